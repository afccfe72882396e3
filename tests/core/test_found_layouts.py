"""The layout that `auto` works out for itself."""

import numpy as np
import pytest
import scipy

import reknit
from reknit import stages
from reknit.basics.geometry import Box, Frame
from reknit.layouts import finding
from reknit.methods.auto import choosing
from reknit.patches.layout import Layout, Pull
from reknit.patches.level import Level

SHAPE = (96, 128)


def clouds(seed, shape=SHAPE, blur=2.5):
    noise = scipy.ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=(*shape, 3)), (blur, blur, 0))
    return (128 + 45 * noise / noise.std()).clip(0, 255).astype(np.uint8)


def mirrored():
    half = clouds(0, (96, 64))
    return np.hstack([half, half[:, ::-1]])


def repeated():
    return np.tile(clouds(1, (96, 43)), (1, 3, 1))[:, :128]


def slanting():
    rows, columns = np.indices(SHAPE)
    return clouds(2, (1, 224), blur=4)[0, rows + columns]


def laid_out(photo, monkeypatch):
    """The layout of a square hole, its mean error there, and the mirrorings."""
    monkeypatch.setattr(finding, "MIN_SHRINKING", 1)
    hole = np.zeros(SHAPE, bool)
    hole[34:62, 18:46] = True
    pixels = np.dstack([photo, np.full(SHAPE, 30, np.uint8)])
    pixels[hole] = 128
    level = Level(Frame(Box.of(SHAPE)), pixels, hole, ~hole, ~hole)
    layout, mirrorings = finding.find_layout(level, np.zeros((0, 3, 3)), lambda: None)
    inside = hole[layout.frame.box.slices]
    return np.abs(layout.colours[inside] - photo[hole]).mean(), np.median(layout.tolerance[inside]), mirrorings


@pytest.mark.parametrize("scene", [mirrored, repeated, slanting])
def test_symmetry_repeats_and_long_edges_are_continued(scene, monkeypatch):
    error, _, copies = laid_out(scene(), monkeypatch)
    assert error < (25 if scene is mirrored else 12)  # A flat guess has 36. Few photos are symmetric, so it hedges.
    if scene is not slanting:
        assert any(np.linalg.det(matrix) < 0 for matrix in copies) == (scene is mirrored)


def test_the_tolerance_is_wider_where_nothing_can_be_known(monkeypatch):
    assert laid_out(clouds(3), monkeypatch)[1] > 1.3 * laid_out(repeated(), monkeypatch)[1]


def test_a_tolerance_lets_texture_through_and_holds_a_scrap_back():
    frame, ones = Frame(Box(0, 0, 1, 2)), np.ones((1, 2), np.float32)
    layout = Layout(frame, np.full((1, 2, 3), 100, np.float32), ones, tolerance=10 * ones)
    canvas = np.array([[(108,) * 4, (200,) * 4]], np.uint8)
    Pull.towards(layout, frame).apply(canvas, ones > 0)
    assert canvas[0, 0, 0] == 108
    assert 110 <= canvas[0, 1, 0] < 125


def test_a_large_hole_gets_a_layout_from_known_pixels_alone_unless_the_user_steers(monkeypatch):
    monkeypatch.setattr(choosing, "MIN_LAID_OUT_PIXELS", 4000)
    photo, hole = clouds(4, (150, 150)), np.zeros((150, 150), bool)
    hole[40:110, 40:110] = True

    def fill(image, guides=None, **options):
        return reknit.complete(image, hole, guides=guides or reknit.Guides(), options={"effort": 0.1, **options})

    first = fill(photo)
    assert first.pieces[0].findings.layout is not None
    assert np.array_equal(first.image, fill(photo * ~hole[..., None]).image)
    assert fill(photo, follow_patterns=False).pieces[0].findings.layout is None
    line = stages.StructureEdits(lines=(((75, 20), (75, 130)),))
    assert fill(photo, reknit.Guides(edits=line)).pieces[0].findings.layout is None
