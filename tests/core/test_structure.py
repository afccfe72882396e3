"""Alotaibi & Labrosse: the annealed synthesis of labels and of texture, and the whole method."""

from dataclasses import replace

import numba
import numpy as np
import pytest
from scipy import ndimage
from skimage import data

import reknit
from diagrams import COLOURS, COLUMNS, DEFAULT, HOLE, PAPER, ROWS, SHAPE, analysed, sectors
from reknit import stages
from reknit.patches import annealing
from reknit.patches.annealing import COLD_ITERATIONS, Annealer, Annealing
from reknit.patches.candidates import KEPT, Choices, Threshold
from scenes import BRICK, GRASS, SKY, disc, overlap, regions_of, scene, textured


@pytest.mark.parametrize("kind", ["border", "corner", "cross", "post", "ring", "shaded"])
def test_the_method_restores_the_layout(kind):
    photo, hole, regions = scene(kind)
    assert overlap(regions_of(reknit.complete(photo, hole, "structure").image), regions, hole) > 0.82


def test_the_run_without_structure_finds_none():
    photo, hole, _ = scene("road", size=(90, 120))
    assert reknit.complete(photo, hole, "structure", options={"use_structure": False}).pieces[0].findings is None
    assert reknit.complete(photo, hole, "structure").pieces[0].findings.structure.labels.all()


def test_the_schedule_cools_to_1_and_stops_when_little_changes():
    photo, hole, _ = scene("horizon", size=(60, 80))
    reports = []
    reknit.complete(photo, hole, "structure", options=PAPER, progress=reports.append)
    steps = [each.figures for each in reports if each.stage == "Synthesising texture" and each.figures]
    assert [each["r"] for each in steps] == pytest.approx([max(1.2 - 0.01 * n, 1) for n in range(len(steps))])
    assert steps[-1]["C(t)"] < 0.1 <= min(each["C(t)"] for each in steps[:-1])


@pytest.mark.parametrize("of_labels", [False, True])
def test_the_fast_search_comes_close_to_the_exhaustive_one(of_labels):
    rows, columns = np.mgrid[:56, :56]
    regions = np.select([rows > 36 + 3 * np.sin(columns / 3), rows > 24], [BRICK, GRASS], SKY)
    image = (regions + 1).astype(np.uint8) if of_labels else np.pad(textured(regions), ((0, 0), (0, 0), (0, 1)))
    hole, radius = disc((56, 56), 32, 28, 7), 3
    patches = np.lib.stride_tricks.sliding_window_view(image.reshape(56, 56, -1).astype(float), (7, 7), (0, 1))
    targets = np.flatnonzero(hole).astype(np.int32)

    def distances(places, others):
        gaps = (
            patches[tuple(np.subtract(np.divmod(places, 56), radius))]
            - patches[tuple(np.subtract(np.divmod(others, 56), radius))]
        )
        return (gaps != 0).sum(axis=(1, 2, 3)) if of_labels else np.sqrt((gaps**2).sum(axis=(1, 2, 3)))

    found = {}
    for exhaustive in (True, False):
        annealer = Annealer(image, hole, ~hole, None, radius)
        choices = Choices(
            targets, annealer.sources, np.full((len(targets), KEPT), -1, np.int32), np.empty_like(targets)
        )
        for key in range(1 if exhaustive else 8):
            annealer.choose(choices, Threshold(1.0), exhaustive, 1000 * key, lambda: None)
        found[exhaustive] = distances(targets, choices.chosen)
    usable = np.flatnonzero(annealer.corpus.usable)
    assert np.allclose(found[True], [distances(np.full_like(usable, target), usable).min() for target in targets])
    assert found[False].mean() <= 1.03 * found[True].mean() + 0.05 * of_labels


def test_structure_synthesis_clears_up_the_random_fill():
    labels = (1 + (ROWS > 60)).astype(np.uint8)
    annealer = Annealer(labels, HOLE, ~HOLE, None, 5)
    annealer.fill_randomly(HOLE, 0)
    assert ndimage.label(annealer.image == 1)[1] > 3
    list(annealer.run(Annealing(settled=0.002), 0, lambda: None))
    assert [ndimage.label(annealer.image == each)[1] for each in (1, 2)] == [1, 1]


def test_structure_synthesis_gives_a_straight_link_the_shape_of_the_photos_boundaries():
    """§3.6: the boundary outside is a row of teeth, 3 pixels high."""
    teeth = 1 + (ROWS > 59 + 3 * (COLUMNS // 5 % 2))
    analysis = analysed(teeth, (1, 2), disc(SHAPE, 60, 60, 14))

    def steps(structure):
        heights = (structure.labels == 1).sum(axis=0)[analysis.segmentation.hole.sum(axis=0) > 8]
        return np.count_nonzero(np.abs(np.diff(heights)) >= 2)

    assert steps(analysis.initial) <= 1
    assert steps(stages.synthesise(analysis.segmentation, analysis.initial, PAPER)) >= 4


def test_the_method_anneals_what_the_links_leave_open():
    photo = COLOURS[sectors(0, 120, 240)][25:96, 25:96]
    options = replace(PAPER, neighbourhood=7)
    findings = reknit.complete(photo, disc((71, 71), 35, 35, 16), "structure", options=options).pieces[0].findings
    assert (findings.analysis.initial.labels == 0).sum() > 200
    assert [ndimage.label(findings.structure.labels == each)[1] for each in (1, 2, 3)] == [1, 1, 1]


@pytest.mark.parametrize("exhaustive", [False, True])
@pytest.mark.parametrize("of_labels", [False, True])
def test_every_choice_is_drawn_from_within_r_of_the_best(of_labels, exhaustive):
    """§2.3: T = d × r, on the count of differing labels or on the Euclidean distance."""
    image = np.random.default_rng(0).integers(1, 4 if of_labels else 256, (30, 30, 1 if of_labels else 4), np.uint8)
    hole = disc((30, 30), 15, 15, 7)
    patches = np.lib.stride_tricks.sliding_window_view(image.astype(float), (5, 5), (0, 1))

    def excess(randomness):
        """For each pixel, its chosen source's distance over the least."""
        annealer = Annealer(image[..., 0] if of_labels else image, hole, ~hole, None, 2)
        next(annealer.run(Annealing(randomness, exhaustive=exhaustive), 0, lambda: None))
        targets, usable = patches[hole[2:-2, 2:-2]], patches[annealer.corpus.usable[2:-2, 2:-2]]
        chosen = patches[tuple(np.subtract(np.divmod(annealer.sources[hole], 30), 2))]
        gaps = targets[:, None] - usable, targets[:, None] - chosen[:, None]
        every, own = ((gap != 0).sum((2, 3, 4)) if of_labels else np.sqrt((gap**2).sum((2, 3, 4))) for gap in gaps)
        return own[:, 0] / every.min(axis=1)

    cold, warm = excess(1.0), excess(1.3)
    assert warm.mean() > cold.mean() + 0.03
    if exhaustive:
        assert cold.max() == pytest.approx(1) and 1.25 < warm.max() <= 1.3 + 1e-6


def texture_steps(**options):
    photo, hole, _ = scene("horizon", size=(36, 48))
    reports, options = [], replace(PAPER, use_structure=False, neighbourhood=5, **options)
    result = reknit.complete(photo, hole, "structure", options=options, progress=reports.append)
    return [each.figures for each in reports if each.figures], result.notices


def test_a_slow_schedule_still_finishes_cooling_and_settles():
    steps, notices = texture_steps(randomness=2, cooling=0.008)
    assert steps[-1]["r"] < 1.05 and steps[-1]["C(t)"] < 0.1 and not notices


def test_a_texture_that_meets_the_limit_on_iterations_says_so(monkeypatch):
    monkeypatch.setattr(annealing, "COLD_ITERATIONS", 1)
    assert "still changing" in texture_steps(randomness=1)[1][0]


def test_pixels_that_chase_one_another_come_to_rest():
    noise = np.random.default_rng(0).integers(256, size=(40, 40, 4), dtype=np.uint8)
    hole = disc((40, 40), 20, 20, 11)
    annealer = Annealer(ndimage.uniform_filter(noise, (3, 3, 1)), hole, ~hole, None, 2)
    annealer.fill_randomly(hole, 0)
    steps = list(annealer.run(Annealing(1.0, settled=0.002), 0, lambda: None))
    assert len(steps) < COLD_ITERATIONS


@pytest.mark.parametrize("options", [{"exhaustive": True}, {"randomness": 2, "cooling": 0.001, "pyramid": False}])
def test_a_long_synthesis_is_announced(options, monkeypatch):
    monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", 2)
    assert DEFAULT.warning(100_000, 900_000) is None
    assert "will take roughly" in replace(DEFAULT, **options).warning(100_000, 900_000)


def test_the_default_copies_pixels_together_and_so_keeps_the_grain():
    photo, hole = data.gravel()[:110, :110], disc((110, 110), 55, 55, 24)
    inner = hole[:, 1:] & hole[:, :-1]

    def seams(result):
        return (np.diff(result.source_map(), axis=1) != (0, 1)).any(axis=2)[inner].mean()

    plain, default = (reknit.complete(photo, hole, "structure", options=each) for each in ({"coherence": 0}, {}))
    assert seams(default) < 0.5 * seams(plain)
    grain, true_grain = (np.abs(np.diff(each.astype(int), axis=1))[inner].mean() for each in (default.image, photo))
    assert grain > 0.85 * true_grain
