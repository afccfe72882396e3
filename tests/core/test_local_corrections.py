"""`complete(previous=…)`: a correction changes what its edit reaches, and leaves the rest bit for bit."""

import os
from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage

import reknit
from reknit import Clone, Guides, OffsetArrow, OffsetHints, Plane, Planes, ReknitError
from reknit.basics.area import Area
from reknit.basics.strokes import stroke_mask
from reknit.files import Photo, Removal, read_project
from reknit.files.project_view import stack_of
from reknit.files.projects import read_stack, write_stack
from reknit.filling.corrections.confining import _opacity
from reknit.project.correcting import corrected
from reknit.project.stack import Stack
from reknit.stages import Paint, StructureEdits
from scenes import BRICK, GRASS, KINDS, disc, regions_of, scene, textured

CASES = int(os.environ.get("REKNIT_PROPERTY_CASES", 42))
SHAPE = (100, 190)
ROWS, COLUMNS = np.indices(SHAPE)
HOLE = (abs(ROWS - 50) < 13) & (abs(COLUMNS - 95) < 55)
GRASS_PHOTO = textured(np.full(SHAPE, GRASS))
QUICK = {"transform": {"iterations": 1, "patch_size": 7, "passes": 1}, "structure": {"neighbourhood": 7}}
EDITS = ("dab", "erase", "arrow", "line", "paint", "clone", "keep")


def edited(kind, hole, generator):
    """The new hole and guides, and the pixels that the edit is drawn on."""
    rim = np.argwhere(hole & ~ndimage.binary_erosion(hole))
    row, column = rim[generator.integers(len(rim))].tolist()
    dab, path = disc(SHAPE, row, column, generator.integers(4, 10)), ((row - 25.0, column), (row + 25.0, column + 3))
    if kind in ("dab", "erase"):
        return hole | dab if kind == "dab" else hole & ~dab, {}, dab
    if kind == "arrow":
        return (
            hole,
            {"offsets": OffsetHints(arrows=(OffsetArrow((row, column), (8, column)),))},
            disc(SHAPE, row, column, 0),
        )
    if kind == "line":
        return hole, {"edits": StructureEdits(lines=(path,))}, stroke_mask(path, 1, SHAPE)
    if kind == "paint":
        return hole, {"edits": StructureEdits(regions=(Paint((80, column), path, 3),))}, stroke_mask(path, 3, SHAPE)
    if kind == "clone":
        return hole, {"clones": (Clone(dab, ((1, 0, 10 - row), (0, 1, 0), (0, 0, 1))),)}, dab
    return hole, {"keep": dab & hole}, dab


@pytest.mark.parametrize("number", range(CASES))
def test_pixels_far_from_an_edit_stay_and_those_on_it_change(number):
    generator = np.random.default_rng(number)
    method, kind = list(reknit.METHODS)[number % len(reknit.METHODS)], EDITS[number % len(EDITS)]
    photo = scene(generator.choice(KINDS), number, SHAPE).photo
    path = np.c_[generator.uniform(42, 58, 3), (45, 95, 145)]
    hole = stroke_mask(path, generator.uniform(8, 13), SHAPE)
    first = reknit.complete(photo, hole, method, options=QUICK.get(method))
    new_hole, guides, edit = edited(kind, hole, generator)
    second = reknit.complete(
        photo, new_hole, method, 1, options=QUICK.get(method), guides=Guides(**guides), previous=first
    )
    is_far = ndimage.distance_transform_edt(~edit) > 0.7 * min(hole.sum(), new_hole.sum()) ** 0.5
    assert (is_far & hole).any() and np.array_equal(second.image[is_far], first.image[is_far])
    assert np.array_equal(second.source_map()[is_far], first.source_map()[is_far])
    assert np.array_equal(second.image[~new_hole], photo[~new_hole])
    assert (second.image != first.image).any() != any(
        "not" in each for each in set(second.notices) - set(first.notices)
    )
    assert np.array_equal(second.picture_map() == 0, new_hole & ~guides.get("keep", np.False_))


def test_an_arrow_changes_little_more_than_it_pins():
    first, arrow = reknit.complete(GRASS_PHOTO, HOLE), OffsetArrow((50, 55), (15, 160))
    second = reknit.complete(GRASS_PHOTO, HOLE, guides=Guides(offsets=OffsetHints(arrows=(arrow,))), previous=first)
    is_changed, size = (second.source_map() != first.source_map()).any(axis=2), HOLE.sum() ** 0.5
    within_reach = HOLE & (np.hypot(ROWS - 50, COLUMNS - 55) < 0.5 * size)
    assert is_changed[50, 55] and is_changed.sum() < 0.9 * within_reach.sum()


def test_an_edge_that_only_the_earlier_fill_has_goes_from_end_to_end():
    shape = 60, 160
    new, old = np.random.default_rng(0).integers(100, 120, (2, *shape, 1)).astype(np.uint8)
    old[28:32, 10:150] = old[5:9, 120:150] = 20
    needed = np.zeros(shape, bool)
    needed[20:40, 20:30] = True
    opacity = _opacity(new.reshape(-1, 1), old.reshape(-1, 1), np.ones(shape, bool), needed, False).reshape(shape)
    assert (opacity[28:32, 11:149] > 0.7).all() and not opacity[:15, 60:].any() and not opacity[45:, 60:].any()


def test_with_no_change_nothing_changes_whatever_the_seed():
    guides = Guides(
        structure=1 + (ROWS > 50), sampling=COLUMNS > 20, offsets=OffsetHints(arrows=(OffsetArrow((45, 60), (45, 70)),))
    )
    first = reknit.complete(GRASS_PHOTO, HOLE, guides=guides)
    second = reknit.complete(GRASS_PHOTO, HOLE, seed=5, guides=guides, previous=first)
    assert np.array_equal(second.image, first.image) and second.notices == first.notices != ()


def test_an_arrow_is_obeyed_and_taking_it_away_is_local_too():
    guides = Guides(offsets=OffsetHints(arrows=(OffsetArrow((50, 55), (15, 160)),)))
    pointed = reknit.complete(GRASS_PHOTO, HOLE, guides=guides, previous=reknit.complete(GRASS_PHOTO, HOLE))
    free = reknit.complete(GRASS_PHOTO, HOLE, previous=pointed)
    assert pointed.source_of(50, 55) == (15, 160) != free.source_of(50, 55)
    assert np.array_equal(free.image[:, 95:], pointed.image[:, 95:])


@pytest.mark.parametrize("name", ["sampling", "keep", "structure"])
def test_what_was_copied_from_a_place_that_is_now_barred_is_filled_again(name):
    barred, first = (COLUMNS < 75) & (ROWS < 30), reknit.complete(GRASS_PHOTO, HOLE, "offsets")
    guides = Guides(**{name: {"sampling": ~barred, "keep": barred, "structure": 1 + barred}[name]})
    second = reknit.complete(GRASS_PHOTO, HOLE, "offsets", guides=guides, previous=first)
    was_barred, is_barred = (barred[tuple(each.source_map()[HOLE].T)] for each in (first, second))
    assert was_barred.any() and not is_barred.any() and (first.image == second.image).all(axis=2)[HOLE].mean() > 0.2


def test_a_dab_on_a_leftover_takes_what_grew_from_it_too():
    leftover = (abs(COLUMNS - 60) < 6) & (ROWS > 55) & (ROWS < 76)
    photo = textured(np.where(leftover, BRICK, GRASS))
    first = reknit.complete(photo, HOLE)
    second = reknit.complete(photo, HOLE | ndimage.binary_dilation(leftover, iterations=3), previous=first)
    assert BRICK in regions_of(first.image)[HOLE] and BRICK not in regions_of(second.image)


def test_a_correction_leaves_no_seam_in_a_gradient():
    photo = (60 + 0.7 * COLUMNS + np.random.default_rng(0).normal(0, 1, SHAPE)).round().astype(np.uint8)
    filled = reknit.complete(photo, HOLE | disc(SHAPE, 38, 70, 8), previous=reknit.complete(photo, HOLE)).image
    assert np.abs(ndimage.uniform_filter(filled - (60 + 0.7 * COLUMNS), 5)).max() < 2.5


def test_a_plane_bears_on_the_whole_hole():
    planes, first = Planes((Plane(((5, 70), (5, 120), (25, 130), (25, 60))),)), reknit.complete(GRASS_PHOTO, HOLE)
    second = reknit.complete(GRASS_PHOTO, HOLE, seed=1, guides=Guides(planes=planes), previous=first)
    assert np.array_equal(second.image, reknit.complete(GRASS_PHOTO, HOLE, seed=1, guides=Guides(planes=planes)).image)


def test_a_correction_across_a_panoramas_join():
    photo, hole = np.roll(GRASS_PHOTO, 95, axis=1), np.roll(HOLE, 95, axis=1)
    first = reknit.complete(photo, hole, wrap=True)
    second = reknit.complete(photo, hole | disc(SHAPE, 38, 4, 6), wrap=True, previous=first)
    changed = (second.image != first.image).any(axis=2)
    assert changed[:, -3:].any() and not changed[:, 40:-30].any() and second.source_map().max() < 190


def test_a_previous_that_does_not_fit_is_refused():
    with pytest.raises(ReknitError, match="previous must be the Result"):
        reknit.complete(GRASS_PHOTO, HOLE, previous=GRASS_PHOTO)
    with pytest.raises(ReknitError, match="previous result is uint8 of shape"):
        reknit.complete(GRASS_PHOTO / 255, HOLE, previous=reknit.complete(GRASS_PHOTO, HOLE))


def filled_stack():
    stack = Stack(Photo(np.pad(GRASS_PHOTO, ((200, 0), (300, 0), (0, 0)), "symmetric")))
    stack = stack.adding(Removal(painted=Area.of(HOLE).moved(200, 300)))
    return stack.replaced(stack.removals[0].with_fill(corrected(stack, stack.removals[0])))


def test_a_reopened_removal_is_corrected_locally_and_is_not_stale_afterwards(tmp_path):
    write_stack(filled_stack(), tmp_path / "work.reknit")
    stack = read_stack(tmp_path / "work.reknit")
    (removal,) = stack.removals
    grown = replace(removal, painted=removal.painted | Area.of(disc(SHAPE, 30, 50, 14)).moved(200, 300))
    after = stack.replaced(grown.with_fill(corrected(stack, grown)))
    changed = (after.picture().pixels != stack.picture().pixels).any(axis=2)[200:, 300:]
    assert changed[30, 50] and not changed[:, 105:].any()
    assert after.removals[0].is_current and not after.is_stale(after.removals[0])


def test_another_method_fills_a_removal_afresh():
    stack = filled_stack()
    removal = replace(stack.removals[0], plan=replace(stack.removals[0].plan, method="offsets"))
    afresh = corrected(stack, replace(removal, fill=None))
    assert np.array_equal(corrected(stack, removal).parts[0].pixels, afresh.parts[0].pixels)


def test_a_fill_with_no_record_of_its_sources_is_corrected_and_saved(tmp_path):
    start = reknit.files.Project.start(Photo(GRASS_PHOTO))
    stack = stack_of(replace(start, photo=Photo(reknit.complete(GRASS_PHOTO, HOLE).image), filled=HOLE))
    grown = replace(stack.removals[0], painted=Area.of(HOLE | disc(SHAPE, 38, 45, 6)))
    write_stack(stack.replaced(grown.with_fill(corrected(stack, grown))), tmp_path / "work.reknit")
    again = read_project(tmp_path / "work.reknit")
    assert np.array_equal(again.photo.pixels[:, 90:], stack.picture().pixels[:, 90:])
    assert again.removals[0].fill.source_of(50, 140) is None and again.removals[0].fill.source_of(38, 45)
