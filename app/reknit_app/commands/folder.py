"""`reknit fill` on a folder: pair photos with masks, and fill several at once."""

import gc
import threading
from argparse import Namespace
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from pathlib import Path

from reknit import Cancelled, Progress, ReknitError
from reknit.basics.errors import cause
from reknit.files import Plan
from reknit.files.folders import MASK_ENDINGS, images_in, photos_in
from reknit.files.writing import FORMAT_OF_SUFFIX
from reknit.filling.warmup import compile_on_two_cores, warm_up
from reknit.kernels.threads import thread_count
from reknit_app.commands.inputs import check_has_hole, check_on_sensor
from reknit_app.commands.messages import say
from reknit_app.commands.one_photo import PhotoFill, planned
from reknit_app.commands.terminal import ProgressBar, progress_bar

SOME_FAILED = 1  # the exit status when at least one photo could not be filled
BYTES_AT_ONCE = 150_000_000  # pixel bytes of two 24-megapixel photos; a fill needs up to ten times its photo's size


def fill_folder(arguments: Namespace) -> int:
    """Fill every photo that can be, and report the others at the end. Returns the exit status."""
    method = planned(arguments, Plan()).method  # This refuses a wrong option once, not for each photo.
    folder = _Folder(arguments)
    with progress_bar(len(folder.photos)) as bar:
        compile_on_two_cores(method)
        warm_up(method)  # Threads that import the same part of SciPy at once can deadlock.
        if not gc.isenabled():  # It was switched off for a quick start, but a long batch needs it.
            gc.freeze()
            gc.enable()
        failures = _Batch(folder, bar).run()
    for photo in sorted(failures):
        say(f"{photo.name} failed: {failures[photo] or 'there is not enough memory'}")
    say(f"filled {len(folder.photos) - len(failures)} of {len(folder.photos)} photos")
    return SOME_FAILED if failures else 0


class _Folder:
    """The photos to fill, and the mask and outputs of each. The constructor creates the output folders."""

    def __init__(self, arguments: Namespace) -> None:
        folder, mask, output = arguments.photo, arguments.mask, arguments.output
        check_on_sensor(arguments)
        if arguments.sketch:
            raise ReknitError("--sketch is for one photo, not for a folder")
        if not mask:
            check_has_hole(arguments, "a MASK or a folder of masks after the photos")
        for path in (mask, arguments.keep, *arguments.shot):
            if path and not path.exists():
                raise ReknitError(f"cannot read {path}: no such file or directory")
        inputs = mask, arguments.keep, arguments.sampling, arguments.labels, *arguments.shot
        shared = [path.resolve() for path in inputs if path]
        self.photos = [path for path in photos_in(folder) if path.resolve() not in shared]
        if not self.photos:
            raise ReknitError(f"{folder} contains no photos")
        if output.resolve() in (folder.resolve(), *shared) and not arguments.overwrite:
            raise ReknitError(f"{output} contains the input files; choose another output, or pass --overwrite")
        self._arguments = arguments
        self._masks = {path: images_in(path) for path in (mask, arguments.keep) if path and path.is_dir()}
        self._owners: dict[str, Path] = {}
        for path in filter(None, (output, arguments.save_mask)):
            try:
                path.mkdir(parents=True, exist_ok=True)
            except OSError as error:
                raise ReknitError(f"cannot make the folder {path}: {cause(error)}") from error

    def read(self, photo: Path) -> PhotoFill:
        arguments = self._arguments
        output = arguments.output / _output_name(photo, arguments.format)
        saved_mask = arguments.save_mask and arguments.save_mask / f"{photo.stem}.mask.png"
        for path in filter(None, (output, saved_mask)):
            if (owner := self._owners.setdefault(path.name.casefold(), photo)) != photo:
                raise ReknitError(f"its output {path.name} would replace that of {owner.name}")
        mask, keep = (
            _mask_for(photo, self._masks[path], path) if path in self._masks else path
            for path in (arguments.mask, arguments.keep)
        )
        return PhotoFill.read(arguments, photo, mask, keep, output, saved_mask)


class _Batch:
    """Reads photos one by one, and fills as many at once as the cores and `BYTES_AT_ONCE` allow."""

    def __init__(self, folder: _Folder, bar: ProgressBar) -> None:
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
            self._failures[photo] = _reason(error)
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
            self._failures[photo] = _reason(error)


def _reason(error: Exception) -> str:
    """Why a photo failed. Any error counts, since our fault on one photo must not cost the user all the others."""
    if isinstance(error, ReknitError | MemoryError):
        return str(error)
    return f"it could not be filled ({type(error).__name__}: {error})"


def _mask_for(photo: Path, masks: list[Path], folder: Path) -> Path:
    for ending in ("", *MASK_ENDINGS):
        for mask in masks:
            if mask.stem == photo.stem + ending and not mask.samefile(photo):
                return mask
    raise ReknitError(f"{folder} has no mask named {photo.stem} or {photo.stem}.mask")


def _output_name(photo: Path, chosen: str | None) -> str:
    is_writable = photo.suffix.lower() in FORMAT_OF_SUFFIX
    return f"{photo.stem}.{chosen or 'png'}" if chosen or not is_writable else photo.name
