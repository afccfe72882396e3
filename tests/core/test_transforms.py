"""Mansfield et al., and Xiao et al."""

import numba
import numpy as np
import pytest
from scipy import ndimage

import reknit
from reknit import Box, Frame
from reknit.methods.priority import RIGID, start_front
from reknit.patches import greedy
from reknit.patches.descent import best_at, error_and_slopes
from reknit.patches.level import Level
from reknit.patches.poses import (
    NO_FIT,
    STORED_POSE,
    Freedom,
    Pose,
    load_patch,
    new_patch,
    pose_cost,
    sources_of,
)
from scenes import disc, overlap, regions_of, scene

PLAIN = {"preset": "paper", "rotation": False, "scale": False, "brightness": False}
ROWS, COLUMNS = np.mgrid[:44, :88]


def motif(rows, columns):
    """Smooth, and like itself nowhere."""
    noise = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(100, 100)), 2.2)
    return (105 + 32 * ndimage.map_coordinates(noise / noise.std(), [rows + 50, columns + 50])).clip(0, 210)


def toy(change):
    """The right half is the left one changed in one way, and has a hole in its middle."""
    y, x = ROWS - 22.0, COLUMNS % 44 - 22.0
    changed = {
        "rotation": motif(0.53 * y + 0.848 * x, 0.53 * x - 0.848 * y),
        "scale": motif(1.6 * y, 1.6 * x),
        "brightness": motif(y, x) + 45,
        "mirror": motif(y, -x),
    }[change]
    return np.where(COLUMNS < 44, motif(y, x), changed).astype(np.uint8), disc(ROWS.shape, 22, 66, 5)


def error_of(photo, hole, method, options):
    # The left half alone may be sampled, or the hole's own surroundings would serve.
    guides = reknit.Guides(sampling=COLUMNS < 44)
    fills = (reknit.complete(photo, hole, method, seed, options=options, guides=guides).image for seed in range(3))
    return np.median([np.sqrt(((filled.astype(float) - photo)[hole] ** 2).mean()) for filled in fills])


@pytest.mark.parametrize("change", ["rotation", "scale", "brightness", "mirror"])
@pytest.mark.parametrize("method", ["transform", "priority"])
def test_the_right_transform_cuts_the_error_sharply(method, change):
    photo, hole = toy(change)
    options = PLAIN | {"patch_size": 11} | ({"passes": 30, "iterations": 4} if method == "transform" else {})
    assert error_of(photo, hole, method, options | {change: True}) < 0.5 * error_of(photo, hole, method, options)


@pytest.mark.parametrize("search", ["exhaustive", "patchmatch"])
@pytest.mark.parametrize("geometry", ["discrete", "continuous"])
def test_every_search_of_table_1_finds_the_rotation(search, geometry):
    photo, hole = (each[8:36, 8:80] for each in toy("rotation"))
    options = PLAIN | {"search": search, "geometry": geometry, "passes": 6, "iterations": 1, "patch_size": 9}
    errors = []
    for rotation in (False, True):
        filled = reknit.complete(photo, hole, "transform", options=options | {"rotation": rotation}).image
        errors.append(np.abs(filled.astype(float) - photo)[hole].mean())
    assert errors[1] < 0.6 * errors[0]


def smooth_sources(freedom):
    pixels = (
        ndimage.gaussian_filter(np.random.default_rng(0).normal(128, 300, (60, 60, 4)), (2, 2, 0))
        .clip(0, 255)
        .astype(np.uint8)
    )
    everywhere = np.ones((60, 60), bool)
    sources = sources_of(
        Level(Frame(Box(0, 0, 60, 60)), pixels, ~everywhere, everywhere, everywhere), pixels, 4, freedom
    )
    patch = new_patch(sources)
    load_patch(sources, patch, pixels, everywhere, 12, 40)
    return sources, patch


@pytest.mark.parametrize("mirror", [1.0, -1.0])
def test_the_jacobian_agrees_with_finite_differences(mirror):
    sources, patch = smooth_sources(Freedom(True, 2.0, True, 0.0, 1.0, 0.0))
    at = numba.njit(lambda *arguments: error_and_slopes(*arguments))
    pose, step = Pose(30.3, 28.6, 0.71, 1.37, mirror), 2e-4
    for column, name in ((1, "angle"), (2, "scale")):
        above, below = (pose._replace(**{name: getattr(pose, name) + way * step}) for way in (1, -1))
        pixels = [(index, channel) for index in range(len(sources.shape)) for channel in range(3)]
        analytic = np.array([at(sources, patch, pose, *each)[column] for each in pixels])
        numeric = np.array(
            [
                (at(sources, patch, above, *each)[0] - at(sources, patch, below, *each)[0]) / (2 * step)
                for each in pixels
            ]
        )
        assert np.abs(analytic).mean() > 10
        assert np.percentile(np.abs(analytic - numeric), 97) < 0.2  # the rest step over a kink of the interpolation


@pytest.mark.parametrize("most_scale", [1.0, 2.0])
def test_continuous_search_is_never_worse_than_six_values(most_scale):
    sources, patch = smooth_sources(Freedom(True, most_scale, False, 20.0, 1.0, 0.0))
    places = np.random.default_rng(1).integers(14, 46, (40, 2)).astype(float)
    discrete, continuous = (
        [best_at(sources, patch, y, x, descends, NO_FIT) for y, x in places] for descends in (False, True)
    )
    gains = np.array([low[1] / high[1] for low, high in zip(continuous, discrete, strict=True)])
    assert gains.max() <= 1 and gains.mean() < 0.98
    assert all(1 <= pose.scale <= most_scale for pose, _, _ in continuous)


def test_the_brightness_shift_is_the_mean_difference_within_its_bound():
    for most_shift, expected in ((50.0, 17), (5.0, 5)):
        sources, patch = smooth_sources(Freedom(False, 1.0, False, most_shift, 1.0, 0.0))
        patch.values[:, :3] += 17
        cost, shift = pose_cost(sources, patch, Pose(12.0, 40.0, 0.0, 1.0, 1.0), NO_FIT)
        assert (shift, cost) == pytest.approx((expected, 243 * (17 - expected) ** 2), abs=0.01)


def test_the_energy_is_reported_and_falls():
    photo, hole = toy("rotation")
    reports = []
    result = reknit.complete(
        photo, hole, "transform", options=PLAIN | {"passes": 3, "rotation": True}, progress=reports.append
    )
    energies = result.pieces[0].findings.energies
    assert [each.figures["energy"] for each in reports if each.figures] == list(energies)
    assert energies[-1] < max(energies[:3])


def test_a_long_exhaustive_search_is_announced_first():
    photo, hole, _ = scene("ring")

    def stop(_):
        raise reknit.Cancelled

    assert reknit.TransformOptions().warning(hole.sum(), hole.size) is None
    with pytest.warns(RuntimeWarning, match="will take roughly"), pytest.raises(reknit.Cancelled):
        reknit.complete(
            photo,
            hole,
            "transform",
            options={"search": "exhaustive"},
            progress=lambda report: report.preview and stop(report),
        )


def test_rotation_closes_a_ring_with_default_options():
    photo, hole, regions = scene("ring")
    assert overlap(regions_of(reknit.complete(photo, hole, "transform").image), regions, hole) > 0.7


@pytest.mark.parametrize("order", [(0, 1), (1, 0)])
def test_figure_6_the_tie_break_takes_the_steadier_patch(order):
    """Two sources match the known half exactly; one would bring a bright blot into the hole."""
    pixels, hole = np.full((12, 40, 4), 100, np.uint8), np.zeros((12, 40), bool)
    hole[5:, 30:37] = True
    pixels[6:8, 4:7] = 250
    level = Level(Frame(Box(0, 0, 12, 40)), pixels, hole, ~hole, ~hole)
    sources = sources_of(level, pixels, 2, RIGID)
    poses = np.array([(5, 5, 0, 1, 1, 0), (5, 15, 0, 1, 1, 0)], STORED_POSE)[list(order)]
    front = start_front(level, sources)
    assert poses[greedy.steadiest(sources, front, greedy.Shortlist(poses, np.float32([0, 0])), 0.0, 5, 33)]["x"] == 15
    assert greedy.steadiest(sources, front, greedy.Shortlist(poses, np.float32([100, 110])), 0.05, 5, 33) == 0


def test_priority_copies_only_from_its_cells():
    photo, hole, _ = scene("road")
    result = reknit.complete(photo, hole, "priority", options={"cells": 4, "rotation": False})
    cells, searched = result.pieces[0].findings.cells, np.zeros_like(hole)
    for cell in cells:
        searched[(cell.grown(4) & Box.of(hole.shape)).slices] = True
    assert len(cells) == 4 and searched[tuple(result.source_map()[hole].T)].all()


@pytest.mark.parametrize("method", ["criminisi", "priority"])
def test_edges_are_filled_first(method):
    photo, hole = np.where(ROWS < 22, 40, 220).astype(np.uint8), disc(ROWS.shape, 22, 44, 14)
    result = reknit.complete(photo, hole, method)
    findings = result.pieces[0].findings
    assert abs(np.argwhere(findings.order == 0)[:, 0].mean() + findings.frame.box.top - 22) < 4
    assert np.abs(result.image.astype(int) - photo).mean() < 0.5
