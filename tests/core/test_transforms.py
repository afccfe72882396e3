"""Mansfield et al., and Xiao et al."""

import numba
import numpy as np
import pytest
from scipy import ndimage

import reknit
from reknit import Box, Frame
from reknit.methods import transform
from reknit.patches.descent import best_at, error_and_slopes
from reknit.patches.level import Level
from reknit.patches.pose_search import PixelVotes, PoseField, vote_median
from reknit.patches.poses import (
    NO_FIT,
    STORED_POSE,
    Freedom,
    Pose,
    Sources,
    linear_parts,
    load_patch,
    pose_cost,
)
from scenes import GRASS, SKY, disc, overlap, regions_of, scene, textured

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
        "half step": motif(0.866 * y + 0.5 * x, 0.866 * x - 0.5 * y),  # midway between two of the six angles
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
    options = PLAIN | {"patch_size": 11} | ({"passes": 8, "iterations": 2} if method == "transform" else {})
    assert error_of(photo, hole, method, options | {change: True}) < 0.5 * error_of(photo, hole, method, options)


@pytest.mark.parametrize("search", ["exhaustive", "patchmatch"])
@pytest.mark.parametrize("geometry", ["discrete", "continuous"])
def test_every_search_of_table_1_finds_the_rotation(search, geometry):
    photo, hole = toy("rotation")[0][8:36, 8:80], disc((28, 72), 14, 58, 3)
    options = PLAIN | {"search": search, "geometry": geometry, "passes": 6, "iterations": 1, "patch_size": 9}
    errors, guides = [], reknit.Guides(sampling=disc(hole.shape, 14, 14, 13))
    for rotation in (False, True):
        filled = reknit.complete(
            photo, hole, "transform", options=options | {"rotation": rotation}, guides=guides
        ).image
        errors.append(np.abs(filled.astype(float) - photo)[hole].mean())
    assert errors[1] < 0.6 * errors[0]


@pytest.mark.parametrize("search", ["exhaustive", "patchmatch"])
def test_continuous_search_finds_an_angle_between_the_six(search):
    photo, hole = toy("half step")[0], disc(ROWS.shape, 22, 66, 2)
    options = PLAIN | {"rotation": True, "search": search, "passes": 6, "iterations": 1, "patch_size": 7}
    guides, errors = reknit.Guides(sampling=(np.abs(ROWS - 22) < 12) & (np.abs(COLUMNS - 22) < 12)), {}
    for geometry in ("discrete", "continuous"):
        filled = reknit.complete(photo, hole, "transform", options=options | {"geometry": geometry}, guides=guides)
        errors[geometry] = np.abs(filled.image.astype(float) - photo)[hole].mean()
    assert errors["continuous"] < 0.5 * errors["discrete"]


def test_matches_propagate_however_finely_the_work_is_cut(monkeypatch):
    photo, hole = toy("rotation")
    options = PLAIN | {"search": "patchmatch", "passes": 2, "iterations": 1, "patch_size": 7}
    whole = reknit.complete(photo, hole, "transform", options=options).image
    monkeypatch.setattr(transform, "CALL_WORK", 1)
    assert np.array_equal(reknit.complete(photo, hole, "transform", options=options).image, whole)


def test_a_patch_that_sees_almost_nothing_does_not_vote():
    photo, hole, _ = scene("ring", size=(48, 64))
    hole = disc(hole.shape, *(axis.mean() for axis in hole.nonzero()), 6)
    options = PLAIN | {"rotation": True, "brightness": True, "search": "exhaustive", "geometry": "discrete"}
    filled = reknit.complete(photo, hole, "transform", options=options | {"patch_size": 9, "iterations": 2}).image
    assert np.sqrt(((filled.astype(float) - photo)[hole] ** 2).mean()) < 30  # 45 if one visible pixel is enough


@pytest.mark.parametrize(("fit_weight", "owner"), [(0.0, 1), (1.0, 2)])
def test_a_pixel_takes_the_median_and_is_owned_by_the_nearest_vote_or_the_best_fit(fit_weight, owner):
    pixels, everywhere = np.zeros((9, 30, 4), np.uint8), np.ones((9, 30), bool)
    pixels[:, :10], pixels[:, 10:20], pixels[:, 20:] = 10, 100, 104
    level = Level(Frame(Box(0, 0, 9, 30)), pixels, ~everywhere, everywhere, everywhere)
    sources = Sources.of(level, pixels, 1, Freedom(False, 1.0, False, 0.0, 1.0, 0.0))
    targets, numbers = np.int32([(4, 3), (4, 4), (4, 5)]), np.full((9, 30), -1, np.int32)
    numbers[4, 3:6] = range(3)
    poses = np.array([(4, x, 0, 1, 1, 0) for x in (5, 15, 25)], STORED_POSE)
    costs, hole, owners = np.float32([0, 9000, 0]), np.int32([(4, 4)]), np.int32([-1])
    field = PoseField(pixels.copy(), everywhere, targets, numbers, poses, costs, hole, owners, 1.0, fit_weight)
    votes = PixelVotes(np.empty((4, 9), np.float32), np.empty(9, np.float32), np.empty(9, np.int32))
    vote_median(sources, field, linear_parts(poses), np.ones(3, np.float32), votes, (0, 1))
    assert (field.canvas[4, 4, 0], owners[0]) == (100, owner)


def smooth_sources(freedom):
    pixels = (
        ndimage.gaussian_filter(np.random.default_rng(0).normal(128, 300, (60, 60, 4)), (2, 2, 0))
        .clip(0, 255)
        .astype(np.uint8)
    )
    everywhere = np.ones((60, 60), bool)
    sources = Sources.of(
        Level(Frame(Box(0, 0, 60, 60)), pixels, ~everywhere, everywhere, everywhere), pixels, 4, freedom
    )
    patch = sources.new_patch()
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


def test_the_estimate_counts_the_comparisons_that_are_made(monkeypatch):
    photo, hole, _ = scene("ring", size=(150, 200))
    options, compared, search = reknit.TransformOptions(iterations=4, patch_size=7), [], transform.search_nearby

    def counting(sources, field, patch, geometry, key, span, steps):
        compared.append((steps[1] - steps[0]) * transform.PROPOSALS * (2 * sources.shape.max() + 1) ** 2)
        search(sources, field, patch, geometry, key, span, steps)

    monkeypatch.setattr(transform, "search_nearby", counting)
    reknit.complete(photo, hole, "transform", options=options)
    estimated = options.processor_seconds(hole.sum(), hole.size) / transform.SECONDS_PER_PIXEL["generalized"]
    assert 0.6 < estimated / sum(compared) < 1.6


def test_rotation_closes_a_ring_with_default_options():
    photo, hole, regions = scene("ring", 11)  # wide enough a gap for two straight arms to meet in a kink
    assert overlap(regions_of(reknit.complete(photo, hole, "transform").image), regions, hole) > 0.8


def test_figure_6_the_tie_break_takes_the_steadiest_of_all_tied_patches():
    """Dozens of sources match the known part exactly. All that come first would bring a bright blot into the hole."""
    photo, hole = np.full((64, 64), 100, np.uint8), np.zeros((64, 64), bool)
    photo[4:40:9, 4::9], hole[52:55, 30:33] = 250, True
    guides = reknit.Guides(structure=np.ones((64, 64), int))  # or the blots would be barred as no part of a plain area
    assert reknit.complete(photo, hole, "criminisi", options={"blend": False}, guides=guides).image[hole].max() == 250
    everywhere = PLAIN | {"cell_size": 400}
    for options in (everywhere, everywhere | {"brightness": True}):
        assert (reknit.complete(photo, hole, "priority", options=options, guides=guides).image[hole] == 100).all()


@pytest.mark.parametrize("island", [(14, 14), (14, 104), (104, 60)])
def test_the_mapping_leads_the_search_to_what_looks_like_the_contour(island):
    shape = (120, 120)
    around = disc(shape, 60, 60, 28)
    photo = textured(np.where(around | disc(shape, *island, 13), GRASS, SKY))
    options, guides = PLAIN | {"cells": 1, "cell_size": 20}, reknit.Guides(sampling=~around)
    result = reknit.complete(photo, disc(shape, 60, 60, 20), "priority", options=options, guides=guides)
    assert result.pieces[0].findings.cells[0].grown(4).contains(island)


def test_the_papers_cells_are_the_top_k_and_so_cover_less():
    photo, hole, _ = scene("horizon", size=(150, 200))

    def covered(**options):
        area = np.zeros_like(hole)
        for cell in reknit.complete(photo, hole, "priority", options=PLAIN | options).pieces[0].findings.cells:
            area[cell.slices] = True
        return area.sum()

    assert covered(cell_size=24) < 0.8 * covered(cell_size=24, distinct_cells=True)


@pytest.mark.parametrize(
    ("method", "options", "starts_on_edge"),
    [
        ("criminisi", {}, True),
        ("priority", {}, False),
        ("priority", {"data_weight": 0.6}, True),
        ("priority", {"regularisation": 0.95}, True),
    ],
)
def test_equation_10_weighs_a_faint_edge_against_a_confident_corner(method, options, starts_on_edge):
    """At a corner C is 0.69, and mid-side 0.44 with D = 0.12. Their product always starts on the edge."""
    photo, hole = np.where(ROWS < 22, 100, 160).astype(np.uint8), (np.abs(ROWS - 22) < 12) & (np.abs(COLUMNS - 44) < 12)
    findings = reknit.complete(photo, hole, method, options=options).pieces[0].findings
    first_row = np.argwhere(findings.order == 0)[:, 0].mean() + findings.frame.box.top
    assert (abs(first_row - 22) < 4) == starts_on_edge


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
