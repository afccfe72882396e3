"""`reknit fill` on a folder, which fills several photos at once."""

import threading
from argparse import Namespace
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from pathlib import Path

from reknit import Cancelled, Progress
from reknit.files import Plan
from reknit.files.writing import FORMAT_OF_SUFFIX
from reknit.filling.warmup import compile_on_two_cores, warm_up
from reknit.kernels.threads import thread_count
from reknit_app.commands.batches import PhotoFolder, collect_garbage, reason
from reknit_app.commands.messages import say
from reknit_app.commands.one_photo import PhotoFill, planned
from reknit_app.commands.terminal import ProgressBar, progress_bar

BYTES_AT_ONCE = 150_000_000  # pixel bytes of two 24-megapixel photos; a fill needs up to ten times its photo's size


def fill_folder(arguments: Namespace) -> int:
    """Fill every photo that can be, and report the others at the end. Returns the exit status."""
    method = planned(arguments, Plan()).method  # This refuses a wrong option once, not for each photo.
    folder = _FillFolder(arguments)
    with progress_bar(len(folder.photos)) as bar:
        compile_on_two_cores(method)
        warm_up(method)  # Threads that import the same part of SciPy at once can deadlock.
        collect_garbage()
        failures = _Batch(folder, bar).run()
    return folder.report(failures, "filled")


class _FillFolder(PhotoFolder):
    """The photos to fill, and the mask and outputs of each."""

    def __init__(self, arguments: Namespace) -> None:
        super().__init__(arguments, [arguments.keep], [arguments.save_mask])
        self._arguments = arguments

    def read(self, photo: Path) -> PhotoFill:
        arguments = self._arguments
        output = arguments.output / _output_name(photo, arguments.format)
        saved_mask = arguments.save_mask and arguments.save_mask / f"{photo.stem}.mask.png"
        self.claim(photo, output, saved_mask)
        mask, keep = (self.mask_for(photo, path) for path in (arguments.mask, arguments.keep))
        return PhotoFill.read(arguments, photo, mask, keep, output, saved_mask)


class _Batch:
    """Reads photos one by one, and fills as many at once as the cores and `BYTES_AT_ONCE` allow."""

    def __init__(self, folder: _FillFolder, bar: ProgressBar) -> None:
        self._folder, self._bar = folder, bar
        self._running: dict[Future[list[str]], tuple[Path, int]] = {}
        self._failures: dict[Path, str] = {}
        self._stopped = threading.Event()

    def run(self) -> dict[Path, str]:
        """Fill all the photos. Returns the error message of each one that failed."""
        # Under `threads.parallel_map`, each fill would keep to one thread even when it is the only one.
        with ThreadPoolExecutor(thread_count(), "reknit-photo") as pool:
            try:
                for number, photo in enumerate(self._folder.photos):
                    self._start(pool, number, photo)
                while self._running:
                    self._finish_one()
            finally:
                self._stopped.set()
        return self._failures

    def _start(self, pool: ThreadPoolExecutor, number: int, photo: Path) -> None:
        try:
            task = self._folder.read(photo)
        except Exception as error:
            self._failures[photo] = reason(error)
            self._bar.show(number, 1, "")
            return
        size = task.stack.original.pixels.nbytes
        while self._running and not self._has_room(size):
            self._finish_one()
        self._running[pool.submit(self._fill, task, number, photo.name)] = photo, size

    def _has_room(self, size: int) -> bool:
        in_use = sum(each for _, each in self._running.values())
        return len(self._running) < thread_count() and in_use + size <= BYTES_AT_ONCE

    def _fill(self, task: PhotoFill, number: int, name: str) -> list[str]:
        show = self._bar.callback(number, name)

        def progress(now: Progress) -> None:
            if self._stopped.is_set():
                raise Cancelled
            if show:
                show(now)

        return task.run(progress)

    def _finish_one(self) -> None:
        done = wait(self._running, return_when=FIRST_COMPLETED).done.pop()
        photo, _ = self._running.pop(done)
        try:
            for notice in done.result():
                say(f"{photo.name}: {notice}")
        except Exception as error:
            self._failures[photo] = reason(error)


def _output_name(photo: Path, chosen: str | None) -> str:
    is_writable = photo.suffix.lower() in FORMAT_OF_SUFFIX
    return f"{photo.stem}.{chosen or 'png'}" if chosen or not is_writable else photo.name
