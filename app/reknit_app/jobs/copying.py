"""Copying removals to other photos. Only the holes and settings are copied, and each photo is filled from itself."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from reknit import ReknitError
from reknit.files import Photo, Plan, Removal, sensor
from reknit.project.removal import Request
from reknit.project.stack import Stack
from reknit.serving.steps import Context, serve_all
from reknit_app.document import removals
from reknit_app.document.document import Document
from reknit_app.jobs.batches import Batch, Outcome
from reknit_app.jobs.kept_work import Work
from reknit_app.jobs.worker import Report

SOURCE = "the photo that they come from"


class CopiedRemovals:
    """Some removals without their pixels and guides. `on_sensor` places them on the sensor, and not in the picture."""

    def __init__(self, photo: Photo, chosen: Sequence[Removal], on_sensor: bool) -> None:
        self.on_sensor, self.shape = on_sensor, sensor.sensor_shape(photo) if on_sensor else photo.shape
        self.removals = [
            Removal(
                painted=sensor.area_on_sensor(each.hole, photo) if on_sensor else each.hole,
                plan=Plan(each.plan.method, each.plan.seed, each.plan.options),
                opacity=each.opacity,
                feather=each.feather,
            )
            for each in chosen
            if each.hole
        ]

    def new_in(self, stack: Stack) -> list[Removal]:
        """The removals as they lie in another photo, asking to be filled. Those that it has already are left out."""
        photo, placed = stack.original, self.removals
        if self.on_sensor:
            sensor.check_same_sensor(photo, self.shape, SOURCE)
            placed = [replace(each, painted=sensor.area_from_sensor(each.painted, photo)) for each in placed]
        elif photo.shape != self.shape:
            sizes = ["×".join(map(str, shape[::-1])) for shape in (photo.shape, self.shape)]
            raise ReknitError(f"it is {sizes[0]} pixels, but {SOURCE} is {sizes[1]}")
        new = (each for each in placed if all(each.hole != other.hole for other in stack.touching(each.box)))
        return [each.wanting(request=Request()) for each in new]


def copying(copied: CopiedRemovals, photos: Sequence[Path]) -> Batch:
    """The batch that adds the removals to each of the photos."""

    def run(work: Work, report: Report) -> Outcome:
        new = copied.new_in(work.stack)
        return work.with_stack(serve_all(work.stack.adding(*new), Context(report))) if new else work, ()

    def in_editor(document: Document) -> None:
        if new := copied.new_in(document.stack):
            removals.add_removals(document, "Copy Removals", new)

    needs = tuple({each.plan.method for each in copied.removals})
    return Batch("Copying removals to", "Copied the removals to", photos, run, in_editor, needs)
