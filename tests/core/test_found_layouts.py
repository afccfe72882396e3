"""The layout that `auto` works out for itself."""

import numpy as np
import pytest
import scipy

import reknit
from reknit import stages
from reknit.basics.geometry import Box, Frame
from reknit.layouts import finding
from reknit.methods.auto import choosing, repeats
from reknit.patches.homographies import translation
from reknit.patches.layout import Layout, Pull
from reknit.patches.level import Level
from reknit.perspective.consensus import Consensus
from reknit.perspective.ring import Ring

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


def level_of(photo):
    hole = np.zeros(SHAPE, bool)
    hole[34:62, 18:46] = True
    pixels = np.dstack([photo, np.full(SHAPE, 30, np.uint8)])
    pixels[hole] = 128
    return Level(Frame(Box.of(SHAPE)), pixels, hole, ~hole, ~hole)


def laid_out(photo, monkeypatch):
    """The mean error and the median tolerance of a square hole's layout, and its mirrorings."""
    monkeypatch.setattr(finding, "MIN_SHRINKING", 1)
    level = level_of(photo)
    hole = level.hole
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


@pytest.mark.parametrize(("scene", "is_true"), [(mirrored, True), (repeated, False)])
def test_only_a_mirroring_that_fits_the_ring_is_a_symmetry(scene, is_true):
    assert repeats.is_symmetry(np.array([[1.0, 0, 0], [0, -1, 127], [0, 0, 1]]), level_of(scene())) == is_true


def test_copies_are_doubted_only_where_the_layout_contradicts_them():
    photo = repeated()
    level = level_of(photo)
    copies = repeats.Repeats(Consensus.of(Ring.of(level), translation((0, 43))[None]), 1.0, 0.1)
    colours, ones = photo.astype(np.float32), np.ones(SHAPE, np.float32)
    colours[:44] += 80
    _, is_doubted = copies.checked_by(Layout(level.frame, colours, ones, tolerance=10 * ones), level).doubted
    assert is_doubted[36:42, 20:44].all()
    assert not is_doubted[52:].any()
