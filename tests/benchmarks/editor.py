"""How responsive the editor is on one photo and mask. It needs a display, such as Xvfb."""

import argparse
import os
import resource
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
from PySide6.QtCore import QEventLoop, QPointF, QSettings, Qt, QTimer
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication

import reknit
from benchmarks.selecting import compile_bytecode
from driver import LEFT, NONE, Driver, wait_until
from reknit.basics.area import Area
from reknit.files import read_mask
from reknit.recognition.model_file import can_outline
from reknit.stages import Status
from reknit_app.document.holes import set_hole
from reknit_app.document.removals import set_settings
from reknit_app.jobs import recovery
from reknit_app.window.main_window import MainWindow

EXIT_ON_FIRST_PAINT = """
import os
from reknit_app import cli
from reknit_app.window.welcome import Welcome
Welcome.paintEvent = lambda *_: os._exit(0)
cli.main([])
"""


def milliseconds(start):
    return 1000 * (time.perf_counter() - start)


def first_start():
    """Until the window paints, with no compiled kernels."""
    with tempfile.TemporaryDirectory() as cache:
        start = time.perf_counter()
        settings = os.environ | {"NUMBA_CACHE_DIR": cache}
        editor = subprocess.Popen([sys.executable, "-c", EXIT_ON_FIRST_PAINT], env=settings, start_new_session=True)
        assert editor.wait() == 0
        taken = milliseconds(start)
        with suppress(ProcessLookupError):
            os.killpg(editor.pid, signal.SIGKILL)  # its compiler would go on, and slow all that is measured next
        return taken


def frames(view, step):
    """Frames a second of an action with its repaint: the mean, and that of the slowest twentieth."""
    times = []
    for number in range(200):
        start = time.perf_counter()
        step(number)
        view.repaint()
        times.append(milliseconds(start))
    return f"{1000 / np.mean(times):.0f} frames/s (95th percentile {np.percentile(times, 95):.1f} ms)"


def pointer_speeds(editor):
    view = editor.view
    circle = [view.rect().center() + (200 * QPointF(np.cos(n / 16), np.sin(n / 16))).toPoint() for n in range(200)]
    for name, zoom in (("fitted", "fit"), ("at 100%", "actual_size")):
        editor.menu("fit")
        editor.menu(zoom)
        view.repaint()
        QTest.mousePress(view, LEFT, NONE, circle[0])
        print(f"painting {name}:", frames(view, lambda number: QTest.mouseMove(view, circle[number])))
        QTest.mouseRelease(view, LEFT, NONE, circle[-1])
        editor.menu("undo")
        print(f"panning {name}:", frames(view, lambda number: view.pan_by(QPointF(12 if number < 100 else -12, 4))))
    editor.menu("fit")


def watch_fill(editor, cancel_after=None):
    """Milliseconds: the whole fill, its first preview, the longest stall, and from Esc until the worker is idle."""
    window, loop, beat = editor.window, QEventLoop(), QTimer(interval=2, timerType=Qt.TimerType.PreciseTimer)
    start = time.perf_counter()
    beats, marks = [0.0], {}

    def tick():
        beats.append(milliseconds(start))
        if window.viewing.preview.pieces:
            marks.setdefault("preview", beats[-1])
        if cancel_after and beats[-1] > cancel_after and window.filler.is_running:
            marks["esc"] = beats[-1]
            editor.menu("cancel")
        if window.worker.is_idle:
            marks.setdefault("end", beats[-1])
            if beats[-1] > marks["end"] + 50:  # the repaint of the result counts too
                loop.quit()

    beat.timeout.connect(tick)
    beat.start()
    editor.menu("fill")
    loop.exec()
    if editor.removals:
        editor.menu("undo")
        editor.view.repaint()
    return (
        marks["end"],
        marks.get("preview", np.nan),
        np.diff(beats).max(),
        marks["end"] - marks.get("esc", marks["end"]),
    )


def edit_times(editor):
    """From switching off each of a few connections until the new structure is painted."""
    editor.menu("stage_connections")
    editor.settle()
    model, times = editor.window.structure, []
    for connection in [each for each in model.analysis.rcpl.connections if each.status != Status.REJECTED][:8]:
        start = time.perf_counter()
        model.corrector.switch(connection, on=False)
        wait_until(lambda: not model.is_busy)
        editor.view.repaint()
        times.append(milliseconds(start))
        editor.menu("undo")
        editor.settle()
    return f"median {np.median(times):.0f} ms, worst {max(times):.0f} ms, with {len(model.analysis.rcpl.hbrs)} HBRs"


def processor_milliseconds(editor, *conditions):
    """The processor time of all threads from now until each of the conditions holds in turn, and has been painted."""
    start, times = time.process_time(), []
    for condition in conditions:
        wait_until(condition)
        editor.view.repaint()
        times.append(1000 * (time.process_time() - start))
    return times


def click_times(editor, point, stages):
    """From a click, with no pause over the thing, through so many stages: outline, undo step and sharpening."""
    selector, start = editor.window.toolbox.tool.selector, time.process_time()
    editor.drag(point)
    conditions = (
        lambda: not selector.pending or selector.pending[0].answers.previews,
        lambda: not selector.pending,
        lambda: not selector.is_busy,
    )
    return np.add(1000 * (time.process_time() - start), processor_milliseconds(editor, *conditions[:stages]))


def selecting(editor, mask):
    """Click in the middle of the mask, fill, and at once click beside it, with both models. Memory is as on Linux."""
    looker, points = editor.window.looker, np.argwhere(mask[::8, ::8]) * 8
    inside = tuple(points[np.square(points - points.mean(axis=0)).sum(axis=1).argmin()].tolist())

    def say(text):
        print(f"{text}; peak so far {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB", flush=True)

    def look():
        (taken,) = processor_milliseconds(editor, lambda: not looker.is_busy and looker.seen_at([inside]))
        say(f"look: {taken:.0f} ms")

    editor.keys("W")
    look()
    outline, step, sharp = click_times(editor, inside, 3)
    say(f"click: outline after {outline:.0f} ms, undo step {step:.0f}, sharpened {sharp:.0f}")
    editor.keys("Return")
    wait_until(lambda: editor.removals and editor.removals[0].is_current, 900)
    editor.view.repaint()
    say(f"filled {editor.removals[0].hole.count:,} pixels")
    (outline,) = click_times(editor, (inside[0], (inside[1] + mask.shape[1] // 2) % mask.shape[1]), 1)
    say(f"click straight after the fill: outline after {outline:.0f} ms")
    editor.keys("Esc")
    look()


def filling(editor, mask, methods):
    """The pointer's speeds, each method's fill, and edits of the structure."""
    pointer_speeds(editor)
    set_hole(editor.document, "Load Mask", Area.of(mask))
    for method in methods:
        set_settings(editor.document, replace(editor.document.plan, method=method))
        total, preview, stall, _ = watch_fill(editor)
        stops = [watch_fill(editor, share * total)[3] for share in np.linspace(0.03, 0.9, 8)]
        print(
            f"{method:10} fill {total:6.0f} ms, first preview {preview:4.0f}, "
            f"longest stall {stall:3.0f}, slowest Esc {max(stops):4.0f}",
            flush=True,
        )
    print("structure edit:", edit_times(editor))


def start_editor(*files):
    """With settings of its own, and ready to fill."""
    application = QApplication.instance() or QApplication(["reknit-benchmark"])
    application.setAttribute(Qt.ApplicationAttribute.AA_DontUseNativeDialogs)
    application.setStyle("Fusion")
    QSettings.setDefaultFormat(QSettings.Format.IniFormat)
    QSettings.setPath(QSettings.Format.IniFormat, QSettings.Scope.UserScope, tempfile.mkdtemp())
    sys.setswitchinterval(0.001)
    window = MainWindow()
    window.show()
    window.start(*files)
    editor = Driver(window)
    wait_until(lambda: (editor.document.is_open or not files) and not window.compiler.waiting)
    editor.settle()
    return editor


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("photo", type=Path)
    parser.add_argument("mask", type=Path)
    parser.add_argument("--methods", nargs="*", default=list(reknit.METHODS))
    parser.add_argument("--select", action="store_true", help="measure Quick Select instead, in processor time")
    arguments = parser.parse_args()
    if not arguments.select:
        compile_bytecode()
        print(f"first start: window after {np.median([first_start() for _ in range(5)]):.0f} ms")
    elif not can_outline():
        parser.error("--select needs both recognition models")
    folder = Path(tempfile.mkdtemp())  # A run that was stopped would otherwise have the next one ask to recover it.
    recovery.recovery_folder = lambda: folder
    editor = start_editor(arguments.photo)
    if arguments.select:
        selecting(editor, read_mask(arguments.mask))
    else:
        filling(editor, read_mask(arguments.mask), arguments.methods)
    editor.document.mark_saved()
    editor.window.close()


if __name__ == "__main__":
    main()
