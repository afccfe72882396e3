"""`auto` copies along planes, keeps patterns in step, and obeys arrows."""

import numpy as np
import pytest
from scipy import ndimage

import reknit
from reknit.methods.auto import repeats
from reknit.patches.homographies import mapped
from reknit.perspective import vanishing
from scenes import GRASS, disc, textured

SHAPE = (200, 260)
HOLE = disc(SHAPE, 105, 130, 32)
FLOOR = reknit.Plane(((50, 90), (50, 175), (170, 215), (170, 55)))


def on_plane(plane, points):
    return mapped(np.linalg.inv(plane.homography), np.asarray(points, float))


def tiled(plane=FLOOR, count=3):
    """A chequered floor in perspective."""
    points = np.indices(2 * np.array(SHAPE)).reshape(2, -1).T / 2 - 0.25
    squares = np.floor(count * on_plane(plane, points) @ [[0.9, 0.45], [-0.45, 0.9]] * 1.3).sum(axis=1) % 2
    grain = np.random.default_rng(0).normal(0, 2, SHAPE)
    return (60 + 130 * squares.reshape(SHAPE[0], 2, SHAPE[1], 2).mean(axis=(1, 3)) + grain).astype(np.uint8)


def wrong(result, photo, hole=HOLE):
    return (np.abs(result.image.astype(int) - photo) > 50)[hole].mean()


def test_tiles_shrink_with_distance():
    photo = tiled()
    result = reknit.complete(photo, HOLE, options={"follow_edges": False})
    assert wrong(result, photo) < 0.02
    flat = reknit.complete(photo, HOLE, options={"follow_edges": False, "follow_patterns": False})
    assert wrong(flat, photo) > 0.05

    findings = result.pieces[0].findings
    assert findings.pattern
    corners = on_plane(FLOOR, findings.planes[0].corners)  # on the true floor, it is a parallelogram
    assert np.abs(corners[0] + corners[2] - corners[1] - corners[3]).max() < 0.03


def test_a_floor_is_found_behind_a_figure_that_reaches_its_horizon():
    steep = reknit.Plane(((110, 105), (110, 155), (195, 200), (195, 60)))  # its horizon is at row 63
    photo = tiled(steep, count=2)
    photo[:85] = 215
    rows, columns = np.indices(SHAPE)
    hole = (np.abs(rows - 105) < 55) & (np.abs(columns - 130) < 16)
    result = reknit.complete(photo, hole)
    assert result.pieces[0].findings.planes
    # An edge that is half a pixel off counts as wrong, so a good fill has about 0.03. Without the plane it has 0.14.
    assert wrong(result, photo, hole & (rows > 110)) < 0.07


def test_the_last_bits_of_equal_lengths_do_not_reorder_segments(monkeypatch):
    # Their order picks those that propose vanishing points, and the last bits differ between processors.
    voters = []
    monkeypatch.setattr(vanishing, "_vanishing_points", lambda segments, _: voters.append(segments) or [])
    starts, angles = np.random.default_rng(0).uniform(0, 200, (50, 2)), np.arange(50)
    segments = np.stack([starts, starts + 30 * np.c_[np.sin(angles), np.cos(angles)]], axis=1)
    vanishing.find_rectifications(segments, np.zeros(2), 32)
    np.testing.assert_allclose(voters[0] * 32, segments)


def test_a_drawn_plane_takes_the_place_of_a_found_one():
    photo, roughly = tiled(), reknit.Plane(((51, 89), (49, 176), (171, 214), (169, 56)))
    guides = reknit.Guides(planes=reknit.Planes((roughly,)))
    result = reknit.complete(photo, HOLE, options={"follow_edges": False, "follow_patterns": False}, guides=guides)
    assert wrong(result, photo) < 0.02
    assert result.pieces[0].findings.planes == ()


def test_copies_along_a_plane_bring_in_nothing_foreign():
    brought = []
    for seed in range(6):
        blots = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=SHAPE), 4) > 0.09
        photo = np.where((blots & ~disc(SHAPE, 105, 130, 48))[..., None], (70, 150, 255), tiled()[..., None])
        filled = reknit.complete(photo.astype(np.uint8), HOLE).image.astype(int)
        brought.append((filled[..., 2] - filled[..., 0] > 90)[HOLE].sum())
    assert np.mean(brought) < 40  # It is about 12 pixels, and 120 if foreign colours are trusted.


def test_a_plane_that_does_not_match_the_floor_says_so():
    for corners, notices in (
        (FLOOR.corners, ()),
        (((50, 56), (50, 214), (170, 176), (170, 89)), (repeats.LITTLE_REPEATS,)),
    ):
        guides = reknit.Guides(planes=reknit.Planes((reknit.Plane(corners),)))
        assert reknit.complete(tiled(), HOLE, guides=guides).notices == notices


def test_a_plane_that_ends_before_the_hole_says_so():
    plane = reknit.Plane(((160, 120), (160, 140), (190, 190), (190, 70)))
    result = reknit.complete(tiled(), HOLE, guides=reknit.Guides(planes=reknit.Planes((plane,))))
    assert result.notices == (repeats.BEYOND_HORIZON,)


def test_grass_has_no_plane_and_no_pattern():
    findings = reknit.complete(textured(np.full(SHAPE, GRASS)), HOLE).pieces[0].findings
    assert findings.planes == () and not findings.pattern


def test_a_fence_that_sags_stays_in_step():
    rows, columns = np.indices(SHAPE)
    rows = rows + 2 * np.sin(columns / 70) + rows**2 / 2500
    wires = np.minimum(*(np.abs((rows + side * columns) % 44 - 22) for side in (1, -1)))
    photo = (200 - 140 * (2.2 - wires).clip(0, 1)).astype(np.uint8)
    assert wrong(reknit.complete(photo, HOLE, options={"follow_edges": False}), photo) < 0.015


@pytest.mark.parametrize(("axis", "width", "size"), [(0, 5, 24), (1, 8, 24), (0, 8, 50), (1, 13, 40), (1, 20, 60)])
def test_regular_stripes_come_out_exact(axis, width, size):
    photo = np.where(np.indices(SHAPE)[axis] // width % 2, 200, 70).astype(np.uint8)
    hole = np.zeros(SHAPE, bool)
    hole[68 : 68 + size, 88 : 88 + size] = True
    assert np.abs(reknit.complete(photo, hole).image.astype(int) - photo).max() <= 1


def with_arrows(photo, *ends, **guides):
    hints = reknit.OffsetHints(arrows=tuple(reknit.OffsetArrow(*each) for each in ends))
    return reknit.complete(photo, HOLE, guides=reknit.Guides(offsets=hints, **guides))


def test_arrows_are_obeyed_however_badly_they_fit():
    photo = (ndimage.gaussian_filter(np.random.default_rng(0).random(SHAPE), 2) * 100 + np.arange(260) / 2).astype("u1")
    ends = ((95, 110), (20, 240)), ((120, 150), (180, 15)), ((118, 154), (30, 30))
    result = with_arrows(photo, *ends)
    assert [result.source_of(*start) for start, _ in ends] == [end for _, end in ends]
    assert result.source_of(100, 114) == (25, 244) and not result.notices


def test_an_arrow_copies_in_the_perspective_of_a_drawn_plane():
    start, end, beside = (105, 130), (175, 200), (111, 137)
    result = with_arrows(tiled(), (start, end), planes=reknit.Planes((FLOOR,)))
    assert result.source_of(*start) == end
    moves = on_plane(FLOOR, [end, result.source_of(*beside)]) - on_plane(FLOOR, [start, beside])
    assert np.abs(moves[0] - moves[1]).max() < 0.005
    assert np.abs(np.subtract(result.source_of(*beside), end) - (6, 7)).max() >= 2


@pytest.mark.parametrize(
    ("arrow", "notice"),
    [
        (((105, 130), (110, 140)), "ends in the hole"),
        (((60, 130), (60, 60)), "misses the hole"),
        (((105, 110), (105, 200)), "another region"),
    ],
)
def test_an_arrow_that_cannot_be_obeyed_says_why(arrow, notice):
    halves = 1 + (np.indices(SHAPE)[1] > 130)
    assert notice in " ".join(with_arrows(textured(np.full(SHAPE, GRASS)), arrow, structure=halves).notices)
