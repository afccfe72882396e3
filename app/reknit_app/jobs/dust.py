"""The dust that was found, and what the user has made of it."""

from dataclasses import replace

from reknit import Progress
from reknit.basics.area import Area
from reknit.basics.geometry import Point
from reknit.project.removal import Removal
from reknit.selecting.dust import USUAL_SENSITIVITY, candidates
from reknit.selecting.spots import Spot
from reknit_app.document import removals
from reknit_app.jobs.suggestions import Suggestions
from reknit_app.jobs.worker import Report


class DustModel(Suggestions[Spot]):
    """The spots that are circled on the canvas. One that was dismissed is known by its box, also after a new search."""

    step_name = "Fill Dust"
    sensitivity = USUAL_SENSITIVITY

    @property
    def spots(self) -> list[Spot]:
        """The spots that are circled: those found at this sensitivity and the user's own, less the dismissed ones."""
        found = (spot for spot in self.choice.found or () if spot.least_sensitivity <= self.sensitivity)
        return [spot for spot in (*found, *self.choice.own) if spot.box not in self.choice.overruled]

    def find(self, scan: bool) -> None:
        """Search the picture as it looks now; with `scan`, for specks and hairs too."""
        stack = self.document.stack

        def work(report: Report) -> list[Spot]:
            photo, searching = stack.picture(), Progress("Finding dust", 0)
            return candidates(photo.pixels, scan=scan, alpha=photo.has_alpha, checkpoint=lambda: report(searching))

        self.search(work)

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
        self.choose(replace(self.choice, overruled=self.choice.overruled | {spot.box}))

    def add(self, spot: Spot) -> None:
        """Circle a spot that the search did not find."""
        own = (*(each for each in self.choice.own if each.box != spot.box), spot)
        self.choose(replace(self.choice, own=own, overruled=self.choice.overruled - {spot.box}))

    def chosen_removals(self) -> list[Removal]:
        return [removals.new_removal(self.document, Area.of(spot.mask, spot.box)) for spot in self.spots]
