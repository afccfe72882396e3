"""The tools that merge, split and paint regions. Each shows what it will do before the button is let go."""

import numpy as np
from PySide6.QtGui import QPainter

from reknit.basics.arrays import Array, Ints
from reknit.basics.geometry import Point
from reknit.basics.strokes import evenly, pixels_of
from reknit.stages import Merge, Paint, Segmentation, Split
from reknit_app.canvas import drawing
from reknit_app.canvas.picture import as_image
from reknit_app.canvas.view import Pointer
from reknit_app.document.lines import as_path, simplified
from reknit_app.document.removals import set_edits
from reknit_app.tools.regions import RegionTool
from reknit_app.tools.tool import is_click

PREVIEW_OPACITY = 0.6  # of the regions that an edit would make; chosen by eye
MIN_SHARE = 0.2  # of a stroke, that must lie in a region for it to be the one that is cut; less is a graze

Edit = Merge | Split | Paint


class RegionEditTool(RegionTool):
    """Makes one edit of a drag. `step` names it for Undo, and `advice` is given for a drag that makes none."""

    step = advice = ""

    def edit_for(self, path: list[Point], pointer: Pointer) -> Edit | None:
        """The edit that a drag along this path means, if any."""
        raise NotImplementedError

    def drag(self, pointer: Pointer) -> None:
        super().drag(pointer)
        self.pointer = pointer

    def finish_drag(self, path: list[Point], pointer: Pointer) -> None:
        if edit := self.edit_for(path, pointer):
            set_edits(self.document, self.step, regions=(*self.document.plan.edits.regions, edit))
        else:
            self.context.notify(self.advice)

    def paint(self, painter: QPainter) -> None:
        analysis = self.context.structure.analysis
        if analysis and self.path and self.pointer and (edit := self.edit_for(self.path, self.pointer)):
            labels = _regions_made_by(edit, analysis.segmentation)
            colours = drawing.label_colours(labels) * (labels > 0)[..., None]
            drawing.image_on(painter, analysis.segmentation.frame, as_image(colours), PREVIEW_OPACITY)
        self.paint_gesture(painter)

    def paint_gesture(self, painter: QPainter) -> None:
        """Draw the drag itself, over the preview."""
        super().paint(painter)


def _regions_made_by(edit: Edit, segmentation: Segmentation) -> Ints:
    """The labels after an edit, in the regions that it joins, parts or extends, and 0 elsewhere."""
    before, after = segmentation.labels, segmentation.edited([edit]).labels
    if isinstance(edit, Split):
        return np.where(np.isin(before, np.unique(before[before != after])), after, 0)
    return np.where(after == segmentation.region_at(edit.first if isinstance(edit, Merge) else edit.region), after, 0)


class MergeRegions(RegionEditTool):
    """Makes one region of two."""

    name, title, key, step = "merge", "Merge", "M", "Merge Regions"
    hint = "Drag from one region to another to make them one."
    advice = "Drag from one region to a different one, outside the hole."

    def edit_for(self, path: list[Point], pointer: Pointer) -> Edit | None:
        first, second = self.region_at(path[0]), self.region_at(path[-1])
        return Merge(*as_path([path[0], path[-1]])) if first and second and first != second else None


class SplitRegion(RegionEditTool):
    """Cuts a region along a stroke."""

    name, title, key, step = "split", "Split", "X", "Split Region"
    hint = "Draw a stroke across a region to cut it in two. The two parts light up."
    advice = "Draw a stroke across a region near the hole."

    def edit_for(self, path: list[Point], pointer: Pointer) -> Edit | None:
        if not (analysis := self.context.structure.analysis) or is_click(path, pointer):
            return None
        frame, labels = analysis.segmentation.frame, analysis.segmentation.labels
        points = evenly(frame.to_local(path), 0.5)
        # An edit cuts the region that it lies in most, and is prolonged by itself. So any overshoot is dropped.
        meant = points[stretch_to_cut(labels[pixels_of(points, labels.shape)])]
        return Split(simplified(list(as_path(frame.to_photo(meant))), pointer.reach / 8)) if len(meant) > 1 else None

    def paint_gesture(self, painter: QPainter) -> None:
        if self.path:
            drawing.line(painter, self.path, drawing.YELLOW)


def stretch_to_cut(crossed: Array) -> slice:
    """Given the labels along a stroke, the stretch of it that lies across the region that is meant.

    That is one which the stroke runs right through, or else the one that it lies in most. Grazed ones do not count.
    """
    crossed = crossed * (np.bincount(crossed)[crossed] >= MIN_SHARE * np.count_nonzero(crossed))
    if not crossed.any():
        return slice(0)
    through = crossed[(crossed > 0) & (crossed != crossed[0]) & (crossed != crossed[-1])]
    region = np.bincount(through if through.size else crossed[crossed > 0]).argmax()
    first, last = np.flatnonzero(crossed == region)[[0, -1]]
    return slice(first, last + 1)


class PaintRegion(RegionEditTool):
    """Extends the region in which the stroke starts."""

    name, title, key, step = "paint_region", "Paint", "G", "Paint Region"
    hint = "Start inside a region and paint to extend it, into the hole or elsewhere. [ and ] change the size."
    advice = "Start the stroke in the region that you want to extend."
    uses_brush = True

    def _origin(self, point: Point) -> Point | None:
        """A point outside the hole that lies in the same region as `point`, which may be inside the hole."""
        analysis = self.context.structure.analysis
        if analysis is None or self.region_at(point):
            return point if analysis else None
        cell = pixels_of(analysis.initial.frame.to_local([point]), analysis.initial.labels.shape)
        label = analysis.rcpl.relabelling(analysis.segmentation.labels.max() + 1)
        here = analysis.initial.labels[cell]
        return next((hbr.anchor for hbr in analysis.rcpl.hbrs if np.any(here == label[hbr.region])), None)

    def edit_for(self, path: list[Point], pointer: Pointer) -> Edit | None:
        origin = self._origin(path[0])
        return Paint(as_path(origin)[0], simplified(path, pointer.reach / 8), self.radius) if origin else None

    def paint_gesture(self, painter: QPainter) -> None:
        if self.path and (origin := self._origin(self.path[0])):
            drawing.band(painter, self.path, drawing.label_colour(self.region_at(origin)), self.radius)
        if self.pointer:
            drawing.ring(painter, self.pointer.point, self.radius)
