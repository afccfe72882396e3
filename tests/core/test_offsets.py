"""He & Sun."""

import math
from itertools import product

import numpy as np
import pytest
from scipy import ndimage
from skimage import data

import reknit
from reknit import Guides, OffsetArrow, OffsetHints, OffsetStroke
from reknit.basics.masks import whole_squares
from reknit.patches.distant import match_distant
from reknit.seams.montage import Cutter, Montage
from scenes import BRICK, GRASS, disc, overlap, regions_of, scene, textured


def fill(photo, hole, method="offsets", options=None, **hints):
    return reknit.complete(photo, hole, method, options=options, guides=Guides(offsets=OffsetHints(**hints)))


def tiles():
    return np.tile(np.random.default_rng(0).integers(256, size=(23, 31, 3), dtype=np.uint8), (6, 6, 1))


@pytest.mark.parametrize("preset", ["default", "paper"])
def test_the_peaks_are_the_periods_and_restore_the_pattern(preset):
    photo = tiles()
    result = fill(photo, disc(photo.shape, 70, 90, 22), options={"preset": preset})
    peaks = result.pieces[0].findings.peaks
    assert (peaks[:8] % (23, 31) == 0).all()
    assert np.hypot(*peaks.T).min() > 135 / 15 - 2  # τ
    assert np.array_equal(result.image, photo)


@pytest.mark.parametrize("kind", ["dots", "road"])
def test_patterns_and_lines_continue(kind):
    photo, hole, regions = scene(kind)
    assert overlap(regions_of(fill(photo, hole).image), regions, hole) > 0.85


def test_a_large_photo_is_solved_at_two_scales_and_realigned():
    coarse = np.random.default_rng(0).integers(256, size=(16, 19, 3), dtype=np.uint8)
    photo = np.tile(coarse.repeat(5, 0).repeat(5, 1), (12, 12, 1))
    hole = disc(photo.shape, 480, 570, 130)
    result = fill(photo, hole)
    assert result.pieces[0].findings.frame.scale == 2
    assert np.abs(result.image.astype(int) - photo)[hole].mean() < 8


def test_seams_are_moved_off_the_coarse_grid():
    """The nodes are 4 pixels apart. One fill may have only a few seams, so those of several seeds are counted."""
    photo, hole, columns = data.gravel()[:150, :150], disc((150, 150), 75, 75, 28), []
    for seed in range(4):
        labels = reknit.complete(photo, hole, "offsets", seed, options={"nodes": 200}).pieces[0].findings.labels
        left, right = labels[:, :-1], labels[:, 1:]
        columns += np.nonzero((left != right) & (left >= 0) & (right >= 0))[1].tolist()
    assert len(columns) > 20 and np.bincount(np.remainder(columns, 4)).max() < 0.8 * len(columns)


def test_section_4_seams_at_full_size_may_take_an_odd_period():
    """At half size every offset is even, and so a pixel out."""
    tile = ndimage.gaussian_filter(np.random.default_rng(0).normal(128, 300, (720, 281)), 2).clip(0, 255)
    photo, hole = np.tile(tile.astype(np.uint8), 3)[:, :760], disc((720, 760), 360, 380, 125)
    result = fill(photo, hole, options={"blend": False, "count": 4})
    assert result.pieces[0].findings.frame.scale == 2
    rim = hole & ~ndimage.binary_erosion(hole)
    shifts = np.abs(result.source_map()[rim] - np.argwhere(rim))
    assert (shifts == (0, 281)).all(axis=1).mean() > 0.08 > 4 * (shifts[:, 1] == 279).mean()


def test_the_tree_finds_most_of_the_very_best_matches():
    pixels = np.pad(data.coffee()[100:220, 100:260], ((0, 0), (0, 0), (0, 1)))
    usable = whole_squares(np.ones((120, 160), bool), 8)
    corners = np.argwhere(usable)
    patches = np.lib.stride_tricks.sliding_window_view(pixels, (8, 8), (0, 1)).reshape(len(corners), -1).astype(float)
    asked = np.flatnonzero((corners % 12 == 0).all(axis=1))
    costs = (patches[asked] ** 2).sum(axis=1)[:, None] - 2 * patches[asked] @ patches.T + (patches**2).sum(axis=1)
    best = np.where(np.linalg.norm(corners[asked, None] - corners, axis=2) > 11, costs, np.inf).min(axis=1)
    plain, thorough = (
        match_distant(pixels, usable, 3, 11.0, with_tree, 0, lambda: None).costs[tuple(corners[asked].T // 3)]
        for with_tree in (False, True)
    )
    assert (thorough >= best).all()
    assert (thorough == best).mean() > 0.7 > 0.5 > (plain == best).mean()


def test_the_papers_statistics_count_each_match_once_and_compare_colour_alone():
    photo, hole = data.coffee()[100:190, 100:220], disc((90, 120), 45, 60, 10)

    def histogram(**options):
        return fill(photo, hole, options={"preset": "paper", "count": 2} | options).pieces[0].findings.histogram

    paper, mirrored = histogram(), histogram(both_ways=True)
    assert np.allclose(mirrored, paper + paper[::-1, ::-1], atol=1e-3)
    assert np.abs(paper - histogram(match_texture=True)).sum() > 0.1 * paper.sum()


def test_multiples_of_a_short_period_span_a_wide_hole():
    photo = np.tile(np.random.default_rng(0).integers(256, size=(90, 20, 3), dtype=np.uint8), (1, 10, 1))
    hole = np.zeros((90, 200), bool)
    hole[30:60, 70:130] = True
    findings = fill(photo, hole, options={"preset": "paper", "count": 1}).pieces[0].findings
    (peak,) = findings.peaks.tolist()
    assert abs(peak[1]) < 60 and [0, 2 * peak[1]] in findings.offsets.tolist()


def test_a_disabled_peak_is_not_used():
    photo, hole, _ = scene("dots")
    before = fill(photo, hole).pieces[0].findings
    favourite = before.offsets[np.bincount(before.labels[before.labels >= 0]).argmax()].tolist()
    after = fill(photo, hole, disabled=(tuple(favourite),)).pieces[0].findings
    assert favourite in after.peaks.tolist() and favourite not in after.offsets.tolist()


@pytest.mark.parametrize("method", ["offsets", "auto"])
def test_an_arrow_copies_from_where_it_points(method):
    regions = np.full((150, 500), GRASS)
    regions[disc(regions.shape, 70, 430, 16)] = BRICK
    result = fill(
        textured(regions), disc(regions.shape, 75, 60, 30), method, arrows=(OffsetArrow((75, 60), (70, 430)),)
    )
    assert result.source_of(75, 60) == (70, 430)


def test_a_stroke_rescues_a_line_that_the_statistics_miss():
    """Figure 18: a lattice outvotes the one slanted line, whose offsets are then missing.

    The lattice is faint. With more contrast, breaking it along the line costs about as much as cutting the line.
    """
    rows, columns = np.mgrid[:210, :270]
    tile = np.random.default_rng(0).integers(60, 80, (17, 19, 1), dtype=np.uint8)
    photo = np.tile(tile, (13, 15, 3))[:210, :270]
    line = np.abs(rows - 105 - 0.37 * (columns - 135)) < 4
    photo[line] = 250, 30, 30
    hole, options = disc(line.shape, 105, 135, 38), {"count": 12, "favour_edges": False}

    def restored(**hints):
        filled = fill(photo, hole, options=options, **hints).image
        assert not (filled[hole][:, 2] > 200).any()  # the stroke itself never shows
        return overlap(filled[..., 0].astype(int) - filled[..., 1] > 100, line, hole)

    assert restored() < 0.5
    assert restored(strokes=(OffsetStroke(((25, 60), (25 + 0.37 * 170, 230))),)) > 0.8


def test_a_hole_wider_than_every_offset_is_filled_from_known_pixels():
    photo = tiles()
    hole = np.zeros(photo.shape[:2], bool)
    hole[:, 45:] = True
    result = fill(photo, hole)
    assert np.abs(result.pieces[0].findings.peaks[:, 1]).max() < 45
    assert not hole[tuple(result.source_map()[hole].T)].any()
    assert result.image[hole].std() > 50


def tiny_montage(seed, squared):
    pixels = np.random.default_rng(seed).integers(256, size=(14, 14, 4), dtype=np.uint8)
    known = np.ones((14, 14), bool)
    known[6:8, 6:9] = False
    hole = ~known[5:9, 5:10]
    offsets = np.where(hole[..., None], np.int32((4, 0)), np.int32(0))
    return Cutter(Montage(pixels, known, known, np.zeros((0, 0), np.uint8), hole, offsets, 5, 5, 1, squared, 0.0))


def plain_energy(montage):
    """Equations 3 and 4, with a seam on the rim judged on its known side."""
    pixels, offsets, total = montage.pixels.tolist(), montage.offsets.tolist(), 0.0
    for node in map(tuple, np.argwhere(montage.hole).tolist()):
        for other in ((node[0] + down, node[1] + across) for down, across in ((0, 1), (1, 0), (0, -1), (-1, 0))):
            shifts = [offsets[i][j] for i, j in (node, other)]
            for i, j in (node, other) if montage.hole[other] else (other,) * 4:
                colours = (pixels[montage.top + i + down][montage.left + j + across] for down, across in shifts)
                total += math.dist(*colours) ** (2 if montage.squared else 1) / 2
    return total


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("squared", [False, True])
def test_each_expansion_against_brute_force(seed, squared):
    cutter = tiny_montage(seed, squared)
    montage = cutter.montage
    nodes = np.argwhere(montage.hole).astype(np.int32)
    for offset in np.int32([(-4, 0), (0, 4), (0, -4), (4, 0), (3, 4)]):
        before, energies = montage.offsets.copy(), []
        for taken in product((False, True), repeat=len(nodes)):
            montage.offsets[tuple(nodes[list(taken)].T)] = offset
            energies.append(plain_energy(montage))
            montage.offsets[:] = before
        cutter.fuse(nodes, offset)
        assert cutter.energy() == pytest.approx(plain_energy(montage))
        # Squares are no metric, so their moves are only sure not to do harm.
        assert cutter.energy() <= (energies[0] if squared else min(energies)) * (1 + 1e-6)
