"""What the editor shows of the other shots: which one is chosen, how it lies, and which files beside it match."""

from collections.abc import Callable, Sequence
from pathlib import Path

from PySide6.QtCore import Signal

from reknit import Progress
from reknit.basics.geometry import Point
from reknit.files.shots import NearbyShot, nearby_shots
from reknit.guides.shots import ShotChoices
from reknit.project.shot_views import ShotView, view_of
from reknit.project.shots import OtherShot
from reknit_app.document.changes import Change
from reknit_app.document.document import Document
from reknit_app.jobs.watching import Watcher
from reknit_app.jobs.worker import Job, Report, Runner, Worker

NO_MATCH = "This shot does not match the photo."


class ShotsModel(Watcher):
    """The state of the controls for shots. `offered` is emitted when neighbouring files have been found.

    view:        the chosen shot as it lies on the photo, while that is wanted and once it is ready.
    see_through: how far the photo is faded to show it, from 0 to 1.
    dragged:     how far the shot has been dragged in a nudge that is under way.
    offers:      the files beside the photo that match it, and that the user has neither added nor dismissed.
    """

    follows_at_once = needs_hole = False
    offered = Signal()

    def __init__(self, document: Document, worker: Worker) -> None:
        super().__init__(document, worker)
        self.view: ShotView | None = None
        self.see_through, self.dragged = 0.0, (0.0, 0.0)
        self.offers: tuple[NearbyShot, ...] = ()
        self._number, self._shots = 0, document.stack.shots
        # Nobody has asked for the search, so it has a thread of its own, on which it holds up no fill.
        self._searcher = Runner(Worker(worker.compiler))
        self._postponed: Job | None = None
        self.may_search: Callable[[], bool] = lambda: True
        document.opened.connect(self._prepare_search)
        document.status_changed.connect(self._search_when_allowed)

    @property
    def chosen(self) -> OtherShot | None:
        """The shot that is selected in the list."""
        shots = self.document.stack.shots
        return next((each for each in shots if each.number == self._number), shots[-1] if shots else None)

    @property
    def nudge(self) -> Point:
        """How far the selected removal moves the chosen shot, including any drag that is under way."""
        rows, columns = self.document.plan.guides[ShotChoices].nudge_of(self.chosen.number if self.chosen else 0)
        return rows + self.dragged[0], columns + self.dragged[1]

    @property
    def is_searching(self) -> bool:
        """Whether the photo's folder is being searched."""
        return not self._searcher.worker.is_idle

    def choose(self, number: int) -> None:
        """Select a shot by its number."""
        if not self.chosen or number != self.chosen.number:
            self._number, self.view = number, None
            self.refresh()

    def set_see_through(self, fraction: float) -> None:
        """Fade the photo by a fraction from 0 to 1, to show the chosen shot under it."""
        was_shown, self.see_through = self.see_through > 0, fraction
        if was_shown:
            self.pointed.emit()
        else:
            self.refresh()

    def drop_offers(self, paths: Sequence[Path]) -> None:
        """Stop offering those files."""
        self.offers = tuple(each for each in self.offers if each.path not in paths)
        self.changed.emit()

    def stop(self) -> None:
        """End the search's thread."""
        self._searcher.worker.stop()

    def next_job(self) -> Job | None:
        shot, stack, removal = self.chosen, self.document.stack, self.document.removal
        if self.view or not (shot and self.see_through):
            return None

        def finish(view: ShotView | None) -> None:
            self.view = view
            if view:
                self.refresh()
            else:
                self.fail(NO_MATCH)

        return Job(lambda report: view_of(shot, stack, removal, _checkpoint(report)), finish, self.fail)

    def forget(self, change: Change) -> bool:
        shots, self._shots = self._shots, self.document.stack.shots
        if is_outdated := bool(change & Change.HOLE) or shots is not self._shots:
            self.view = None
        return is_outdated and bool(shots or self._shots)

    def _prepare_search(self) -> None:
        path, original = self.document.photo_path, self.document.stack.original
        self._searcher.cancel()
        self._number, self.offers, self.see_through, self._postponed = 0, (), 0.0, None
        self.changed.emit()

        def finish(found: tuple[NearbyShot, ...]) -> None:
            names = {each.name for each in self.document.stack.shots}
            self.offers = tuple(each for each in found if each.path.name not in names)
            self.changed.emit()
            if self.offers:
                self.offered.emit()

        if path:
            job = Job(lambda report: tuple(nearby_shots(path, original, _checkpoint(report))), finish, lambda _: None)
            self._postponed = job

    def _search_when_allowed(self) -> None:
        if self._postponed and self.may_search():
            self._searcher.start(self._postponed)
            self._postponed = None


def _checkpoint(report: Report) -> Callable[[], None]:
    return lambda: report(Progress("Aligning", 0))
