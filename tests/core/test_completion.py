import subprocess
import sys
import threading

import numba
import numpy as np
import pytest

import reknit
from reknit import Box, Guides, ReknitError
from reknit.filling import windows
from scenes import BRICK, GRASS, SKY, disc, overlap, regions_of, scene, textured

SMALL = (120, 160)
QUICK = {"transform": {"iterations": 3, "patch_size": 7}}  # Its defaults take twenty times as long as the others'.
every_method = pytest.mark.parametrize("method", reknit.METHODS)


def grass(shape=SMALL):
    return textured(np.full(shape, GRASS))


@pytest.mark.parametrize("kind", ["border", "corner", "cross", "dots", "horizon", "post", "ring", "road"])
def test_auto_restores_the_layout(kind):
    photo, hole, regions = scene(kind)
    assert overlap(regions_of(reknit.complete(photo, hole).image), regions, hole) > 0.75


def test_auto_keeps_the_grain_of_a_large_photo():
    grain = np.random.default_rng(0).normal(0, 6, (900, 1200, 3))
    photo = (np.linspace(70, 170, 1200)[:, None] + grain).astype(np.uint8)
    hole = disc(photo.shape, 450, 600, 170)
    filled = reknit.complete(photo, hole).image.astype(float)
    assert np.diff(filled, axis=0)[hole[1:]].std() == pytest.approx(6 * 2**0.5, rel=0.12)
    assert abs((filled - photo)[hole].mean()) < 2


@every_method
def test_the_sampling_area_decides_what_is_copied(method):
    regions = np.full((120, 500), GRASS)
    regions[:, 440:] = BRICK
    hole = disc(regions.shape, 60, 40, 14)
    filled = reknit.complete(textured(regions), hole, method, guides=Guides(sampling=regions == BRICK)).image
    assert (filled[hole][:, 0] > filled[hole][:, 1]).all()


@every_method
def test_a_structure_decides_where_regions_go(method):
    regions = np.where(np.arange(SMALL[0])[:, None] + np.zeros(SMALL, int) < 60, SKY, GRASS)
    hole, wished = disc(SMALL, 60, 80, 30), regions.copy()
    wished[disc(SMALL, 58, 80, 16)] = GRASS
    guides = Guides(structure=wished + 1)
    filled = reknit.complete(textured(regions), hole, method, options=QUICK.get(method), guides=guides).image
    assert overlap(regions_of(filled), wished, hole) > 0.85


@every_method
def test_progress_previews_and_cancelling(method):
    photo, hole, _ = scene("road", size=SMALL)
    reports, threads = [], set()

    def note(report):
        reports.append(report)
        threads.add(threading.get_ident())

    reknit.complete(photo, hole, method, options=QUICK.get(method), progress=note)
    previews = [report.preview for report in reports if report.preview]
    assert threads == {threading.get_ident()}
    assert len({preview.image.tobytes() for preview in previews}) >= 3
    assert all(preview.image.shape[:2] == preview.hole.shape == preview.frame.shape for preview in previews)

    calls = []

    def stop(report):
        calls.append(report)
        if len(calls) == 4:
            raise reknit.Cancelled

    with pytest.raises(reknit.Cancelled):
        reknit.complete(photo, hole, method, progress=stop)
    assert len(calls) == 4


def test_seeds_give_different_fills():
    photo, hole = grass(), disc(SMALL, 60, 80, 25)
    assert not np.array_equal(reknit.complete(photo, hole, seed=0).image, reknit.complete(photo, hole, seed=1).image)


def test_two_threads_may_fill_at_once():
    photo, hole = grass(), disc(SMALL, 60, 80, 25)
    results = []
    threads = [threading.Thread(target=lambda: results.append(reknit.complete(photo, hole).image)) for _ in range(2)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert np.array_equal(*results)


@pytest.mark.parametrize("scale", [4095, 65535])
def test_deep_photos_keep_their_precision_and_range(scale):
    ramp = np.linspace(0.3, 0.31, SMALL[1]) + np.zeros(SMALL)
    ramp[:8] = 1
    photo, hole = (ramp * scale).astype(np.uint16), disc(SMALL, 70, 80, 15)
    filled = reknit.complete(photo, hole).image
    assert np.abs(filled.astype(int) - photo).max() < scale / 1000
    assert len(np.unique(filled[hole])) > 5


def test_colour_hidden_under_alpha_is_never_used():
    photo, hole = np.dstack([grass(), np.full(SMALL, 255, np.uint8)]), disc(SMALL, 60, 80, 20)
    photo[:, :70] = 255, 0, 255, 0
    other = photo.copy()
    other[:, :70, :3] = 9
    filled = reknit.complete(photo, hole).image
    assert (filled[hole][:, 3] == 255).all()
    assert np.array_equal(filled[hole], reknit.complete(other, hole).image[hole])


@every_method
def test_a_flat_photo_stays_flat_with_no_dark_rim(method):
    hole = disc(SMALL, 0, 0, 20) | disc(SMALL, 60, 159, 15) | np.eye(*SMALL, dtype=bool)
    hole[100, 20] = True
    assert (reknit.complete(np.full((*SMALL, 3), 200, np.uint8), hole, method).image == 200).all()


def window_area(hole):
    photo = Box.of(hole.shape)
    return sum(windows.surroundings(piece, hole[piece.slices].sum(), photo).area for piece in windows.pieces(hole))


def test_work_follows_the_hole_and_not_the_photo():
    shape = (4000, 6000)
    specks, wire = np.zeros((2, *shape), bool)
    specks[tuple(np.random.default_rng(0).integers(shape, size=(200, 2)).T)] = True
    along = np.arange(shape[1])
    wire[along * shape[0] // shape[1], along] = True
    assert window_area(specks) < 0.08 * specks.size
    assert window_area(wire) < 0.2 * wire.size


def test_pieces_of_a_long_wire_join_up():
    photo = (np.linspace(40, 220, 900) + np.zeros((700, 1))).astype(np.uint8)
    hole = np.abs(np.arange(700)[:, None] - np.arange(900) * 7 / 9) < 3
    result = reknit.complete(photo, hole)
    assert len(result.pieces) > 1
    assert np.abs(result.image.astype(int) - photo).max() <= 3


def test_an_empty_hole_gives_a_copy_and_a_notice():
    photo = grass()
    result = reknit.complete(photo, np.zeros(SMALL, bool))
    assert np.array_equal(result.image, photo) and result.image is not photo
    assert "empty" in result.notices[0]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"hole": np.ones(SMALL, bool)}, "covers the whole photo"),
        ({"hole": np.ones((3, 4), bool)}, "4×3 pixels, but the photo is 160×120"),
        ({"guides": Guides(sampling=np.zeros(SMALL, bool))}, "sampling area is empty"),
        ({"guides": Guides(structure=np.full(SMALL, -1))}, "whole numbers from 0"),
        ({"image": np.zeros(SMALL, np.int32)}, "int32"),
        ({"image": np.zeros(5)}, "shape"),
        ({"image": np.broadcast_to(np.uint8(0), (20_000, 20_000))}, "300 megapixels"),
        ({"method": "magic"}, "no method 'magic'"),
        ({"wrap": "yes"}, "wrap is 'yes'"),
        ({"seed": -1}, "seed is -1"),
        ({"options": {"effort": 99}}, "effort is 99, but must be a number from 0.1 to 10"),
        ({"options": {"effort": float("nan")}}, "effort is nan"),
        ({"options": {"colour": 1}}, "no option 'colour'"),
        ({"options": reknit.OffsetOptions()}, "takes AutoOptions"),
    ],
)
def test_refusals_name_the_cause(change, message):
    with pytest.raises(ReknitError, match=message):
        reknit.complete(**{"image": grass(), "hole": disc(SMALL, 60, 80, 9)} | change)


def test_assignments_start_from_the_preset_in_any_order():
    options = reknit.OffsetOptions().with_assignments(["count=7", "blend=off", "preset=paper"])
    assert (options.count, options.blend, options.seam_cost) == (7, False, "squared")


@pytest.mark.compiles
@pytest.mark.timeout(1800)
def test_after_the_warm_up_nothing_is_compiled(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))  # The usual cache also holds what other tests have compiled.
    subprocess.run([sys.executable, "-m", "reknit.filling.warmup"], check=True, capture_output=True)
    script = """
import numpy as np, reknit, reknit.filling.warmup
from numba.core import event
from skimage import data
with event.install_recorder("numba:compile") as compiles:
    hole = np.zeros((150, 150), bool)
    hole[50:100, :70] = True
    for method in reknit.METHODS:
        for photo in (data.coffee()[:150, :150], data.brick()[:150, :150] / 255):
            guides = reknit.Guides(structure=np.eye(150, dtype=int) + 1) if photo.ndim == 2 else None
            reknit.complete(photo, hole, method, guides=guides)
print(reknit.filling.warmup.is_compiled(), {each.data["dispatcher"].__name__ for _, each in compiles.buffer})
"""
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout == "True set()\n"


def test_pieces_take_turns_only_where_they_see_each_other():
    boxes = [Box(0, left, 10, left + 10) for left in (0, 40, 200, 400, 990)]
    around = [box.grown(40) for box in boxes]
    assert windows.batches(boxes, around) == [[0, 2, 3, 4], [1]]
    assert windows.batches(boxes, around, period=1000) == [[0, 2, 3], [1, 4]]
    around[2] = Box(0, 100, 5000, 390)
    assert windows.batches(boxes, around) == [[0], [2], [3, 4], [1]]


def test_many_pieces_and_large_ones_repeat_on_any_number_of_threads(monkeypatch):
    photo = np.tile(grass((300, 400)), (2, 3, 1))
    hole = disc(photo.shape, 300, 220, 170)
    for place in np.random.default_rng(0).integers((0, 450), photo.shape[:2], (12, 2)):
        hole |= disc(photo.shape, *place, 4)
    results = []
    for threads in (1, 5):
        monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", threads)
        results.append(reknit.complete(photo, hole, options={"effort": 0.1, "follow_edges": False}))
    assert len(results[0].pieces) > 8
    assert np.array_equal(results[0].image, results[1].image)
