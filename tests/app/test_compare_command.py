"""`reknit compare` with other tools' results, folders, seeds and the papers' figures."""

import csv
from pathlib import Path

import numpy as np
import pytest
import pyvips

import reknit
from reknit import measures
from reknit.files import Photo, read_mask, read_photo, write_photo
from reknit_app.comparing import table

SIZE = (60, 80)
ONE = "compare photo.png photo.mask.png -o sheet.png --truth photo.png --csv t.csv"


def rows_of(name):
    return list(csv.DictReader(Path(name).read_text().splitlines()))


@pytest.fixture
def case(files):
    photo, mask = files(size=SIZE)
    return read_photo(photo).pixels, read_mask(mask)


def test_our_own_fill_as_another_tools_result_has_the_same_figures_in_any_depth(run, case):
    filled = reknit.complete(*case, "offsets").image
    write_photo(Photo(np.dstack([filled, np.full(SIZE, 255, np.uint8)]) * np.uint16(257)), "deep.png")
    status, _, errors = run(f"{ONE} --method offsets --result =b=deep.png")
    ours, theirs = rows_of("t.csv")
    assert (status, errors, theirs["method"], theirs["seconds"]) == (0, "", "'=b", "")
    assert all(theirs[name] == ours[name] != "" for name in ("coherence", "rms", "psnr", "ssim"))
    unblended = measures.coherence(reknit.complete(*case, "offsets", options={"blend": False}).image, case[1])
    assert float(ours["unblended"]) == pytest.approx(unblended, abs=1) != float(ours["coherence"])


def test_a_result_is_measured_only_in_the_hole_and_a_change_outside_is_noticed(run, case):
    photo, hole = case
    write_photo(Photo(np.where(hole[..., None], photo, 255 - photo)), "theirs.png")
    status, _, errors = run(f"{ONE} --method offsets --result Theirs=theirs.png")
    assert status == 0 and "Theirs: theirs.png differs from the photo" in errors
    assert [rows_of("t.csv")[1][name] for name in ("rms", "ssim")] == ["0.00", "1.0000"]


def test_a_sketch_and_a_doubtful_truth_are_not_passed_over(run, case):
    write_photo(Photo(255 - case[0]), "other.png")
    status, _, errors = run(f"{ONE} --truth other.png --sketch photo.png --method auto --method offsets")
    assert status == 0 and [row["options"] for row in rows_of("t.csv")] == ["(sketched)", ""]
    assert "the truth other.png differs from the photo" in errors and "offsets does not use sketches" in errors


def test_a_result_without_the_photos_profile_is_read_right_whether_or_not_it_was_converted(run, case):
    write_photo(Photo(case[0]), "converted.png")
    pyvips.Image.new_from_file("converted.png").icc_transform("p3", input_profile="srgb").write_to_file("photo.png")
    write_photo(Photo(read_photo("photo.png").pixels), "stripped.png")
    assert run(f"{ONE} --method offsets --result A=converted.png --result B=stripped.png")[::2] == (0, "")
    assert [float(row["rms"]) < 1 for row in rows_of("t.csv")] == [False, True, True]


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--result A=small.png", "the result small.png is 40×30 pixels, but the photo is 80×60"),
        ("--result small.png", "NAME=PATH"),
        ("--result A=photo.png --result A=photo.png", "A is taken"),
        ("--result A=small.png -o small.png", "one of the input files"),
        ("--seeds 0", "--seeds is 0"),
        ("--method auto:start=truth", "only the method transform"),
        ("--method transform:start=truth", "needs --truth"),
    ],
)
def test_wrong_flags_are_refused_by_their_cause(run, case, flags, cause):
    write_photo(Photo(case[0][::2, ::2].copy()), "small.png")
    status, _, errors = run(f"compare photo.png photo.mask.png -o sheet.png {flags}")
    assert status == 2 and cause in errors and not Path("sheet.png").exists()


def test_a_folder_gets_sheets_rows_and_fair_means_and_skips_what_fails(run, files):
    Path("in").mkdir()
    Path("theirs").mkdir()
    for name in ("=b", "c"):
        files(size=SIZE, name=f"in/{name}")
    Path("in/broken.png").write_bytes(b"no picture")
    Path("in/broken.mask.png").write_bytes(Path("in/c.mask.png").read_bytes())
    write_photo(read_photo("in/=b.png"), "theirs/=b.tif")
    line = "compare in in --truth in --method offsets:seed=4 --seeds 2 --result X=theirs --csv t.csv -o out"
    status, text, errors = run(line)
    assert status == 1 and sorted(path.name for path in Path("out").iterdir()) == ["=b.png", "c.png"]
    assert all(each in errors for each in ("broken.png failed", "no picture named c", "leave out c.png", "2 of 3"))
    rows, means = rows_of("t.csv"), rows_of("t-means.csv")
    assert [(row["photo"], row["method"], row["seed"]) for row in rows] == [
        (photo, *each) for photo in ("'=b.png", "c.png") for each in (("offsets", "4"), ("offsets", "5"), ("X", ""))
    ]
    assert [(row["method"], row["photos"], row["seeds"]) for row in means] == [("offsets", "1", "2"), ("X", "1", "")]
    assert float(means[0]["rms"]) == pytest.approx(np.mean([float(row["rms"]) for row in rows[:2]]), abs=0.011)
    assert "±" in text.partition("means")[2]
    assert "contains the input files" in run(line.replace("-o out", "-o theirs"))[2]


def test_means_are_over_the_photos_that_every_working_method_has_filled():
    def row(photo, method, seed, rms):
        return {"photo": photo, "method": method, "seed": seed, "failure": "" if rms else "no"} | {"rms": rms}

    rows = [row(*each) for each in (("a", "m", "0", 1), ("a", "m", "1", 3), ("b", "m", "0", 3), ("b", "m", "1", 5))]
    rows += [row("hard", "m", "0", 90), row("hard", "n", "", 0), row("a", "n", "", 7), row("b", "n", "", 9)]
    first, second, never = table.means([*rows, row("a", "never", "", 0)])
    assert (first["rms"], first["rms_sd"], second["rms"]) == (3, pytest.approx(2**0.5), 8)
    assert (first["photos"], never["photos"]) == ("2", "0") and "rms" not in never and "rms_sd" not in second


def test_only_a_start_from_the_truth_finds_what_the_rim_does_not_show(run, case):
    photo, hole = np.full((*SIZE, 3), 90, np.uint8), np.zeros(SIZE, bool)
    photo[25:33, 15:23] = photo[25:33, 55:63] = 220
    hole[19:39, 49:69] = True
    write_photo(Photo(photo), "photo.png")
    write_photo(Photo(hole * np.uint8(255)), "photo.mask.png")
    method = "--method transform:preset=wexler,iterations=3"
    assert run(f"{ONE} {method} {method},start=truth")[::2] == (0, "")
    usual, started = rows_of("t.csv")
    assert started["options"] == "preset=wexler iterations=3 start=truth"
    assert float(usual["rms"]) > 40 and float(started["rms"]) < 5 and float(started["energy"]) < 1


def test_wexlers_baseline_copies_untransformed_pixels_and_reports_its_energy(run, case):
    photo, hole = case
    result = reknit.complete(photo, hole, "transform", options={"preset": "wexler", "iterations": 2})
    assert np.array_equal(result.image[hole], photo[tuple(result.source_map()[hole].T)])
    run(f"{ONE} --method transform:preset=wexler,iterations=2")
    assert float(rows_of("t.csv")[0]["energy"]) == pytest.approx(result.pieces[0].findings.energies[-1], abs=0.01)
