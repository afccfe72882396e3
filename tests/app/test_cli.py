import os
import subprocess
import sys

import numpy as np
import pytest

import reknit
from reknit.files import Photo, read_mask, read_photo, write_mask, write_photo
from reknit_app import launch
from reknit_app.cli import main

SIZE = (60, 80)


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(line):
        status = main(line.split())
        return status, *capsys.readouterr()

    return run


def test_fill_does_what_the_library_does(run, files):
    photo, mask = files(size=SIZE)
    assert run("fill photo.png photo.mask.png -o out.png --method offsets --seed 3 --set count=9") == (0, "", "")
    expected = reknit.complete(read_photo(photo).pixels, read_mask(mask), "offsets", 3, options={"count": 9})
    assert np.array_equal(read_photo("out.png").pixels, expected.image)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("fill photo.png photo.mask.png", "required: -o"),
        ("fill photo.png -o out.png", "give a MASK"),
        ("fill absent.png photo.mask.png -o out.png", "no such file"),
        ("fill photo.png other.mask.png -o out.png", "40×30 pixels, but the photo is 80×60"),
        ("fill photo.png photo.mask.png -o photo.png", "--overwrite"),
        ("fill photo.png photo.mask.png -o absent/out.png", "does not exist"),
        ("fill photo.png photo.mask.png -o out.xyz", "must end in one of"),
        ("fill photo.png photo.mask.png -o out.png --method magic", "no method"),
        ("fill photo.png photo.mask.png -o out.png --set effort=much", "effort is 'much'"),
        ("fill photo.png photo.mask.png -o out.png --set effort", "NAME=VALUE"),
        ("fill photo.png photo.mask.png -o out.png --quality 0", "from 1 to 100"),
        ("fill photo.png -o out.png --hole-from-alpha", "no alpha"),
        ("fill . photo.mask.png -o .", "--overwrite"),
        ("compare photo.png photo.mask.png -o out.png --truth other.png", "40×30"),
    ],
)
def test_a_refusal_is_one_line_and_status_2(run, files, tmp_path, line, message):
    files(size=SIZE), files(size=(30, 40), name="other")
    status, _, error = run(line)
    assert status == 2 and message in error and error.count("\n") == 1
    assert not (tmp_path / "out.png").exists()


def test_empty_inverted_and_alpha_holes(run, files):
    photo, mask = files(size=SIZE)
    pixels, hole = read_photo(photo).pixels, read_mask(mask)
    write_mask(hole & False, "empty.png")
    assert "unchanged" in run("fill photo.png empty.png -o same.png")[2]
    assert np.array_equal(read_photo("same.png").pixels, pixels)

    write_mask(~hole, "inverse.png")
    assert "--invert-mask" in run("fill photo.png inverse.png -o wrong.png")[2]
    run("fill photo.png inverse.png -o right.png --invert-mask")
    write_photo(Photo(np.dstack([pixels, ~hole * np.uint8(255)])), "cut.png")
    run("fill cut.png --hole-from-alpha -o cut.png --overwrite")
    assert np.array_equal(read_photo("cut.png").pixels, np.dstack([read_photo("right.png").pixels, np.full(SIZE, 255)]))


@pytest.mark.parametrize("masks", ["in", "in/a.mask.png"])
def test_a_folder_goes_on_past_a_bad_file(run, files, tmp_path, masks):
    (tmp_path / "in").mkdir()
    for name in "abc":
        files(size=SIZE, name=f"in/{name}")
    (tmp_path / "in/b.png").write_bytes(b"junk")
    status, _, error = run(f"fill in {masks} -o out --format tif")
    assert status == 1 and "b.png failed" in error and error.endswith("filled 2 of 3 photos\n")
    assert sorted(path.name for path in (tmp_path / "out").iterdir()) == ["a.tif", "c.tif"]


def test_compare_writes_a_sheet_and_a_table(run, files, tmp_path):
    files(size=SIZE)
    status, table, _ = run(
        "compare photo.png photo.mask.png -o sheet.png --truth photo.png --csv t.csv "
        "--method auto --method offsets:count=5,seed=2"
    )
    assert status == 0 and table.split("\n")[0].split()[-3:] == ["rms", "psnr", "ssim"]
    assert (tmp_path / "t.csv").read_text().splitlines()[2].startswith("offsets,count=5,2,")
    assert read_photo("sheet.png").shape[1] > 4 * 340


def test_the_commands_never_import_qt(files, tmp_path):
    photo, mask = files(size=SIZE)
    script = """import sys
from reknit_app.cli import main
print([main([each, *sys.argv[1:], "--method", "auto"]) for each in ("fill", "compare")], "PySide6" in sys.modules)"""
    output = subprocess.run(
        [sys.executable, "-c", script, photo, mask, "-o", tmp_path / "out.png"], capture_output=True, text=True
    )
    assert output.stdout.endswith("[0, 0] False\n")


@pytest.mark.skipif(sys.platform != "linux", reason="needs a pseudo-terminal")
def test_a_terminal_gets_a_progress_bar(files, tmp_path):
    import pty
    import termios

    ours, theirs = pty.openpty()
    termios.tcsetwinsize(theirs, (24, 100))
    subprocess.run(
        [sys.executable, "-m", "reknit_app", "fill", *files(size=SIZE), "-o", tmp_path / "out.png"],
        stderr=theirs,
        check=True,
    )
    assert b"% |" in os.read(ours, 4096)


def test_help_and_version(run, capsys):
    for line, expected in (
        ("--version", reknit.__version__),
        ("--help", "reknit compare"),
        ("fill --help", "rotation=true"),
    ):
        with pytest.raises(SystemExit, match="0"):
            run(line)
        assert expected in capsys.readouterr().out


@pytest.mark.skipif(sys.platform != "linux", reason="these checks are for Linux")
def test_the_editor_says_what_the_machine_lacks(run, monkeypatch):
    for name in ("QT_QPA_PLATFORM", "DISPLAY", "WAYLAND_DISPLAY"):
        monkeypatch.delenv(name, raising=False)
    assert "needs a display" in run("")[2]
    monkeypatch.setenv("DISPLAY", ":0")
    monkeypatch.setattr(launch, "_loads", lambda name: "cursor" not in name)
    assert run("")[2].endswith("sudo apt install libxcb-cursor0\n")
