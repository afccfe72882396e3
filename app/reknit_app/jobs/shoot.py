"""The photos that the user steps through: which is open, which are edited, and those that are loaded ahead."""

from collections import Counter
from collections.abc import Callable, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Generic, TypeVar

from PySide6.QtCore import QObject, QTimer, Signal

from reknit.files.disk import identity_of, stamp_of
from reknit.files.projects import SUFFIX
from reknit.project.stack import Stack
from reknit_app.document.document import Document
from reknit_app.jobs.kept_work import KeptWork, Work, WorkStatus

Prepared = TypeVar("Prepared")

DELAY_MS = 400  # from an edit until it is kept, so that quick edits need only one write; a round guess
AHEAD_MS = 50  # from showing a photo until its neighbours are loaded, so that it is drawn first; a round guess


def _holds_work(stack: Stack) -> bool:
    draft = stack.draft
    return bool(stack.removals or stack.shots or draft.painted or draft.keep_marks or draft.plan.guides)


class Shoot(QObject, Generic[Prepared]):
    """Keeps the work on `photos` as it changes. With a single photo that list is empty, and it is only backed up.

    Only the open photo and its two neighbours are in memory. `preparer` gives a function that makes a stack ready for
    the screen on another thread. `left` carries the work on a photo when the user steps away from it.
    `failed` carries a message about a write, and `conflicted` a photo that another editor has worked on too.
    """

    changed = Signal()
    left = Signal(object)
    failed = Signal(str)
    conflicted = Signal(object)

    def __init__(self, document: Document, preparer: Callable[[], Callable[[Stack], Prepared]]) -> None:
        super().__init__()
        self.document, self._preparer = document, preparer
        self.kept = KeptWork(self.failed.emit, self.conflicted.emit)
        self.photos: list[Path] = []
        self.statuses: dict[Path, WorkStatus] = {}
        self.open_work: Work | None = None  # as it was last loaded or kept; None unless it came from a file
        self.revisions = Counter[Path]()  # counts the edits of each photo, to tell when a result is out of date
        self._written: dict[Path, str] = {}  # the stamps of the files that the open document was written to
        self._left: Work | None = None
        self._is_stopped = False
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
        if self.photos and known and ((known is self.open_work and known.is_edited) or self.kept.is_fresh(known)):
            return lambda: known
        return partial(self.kept.read, path)

    def loaded(self, path: Path) -> tuple[Work, Prepared] | None:
        """A photo that has been loaded ahead, unless its file or its kept work has changed since."""
        future = self._ahead.get(path)
        if future and future.done():
            if not future.exception() and self.kept.is_fresh(future.result()[0]):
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

    def set_photos(self, photos: list[Path], statuses: dict[Path, WorkStatus]) -> None:
        """Make these the shoot. The open photo must be among them, unless there are none."""
        self.photos, self.statuses = photos, statuses
        self.keep_open_work()
        self._load_soon.start()
        self.changed.emit()

    def leave(self) -> None:
        """Keep the open work, before the document is given another stack."""
        self.document.end()
        self.keep_open_work()
        self._left, self.open_work = self.open_work if self.photos else None, None
        self._written.clear()
        if self._left:
            self.left.emit(self._left)

    def show(self, work: Work, photos: list[Path], statuses: dict[Path, WorkStatus]) -> None:
        """Put the work on a photo into the document, as one of these photos or, if there are none, by itself."""
        self.photos = photos
        self._ahead.pop(work.path, None)
        self.document.load(work.stack, work.path.name, work.path, saved=not work.is_edited)
        if work.is_exported:
            self.document.mark_exported(work.stack)
        self.open_work = work
        self.set_photos(photos, statuses)
        self.show_status(work)

    def keep_open_work(self) -> None:
        """Keep what has changed in the document now, without waiting for a pause in the editing."""
        self._keep_soon.stop()
        if self._is_stopped:
            return
        document, old = self.document, self.open_work
        if self.photos and old:
            if old.path.suffix.lower() == SUFFIX:
                is_edited = document.is_modified or document.origin != old.path
            else:  # Saving a project elsewhere does not change the photo's own file, so its work is still kept.
                is_edited = _holds_work(document.stack) or old.is_overwritten
            if (document.stack, document.is_exported, is_edited) != (old.stack, old.is_exported, old.is_edited):
                self.keep(
                    replace(old.with_stack(document.stack), is_edited=is_edited, is_exported=document.is_exported)
                )
        self.kept.back_up(
            document.stack if document.is_modified and not self.photos else None,
            name=document.name,
            origin=str(document.origin or ""),
            stamp=self.known_stamp(document.origin) if document.origin else "",
            pixels=" ".join(old.pixels if old else ()),
        )

    def keep(self, work: Work) -> None:
        """Take new work on a photo. For the open photo, it must be what the document holds."""
        if work.path == self.current:
            self.open_work = work
        self._drop(work.path)
        self.kept.keep(work)
        self.show_status(work)

    def show_status(self, work: Work) -> None:
        """Give a photo the status of work that has just been read or made."""
        if status := work.status:
            self.statuses[work.path] = status
        else:
            self.statuses.pop(work.path, None)
        self.changed.emit()

    def is_open_file(self, path: Path) -> bool:
        """Whether that is the file that is open, by any of its names."""
        return self.current is not None and identity_of(path) == identity_of(self.current)

    def known_stamp(self, path: Path) -> str:
        """The version of a file that the document was read from or written to; of any other, the present one."""
        if self.open_work and self.is_open_file(path):
            return self.open_work.stamp
        return self._written.get(path) or stamp_of(path)

    def note_written(self, path: Path, overwritten: Work | None) -> None:
        """Record that the document was written to a file. If that was the open one, `overwritten` is the result."""
        self._written[path] = stamp_of(path)
        if overwritten and overwritten.is_overwritten and not self.document.project_path:
            self.document.mark_unsaved()
        if overwritten and self.open_work:
            self.open_work = replace(self.open_work, stamp=overwritten.stamp, pixels=overwritten.pixels)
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
        self.photos, self._is_stopped = [], True
        self._load_soon.stop()
        self._thread.shutdown(cancel_futures=True)
        self.kept.stop()

    def _schedule(self) -> None:
        if not self._keep_soon.isActive():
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
