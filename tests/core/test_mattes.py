"""The soft outline of what is kept: `find_matte`, the guide `matte`, and a removal's outline."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
import scipy

import reknit
from reknit import Clone, Guides, ReknitError
from reknit.basics.area import Area
from reknit.basics.tone import Tone
from reknit.files import Photo
from reknit.files.projects import read_stack, write_stack
from reknit.filling.smooth.defocus import steadied
from reknit.filling.window import Window
from reknit.guides.areas import Keep
from reknit.guides.guide import NO_GUIDES
from reknit.matting import mattes
from reknit.project.plan import Plan
from reknit.project.removal import Removal, Request
from reknit.project.stack import Stack
from reknit.serving.steps import Context, serve

ROWS, COLUMNS = np.indices((90, 150))
KEEP = COLUMNS < 51
HOLE = (abs(ROWS - 45) < 30) & (abs(COLUMNS - 55) < 25)
HAIR = (ROWS % 9 == 0) & (COLUMNS < 58)
COVER = scipy.ndimage.gaussian_filter(((COLUMNS < 49) | HAIR) * 1.0, 0.8)[..., None]
RIM = HOLE & (abs(COLUMNS - 53) < 7)
GRAIN = np.random.default_rng(0).normal(0, 1, (*KEEP.shape, 3))
GROUND = np.array((150, 180, 220))


def before(background):
    return (COVER * (70, 45, 30) + (1 - COVER) * background + GRAIN).round().astype(np.uint8)


TRUTH = before(GROUND)
PHOTO = before(np.where(((abs(ROWS - 45) < 27) & (COLUMNS < 76))[..., None] & HOLE[..., None], (40, 230, 60), GROUND))


def soft(image=PHOTO, hole=HOLE, keep=KEEP, previous=None, **guides):
    guides = Guides(keep=keep, matte=reknit.find_matte(image, keep), **guides)
    return reknit.complete(image, hole, guides=guides, previous=previous)


first = cache(soft)


def error(image):
    return np.abs(image - TRUTH.astype(float))[RIM].mean()


def test_hair_lies_over_the_fill_without_the_removed_colour():
    hard = reknit.complete(PHOTO, HOLE, guides=Guides(keep=KEEP)).image
    assert error(first().image) < 4 < 12 < error(hard)
    assert (first().image == PHOTO)[~HOLE | (COLUMNS < 40)].all()
    assert not first().notices


def test_the_matte_gives_its_coverage_and_colours():
    matte = reknit.find_matte(PHOTO, KEEP)
    assert np.abs(matte.coverage() - COVER[..., 0])[RIM].mean() < 0.04
    mixed = RIM & (abs(COVER[..., 0] - 0.5) < 0.25)
    assert np.abs(matte.colours(PHOTO)[mixed] - np.array((70, 45, 30))).mean() < 8


def test_clutter_of_a_like_colour_leaves_no_ghost_beside_the_outline():
    shades = 0.35 + scipy.ndimage.gaussian_filter(np.random.default_rng(1).normal(0, 0.8, KEEP.shape), 1.5)
    cover = np.where(KEEP, 1, shades.clip(0, 0.9))[..., None]
    image = (cover * (70, 45, 30) + (1 - cover) * GROUND + GRAIN).round().astype(np.uint8)
    assert reknit.find_matte(image, KEEP).coverage()[:, 53:60].mean() < 0.03


@pytest.mark.parametrize(("dtype", "gain"), [(np.uint16, 16), (np.float32, 1e-4)])
def test_any_depth_and_alpha(dtype, gain):
    image = np.dstack([PHOTO * float(gain), np.full(KEEP.shape, 1 if gain < 1 else 65535)]).astype(dtype)
    image[40, 52] = np.nan if gain < 1 else 0
    filled = soft(image).image
    assert error(filled[..., :3] / gain) < 4
    assert np.allclose(filled[..., 3], image[0, 0, 3])


def test_a_correction_does_not_lay_the_outline_twice():
    assert (soft(previous=first()).image == first().image).all()
    hard = reknit.complete(PHOTO, HOLE, guides=Guides(keep=KEEP), previous=first()).image
    assert (hard == PHOTO)[KEEP].all()
    assert np.abs(hard[HOLE & ~KEEP] - GROUND).max() < 15


def test_a_clone_shows_through():
    image = PHOTO.copy()
    image[:, 100:] = 250, 20, 20
    filled = soft(image, clones=[Clone(HOLE, ((1, 0, 0), (0, 1, 60), (0, 0, 1)), heal=False)]).image
    assert np.abs(filled - before(np.array((250, 20, 20))).astype(float))[RIM & (abs(ROWS - 45) < 20)].mean() < 6


@pytest.mark.parametrize("width", [1, 3, 8])
def test_a_railing_stays_solid_against_its_own_colour(width):
    rail, grey = (COLUMNS >= 50) & (50 + width > COLUMNS), (128 + 4 * GRAIN[..., 0]).astype(np.uint8)
    coverage = reknit.find_matte(grey, rail).coverage()
    assert coverage[:, 50 + width // 2].min() > 0.95
    assert coverage[:, 53 + width :].max() < 0.1


def test_a_large_photo_is_worked_on_reduced_and_only_near_the_hole(monkeypatch):
    monkeypatch.setattr(mattes, "WORKING_SIDE", 250)
    image, keep = (np.tile(each.repeat(2, 0).repeat(2, 1), (3, 1, 1)[: each.ndim]) for each in (PHOTO, KEEP))
    hole = np.pad(HOLE.repeat(2, 0).repeat(2, 1), ((0, 360), (0, 0)))
    matte = reknit.find_matte(image, keep, hole=hole)
    assert len(matte.tiles) == 1
    assert np.abs(matte.coverage()[:180:2, ::2] - COVER[..., 0])[RIM].mean() < 0.04


@pytest.mark.parametrize("is_blurred", [True, False])
def test_a_fill_that_has_drifted_is_steadied_only_on_a_blurred_background(is_blurred):
    ground = GROUND - 25 + 25 * np.sin(ROWS / 20)[..., None] + (0 if is_blurred else 20 * GRAIN)
    image, hole = before(ground), HOLE & ~KEEP
    known = ~hole & (COLUMNS > 60)
    window = Window(reknit.Box.of(hole.shape), image, False, hole, known, known, known, NO_GUIDES)
    drifted = (ground[hole] - 40).clip(0).astype(np.uint8)
    left = np.abs(steadied(window, drifted, Tone.of(image, known, False)) - ground[hole]).mean()
    assert left < 20 if is_blurred else left > 39


def test_bad_input_is_named():
    matte = reknit.find_matte(PHOTO, KEEP)
    for image, guides, message in (
        (PHOTO, Guides(matte=matte), "needs keep"),
        (PHOTO, Guides(keep=KEEP, matte=COVER), "what find_matte returns"),
        (PHOTO / 255, Guides(keep=KEEP, matte=matte), "found on uint8"),
    ):
        with pytest.raises(ReknitError, match=message):
            reknit.complete(image, HOLE, guides=guides)
    with pytest.raises(ReknitError, match="what to keep is 150×9 pixels"):
        reknit.find_matte(PHOTO, KEEP[:9])
    assert not reknit.find_matte(PHOTO, KEEP & False).coverage().any()
    assert reknit.find_matte(PHOTO, KEEP | True).coverage().all()


@cache
def served():
    removal = Removal(painted=Area.of(HOLE), plan=Plan().with_guides(Keep(Area.of(KEEP)))).wanting(request=Request())
    stack = Stack(Photo(PHOTO)).adding(removal)
    return serve(stack, stack.removals[0], Context())


def test_a_removal_has_the_outline_and_saves_it(tmp_path):
    pixels = served().picture().pixels
    assert error(pixels) < 4
    write_stack(served(), tmp_path / "a.reknit")
    opened = read_stack(tmp_path / "a.reknit")
    assert (opened.picture().pixels == pixels).all()
    assert (opened.extended(3, 7, 0, 0).picture().pixels[3:, 7:] == pixels).all()
    hard = opened.replaced(replace(opened.removals[0], has_hard_outline=True))
    assert (hard.picture().pixels == PHOTO)[KEEP].all()
    faded = opened.replaced(replace(opened.removals[0], opacity=0.5))
    assert np.abs(faded.picture().pixels - (pixels / 2 + PHOTO / 2)).max() <= 1


def test_a_correction_reuses_the_matte(monkeypatch):
    stack = served()
    monkeypatch.setattr(mattes, "parted", None)
    again = serve(stack, stack.removals[0].wanting(request=Request(is_correction=True)), Context())
    assert (again.picture().pixels == stack.picture().pixels).all()
