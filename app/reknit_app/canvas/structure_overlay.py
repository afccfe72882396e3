"""The stages of the structure, drawn over the photo."""

from collections.abc import Callable

import numpy as np
from PySide6.QtGui import QImage, QPainter

from reknit.basics.arrays import Array, Bytes, Mask
from reknit.regions.hbrs import extremities_of
from reknit.regions.synthesis import mean_colours
from reknit.stages import Analysis, Connection, Status
from reknit_app.canvas import drawing
from reknit_app.canvas.picture import as_image
from reknit_app.jobs.structure import Stage, StructureModel

LABELLED_RIM = 25  # screen pixels of rim that a region needs for its number to be shown

Maker = Callable[[StructureModel, Analysis, Array], Bytes]


def _white(mask: Mask) -> Bytes:
    return (mask * np.uint32(0xFFFFFFFF))[..., None].view(np.uint8)


def _regions(model: StructureModel, analysis: Analysis, labels: Array) -> Bytes:
    colours = drawing.label_colours(labels)
    if model.stage == Stage.HBRS:
        colours[~np.isin(labels, [hbr.region for hbr in analysis.rcpl.hbrs])] = 0, 0, 0, 255
    return colours


def _outlines(_model: StructureModel, _analysis: Analysis, labels: Array) -> Bytes:
    edges = np.zeros(labels.shape, bool)
    edges[1:, 1:] = (labels[1:, 1:] != labels[:-1, 1:]) | (labels[1:, 1:] != labels[1:, :-1])
    return _white(edges)


def _plain_hole(_model: StructureModel, analysis: Analysis, labels: Array) -> Bytes:
    means = np.pad(mean_colours(analysis.segmentation, analysis.initial), ((0, 0), (0, 1)), constant_values=255)
    return (means.view(np.uint32).ravel().take(labels) * analysis.segmentation.hole)[..., None].view(np.uint8)


def _hovered(model: StructureModel, _analysis: Analysis, labels: Array) -> Bytes:
    return _white(labels == model.hovered_region)


class StructureOverlay:
    def __init__(self, model: StructureModel) -> None:
        self.model = model
        self._images: dict[Maker, tuple[Array, tuple[int, int], QImage]] = {}

    def paint(self, painter: QPainter) -> None:
        model, analysis = self.model, self.model.analysis
        if not (model.is_active and analysis):
            return
        frame, stage = analysis.initial.frame, model.stage
        shown = model.structure if stage == Stage.STRUCTURE and model.structure else analysis.initial
        labels = shown.labels if stage >= Stage.CONNECTIONS else analysis.segmentation.labels
        if stage >= Stage.CONNECTIONS:  # the object in the hole would hide the structure
            self._overlay(painter, _plain_hole, analysis, labels, 1)
        self._overlay(painter, _regions, analysis, labels, model.opacity)
        self._overlay(painter, _outlines, analysis, labels, min(2.5 * model.opacity, 1))
        if model.hovered_region:
            self._overlay(painter, _hovered, analysis, analysis.segmentation.labels, 0.3)
        if stage in (Stage.HBRS, Stage.CONNECTIONS):
            self._paint_rims(painter, analysis)
        if stage == Stage.CONNECTIONS:
            for line in analysis.initial.lines:
                colour = drawing.WHITE if line.drawn is None else drawing.CYAN
                drawing.line(
                    painter,
                    frame.to_photo(_thinned(line.path)),
                    colour,
                    1.5,
                    dashed=line.drawn is None and len(line.ends) == 1,
                )
        if stage != Stage.SEGMENTATION and (selected := model.selected):
            self._paint_selected(painter, analysis, selected)

    def _overlay(self, painter: QPainter, make: Maker, analysis: Analysis, labels: Array, opacity: float) -> None:
        """Draw an image, making it anew only if its labels or the choices that shape it have changed."""
        choices = self.model.stage, self.model.hovered_region if make is _hovered else 0
        kept = self._images.get(make)
        if kept is None or kept[0] is not labels or kept[1] != choices:
            kept = self._images[make] = labels, choices, as_image(make(self.model, analysis, labels))
        drawing.image_on(painter, analysis.initial.frame, kept[2], opacity)

    def _paint_rims(self, painter: QPainter, analysis: Analysis) -> None:
        frame, hbrs = analysis.initial.frame, analysis.rcpl.hbrs
        if self.model.stage == Stage.HBRS:
            for hbr in hbrs:
                drawing.line(painter, frame.to_photo(_thinned(hbr.rim)), drawing.label_colour(hbr.region), 3)
        for end in extremities_of(hbrs):
            drawing.dot(painter, frame.to_photo(end.point))
        for hbr in hbrs:
            if len(hbr.rim) * frame.scale > LABELLED_RIM * drawing.screen_pixel(painter):
                drawing.caption(painter, hbr.anchor, str(hbr.region))

    def _paint_selected(self, painter: QPainter, analysis: Analysis, connection: Connection) -> None:
        frame = analysis.initial.frame
        for index in {connection.first, connection.second}:
            drawing.line(painter, frame.to_photo(_thinned(analysis.rcpl.hbrs[index].rim)), drawing.YELLOW, 3)
        for line in connection.lines:
            is_absent = connection.status in (Status.REJECTED, Status.OFF)
            drawing.line(painter, frame.to_photo(_thinned(line.path)), drawing.YELLOW, 3, dashed=is_absent)


def _thinned(path: Array) -> Array:
    points: Array = np.r_[path[:: max(len(path) // 60, 3)], path[-1:]]
    return points
