"""The photos that the user steps through: which is open, which are edited, and those that are loaded ahead."""

from collections import Counter
from collections.abc import Callable, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Generic, TypeVar

from PySide6.QtCore import QObject, QTimer, Signal

from reknit.files.projects import SUFFIX
from reknit.project.stack import Stack
from reknit_app.document.document import Document
from reknit_app.jobs.kept_work import KeptWork, Status, Work, stamp_of
from reknit_app.jobs.recovery import DELAY_MS, Autosaver

Prepared = TypeVar("Prepared")

AHEAD_MS = 50  # from showing a photo until its neighbours are loaded, so that it is drawn first; a round guess


class Shoot(QObject, Generic[Prepared]):
    """Keeps the work on `photos` as it changes. While a single photo is open, that list is empty and nothing is kept.

    Only the open photo and its two neighbours are in memory. `preparer` gives a function that makes a stack ready for
    the screen on another thread. `left` carries the work on a photo when the user steps away from it.
    """

    changed = Signal()
    left = Signal(object)

    def __init__(
        self, document: Document, autosaver: Autosaver, preparer: Callable[[], Callable[[Stack], Prepared]]
    ) -> None:
        super().__init__()
        self.document, self.kept, self._autosaver, self._preparer = document, KeptWork(), autosaver, preparer
        self.photos: list[Path] = []
        self.statuses: dict[Path, Status] = {}
        self.open_work: Work | None = None  # as it was last loaded or kept; None unless it came from a file
        self.revisions = Counter[Path]()  # counts the edits of each photo, to tell when a result is out of date
        self._left: Work | None = None
        self._ahead: dict[Path, Future[tuple[Work, Prepared]]] = {}
        self._thread = ThreadPoolExecutor(1, "reknit-worker-ahead")
        self._keep_soon = QTimer(self, singleShot=True, interval=DELAY_MS)
        self._keep_soon.timeout.connect(self.keep_open_work)
        self._load_soon = QTimer(self, singleShot=True, interval=AHEAD_MS)
        self._load_soon.timeout.connect(self._load_ahead)
        document.status_changed.connect(self._schedule)

    @property
    def current(self) -> Path | None:
        """The file that is open."""
        return self.open_work.path if self.open_work else None

    @property
    def is_loading(self) -> bool:
        """Whether a neighbour is still being loaded."""
        return self._load_soon.isActive() or not all(each.done() for each in self._ahead.values())

    def reader(self, path: Path) -> Callable[[], Work]:
        """A function for any thread that gives the present work on a photo."""
        self.keep_open_work()
        known = next((each for each in (self.open_work, self._left) if each and each.path == path), None)
        if self.photos and known and (known.is_edited or not known.is_outdated):
            return lambda: known
        return partial(self.kept.read, path)

    def loaded(self, path: Path) -> tuple[Work, Prepared] | None:
        """A photo that has been loaded ahead, unless its file has changed since."""
        future = self._ahead.get(path)
        if future and future.done():
            if not future.exception() and (future.result()[0].is_edited or not future.result()[0].is_outdated):
                return future.result()
            del self._ahead[path]
        return None

    def loader(self, path: Path) -> Callable[[], tuple[Work, Prepared]]:
        """A function for another thread that loads a photo, or waits for the loading that is under way."""
        if (future := self._ahead.get(path)) and not future.cancel():
            return future.result
        self._ahead.pop(path, None)
        read, prepare = self.reader(path), self._preparer()
        return lambda: (work := read(), prepare(work.stack))

    def set_photos(self, photos: list[Path], statuses: dict[Path, Status]) -> None:
        """Make these the shoot. The open photo must be among them, unless there are none."""
        self.photos, self.statuses = photos, statuses
        self.keep_open_work()
        self._autosaver.set_paused(bool(photos))
        self._load_soon.start()
        self.changed.emit()

    def leave(self) -> None:
        """Keep the open work, before the document is given another stack."""
        self.document.end()
        self.keep_open_work()
        self._left, self.open_work = self.open_work if self.photos else None, None
        self.kept.release()
        if self._left:
            self.left.emit(self._left)

    def show(self, work: Work, photos: list[Path], statuses: dict[Path, Status]) -> None:
        """Put the work on a photo into the document, as one of these photos or, if there are none, by itself."""
        self.photos = photos
        self._ahead.pop(work.path, None)
        self.document.load(work.stack, work.path.name, work.path, saved=not work.is_edited)
        if work.is_exported:
            self.document.mark_exported(work.stack)
        self.open_work = work
        self.set_photos(photos, statuses)

    def keep_open_work(self) -> None:
        """Keep what has changed in the document now, without waiting for a pause in the editing."""
        self._keep_soon.stop()
        document, old = self.document, self.open_work
        if not (self.photos and old):
            return
        if is_project := old.path.suffix.lower() == SUFFIX:
            is_edited = document.is_modified or document.origin != old.path
        else:  # Saving a project elsewhere does not change the photo's own file, so its work is still kept.
            is_edited = bool(document.listed or document.stack.shots)
        if (document.stack, document.is_exported, is_edited) != (old.stack, old.is_exported, old.is_edited):
            new = replace(old.with_stack(document.stack), is_edited=is_edited, is_exported=document.is_exported)
            self.keep(replace(new, stamp=stamp_of(new.path)) if is_project and not is_edited else new)

    def keep(self, work: Work) -> None:
        """Take new work on a photo. For the open photo, it must be what the document holds."""
        path = work.path
        if path == self.current:
            self.open_work = work
        self._drop(path)
        self.kept.keep(work)
        if status := work.status:
            self.statuses[path] = status
        else:
            self.statuses.pop(path, None)
        self.changed.emit()

    def note_overwritten(self) -> None:
        """Record that Reknit itself has replaced the open photo's file, which does not outdate the work on it."""
        if self.open_work:
            self.open_work = replace(self.open_work, stamp=stamp_of(self.open_work.path))
            if self.photos and self.open_work.is_edited:
                self.keep(self.open_work)

    def forget(self, photos: Iterable[Path] | None) -> Future[int]:
        """Start deleting the work on some photos, or on all. If that includes the open one, it must be opened anew."""
        chosen = None if photos is None else list(photos)
        for path in self.photos if chosen is None else chosen:
            self._drop(path)
            self.statuses.pop(path, None)
            if path == self.current and self.photos:
                self.open_work = None
        self.changed.emit()
        return self.kept.forget(chosen)

    def stop(self) -> None:
        """Finish writing, and end the threads."""
        self.keep_open_work()
        self.photos = []
        self._load_soon.stop()
        self._thread.shutdown(cancel_futures=True)
        self.kept.stop()

    def _schedule(self) -> None:
        if self.photos and not self._keep_soon.isActive():
            self._keep_soon.start()

    def _drop(self, path: Path) -> None:
        """Let go of what is in memory of a photo whose work has changed."""
        self.revisions[path] += 1
        if self._left and self._left.path == path:
            self._left = None
        if self._ahead.pop(path, None):
            self._load_soon.start()

    def _load_ahead(self) -> None:
        place = self.photos.index(self.current) if self.current in self.photos else None
        wanted = [] if place is None else self.photos[place + 1 : place + 2] + self.photos[max(place - 1, 0) : place]
        for path in self._ahead.keys() - wanted:
            self._ahead.pop(path).cancel()
        for path in wanted:
            if path not in self._ahead:
                self._ahead[path] = self._thread.submit(self.loader(path))
        if self._left and self._left.path not in wanted:
            self._left = None
