"""The clone brush's source and settings, and the stroke that is selected."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import scipy

from reknit import Box
from reknit.basics.area import Area
from reknit.basics.geometry import Point
from reknit.filling.overlays.cloning import clone_matrix
from reknit.guides.clones import Clones, CloneStroke
from reknit.patches.homographies import mapped
from reknit.project.removal import middle_of
from reknit_app.document import clones, removals
from reknit_app.document.changes import Change
from reknit_app.document.clone_sources import CloneSource, nearest_pixel
from reknit_app.document.document import Document
from reknit_app.document.events import Event

USUAL_SOFTNESS = 0.3  # the fraction of the brush's radius over which a stroke fades in; chosen by eye
DEPTH_GRID = 128  # cells along the side of the grid on which a stroke's half width is measured; a round guess

Adjustment = Callable[[CloneSource], CloneSource]


class Stamp:
    """Keys and options act on the stroke that is `held`, or if there is none, on the strokes still to be painted.

    source:      for those strokes. Until it `is_anchored`, its point is copied to wherever a stroke starts.
    is_aligned:  whether the first stroke anchors it for the later ones.
    shot:        the number of the other shot that they copy from, as it is aligned; or 0 for the photo.
    mirror_line: the line that the user drew, for as long as the source is the reflection in it.
    pointed:     where the brush is, about which the source turns.
    """

    def __init__(self, document: Document) -> None:
        self.document, self.changed = document, Event[[]]()
        self.source = CloneSource()
        self.has_source = self.is_anchored = self.is_in_hand = False
        self.is_aligned = self.heals = self.follows_planes = True
        self.softness, self.shot = USUAL_SOFTNESS, 0
        self.mirror_line: tuple[Point, Point] | None = None
        self.pointed: Point | None = None
        self._selected: Area | None = None  # A stroke is known by its area, which no edit of its source replaces.
        document.changed.connect(self._forget_for_new_photo)
        document.status_changed.connect(self.changed.emit)

    @property
    def held(self) -> CloneStroke | None:
        """The stroke whose handles show. With any other tool than the clone brush, that is Copy From One Place."""
        removal = self.document.removal
        if not (removal.is_visible and removal.painted):
            return None
        if not self.is_in_hand:
            return removal.plan.guides[Clones].whole
        strokes = removal.plan.guides[Clones].strokes if self._selected else ()
        return next((each for each in strokes if each.area is self._selected), None)

    def select(self, stroke: CloneStroke | None) -> None:
        """Select a painted stroke of the selected removal, or none. This is not an undo step."""
        self._selected = stroke.area if stroke else None
        self.changed.emit()

    def set_in_hand(self, is_in_hand: bool) -> None:
        """Say whether the clone brush is the present tool."""
        self.is_in_hand = is_in_hand
        self.select(None)

    def pick(self, point: Point) -> None:
        """Copy from there to where the next stroke starts. A mirror line ends, and what the keys have set stays."""
        source = CloneSource() if self.mirror_line else self.source
        self.source, self.mirror_line = replace(source, point=nearest_pixel(point)), None
        self.has_source, self.is_anchored = True, False
        self.select(None)

    def use_shot(self, number: int) -> None:
        """Copy from another shot, at first from just what lies under the brush. With 0, go back to the photo."""
        self.shot, self.source, self.mirror_line = number, CloneSource(), None
        self.has_source = self.is_anchored = bool(number)
        self.select(None)

    def mirror_about(self, start: Point, end: Point) -> None:
        """Copy each side of a line to the other."""
        self.source, self.mirror_line = CloneSource.mirror(start, end), (nearest_pixel(start), nearest_pixel(end))
        self.has_source = self.is_anchored = True
        self.select(None)

    def set_aligned(self, is_aligned: bool) -> None:
        """Keep the source in step with the brush from stroke to stroke, or start each stroke from the same place."""
        is_under_brush = bool(self.shot) and self.source == CloneSource()  # No place was picked to start from.
        self.is_aligned, self.is_anchored = is_aligned, self.mirror_line is not None or is_under_brush
        self.changed.emit()

    def stroke_from(self, start: Point, radius: float, area: Area | None = None) -> CloneStroke:
        """The stroke that a brush of that radius would paint, starting there."""
        source = self.source if self.is_anchored else replace(self.source, anchor=nearest_pixel(start))
        feather = round(self.softness * radius, 1)
        return CloneStroke(area, source.matrix, source.anchor, self.heals, feather, self.follows_planes, shot=self.shot)

    def paint(self, stroke: CloneStroke) -> None:
        """Add a stroke that `stroke_from` made to the document."""
        if self.is_aligned and not self.is_anchored:
            self.source, self.is_anchored = replace(self.source, anchor=stroke.anchor), True
        clones.add_stroke(self.document, stroke)

    def area_of(self, stroke: CloneStroke) -> Area:
        """What a stroke of the selected removal covers."""
        return self.document.removal.hole if stroke.area is None else stroke.area

    def source_of(self, stroke: CloneStroke) -> CloneSource:
        """The source of a stroke of the selected removal, anchored at the stroke's middle so as to turn about that."""
        middle = self.document.removal.middle if stroke.area is None else middle_of(stroke.area)
        return self._anchored(stroke, middle)

    def softness_of(self, stroke: CloneStroke) -> float:
        """The fraction of a painted stroke's half width over which it fades in."""
        return min(stroke.feather / _half_width(stroke.area), 1) if stroke.area else 0

    def adjust(self, name: str, change: Adjustment, merges: bool = True) -> None:
        """Change the source. With `merges`, a run of like changes to one stroke is one undo step."""
        if stroke := self.held:
            self._replace(name, stroke, with_source(stroke, change(self.source_of(stroke))), merges)
            return
        source = self.source
        if self.is_anchored and self.pointed:  # What is under the brush stays there.
            source = self._anchored(self.stroke_from(self.pointed, 0), nearest_pixel(self.pointed))
        self.source, self.mirror_line = change(source), None
        self.changed.emit()

    def set_healing(self, heals: bool) -> None:
        """Blend the copy into its surroundings, or copy exactly."""
        if stroke := self.held:
            self._replace("Switch Healing", stroke, replace(stroke, heals=heals))
        else:
            self.heals = heals

    def set_following(self, follows: bool) -> None:
        """Copy in the perspective of a drawn plane, or flat."""
        if stroke := self.held:
            self._replace("Switch Perspective", stroke, replace(stroke, follows_planes=follows))
        else:
            self.follows_planes = follows

    def set_softness(self, softness: float) -> None:
        """Fade the copy in over that fraction of the brush's radius."""
        if (stroke := self.held) and stroke.area:
            feather = round(softness * _half_width(stroke.area), 1)
            self._replace("Soften Clone", stroke, replace(stroke, feather=feather), merges=True)
        else:
            self.softness = softness

    def _anchored(self, stroke: CloneStroke, anchor: Point) -> CloneSource:
        row, column = mapped(clone_matrix(stroke, self.document.plan.planes), np.array([anchor]))[0].tolist()
        return replace(CloneSource.of(stroke), anchor=anchor, point=(row, column))

    def _replace(self, name: str, old: CloneStroke, new: CloneStroke, merges: bool = False) -> None:
        guides = clones.with_stroke(self.document.plan, old, new).guides
        removals.set_plan(self.document, name, merges=merges, guides=guides)

    def _forget_for_new_photo(self, change: Change, _box: Box) -> None:
        if change & Change.PHOTO:
            self.shot = 0
            self.source, self.mirror_line, self.has_source, self.is_anchored = CloneSource(), None, False, False


def with_source(stroke: CloneStroke, source: CloneSource) -> CloneStroke:
    """The same stroke, copied from another source."""
    return replace(stroke, matrix=source.matrix, anchor=source.anchor)


def _half_width(area: Area) -> float:
    """The distance from the middle of a stroke to its edge, which for a single sweep is the brush's radius."""
    step = max(area.box.shape) // DEPTH_GRID + 1
    return (
        max(float(scipy.ndimage.distance_transform_edt(np.pad(area.over(area.box)[::step, ::step], 1)).max()), 1) * step
    )
