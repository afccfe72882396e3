import ast
import ctypes
import os
import signal
import subprocess
import sys
import threading
import time
from contextlib import redirect_stderr
from pathlib import Path

import numpy as np
import pytest

import reknit
from driver import PATIENCE
from reknit.basics.area import Area
from reknit.files import Photo, Removal, read_mask, read_photo, read_project, write_mask, write_photo
from reknit.files.projects import write_stack
from reknit.project.stack import Stack
from reknit_app import launch
from reknit_app.cli import main
from reknit_app.commands import folder, one_photo

SIZE = (60, 80)


def test_fill_does_what_the_library_does(run, files):
    photo, mask = files(size=SIZE)
    assert run("fill photo.png photo.mask.png -o out.png --method offsets --seed 3 --set count=9") == (0, "", "")
    expected = reknit.complete(read_photo(photo).pixels, read_mask(mask), "offsets", 3, options={"count": 9})
    assert np.array_equal(read_photo("out.png").pixels, expected.image)


def test_a_sketch_is_followed_or_refused_by_name(run, files):
    photo, mask = files(size=SIZE)
    pixels = read_photo(photo).pixels
    sketch = np.where(read_mask(mask)[..., None], pixels[0, 0], pixels)[::2, ::2].copy()
    write_photo(Photo(sketch), "sketch.png")
    write_photo(Photo(sketch[:, :20].copy()), "cut.png")
    assert run("fill photo.png photo.mask.png -o out.png --sketch sketch.png") == (0, "", "")
    expected = reknit.complete(pixels, read_mask(mask), guides=reknit.Guides(sketch=sketch))
    assert np.array_equal(read_photo("out.png").pixels, expected.image)
    assert (
        "cannot use cut.png: the sketch is 20×30" in run("fill photo.png photo.mask.png -o o.png --sketch cut.png")[2]
    )
    assert "not for a folder" in run("fill . photo.mask.png -o out --sketch sketch.png")[2]


def test_a_project_is_filled_after_its_unfilled_removals(run, files):
    photo, mask = files(size=SIZE)
    pixels, spot = read_photo(photo).pixels.copy(), np.zeros(SIZE, bool)
    pixels[3:9, 3:9], spot[2:10, 2:10] = (255, 0, 255), True
    stack = Stack(Photo(pixels), draft=Removal(painted=Area.of(read_mask(mask))))
    write_stack(stack.adding(Removal(painted=Area.of(spot))), "work.reknit")
    assert run("fill work.reknit -o out.png")[0] == 0
    filled = read_photo("out.png").pixels
    assert np.array_equal(filled, read_project("work.reknit").fill().image)
    assert not (filled == (255, 0, 255)).all(axis=2).any()


def test_the_application_leaves_project_to_other_programs():
    """An import contract cannot say this, since `reknit.files` exports `Project` beside what the application needs."""
    adapters = {"Project", "project_of", "stack_of", "read_project", "write_project"}
    for path in Path(launch.__file__).parent.rglob("*.py"):
        nodes = list(ast.walk(ast.parse(path.read_text("utf-8"))))
        imported = {node.name for node in nodes if isinstance(node, ast.alias)}
        assert not adapters & (imported | {node.attr for node in nodes if isinstance(node, ast.Attribute)}), path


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
        ("fill photo.png photo.mask.png -o out.png --keep-shadow", "goes with --tidy"),
        ("fill photo.png photo.mask.png -o out.png --scan", "goes with --dust"),
        ("fill photo.png -o out.png --dust --sensitivity 50", "from 0 to 1"),
        ("fill photo.png photo.mask.png -o out.png --save-mask photo.mask.png", "--overwrite"),
        ("fill photo.png photo.mask.png -o out.png --save-mask out.png", "would replace the photo"),
        ("fill photo.png photo.mask.png -o out.png --save-mask absent/m.png", "does not exist"),
        ("fill caf\udce9.png photo.mask.png -o out.png", "caf\ufffd.png"),
        ("fill . -o out", "or --dust or --people"),
        ("fill . -o out --people", "reknit download-model"),
        ("fill photo.png photo.mask.png -o out.png --keep-neighbours", "reknit download-model"),
        ("fill . photo.mask.png -o out --keep missing.png", "cannot read missing.png"),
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


def filled_with_its_mask(photo, output, mask):
    """The saved mask, having checked that it is the one that gave the output."""
    hole = read_mask(mask)
    assert np.array_equal(read_photo(output).pixels, reknit.complete(read_photo(photo).pixels, hole).image)
    return hole


def test_the_mask_is_exact_unless_it_is_tidied_or_grown(run):
    pixels, painted = np.full((120, 200, 3), 180, np.uint8), np.zeros((120, 200), bool)
    pixels[80:92, 80:140] = 110  # the shadow
    pixels[30:90, 60:80] = pixels[40:44, 50:60] = (200, 30, 30)  # with an arm
    painted[28:92, 58:82] = True
    write_photo(Photo(pixels), "in.png"), write_mask(painted, "painted.png")

    def hole(flags):
        assert run(f"fill in.png painted.png -o out.png --save-mask used.png {flags}")[0] == 0
        return filled_with_its_mask("in.png", "out.png", "used.png")

    arm, shadow = (42, 51), (86, 135)
    assert np.array_equal(hole(""), painted)
    assert (tidied := hole("--tidy"))[arm] and tidied[shadow]
    assert (kept := hole("--tidy --keep-shadow"))[arm] and not kept[shadow]
    assert reknit.Box.around(hole("--grow 3")) == (25, 55, 95, 85)


def test_what_is_kept_is_neither_changed_nor_copied_in_a_photo_or_a_folder(run, tmp_path):
    pixels, (hole, kept) = np.full((*SIZE, 3), 120, np.uint8), np.zeros((2, *SIZE), bool)
    hole[20:40, 20:44], kept[5:55, 40:60] = True, True
    pixels[hole], pixels[kept] = 0, (250, 0, 0)
    for name in ("in", "keep"):
        (tmp_path / name).mkdir()
    write_photo(Photo(pixels), "in/a.png"), write_mask(hole, "hole.png"), write_mask(kept, "keep/a.png")
    assert run("fill in/a.png hole.png --keep keep/a.png -o a.png --save-mask used.png")[0] == 0
    assert run("fill in hole.png --keep keep -o out")[0] == 0
    assert np.array_equal(read_mask("used.png"), hole & ~kept)
    for output in ("a.png", "out/a.png"):
        assert np.abs(read_photo(output).pixels - np.where(kept[..., None], pixels, 120).astype(int)).max() <= 2
    assert "is one of the input files" in run("fill in/a.png hole.png --keep keep/a.png -o keep/a.png")[2]


def test_dust_needs_no_mask(run, tmp_path):
    (tmp_path / "in").mkdir()
    sky = np.full((150, 500, 3), 180.0)
    write_photo(Photo(sky.astype(np.uint8)), "in/clean.png")
    sky *= 1 - 0.1 / (1 + (np.hypot(*np.ogrid[-60:90, -80:420]) / 4) ** 6)[..., None]
    sky[100:103, 300:303] = 255
    write_photo(Photo(sky.round().astype(np.uint8)), "in/dusty.png")
    status, _, error = run("fill in --dust -o out --save-mask masks")
    assert status == 0 and "dusty.png: found 1 dust spot\n" in error and "clean.png: found no dust" in error
    hole = filled_with_its_mask("in/dusty.png", "out/dusty.png", "masks/dusty.mask.png")
    assert hole[60, 80] and not hole[101, 301] and not read_mask("masks/clean.mask.png").any()
    assert "found 2 dust spots" in run("fill in/dusty.png --dust --scan --sensitivity 0.4 -o one.png")[2]
    assert np.ptp(read_photo("one.png").pixels) <= 2


def test_wrap_joins_the_edges(run, files):
    pixels, hole = read_photo(files(size=SIZE)[0]).pixels, np.zeros(SIZE, bool)
    hole[20:40, :8] = hole[20:40, -8:] = True
    write_mask(hole, "ends.png")
    run("fill photo.png ends.png -o wrapped.png --wrap"), run("fill photo.png ends.png -o flat.png")
    assert np.array_equal(read_photo("flat.png").pixels, reknit.complete(pixels, hole).image)
    assert not np.array_equal(read_photo("wrapped.png").pixels, read_photo("flat.png").pixels)


@pytest.mark.skipif(sys.platform != "linux", reason="other systems refuse such names")
def test_names_need_not_be_utf_8(run, files, tmp_path):
    (tmp_path / "in").mkdir()
    for each in files(size=SIZE):
        each.rename(tmp_path / "in" / each.name.replace("photo", "caf\udce9"))
    (tmp_path / "in/\udcff.png").write_bytes(b"junk")
    assert "\ufffd.png failed" in run("fill in in -o out")[2]
    assert read_photo("out/caf\udce9.png").shape == SIZE


@pytest.mark.parametrize(("room", "together"), [(2, 2), (0.5, 1)])
def test_photos_run_side_by_side_as_memory_allows(run, files, monkeypatch, room, together):
    Path("in").mkdir()
    for name in "abcd":
        files(size=SIZE, name=f"in/{name}")
    monkeypatch.setattr(folder, "thread_count", lambda: 4)
    monkeypatch.setattr(folder, "BYTES_AT_ONCE", room * np.prod(SIZE) * 3)
    meeting, running, counts, fill = threading.Barrier(together), [], [], one_photo.PhotoFill.run

    def counted(task, progress):
        running.append(None)
        meeting.wait(PATIENCE)
        notices = fill(task, progress)
        counts.append(len(running))
        running.pop()
        return notices

    monkeypatch.setattr(one_photo.PhotoFill, "run", counted)
    assert run("fill in in -o out")[0] == 0 and max(counts) == together
    filled_with_its_mask("in/d.png", "out/d.png", "in/d.mask.png")


@pytest.mark.parametrize("delay", [0, 0.1], ids=["idle", "busy"])
def test_an_interrupt_that_a_callback_drops_still_stops_the_command(run, files, monkeypatch, request, delay):
    photo, mask = files(size=SIZE)
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell's background job ignores it
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, usual))

    @ctypes.CFUNCTYPE(None)
    def callback():
        raise KeyboardInterrupt

    def start_and_lose_the_core(thread, start=threading.Thread.start):
        start(thread)
        time.sleep(delay)

    def slow_write(*arguments, **options):
        monkeypatch.setattr(threading.Thread, "start", start_and_lose_the_core)
        callback()
        for _ in range(3000):
            time.sleep(0.01)
        return write_photo(*arguments, **options)

    monkeypatch.setattr(one_photo, "write_photo", slow_write)
    assert run(f"fill {photo} {mask} -o out.png") == (130, "", "reknit: interrupted\n")
    assert not Path("out.png").exists()


def test_a_photo_with_no_dust_gets_one_notice(run):
    write_photo(Photo(np.full((*SIZE, 3), 180, np.uint8)), "clean.png")
    assert run("fill clean.png --dust -o out.png") == (0, "", "reknit: found no dust spots\n")


def test_compiling_is_announced_once_and_only_when_it_happens():
    script = """import numba
from reknit_app.commands.terminal import progress_bar
first, second = numba.njit(lambda: 1), numba.njit(lambda: 2)
for _ in range(2):
    with progress_bar():
        first(), second()"""
    error = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stderr
    assert error.count("reknit: compiling") == 1


@pytest.mark.parametrize("flag", ["--version", "--help"])
def test_help_and_version_load_nothing_heavy(flag):
    command = [sys.executable, "-X", "importtime", "-m", "reknit_app", flag]
    loaded = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    assert "reknit_app.cli" in loaded and "numpy" not in loaded


def test_lazy_names_behave_as_plain_ones():
    names = {}
    exec("from reknit import *", names)
    assert set(reknit.__all__) <= set(names) & set(dir(reknit)) and not hasattr(reknit, "absent")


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
print([main(), main(["compare", *sys.argv[2:], "--method", "auto"])], "PySide6" in sys.modules)"""
    command = [sys.executable, "-c", script, "fill", photo, mask, "-o", tmp_path / "out.png"]
    assert subprocess.check_output(command, text=True).endswith("[0, 0] False\n")


@pytest.mark.skipif(sys.platform != "linux", reason="needs a pseudo-terminal")
def test_a_terminal_gets_a_progress_bar(files, tmp_path):
    import pty
    import termios

    ours, theirs = pty.openpty()
    termios.tcsetwinsize(theirs, (24, 100))
    with os.fdopen(theirs, "w") as terminal, os.fdopen(ours, "rb", buffering=0) as screen, redirect_stderr(terminal):
        assert main(["fill", *map(str, files(size=SIZE)), "-o", str(tmp_path / "out.png")]) == 0
        print("end", file=terminal, flush=True)  # Without any output, reading would wait for ever.
        assert b"% |" in screen.read(4096)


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


def test_the_window_need_not_wait_for_scipy():
    script = "import sys, reknit_app.window.main_window; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert {"reknit.filling.completion", "scipy.ndimage", "scipy.fft", "scipy.linalg"} & {*loaded} == {
        "reknit.filling.completion"
    }
