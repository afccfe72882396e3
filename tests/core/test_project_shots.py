"""Other shots in a project: their files, their colours, and what each removal does with them."""

import zipfile
from dataclasses import replace

import numpy as np
import pytest
import pyvips

from reknit import ReknitError
from reknit.basics.area import Area
from reknit.files import Metadata, Photo, Plan, Removal, read_photo, read_project, write_photo, write_project
from reknit.files.projects import FolderCopy, read_stack, write_stack
from reknit.files.shots import in_colours_of, nearby_shots, with_shot
from reknit.guides.shots import ShotChoices
from reknit.project import shots
from reknit.project.excerpt import Excerpt
from reknit.project.shots import pixel_counts
from reknit.project.stack import Stack
from reknit.project.tries import another_try
from second_shots import HOLE, error, handheld, photo, view, write_jpeg

REMOVAL = Removal(painted=Area.of(HOLE))


@pytest.fixture
def stack(tmp_path):
    """A photo with a shot whose file is gone."""
    write_photo(Photo(handheld()), tmp_path / "other.png")
    stack = with_shot(Stack(Photo(photo())), tmp_path / "other.png")
    (tmp_path / "other.png").unlink()
    return stack


def filled(stack, removal=REMOVAL):
    return stack.adding(removal.with_fill(Excerpt.of(stack, removal).fill()))


def choosing(choices):
    return replace(REMOVAL, plan=Plan().with_guides(choices))


def test_an_excerpt_is_filled_from_the_whole_shot_and_matches_it_once(stack, monkeypatch):
    stack = stack.extended(60, 120, 0, 0).without(0)
    removal = REMOVAL.moved(60, 120)
    assert Excerpt.of(stack, removal).box.left > 0
    assert error(filled(stack, removal).picture().pixels[60:, 120:]) < 3
    monkeypatch.setattr(shots, "find_matches", None)
    assert pixel_counts(Excerpt.of(stack, removal.moved(1, 0)).fill())


@pytest.mark.parametrize("kind", ["project", "recovery"])
def test_it_opens_whole_and_stays_editable_without_the_file(stack, tmp_path, kind):
    saved, path = filled(stack, choosing(ShotChoices(off=(4,), nudges=((1, (0.0, 0.25)),)))), tmp_path / "work"
    write_stack(saved, path) if kind == "project" else FolderCopy(path).update(saved)
    opened = read_stack(path)
    (removal,) = opened.removals
    assert opened.shots[0].name == "other.png" and removal.plan == saved.removals[0].plan
    assert pixel_counts(removal.fill) == {1: HOLE.sum()} and not opened.is_stale(removal)
    assert np.array_equal(Excerpt.of(opened, removal).fill().parts[0].pixels, removal.fill.parts[0].pixels)


def test_programs_that_use_projects_keep_and_use_its_shots(stack, tmp_path):
    write_stack(replace(stack, draft=REMOVAL), tmp_path / "a.reknit")
    write_project(read_project(tmp_path / "a.reknit").with_removals([]), tmp_path / "b.reknit")
    assert error(read_project(tmp_path / "b.reknit").fill().image) < 3


def test_a_project_with_a_damaged_shot_is_refused_by_name(stack, tmp_path):
    write_stack(replace(stack, shots=(replace(stack.shots[0], file=b"nothing"),)), tmp_path / "a.reknit")
    assert any(name.endswith(".shot") for name in zipfile.ZipFile(tmp_path / "a.reknit").namelist())
    with pytest.raises(ReknitError, match=r"other\.png"):
        read_stack(tmp_path / "a.reknit")


def test_a_removal_can_switch_a_shot_off_or_nudge_it(stack):
    assert not pixel_counts(filled(stack, choosing(ShotChoices(off=(1,)))).removals[0].fill)
    nudged = filled(stack, choosing(ShotChoices().nudged(1, (0.0, 3.0)))).picture().pixels
    middle = np.s_[60:90, 90:110]
    assert np.abs(nudged[middle] - np.roll(view(), 3, axis=1)[middle].astype(float)).mean() < error(nudged, middle) / 2


def test_try_again_does_without_the_shot(stack):
    stack = filled(stack)
    again = another_try(stack, stack.removals[0])
    assert not pixel_counts(again) and again.plan.guides[ShotChoices].off == (1,)


def test_the_number_of_a_shot_that_a_fill_came_from_is_not_given_again(stack):
    assert replace(filled(stack), shots=()).next_shot_number() == 2


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
def test_a_shot_is_converted_to_the_profile_of_the_photo(dtype):
    p3 = pyvips.Image.black(1, 1, bands=3).copy(interpretation="srgb").icc_transform("p3", input_profile="srgb")
    original = Photo(photo(), metadata=Metadata(icc=p3.get("icc-profile-data")))
    top = np.iinfo(dtype).max
    converted = in_colours_of(Photo(np.full((4, 4, 3), (top, 0, 0), dtype)), original).pixels
    assert converted.dtype == dtype and np.allclose(converted[0, 0] / top * 255, (234, 51, 35), atol=3)


def test_only_files_that_were_taken_moments_apart_and_match_are_found(tmp_path):
    write_jpeg(tmp_path / "IMG_8.jpg", handheld(), "11:00:00")
    write_jpeg(tmp_path / "IMG_9.jpg", handheld(), "12:00:01")
    write_jpeg(tmp_path / "IMG_10.jpg", photo(), "12:00:05")
    write_jpeg(tmp_path / "IMG_10-edited.jpg", view(), "12:00:05")
    write_jpeg(tmp_path / "IMG_11.jpg", view(seed=1), "12:00:07")
    for name in ("IMG_12.jpg", "IMG_9.mask.png", "IMG_9_mask.png"):  # Masks do not count as files beside the photo.
        (tmp_path / name).write_bytes(b"damaged")
    found = nearby_shots(tmp_path / "IMG_10.jpg", read_photo(tmp_path / "IMG_10.jpg"), lambda: None)
    assert list(found) == [(tmp_path / "IMG_9.jpg", -4)]
