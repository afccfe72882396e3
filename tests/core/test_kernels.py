"""Kernels against slow, plain references."""

import re

import numba
import numpy as np
import pytest
from scipy import fft, ndimage, sparse
from scipy.sparse.linalg import spsolve

from reknit import Box, Frame
from reknit.basics.masks import halve_all, halve_any, square_extremes, whole_squares
from reknit.basics.tone import CODES_PER_GREY_LEVEL
from reknit.kernels import compiling
from reknit.patches.level import Level
from reknit.patches.probe import byte_rows, load_probe, new_probe, probe_distance
from reknit.patches.pyramid import add_texture, halve
from reknit.patches.vectors import block_ssd
from reknit.perspective import shifts
from reknit.regions.jseg import j_values
from reknit.seams.comparing import compare
from reknit.seams.poisson import Grid, solve


@pytest.fixture
def random():
    """A generator for each test, so that what it draws does not depend on which tests ran before it."""
    return np.random.default_rng(0)


def test_the_patch_distance_is_exact_and_vectorised(random):
    first, second = random.integers(256, size=(2, 12, 20, 4), dtype=np.uint8)
    distance = numba.njit(lambda a, b: block_ssd(a, 4 * (2 * 20 + 3), 80, b, 4 * 11, 80))
    assert distance(first, second) == ((first[2:10, 3:11].astype(int) - second[:8, 11:19]) ** 2).sum()
    assert re.search(r"pmaddwd|vpdpwssd|[su]ml[au]l|udot", distance.inspect_asm(distance.signatures[0]))


@numba.njit
def distance_from_corner(probe, rows, present, radius, depth):
    load_probe(probe, rows, present, depth, 10, 10)
    return probe_distance(probe, rows, depth, 29 - radius, 29 - radius, 1e30)


@pytest.mark.parametrize("radius", [1, 4, 9])
@pytest.mark.parametrize("depth", [1, 4])
def test_a_probe_counts_only_what_is_present(random, radius, depth):
    image, present = random.integers(1, 5, (30, 30, depth), dtype=np.uint8), random.random((30, 30)) < 0.7
    here, there = (np.s_[at - radius : at + radius + 1, at - radius : at + radius + 1] for at in (10, 29 - radius))
    gaps = (image[here].astype(int) - image[there])[present[here]]
    distance = distance_from_corner(new_probe(radius), byte_rows(image), present, radius, depth)
    assert distance == (gaps**2 if depth == 4 else gaps != 0).sum()


def test_halving_averages(random):
    pixels = random.integers(256, size=(6, 8, 4), dtype=np.uint8)
    assert np.array_equal(halve(pixels), (pixels.reshape(3, 2, 4, 2, 4).sum(axis=(1, 3)) + 2) // 4)


def test_whole_squares(random):
    mask = random.random((20, 25)) < 0.97
    expected = np.lib.stride_tricks.sliding_window_view(mask, (5, 5)).all(axis=(2, 3))
    assert np.array_equal(whole_squares(mask, 5), np.pad(expected, (0, 4)))


def test_j_follows_its_definition_and_ignores_the_hole(random):
    classes, known = random.integers(3, size=(9, 9), dtype=np.uint8), random.random((9, 9)) < 0.8
    points = np.argwhere(known & (np.hypot(*(np.mgrid[:9, :9] - 4)) <= 4.3))

    def scatter(some):
        return ((some - some.mean(axis=0)) ** 2).sum()

    within = sum(scatter(points[classes[tuple(points.T)] == each]) for each in range(3))
    assert j_values(classes, known, 4, 1)[4, 4] == pytest.approx((scatter(points) - within) / within, rel=1e-4)


@pytest.mark.parametrize("side", [20, 171])
def test_the_poisson_solver_agrees_with_a_direct_one(side):
    right, down, anchor, held = np.zeros((4, side, side), np.float32)
    right[1:-1, 1:-2], down[1:-2, 1:-1], anchor[1:-1, 1:-1] = 1, 1, 0.002
    held[1, 1:-1] = 1
    anchor += held
    load = (anchor * np.linspace(-20, 30, side)).astype(np.float32)
    links = sparse.diags([right.ravel()[:-1], down.ravel()[:-side]], [1, side])
    links = (links + links.T).tocsr()
    system = sparse.diags(np.asarray(links.sum(axis=1)).ravel() + anchor.ravel() + 1e-9) - links
    exact = spsolve(system.tocsc(), load.ravel()).reshape(side, side)
    assert (
        np.abs(solve(Grid(right, down, anchor, held), load[None], 8, lambda: None)[0] - exact)[1:-1, 1:-1].max() < 0.3
    )


def test_editing_a_helper_outdates_the_kernels_that_use_it(tmp_path, monkeypatch):
    (tmp_path / "user.py").write_text("from reknit.used import step\n")
    monkeypatch.setattr(compiling, "PACKAGE", tmp_path)
    prints = []
    for body in ("step = 1", "step = 2"):
        (tmp_path / "used.py").write_text(body)
        compiling.fingerprint.cache_clear()
        prints.append(compiling.fingerprint("reknit.user"))
    compiling.fingerprint.cache_clear()
    assert prints[0] != prints[1]


@pytest.mark.parametrize("shape", [(7, 9), (8, 10), (1, 5)])
def test_halving_masks(random, shape):
    mask = random.random(shape) < 0.6
    blocks = np.pad(mask, [(0, side % 2) for side in shape], "edge").reshape(-(-shape[0] // 2), 2, -1, 2)
    assert np.array_equal(halve_any(mask), blocks.any(axis=(1, 3)))
    assert np.array_equal(halve_all(mask), blocks.all(axis=(1, 3)))


def test_texture_is_the_mean_gradient_of_what_is_known(random):
    pixels, known = random.integers(24, size=(400, 700, 4), dtype=np.uint8), random.random((400, 700)) < 0.9
    grey, real = np.pad(pixels[..., :3].mean(axis=2), (0, 1), "edge"), np.pad(known, (0, 1), "edge")
    counts = known & real[1:, :-1] & real[:-1, 1:]
    energy = np.rint(abs(grey[1:, :-1] - grey[:-1, :-1]) + abs(grey[:-1, 1:] - grey[:-1, :-1])) * counts
    total, count = (ndimage.uniform_filter(each * 25.0, 5, mode="constant") for each in (energy, counts))
    add_texture(pixels, known)
    assert np.abs(pixels[..., 3] + 0.49 - 7 * total / count.clip(1)).max() < 0.51


def test_a_comparison_tells_light_from_shape(random):
    codes, real = random.integers(3000, 6000, (20, 20, 3), dtype=np.uint16), random.random((20, 20)) < 0.8
    light, spread, _ = compare(codes, real, np.int32([(5, 6), (-9, 0)]), np.int32([(12, 13), (3, 3)]), 3)
    gaps = (codes[3:8, 4:9].astype(float) - codes[10:15, 11:16])[
        real[3:8, 4:9] & real[10:15, 11:16]
    ] / CODES_PER_GREY_LEVEL
    assert light[0] == pytest.approx(gaps.mean(axis=0))
    assert list(spread) == [pytest.approx(gaps.var(axis=0).mean() ** 0.5), np.inf]


def test_patches_are_counted_across_the_rows_that_are_read_at_once():
    source = np.zeros((200, 30), bool)
    source[60:70, 5:14] = source[150:158, :8] = True
    level = Level(Frame(Box.of(source.shape)), np.zeros((200, 30, 4), np.uint8), ~source, source, source)
    assert level.has_patches(8, 3 * 2 + 1)
    assert not level.has_patches(8, 3 * 2 + 2)


def test_the_shifts_own_helpers_agree_with_scipy(random):
    assert all(shifts._quick_length(least) == fft.next_fast_len(least, real=True) for least in range(1, 700))
    values, other = random.random((2, 12, 15), np.float32)
    highest = square_extremes(np.pad(values, shifts.PEAK_SIDE // 2, "wrap"), shifts.PEAK_SIDE, np.maximum)
    assert np.array_equal(highest, ndimage.maximum_filter(values, shifts.PEAK_SIDE, mode="wrap"))
    found = shifts._correlation(shifts._spectrum(values).conj() * shifts._spectrum(other), np.array(values.shape))
    assert found[2, 3] == pytest.approx((values * np.roll(other, (-2, -3), (0, 1))).sum(), rel=1e-4)
