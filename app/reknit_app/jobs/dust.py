"""The dust that was found, and what the user has made of it."""

from PySide6.QtCore import QObject, Signal

from reknit import Box, Progress
from reknit.basics.area import Area
from reknit.basics.geometry import Point
from reknit.selecting.dust import USUAL_SENSITIVITY, candidates
from reknit.selecting.spots import Spot
from reknit_app.document import removals
from reknit_app.document.changes import Part
from reknit_app.document.document import Document
from reknit_app.jobs.worker import Job, Report, Worker


class DustModel(QObject):
    """Nothing is changed until `fill`."""

    changed = Signal()
    failed = Signal(str)

    def __init__(self, document: Document, worker: Worker) -> None:
        super().__init__()
        self.document, self.worker = document, worker
        self.sensitivity = USUAL_SENSITIVITY
        self.has_searched = False
        self._found: list[Spot] = []
        self._own: list[Spot] = []
        self._dropped: set[Box] = set()  # by box, so that it outlasts another search
        self._job: Job | None = None
        document.changed.connect(lambda part, _box: self.clear() if part & Part.PHOTO else None)

    @property
    def is_busy(self) -> bool:
        """Whether it is searching."""
        return self._job is not None

    @property
    def spots(self) -> list[Spot]:
        """Those that are ringed."""
        found = (spot for spot in self._found if spot.least_sensitivity <= self.sensitivity)
        return [spot for spot in (*found, *self._own) if spot.box not in self._dropped]

    def find(self, scan: bool) -> None:
        """Search the picture as it looks now; with `scan`, for specks and hairs too."""
        stack = self.document.stack

        def work(report: Report) -> list[Spot]:
            photo, searching = stack.picture(), Progress("Finding dust", 0)
            return candidates(photo.pixels, scan=scan, alpha=photo.has_alpha, checkpoint=lambda: report(searching))

        def finish(found: list[Spot]) -> None:
            self._job, self._found, self.has_searched = None, found, True
            self.changed.emit()

        def fail(message: str) -> None:
            self.clear()
            self.failed.emit(message)

        if self._job:
            self._job.cancel()
        self._job = self.worker.submit(Job(work, finish, fail))
        self.changed.emit()

    def set_sensitivity(self, sensitivity: float) -> None:
        """From 0, which rings only the plainest, to 1."""
        self.sensitivity = sensitivity
        self.changed.emit()

    def spot_at(self, point: Point, reach: float) -> Spot | None:
        """The smallest ringed spot within reach of a point."""
        near = (spot for spot in self.spots if spot.box.grown(round(reach)).contains(point))
        return min(near, key=lambda spot: spot.box.area, default=None)

    def drop(self, spot: Spot) -> None:
        """Leave a spot alone, at any sensitivity."""
        self._dropped.add(spot.box)
        self.changed.emit()

    def add(self, spot: Spot) -> None:
        """Ring a spot that was not found."""
        self._own = [*(each for each in self._own if each.box != spot.box), spot]
        self._dropped.discard(spot.box)
        self.changed.emit()

    def fill(self) -> None:
        """Make a removal of each ringed spot, all in one step."""
        if spots := self.spots:
            self.clear()
            removals.add_spots(self.document, "Fill Dust", [Area.of(spot.mask, spot.box) for spot in spots])

    def clear(self) -> None:
        """Forget the rings, and stop searching."""
        if self._job:
            self._job.cancel()
        self._job, self._found, self._own, self._dropped, self.has_searched = None, [], [], set(), False
        self.changed.emit()
