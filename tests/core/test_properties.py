"""What holds for every method, on seeded random inputs."""

import os
import subprocess
import sys

import numba
import numpy as np
import pytest
from scipy import ndimage

import reknit
from reknit import Guides, OffsetArrow, OffsetHints, OffsetStroke, stages
from reknit.basics.strokes import stroke_mask
from reknit.kernels.threads import thread_count

CASES = int(os.environ.get("REKNIT_PROPERTY_CASES", 24))
DTYPES = (np.uint8, np.uint16, np.float32, np.float64)


def random_image(generator):
    sides = [(1, 40), (40, 1), (2, 3), (9, 9), (10, 90), *generator.integers(12, 110, (14, 2)).tolist()]
    shape = tuple(sides[generator.integers(len(sides))])
    channels, dtype = generator.integers(6), DTYPES[generator.integers(len(DTYPES))]
    blobs = ndimage.gaussian_filter(generator.random((*shape, max(channels, 1))), (6, 6, 0)) > 0.5
    image = 0.1 + 0.6 * blobs + generator.choice([0, 0.05, 0.3]) * generator.random(blobs.shape)
    image *= generator.choice([1, 1, 0.05])
    if channels in (2, 4):
        image[..., -1] = generator.random(shape) > generator.choice([0, 0.002])
    image = (image * (np.iinfo(dtype).max if np.dtype(dtype).kind == "u" else 1)).astype(dtype)
    return image if channels else image[..., 0]


def random_points(generator, shape, count):
    return tuple(map(tuple, generator.uniform(-4, np.add(shape, 4), (count, 2)).tolist()))


def random_hole(generator, shape):
    hole = generator.random(shape) < generator.choice([0, 0, 0.001, 0.02])
    for _ in range(generator.integers(3)):
        hole |= stroke_mask(
            random_points(generator, shape, generator.integers(1, 3)), generator.uniform(0.5, 16), shape
        )
    hole[tuple(generator.integers(shape))] = True
    return hole


def random_guides(generator, shape):
    sampling = structure = None
    hints = OffsetHints()
    if generator.random() < 0.4:
        sampling = ndimage.gaussian_filter(generator.random(shape), 9) > 0.495
    if generator.random() < 0.4:
        structure = np.digitize(ndimage.gaussian_filter(generator.random(shape), 7), (0.48, 0.5, 0.52))
    if generator.random() < 0.3:
        stroke, arrow = random_points(generator, shape, 3), random_points(generator, shape, 2)
        hints = OffsetHints((OffsetStroke(stroke, 3),), (OffsetArrow(*arrow),), ((0, 12),), generator.random() < 0.3)
    return Guides(sampling=sampling, structure=structure, offsets=hints)


def random_options(generator, method):
    kind = reknit.METHODS[method].options
    options = {"preset": "paper"} if kind.PRESETS and generator.random() < 0.25 else {}
    for name, setting in kind.settings().items():
        if setting.kind is bool and name != "exhaustive" and generator.random() < 0.2:
            options[name] = bool(generator.integers(2))
        elif name in ("patch_size", "neighbourhood") and generator.random() < 0.3:
            options[name] = int(generator.integers(3, 16))
    return options | ({"passes": 1, "iterations": 3} if method == "transform" else {})


@pytest.mark.parametrize("case", range(CASES))
@pytest.mark.parametrize("method", reknit.METHODS)
def test_invariants(method, case, monkeypatch):
    generator = np.random.default_rng([case, list(reknit.METHODS).index(method)])
    image = random_image(generator)
    shape = image.shape[:2]
    hole, guides, options = (
        random_hole(generator, shape),
        random_guides(generator, shape),
        random_options(generator, method),
    )
    allowed = ~hole if guides.sampling is None else ~hole & guides.sampling
    wrap = case % 4 == 3
    if image.ndim == 3 and image.shape[2] in (2, 4):
        allowed &= image[..., -1] > 0
    image.flags.writeable = hole.flags.writeable = False
    if not allowed.any():
        with pytest.raises(reknit.ReknitError, match="nothing to copy from"):
            reknit.complete(image, hole, method, case, options=options, guides=guides)
        return

    reports = []
    result = reknit.complete(
        image, hole, method, case, options=options, guides=guides, progress=reports.append, wrap=wrap
    )
    assert (result.image.shape, result.image.dtype) == (image.shape, image.dtype)
    assert np.array_equal(result.image[~hole], image[~hole])
    assert np.isfinite(result.image).all()
    sources = result.source_map()
    assert (sources[~hole] == -1).all() and (sources[hole] >= 0).all()
    assert allowed[tuple(sources[hole].T)].all()
    fractions = [report.fraction for report in reports]
    assert fractions == sorted(fractions) and fractions[-1] == 1
    if guides.structure is not None and max(shape) <= 41:  # so that the window is the whole image
        bound = hole & np.isin(guides.structure, guides.structure[allowed]) & (guides.structure > 0)
        assert np.array_equal(guides.structure[tuple(sources[bound].T)], guides.structure[bound])

    spoilt = image.copy()
    spoilt[hole] = np.nan if image.dtype.kind == "f" else 77
    monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", 5 if thread_count() == 1 else 1)
    assert np.array_equal(
        reknit.complete(spoilt, hole, method, case, options=options, guides=guides, wrap=wrap).image, result.image
    )


@pytest.mark.parametrize("case", range(CASES))
def test_any_edits_give_a_structure(case):
    generator = np.random.default_rng(case)
    image = random_image(generator)
    shape = image.shape[:2]
    hole = random_hole(generator, shape)
    hole[0, 0], hole[-1, -1] = True, False

    def points(count):
        return random_points(generator, shape, count)

    edits = stages.StructureEdits(
        (stages.Merge(*points(2)), stages.Split(points(3)), stages.Paint(*points(1), points(2), 4)),
        *((points(2), points(1) * 2) for _ in range(4)),
        lines=(points(1), points(2), points(4)),
        removed_lines=points(2),
    )
    options = reknit.StructureOptions.preset("paper" if case % 3 == 0 else "default")
    analysis = stages.analyse(stages.segment(image, hole, options, alpha=False), options, edits)
    structure = stages.synthesise(analysis.segmentation, analysis.initial, options)
    assert (structure.labels > 0).all()


@pytest.mark.compiles
@pytest.mark.timeout(1800)
@pytest.mark.skipif(numba.config.BOUNDSCHECK, reason="this is that run")
def test_all_of_these_hold_with_bounds_checking():
    settings = {"NUMBA_BOUNDSCHECK": "1", "NUMBA_THREADING_LAYER": "workqueue"}
    command = [sys.executable, "-m", "pytest", __file__, "-m", "", "-q", "-x", "-p", "no:cacheprovider"]
    run = subprocess.run(command, env=os.environ | settings, capture_output=True, text=True)
    assert run.returncode == 0, run.stdout[-4000:]


@pytest.mark.compiles
@pytest.mark.skipif(not numba.config.BOUNDSCHECK, reason="only with bounds checking")
def test_bounds_checking_reaches_the_vector_loops():
    from reknit.patches.vectors import block_ssd

    pixels = np.zeros((8, 8, 4), np.uint8)
    distance = numba.njit(lambda at: block_ssd(pixels, 0, 32, pixels, at, 32))
    assert distance(0) == 0
    with pytest.raises(IndexError):
        distance(4)
