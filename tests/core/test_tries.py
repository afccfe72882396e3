"""Try Again differs from the earlier tries, obeys every guide, and offers the most plausible of its attempts."""

from dataclasses import replace

import numpy as np
import pytest

from reknit import OffsetArrow, OffsetHints
from reknit.basics.area import Area
from reknit.files import Photo, Plan, Removal
from reknit.guides.areas import Avoided, Keep
from reknit.guides.clones import Clones
from reknit.project import tries
from reknit.project.correcting import corrected
from reknit.project.fill import Fill
from reknit.project.healing import healed_from_elsewhere
from reknit.project.stack import Stack
from scenes import GRASS, disc, textured

SHAPE = (90, 150)
HOLE = disc(SHAPE, 45, 55, 16) | disc(SHAPE, 45, 80, 16)
ARROW = OffsetHints(arrows=(OffsetArrow((45, 55), (15, 40)),))


def filled(plan):
    stack = Stack(Photo(textured(np.full(SHAPE, GRASS)))).adding(Removal(painted=Area.of(HOLE), plan=plan))
    return stack, stack.removals[0].with_fill(corrected(stack, stack.removals[0]))


def picture(stack, fill):
    return fill.over(stack.original.pixels, stack.bounds)


def test_a_try_keeps_its_method_and_can_be_made_again_from_its_plan():
    stack, removal = filled(Plan("offsets", whole_structure=True))
    fill = tries.another_try(stack, removal)
    again = corrected(stack, replace(removal, plan=fill.plan, fill=None))
    assert fill.plan.method == "offsets" and np.array_equal(picture(stack, fill), picture(stack, again))
    assert (picture(stack, fill) != picture(stack, removal.fill))[HOLE].mean() > 0.3


def test_where_the_seed_changes_nothing_it_keeps_away_from_the_earlier_sources_of_one_half():
    stack, removal = filled(Plan("criminisi"))
    fill = tries.another_try(stack, removal)
    avoided, old = ~fill.plan.guides[Avoided].allowed(stack.bounds), removal.fill.parts[0].sources()
    assert 0.45 < avoided[tuple(old.T)].mean() < 0.95 and avoided[tuple(fill.parts[0].sources().T)].mean() < 0.2


def test_keeping_away_spares_the_end_of_an_arrow():
    stack, removal = filled(Plan(hints=ARROW))
    avoiding = removal.plan.with_guides(tries._copied_by(removal.tries, removal.hole, stack.bounds))
    fill = corrected(stack, replace(removal, plan=avoiding, fill=None))
    assert fill.source_of(45, 55) == (15, 40) and not fill.notices


@pytest.mark.parametrize(
    "plan", [Plan(), Plan(hints=replace(ARROW, arrows=(OffsetArrow((45, 55), (45, 115)),), verbatim=True))]
)
def test_redoing_a_part_changes_only_that(plan):
    (stack, removal), part = filled(plan), disc(SHAPE, 40, 50, 9)
    fill = tries.another_try(stack, removal, part=Area.of(part))
    changed = (picture(stack, fill) != picture(stack, removal.fill)).any(axis=2)
    assert changed[part & HOLE].mean() > 0.8 and not changed[~part].any() and fill.plan.guides == plan.guides


def test_of_the_new_looking_attempts_the_one_that_the_others_agree_with_is_offered():
    _, removal = filled(Plan())
    fills = [replace(removal.fill) for _ in range(3)]
    attempts = [
        tries._Attempt(fill, np.full(4, grey), grey) for fill, grey in zip(fills, (2.0, 90.0, 20.0), strict=True)
    ]
    assert tries._most_plausible(attempts, [np.zeros(4)]) is fills[2]


@pytest.mark.parametrize("novelty", [1.0, 20.0])
def test_an_attempt_that_obeys_the_guides_is_offered_before_one_that_only_looks_newer(novelty):
    obedient, wilful = Fill(Plan(), ()), Fill(Plan(), (), declined=(ARROW.not_followed("it is far"),))
    attempts = [
        tries._Attempt(fill, np.full(4, grey), grey)
        for fill, grey in ((wilful, 10.0), (obedient, novelty), (wilful, 11.0))
    ]
    assert tries._most_plausible(attempts, [np.zeros(4)]) is obedient


def test_a_copy_from_one_place_is_not_taken_from_what_is_kept():
    stack, removal = filled(Plan())
    removal = replace(removal, painted=Area.of(disc(SHAPE, 45, 75, 8)))

    def source(removal):
        offset = healed_from_elsewhere(stack, removal).guides[Clones].whole.offset
        return disc(SHAPE, *np.add((45, 75), offset), 8)

    first = source(removal)
    assert not (source(replace(removal, plan=Plan().with_guides(Keep(Area.of(first))))) & first).any()
