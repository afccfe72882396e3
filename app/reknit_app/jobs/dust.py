"""The dust that was found, and what the user has made of it."""

from dataclasses import dataclass, replace
from weakref import WeakKeyDictionary

from PySide6.QtCore import QObject, Signal

from reknit import Box, Progress
from reknit.basics.area import Area
from reknit.basics.geometry import Point
from reknit.selecting.dust import USUAL_SENSITIVITY, candidates
from reknit.selecting.spots import Spot
from reknit_app.document import removals
from reknit_app.document.changes import Part
from reknit_app.document.document import Document
from reknit_app.document.history import Step
from reknit_app.jobs.worker import Job, Report, Worker


@dataclass(frozen=True)
class _Rings:
    found: tuple[Spot, ...] | None = None  # None until the first search has ended
    own: tuple[Spot, ...] = ()
    dropped: frozenset[Box] = frozenset()  # the boxes of dismissed spots, which stay dismissed after a new search


class DustModel(QObject):
    """The spots that are circled on the canvas. Only `fill` changes the photo, and undoing it circles them again."""

    changed = Signal()
    failed = Signal(str)

    def __init__(self, document: Document, worker: Worker) -> None:
        super().__init__()
        self.document, self.worker = document, worker
        self.sensitivity = USUAL_SENSITIVITY
        self._rings = _Rings()
        self._filled_by: WeakKeyDictionary[Step, _Rings] = WeakKeyDictionary()  # the rings of each Fill Dust step
        self._last_step: Step | None = None
        self._job: Job | None = None
        document.changed.connect(lambda part, _box: self.clear() if part & Part.PHOTO else None)
        document.status_changed.connect(self._follow_history)

    @property
    def has_searched(self) -> bool:
        """Whether a search has ended since the rings were last cleared."""
        return self._rings.found is not None

    @property
    def is_busy(self) -> bool:
        """Whether it is searching."""
        return self._job is not None

    @property
    def spots(self) -> list[Spot]:
        """The spots that are circled: those found at this sensitivity and the user's own, less the dismissed ones."""
        found = (spot for spot in self._rings.found or () if spot.least_sensitivity <= self.sensitivity)
        return [spot for spot in (*found, *self._rings.own) if spot.box not in self._rings.dropped]

    def find(self, scan: bool) -> None:
        """Search the picture as it looks now; with `scan`, for specks and hairs too."""
        stack = self.document.stack

        def work(report: Report) -> list[Spot]:
            photo, searching = stack.picture(), Progress("Finding dust", 0)
            return candidates(photo.pixels, scan=scan, alpha=photo.has_alpha, checkpoint=lambda: report(searching))

        def finish(found: list[Spot]) -> None:
            self._show(replace(self._rings, found=tuple(found)))

        def fail(message: str) -> None:
            self.clear()
            self.failed.emit(message)

        if self._job:
            self._job.cancel()
        self._job = self.worker.submit(Job(work, finish, fail))
        self.changed.emit()

    def set_sensitivity(self, sensitivity: float) -> None:
        """Set the sensitivity, from 0 (only the most obvious spots) to 1 (the faintest too)."""
        self.sensitivity = sensitivity
        self.changed.emit()

    def spot_at(self, point: Point, reach: float) -> Spot | None:
        """The smallest circled spot within reach of a point."""
        near = (spot for spot in self.spots if spot.box.grown(round(reach)).contains(point))
        return min(near, key=lambda spot: spot.box.area, default=None)

    def drop(self, spot: Spot) -> None:
        """Leave a spot alone, at any sensitivity."""
        self._rings = replace(self._rings, dropped=self._rings.dropped | {spot.box})
        self.changed.emit()

    def add(self, spot: Spot) -> None:
        """Circle a spot that the search did not find."""
        own = (*(each for each in self._rings.own if each.box != spot.box), spot)
        self._rings = replace(self._rings, own=own, dropped=self._rings.dropped - {spot.box})
        self.changed.emit()

    def fill(self) -> None:
        """Make a removal of each circled spot, all in one undo step."""
        if spots := self.spots:
            rings = self._rings
            self.clear()
            removals.add_spots(self.document, "Fill Dust", [Area.of(spot.mask, spot.box) for spot in spots])
            self._filled_by[self.document.history.done[-1]] = rings

    def clear(self) -> None:
        """Forget the rings, and stop searching."""
        self._show(_Rings())

    def _follow_history(self) -> None:
        history = self.document.history
        before, self._last_step = self._last_step, history.to_undo
        if before and before is history.to_redo:  # it has just been undone
            if rings := self._filled_by.get(before):
                self._show(rings)
        elif self._last_step is not before and self._last_step in self._filled_by:
            self.clear()

    def _show(self, rings: _Rings) -> None:
        """End any search, and take these rings."""
        if self._job:
            self._job.cancel()
        self._job, self._rings = None, rings
        self.changed.emit()
