"""How the document combines found neighbours and tidying's additions with the user's own choices. No Qt, no model."""

import numpy as np
import pytest

from reknit import Box, serving
from reknit.basics.area import NO_AREA, Area
from reknit.files import Photo
from reknit.files.projects import read_stack, write_stack
from reknit.project.fill import Fill, Part
from reknit.project.removal import Removal
from reknit.project.stack import Stack
from reknit.selecting.tidying import Addition, Kind
from reknit.serving.keeping import is_search_due
from reknit.serving.steps import FILLING, NEIGHBOURS, TIDYING
from reknit.serving.tidying import State
from reknit_app.document import holes, keeping, removals, tidying
from reknit_app.document.document import Document

THING, BESIDE = Box(100, 100, 200, 150), Box(100, 145, 200, 200)  # The stroke on the first grazes the second.
SHADOW, REFLECTION = Box(190, 40, 200, 100), Box(200, 100, 260, 150)


@pytest.fixture
def document(monkeypatch):
    monkeypatch.setattr("reknit_app.document.document.model_is_ready", lambda: True)
    document = Document()
    document.load(Stack(Photo(np.zeros((400, 400, 3), np.uint8))), "photo")
    paint(document, THING)
    return document


def area(box):
    return Area.of(np.ones(box.shape, bool), box)


def paint(document, box, erases=False):
    holes.mark(document, "Paint", box, np.ones(box.shape, bool), erases)


def keep(document, box, erases=False):
    with document.step("Keep"):
        keeping.paint(document, box, np.ones(box.shape, bool), erases)


def find(document, box=BESIDE):
    assert document.removal.pending.neighbours
    removals.take(document, NEIGHBOURS, document.removal, area(box))


def tidy(document, *found):
    assert document.removal.pending.tidying
    found = found or ((Kind.SHADOW, SHADOW, True), (Kind.REFLECTION, REFLECTION, False))
    additions = [Addition(kind, box, np.ones(box.shape, bool), is_sure) for kind, box, is_sure in found]
    removals.take(document, TIDYING, document.removal, additions)


def states(document):
    return {part.kind: state for part, state in serving.tidying.states(document.removal).items()}


def choose(document, kind, takes):
    tidying.choose(document, [part for part in document.removal.tidied if part.kind == kind], takes)


def fill(document):
    removals.ask_for_fills(document, "Fill", [document.removal])
    asked, box = document.removal, document.removal.hole.box
    part = Part(box, asked.hole.over(box), np.full((*box.shape, 3), 9, np.uint8))
    removals.take(document, FILLING, asked, Fill(asked.plan, (part,)))


def test_a_grazed_neighbour_is_spared_until_they_are_refused(document):
    find(document)
    assert document.removal.hole == area(THING) - area(BESIDE) and len(document.history.done) == 2
    keeping.refuse_neighbours(document)
    assert document.removal.hole == area(THING) and not document.removal.kept
    paint(document, Box(90, 100, 110, 120))
    assert not document.removal.pending.neighbours


def test_the_keep_brush_outlasts_a_new_search_and_a_refusal(document):
    find(document)
    keep(document, Box(0, 0, 20, 20))
    keep(document, Box(100, 180, 120, 230), erases=True)
    paint(document, Box(90, 100, 110, 120))
    find(document, Box(100, 145, 200, 230))
    kept = document.removal.kept
    assert [kept.holds(point) for point in ((10, 10), (110, 190), (110, 220), (150, 220))] == [True, False, False, True]
    keeping.refuse_neighbours(document)
    assert document.removal.kept == area(Box(0, 0, 20, 20))


def test_the_next_stroke_paints_over_the_rest_of_a_thing_that_was_taken_for_a_neighbour(document):
    find(document, Box(200, 100, 300, 150))
    paint(document, Box(190, 100, 300, 150))
    assert document.removal.hole == area(Box(100, 100, 300, 150)) and document.removal.pending.neighbours


def test_a_touch_up_spares_a_neighbour_unless_it_is_aimed_at_them(document):
    find(document)
    fill(document)
    paint(document, Box(90, 120, 110, 150))
    assert document.removal.hole.holds((95, 147)) and not document.removal.hole.holds((105, 147))
    assert not is_search_due(document.removal, document.bounds)
    paint(document, Box(150, 143, 160, 160))
    find(document)
    assert document.removal.hole.holds((155, 155))


def test_something_of_the_hole_always_remains(document):
    find(document, Box(0, 0, 400, 400))
    assert document.removal.hole == area(THING)
    keep(document, THING)
    assert document.removal.hole == area(THING)


def test_erasing_all_that_shows_of_a_hole_forgets_what_was_found_for_it(document):
    find(document)
    tidy(document)
    paint(document, Box(100, 100, 200, 145), erases=True)
    removal = document.removal
    assert not (removal.painted or removal.added or removal.kept or removal.tidied)


@pytest.mark.parametrize(
    ("box", "is_dab"),
    [(Box(0, 0, 160, 160), True), (Box(0, 0, 2, 100), True), (Box(0, 0, 160, 50), False), (Box(0, 0, 300, 300), False)],
)
def test_a_dab_is_not_worth_a_search_and_someone_far_off_is(box, is_dab):
    assert is_search_due(Removal(painted=area(box)), Box(0, 0, 3000, 4000)) != is_dab


def test_a_stroke_asks_only_once_whether_the_model_is_ready(document, monkeypatch):
    asked = []
    monkeypatch.setattr("reknit_app.document.document.model_is_ready", lambda: asked.append(1) or True)
    find(document)
    with document.step("Paint"):
        for column in range(150, 160):
            holes.paint(document, Box(90, column, 110, column + 5), np.ones((20, 5), bool))
    assert len(asked) == 1 and document.removal.pending.neighbours


def test_each_addition_is_answered_by_itself_and_the_answer_outlasts_the_next_stroke(document):
    tidy(document)
    assert document.removal.hole == area(THING) | area(SHADOW) and len(document.history.done) == 2
    assert states(document) == {Kind.SHADOW: State.TAKEN, Kind.REFLECTION: State.OFFERED}
    choose(document, Kind.SHADOW, False)
    choose(document, Kind.REFLECTION, True)
    paint(document, Box(90, 100, 110, 120))
    tidy(document, (Kind.SHADOW, SHADOW.grown(1), True))
    assert document.removal.added == area(REFLECTION)
    assert states(document) == {Kind.SHADOW: State.REFUSED, Kind.REFLECTION: State.TAKEN}


def test_what_was_erased_or_refused_is_not_tidied_in_again(document):
    tidy(document)
    paint(document, Box(180, 30, 210, 60), erases=True)
    paint(document, Box(90, 100, 110, 120))
    tidy(document)
    assert document.removal.added == area(Box(190, 60, 200, 100))
    tidying.refuse_all(document)
    paint(document, Box(80, 100, 110, 120))
    tidy(document)
    assert not document.removal.added


def test_an_unfilled_hole_is_tidied_again_when_more_is_kept(document):
    tidy(document)
    keep(document, Box(100, 20, 200, 40))
    tidy(document, (Kind.REFLECTION, REFLECTION, False))
    assert not document.removal.added


def test_a_touch_up_is_tidied_alone_and_only_gets_offers(document, monkeypatch):
    tidy(document)
    fill(document)
    paint(document, Box(90, 100, 110, 120))
    given = []
    monkeypatch.setattr(serving.tidying, "find_additions", lambda image, hole, **_: given.append((image, hole)) or [])
    serving.tidying.additions_to(document.stack, document.removal, True, lambda: None)
    ((image, hole),) = given
    assert hole.sum() == 10 * 20 and (image == 9).any()
    tidy(document, (Kind.PART, Box(70, 100, 90, 110), True))
    assert document.removal.added == area(SHADOW) and states(document)[Kind.PART] == State.OFFERED
    assert document.removal.pending.touch_up == NO_AREA


def test_the_choices_are_saved_and_move_with_an_extended_canvas(document, tmp_path):
    find(document)
    tidy(document)
    keep(document, Box(0, 0, 20, 20))
    choose(document, Kind.SHADOW, False)
    keeping.refuse_neighbours(document)
    fill(document)
    before = document.removal
    write_stack(document.stack.extended(7, 0, 0, 0), tmp_path / "work.reknit")
    (after,) = read_stack(tmp_path / "work.reknit").removals
    assert after.refuses_neighbours and after.is_current
    assert (after.kept, after.keep_marks) == (before.kept.moved(7, 0), before.keep_marks.moved(7, 0))
    assert [(part.kind, part.area, state) for part, state in serving.tidying.states(after).items()] == [
        (Kind.SHADOW, area(SHADOW.moved(7, 0)), State.REFUSED),
        (Kind.REFLECTION, area(REFLECTION.moved(7, 0)), State.OFFERED),
    ]
