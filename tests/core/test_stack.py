"""Areas, removals and the stack that they make."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

import reknit
from reknit import Box, OffsetArrow, OffsetHints, OffsetStroke, Plane, Planes
from reknit.basics.area import Area
from reknit.files import Mark, Photo, Plan, Removal
from reknit.files.project_view import project_of
from reknit.guides.areas import Avoided, Labels, Sampling
from reknit.guides.clones import Clones, CloneStroke
from reknit.project.excerpt import Excerpt
from reknit.project.fill import Fill, Part
from reknit.project.stack import Stack
from reknit.stages import Merge, Paint, Split, StructureEdits
from scenes import GRASS, disc, textured

SHAPE = (300, 400)


def grass():
    return Stack(Photo(textured(np.full(SHAPE, GRASS))))


def remove(stack, row, column, radius=12, **plan):
    stack = stack.adding(Removal(painted=Area.of(disc(SHAPE, row, column, radius)), plan=Plan(**plan)))
    return refilled(stack, stack.removals[-1])


def refilled(stack, removal):
    return stack.replaced(removal.with_fill(Excerpt.of(stack, removal).fill()))


def flat(box, value):
    fill = Fill(Plan(), (Part(box, np.ones(box.shape, bool), np.full((*box.shape, 3), value, np.uint8)),))
    return Removal(painted=fill.hole).with_fill(fill)


def test_areas_intersect_and_subtract_as_arrays_do():
    marks, other, whole = disc(SHAPE, 100, 100, 80) * np.uint8(2), disc(SHAPE, 120, 170, 110), Box.of(SHAPE)
    area = Area.of(marks)
    assert area & Area.of(other) == Area.of(marks * other) and area - Area.of(other) == Area.of(marks * ~other)
    assert (area - Area.of(other)).over(whole).dtype == np.uint8 and area - Area.of(marks == 0) is area


@pytest.mark.parametrize("seed", range(5))
def test_an_area_behaves_as_an_array_does(seed):
    random, whole = np.random.default_rng(seed), Box.of(SHAPE)
    area, array, other = Area(), np.zeros(SHAPE, bool), disc(SHAPE, 150, 190, 70)
    for _ in range(12):
        box = Box.holding(random.integers(SHAPE, size=(2, 2))) & whole
        where, value, before = random.random(box.shape) < random.choice((0.001, 1)), random.random() < 0.6, area
        array[box.slices][where] = value
        area = area.painted(box, where, value)
        assert np.array_equal(area.over(whole), array) and (area.box, area.count) == (Box.around(array), array.sum())
        changed = Box.around(before.over(whole) != array)
        assert changed | area.changes_from(before) == area.changes_from(before) or not changed.area
    assert area | Area.of(other) == Area.of(array | other) and area - Area.of(other) == Area.of(array & ~other)
    assert np.array_equal(area.moved(-70, 9).over(whole.moved(-70, 9)), array)


def test_a_removal_filled_on_its_excerpt_equals_the_fill_of_the_whole_photo():
    stack = remove(grass(), 150, 200)
    assert Excerpt.of(stack, stack.removals[0]).box.area < stack.bounds.area / 2
    whole = reknit.complete(stack.original.pixels, disc(SHAPE, 150, 200, 12))
    assert np.array_equal(stack.picture().pixels, whole.image)
    assert stack.removals[0].fill.source_of(150, 200) == whole.source_of(150, 200)


def test_later_removals_cover_earlier_ones_and_each_can_fade():
    stack = Stack(Photo(np.zeros((40, 40, 3), np.uint8))).adding(
        flat(Box(0, 0, 21, 21), 200), flat(Box(18, 18, 30, 30), 50)
    )
    first, second = stack.removals

    def values(*removals):
        return replace(stack, removals=removals).picture().pixels[[0, 10, 19], [10, 10, 19], 0].tolist()

    assert values(first, second) == [200, 200, 50]
    assert values(first, replace(second, is_visible=False)) == [200, 200, 200]
    assert values(replace(first, opacity=0.25)) == [50, 50, 50]
    rim, middle, _ = values(replace(first, feather=0.5))
    assert rim < 40 and middle == 200
    assert values(replace(first, restored=Area.of(disc((40, 40), 10, 10, 3) * np.uint8(255)))) == [200, 0, 200]


def test_a_removal_is_stale_once_its_sources_change_and_a_refill_avoids_them():
    stack = remove(grass(), 150, 200)
    row, column = stack.removals[0].fill.source_of(150, 200)
    assert not remove(stack, 30, 30).is_stale(stack.removals[0])
    stack = stack.adding(flat(Box(row - 6, column - 6, row + 6, column + 6), 255))
    assert stack.is_stale(stack.removals[0])
    stack = refilled(stack, stack.removals[0])
    assert not stack.is_stale(stack.removals[0])


def test_a_fill_does_not_copy_what_is_waiting_to_go():
    row, column = remove(grass(), 150, 200).removals[0].fill.source_of(150, 200)
    waiting = Removal(painted=Area.of(disc(SHAPE, row, column, 8)))
    (part,) = remove(grass().adding(waiting), 150, 200).removals[1].fill.parts
    assert not any(map(waiting.hole.holds, part.sources().tolist()))


def test_a_fill_takes_no_notice_of_a_thing_beside_it_that_is_about_to_go():
    first, second = disc(SHAPE, 150, 180, 25), disc(SHAPE, 150, 220, 25)
    holes = [Removal(painted=Area.of(each)) for each in (first, second & ~first)]

    def fill(colour):
        stack = Stack(Photo(np.where(second[..., None], np.uint8(colour), grass().original.pixels))).adding(*holes)
        return Excerpt.of(stack, stack.removals[0]).fill()

    dark, red = fill((0, 0, 0)), fill((255, 0, 0))
    assert np.array_equal(dark.parts[0].pixels, red.parts[0].pixels) and not dark.plan.guides


def test_a_project_fills_the_removals_that_were_saved_unfilled():
    hole = disc(SHAPE, 150, 200, 12)
    project = project_of(grass().adding(Removal(painted=Area.of(hole))))
    assert np.array_equal(project.fill().image, reknit.complete(project.original, hole).image)


def every_guide(rows=0, columns=0):
    def at(*points):
        return tuple((row + rows, column + columns) for row, column in points)

    pair = at((10, 20), (30, 45))
    marks = Area.of(disc(SHAPE, 20 + rows, 30 + columns, 9) * np.uint8(Mark.FORBID))
    return Plan(
        edits=StructureEdits((Merge(*pair), Split(pair), Paint(pair[0], pair, 3)), *[(pair,)] * 5, removed_lines=pair),
        hints=OffsetHints((OffsetStroke(pair, 3),), (OffsetArrow(*pair),), disabled=((4, 5),), verbatim=True),
        planes=Planes((Plane(at((0, 0), (0, 50), (40, 60), (40, 5))),)),
    ).with_guides(
        Sampling(marks),
        Avoided(marks),
        Labels(Area.of(np.ones((50, 60), np.int32), Box(0, 0, 50, 60).moved(rows, columns))),
    )


def test_extending_the_canvas_moves_every_kind_of_guide_and_every_fill():
    stack = remove(grass(), 150, 200)
    stack = stack.replaced(replace(stack.removals[0], plan=every_guide())).replaced(Removal(plan=every_guide()))
    larger = stack.extended(7, 13, 2, 0)
    (before,), (after,) = stack.removals, larger.removals
    assert after.plan == larger.draft.plan == every_guide(7, 13)
    assert np.array_equal(larger.picture().pixels[7:-2, 13:], stack.picture().pixels)
    assert np.array_equal(after.fill.source_of(157, 213), np.add(before.fill.source_of(150, 200), (7, 13)))
    assert not larger.is_stale(after) and larger.draft.hole.count == larger.bounds.area - stack.bounds.area


@pytest.mark.parametrize("margins", [(7, 0, 0, 0), (0, 7, 0, 0), (0, 0, 7, 0), (0, 0, 0, 7), (1, 2, 3, 4)])
def test_a_margin_is_told_from_a_hole_that_only_reaches_into_a_white_border(margins):
    stack = Stack(Photo(np.zeros((40, 50, 3), np.uint8))).extended(*margins)
    margin, cross = stack.draft.hole, np.zeros(stack.bounds.shape, bool)
    cross[20:25] = cross[:, 20:25] = True
    assert stack.margin_in(margin | Area.of(cross)) == margin and not stack.margin_in(Area.of(cross))
    assert stack.extended(5, 5, 5, 5).margin_in(margin.moved(5, 5)) == margin.moved(5, 5)


def test_removals_cost_memory_by_their_area():
    stack = Stack(Photo(np.broadcast_to(np.uint8(0), (4000, 6000, 3))))
    tracemalloc.start()
    stack = stack.adding(*(flat(Box(0, 0, 30, 30).moved(7 * each, 11 * each), 9) for each in range(500)))
    assert stack.pixels(Box(0, 0, 128, 128)).any()
    used = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert used < 500 * 20_000


def test_a_source_that_looks_as_it_did_leaves_a_removal_fresh():
    stack = remove(Stack(Photo(np.full((*SHAPE, 3), 100, np.uint8))), 150, 200)
    for value, is_stale in ((103, False), (130, True)):
        assert stack.adding(flat(stack.bounds, value)).is_stale(stack.removals[0]) == is_stale


def test_a_retouch_on_its_rim_leaves_a_removal_fresh_although_it_covers_sources():
    hole, spot = Box(100, 100, 120, 120), Box(100, 110, 120, 130)
    stroke = CloneStroke.shifting(None, (110.0, 110.0), (0, 20))
    stack = grass().adding(Removal(painted=flat(hole, 0).painted, plan=Plan().with_guides(Clones((stroke,)))))
    stack = refilled(stack, stack.removals[0])
    assert not stack.adding(flat(spot, 255)).is_stale(stack.removals[0])
    assert stack.adding(flat(spot.moved(0, 10), 255)).is_stale(stack.removals[0])
