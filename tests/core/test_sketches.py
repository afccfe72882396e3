"""The user's sketch: it is rebuilt from the photo's pixels, checked, and saved."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from PIL import Image

import reknit
from reknit import Guides, ReknitError
from reknit.basics.area import Area
from reknit.files import Photo, Plan, Removal, write_photo
from reknit.files.projects import read_stack, write_stack
from reknit.files.sketches import read_sketch
from reknit.guides.sketches import Sketch
from reknit.project.excerpt import Excerpt
from reknit.project.stack import Stack
from scenes import GRASS, SKY, disc, textured

SHAPE = (96, 128)
ROWS, COLUMNS = np.indices(SHAPE)
HOLE, HILL, HILLTOP = disc(SHAPE, 48, 64, 24), disc(SHAPE, 48, 64, 17), np.s_[36:44, 58:70]
PHOTO = textured(np.where(ROWS < 48, SKY, GRASS)) // np.where(ROWS < 48, 1, 2).astype(np.uint8)[..., None]
DRAWN = np.where((HILL & (ROWS < 48))[..., None], PHOTO[60:].mean(axis=(0, 1)).astype(np.uint8), PHOTO)
LAYER = np.dstack([DRAWN, HOLE * np.uint8(255)])


def sized(picture, width):
    return np.array(Image.fromarray(picture).resize((width, round(width * 0.75)), Image.Resampling.BOX))


def fill(sketch, photo=PHOTO, hole=HOLE, **more):
    return reknit.complete(photo, hole, guides=Guides(sketch=sketch), **more)


@cache
def sketched():
    return fill(sized(DRAWN, 32))


def has_hill(result):
    return (result.source_map()[HILLTOP][..., 0] >= 46).mean() > 0.9


def test_without_a_sketch_there_is_no_hill():
    assert not has_hill(fill(None))


@pytest.mark.parametrize(
    ("sketch", "photo"),
    [
        (sized(DRAWN, 45), PHOTO),
        (sized(DRAWN, 300).astype(np.uint16) * 257, PHOTO),
        (sized(np.array(Image.fromarray(DRAWN).convert("L")), 64), PHOTO),
        (LAYER, PHOTO),
        (sized(DRAWN, 32), ((PHOTO / 255) ** 2.2 * 4095).astype(np.uint16)),
        (sized(DRAWN, 32), np.array(Image.fromarray(PHOTO).convert("L")) / np.float32(255)),
    ],
    ids=["small", "large and deep", "grey", "a layer", "linear photo", "grey photo"],
)
def test_a_sketch_of_any_kind_is_rebuilt(sketch, photo):
    result = fill(sketch, photo)
    assert has_hill(result) and not result.notices
    assert np.array_equal(result.image[~HOLE], photo[~HOLE])


def test_the_light_of_a_sketch_reaches_the_fill_but_not_its_detail():
    checks = np.where((ROWS + COLUMNS) % 2, 12, -12)
    glow = 20 * disc(SHAPE, 48, 64, 20)
    plain, lit = (
        fill(np.clip(PHOTO + (HOLE * each)[..., None], 0, 255).astype(np.uint8)).image.mean(axis=2)
        for each in (0, glow + checks)
    )
    assert 10 < (lit - plain)[disc(SHAPE, 48, 64, 12)].mean() < 25
    assert abs((lit * checks / 12)[HOLE].mean()) < 1.5


@pytest.mark.parametrize(
    ("sketch", "message"),
    [
        (DRAWN[:, :96], "is 96×96 pixels and the photo is 128×96"),
        (DRAWN[::-1], "does not match the photo outside the hole"),
        (np.dstack([DRAWN, ~HOLE * np.uint8(255)]), "transparent all over the hole"),
        (DRAWN.astype(int), "the sketch cannot be used"),
    ],
)
def test_a_useless_sketch_is_refused(sketch, message):
    with pytest.raises(ReknitError, match=message):
        fill(sketch)


def test_a_sketch_that_still_shows_the_thing_gets_a_notice():
    (notice,) = fill(sized(DRAWN, 32), DRAWN).notices
    assert "same as the photo inside the hole" in notice


def test_the_layout_is_shown_and_kept():
    reports = []
    findings = fill(sized(DRAWN, 32), progress=reports.append).pieces[0].findings
    (shown,) = (each.preview for each in reports if each.stage == "Layout" and each.preview)
    assert findings.sketch and np.array_equal(shown.image, findings.layout.image)
    cell = tuple(np.rint(shown.frame.to_local((38, 64))).astype(int))
    assert np.abs(shown.image[cell] - DRAWN[38, 64].astype(int)).max() <= 2


def test_a_correction_refills_for_a_new_sketch_and_not_for_the_same():
    assert has_hill(fill(sized(DRAWN, 32), previous=fill(None)))
    wider = fill(sized(DRAWN, 32), hole=HOLE | disc(SHAPE, 48, 89, 3), previous=sketched(), seed=1)
    assert np.array_equal(wider.image[:, :60], sketched().image[:, :60])


def test_a_sketch_is_followed_across_the_join_of_a_panorama():
    drawn, photo, hole = (np.roll(each, 64, axis=1) for each in (DRAWN, PHOTO, HOLE))
    rows = np.roll(fill(sized(drawn, 43), photo, hole, wrap=True).source_map()[..., 0], -64, axis=1)
    assert (rows[HILLTOP] >= 46).mean() > 0.9


def test_a_sketch_is_saved_cropped_and_moves_with_the_canvas(tmp_path):
    write_photo(Photo(sized(DRAWN, 32)), tmp_path / "sketch.png")
    stack = Stack(Photo(PHOTO), draft=Removal(painted=Area.of(HOLE)))
    sketch = read_sketch(tmp_path / "sketch.png", stack, stack.draft)
    assert max(sketch.opacity.shape) <= 14
    write_stack(stack.replaced(replace(stack.draft, plan=Plan().with_guides(sketch))), tmp_path / "work.reknit")
    draft = read_stack(tmp_path / "work.reknit").draft
    assert draft.plan.guides[Sketch] == sketch != sketch.moved(0, 1)

    moved = replace(draft, painted=draft.painted.moved(0, 101), plan=draft.plan.moved(0, 101))
    wider = Stack(Photo(np.pad(PHOTO, ((0, 0), (101, 0), (0, 0)), "wrap")), draft=moved)
    assert Excerpt.of(wider, moved).fill().source_of(39, 165)[0] >= 46
