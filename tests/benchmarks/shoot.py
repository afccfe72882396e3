"""A shoot of 200 frames in the editor: stepping, stalls and memory. It needs Linux, and a display such as Xvfb.

The frames are PHOTO at 24 megapixels, held in three ways, with dust near its top, which should be sky.
The dust is found in one frame and copied to ten others, and what MASK covers is removed in another.
Then the editor is closed and opened again, and everything is exported.
"""

import argparse
import os
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from PIL import Image
from PySide6.QtCore import QItemSelectionModel, Qt, QTimer
from PySide6.QtWidgets import QApplication

from benchmarks.editor import milliseconds, start_editor
from driver import press, wait_until
from reknit.basics.area import Area
from reknit.files import read_mask, read_photo
from reknit.files.projects import write_stack
from reknit_app.document.holes import set_hole
from reknit_app.jobs import kept_work, recovery

FRAMES = 200
SIZE = (6000, 4000)
ORIENTATIONS = (1, 6, 8)
DUST = ((0.06, 0.2), (0.1, 0.55), (0.05, 0.7), (0.14, 0.85))  # fractions of the sensor's height and width
DUST_SIGMA, DUST_DEPTH = 14, 0.15  # pixels, and the fraction of the light that a spot takes


def dust_boxes(shape):
    reach = 3 * DUST_SIGMA
    centres = (np.array(DUST) * shape[:2]).astype(int)
    return [np.s_[row - reach : row + reach, column - reach : column + reach] for row, column in centres]


def make_shoot(photo, folder):
    """Returns the sensor's picture without the dust."""
    clean = np.array(Image.open(photo).convert("RGB").resize(SIZE))
    dusty, offsets = clean.copy(), np.arange(-3 * DUST_SIGMA, 3 * DUST_SIGMA) / DUST_SIGMA
    shade = 1 - DUST_DEPTH * np.exp(-((offsets[:, None] ** 2 + offsets**2) ** 2) / 8)
    for box in dust_boxes(clean.shape):
        dusty[box] = clean[box] * shade[..., None]
    folder.mkdir()
    frames = [folder / f"DSC_{number + 1:04}.jpg" for number in range(FRAMES)]
    for number, frame in enumerate(frames):
        if number < len(ORIENTATIONS):
            tags = Image.Exif()
            tags[274] = ORIENTATIONS[number]
            Image.fromarray(dusty).save(frame, quality=97, subsampling=1, exif=tags)
        else:
            os.link(frames[number % len(ORIENTATIONS)], frame)
    return clean


def darkest_spot(path, clean):
    """The fraction of the light that is missing at the worst of the places of the dust."""
    stored = np.array(Image.open(path))
    return max(
        1 - stored[box][28:-28, 28:-28].mean() / clean[box][28:-28, 28:-28].mean() for box in dust_boxes(clean.shape)
    )


def megabytes():
    return int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") >> 20


@contextmanager
def watching(title):
    """Print the longest stall of the window: by the clock, and by its thread's own time, which load does not affect."""
    beat, beats = QTimer(interval=2, timerType=Qt.TimerType.PreciseTimer), []

    def tick():
        beats.append((time.perf_counter(), time.thread_time()))

    beat.timeout.connect(tick)
    beat.start()
    tick()
    yield
    QApplication.processEvents()
    tick()
    beat.stop()
    stall, own = 1000 * np.diff(beats, axis=0).max(axis=0)
    taken = beats[-1][0] - beats[0][0]
    print(
        f"{title:24} {taken:5.1f} s, longest stall {stall:4.0f} ms (own time {own:3.0f}), {megabytes()} MB", flush=True
    )


def rest(editor):
    window = editor.window
    wait_until(lambda: not (window.shoot.is_loading or window.batches.queue or editor.document.requested))
    editor.settle()


def shown_after(editor, action):
    """Milliseconds until the photo is painted: by the clock, and of processor time."""
    rest(editor)
    start, used = time.perf_counter(), time.process_time()
    action()
    editor.view.repaint()
    return milliseconds(start), 1000 * (time.process_time() - used)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("photo", type=Path)
    parser.add_argument("mask", type=Path)
    parser.add_argument("--steps", type=int, default=25)
    parser.add_argument("--copies", type=int, default=10, help="photos that the dust is copied to")
    parser.add_argument("--screenshots", type=Path, metavar="FOLDER")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        measure(arguments, Path(folder))


def measure(arguments, folder):
    def screenshot(name, widget=None):
        if arguments.screenshots:
            (widget or editor.window).grab().save(str(arguments.screenshots / f"{name}.png"))

    def confirm_copy(dialog):
        screenshot("copy", dialog)
        press(dialog, "Copy")

    recovery.recovery_folder = lambda: folder / "recovery"
    copies = arguments.copies
    clean, editor = make_shoot(arguments.photo, folder / "shoot"), start_editor()
    with watching("opening the folder"):
        editor.window.opening.open(folder / "shoot")
        rest(editor)
    photos, strip = editor.window.shoot.photos, editor.window.filmstrip.list
    with watching("finding and filling dust"):
        for command in ("find_dust", "fill_dust"):
            editor.menu(command)
            rest(editor)
    print(f"  {len(editor.removals)} spots")
    for row in range(1, copies + 1):
        strip.selectionModel().select(strip.rows.index(row), QItemSelectionModel.SelectionFlag.Select)
    editor.answer(confirm_copy)
    editor.menu("copy_removals")
    with watching(f"copying to {copies} photos"):
        rest(editor)
    editor.window.opening.open(photos[copies + 2])
    mask = np.array(Image.fromarray(read_mask(arguments.mask)).resize(SIZE))
    set_hole(editor.document, "Load Mask", Area.of(mask))
    with watching("removing the mask"):
        editor.menu("fill")
        rest(editor)
    write_stack(editor.document.stack, folder / "project.reknit")
    sizes = [path.stat().st_size / 1e6 for path in (photos[0], folder / "project.reknit")]
    print("  photo {:.1f} MB, project {:.1f} MB".format(*sizes))
    filled, memory = editor.pixels[mask], []
    with watching("jumping and stepping"):
        jumps = [shown_after(editor, lambda at=at: editor.window.opening.open(photos[at])) for at in range(50, 0, -10)]
        steps = []
        for _ in range(arguments.steps):
            steps.append(shown_after(editor, lambda: editor.menu("next_photo")))
            rest(editor)
            memory.append(megabytes())
    # Thumbnails that are being read slow some of the jumps, which would flatter the ratio. So the quickest counts.
    for name, opening, step in zip(("clock", "processor"), np.min(jumps, 0), np.median(steps, 0), strict=True):
        print(f"  {name}: opening {opening:.0f} ms, stepping {step:.0f} ms, ratio {step / opening:.2f}")
    print("  MB, in each fifth of the steps:", [int(part.max()) for part in np.array_split(np.array(memory), 5)])

    assert editor.window.close()
    editor = start_editor(folder / "shoot")
    editor.window.opening.open(photos[copies + 2])
    assert np.array_equal(editor.pixels[mask], filled)
    (folder / "out").mkdir()
    editor.answer(folder / "out")
    editor.menu("export_all")
    with watching("exporting all"):
        rest(editor)
    screenshot("exported")
    written = sorted((folder / "out").iterdir())
    assert [read_photo(path).shape for path in written[:3]] == [read_photo(path).shape for path in photos[:3]]
    left = max(darkest_spot(path, clean) for path in written[: copies + 1])
    print(f"  {len(written)} written; the dust took {darkest_spot(photos[0], clean):.1%} of the light, now {left:.1%}")
    print("  kept work: {} photos, {:,} bytes".format(*kept_work.stored_size()))
    editor.window.close()


if __name__ == "__main__":
    main()
