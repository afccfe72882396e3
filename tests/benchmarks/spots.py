"""How the editor keeps up with hundreds of spots on one photo. It needs a display, such as Xvfb."""

import argparse
import copy
import json
import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np
from PySide6.QtCore import QPointF, Qt, QTimer
from PySide6.QtTest import QTest

from benchmarks.editor import frames, milliseconds, start_editor
from driver import LEFT, NONE, wait_until
from reknit.files.projects import read_stack, write_stack
from reknit_app.jobs import recovery

DIAMETER = 30
QUICK_CLICKS, QUICK_MS = 20, 60


def places(editor, count):
    """Seeded, and far enough apart not to hit a pin."""
    side = int(count**0.5) + 1
    cells = np.random.default_rng(0).permutation(side * side)[:count]
    return (np.c_[np.divmod(cells, side)] + 0.5) / side * editor.document.bounds.shape


def click(editor, point):
    """Milliseconds from the release until the fill has been painted."""
    place = editor.view.to_view(point).toPoint()
    QTest.mouseMove(editor.view, place)
    QTest.mousePress(editor.view, LEFT, NONE, place)
    editor.settle()
    start = time.perf_counter()
    QTest.mouseRelease(editor.view, LEFT, NONE, place)
    wait_until(lambda: not editor.document.requested)
    editor.view.repaint()
    return milliseconds(start)


def quick_clicks(editor, points):
    """The longest stall while clicks come faster than a hand can make them."""
    beat, beats = QTimer(interval=2, timerType=Qt.TimerType.PreciseTimer), [time.perf_counter()]
    beat.timeout.connect(lambda: beats.append(time.perf_counter()))
    beat.start()
    for point in points:
        editor.drag(point)
        start = time.perf_counter()
        wait_until(lambda start=start: milliseconds(start) > QUICK_MS)
    editor.settle()
    beat.stop()
    return 1000 * np.diff(beats).max()


def recovery_lag(editor, point, folder):
    """From a click until the recovery copy holds it."""

    def copied():
        return sum(len(json.loads(path.read_bytes())["removals"]) for path in folder.glob("*/project.json"))

    start = time.perf_counter()
    editor.drag(point)
    wait_until(lambda: time.sleep(0.02) or copied() == len(editor.removals))
    return milliseconds(start)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("photo", type=Path)
    parser.add_argument("--count", type=int, default=500)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        recovery.recovery_folder = lambda: folder
        editor = start_editor(arguments.photo)
        editor.menu("spot")
        editor.window.brush.set(DIAMETER)
        first, *points, last = places(editor, arguments.count)
        print(f"the first step reaches the recovery copy in {recovery_lag(editor, first, folder):.0f} ms")
        stall = quick_clicks(editor, points[:QUICK_CLICKS])
        print(f"{QUICK_CLICKS} quick clicks: {len(editor.removals) - 1} removals, longest stall {stall:.0f} ms")
        times = [click(editor, point) for point in points[QUICK_CLICKS:]]
        for title, some in (("first", times[:50]), ("last", times[-50:]), ("all", times)):
            print(f"{title} clicks: median {np.median(some):.0f} ms, 95th percentile {np.percentile(some, 95):.0f}")
        print(f"the last step reaches the recovery copy in {recovery_lag(editor, last, folder):.0f} ms")
        editor.settle()
        print("panning:", frames(editor.view, lambda number: editor.view.pan_by(QPointF(1 - number % 2 * 2, 0))))
        stack, path = editor.document.stack, folder / "work.zip"
        for title, saved in (("none", type(stack)(stack.original)), (f"{len(stack.removals)} removals", stack)):
            start = time.perf_counter()
            write_stack(saved, path)
            saving, start = milliseconds(start), time.perf_counter()
            read_stack(path)
            print(f"with {title}: save {saving:.0f} ms, open {milliseconds(start):.0f} ms")
        tracemalloc.start()
        copies = copy.deepcopy(stack.removals)
        print(f"{len(copies)} removals hold {tracemalloc.get_traced_memory()[0] / 1e6:.0f} MB")
        editor.document.mark_saved()
        editor.window.close()


if __name__ == "__main__":
    main()
