"""The stages of the structure, drawn over the photo."""

from collections.abc import Callable
from functools import partial

import numpy as np
from PySide6.QtGui import QImage, QPainter

from reknit import AutoFindings, Frame
from reknit.basics.arrays import Array, Bytes, Mask
from reknit.project.fill import Fill
from reknit.regions.hbrs import extremities_of
from reknit.regions.synthesis import mean_colours
from reknit.stages import Analysis, Connection, Status
from reknit_app.canvas import drawing
from reknit_app.canvas.outlines import Outline
from reknit_app.canvas.picture import as_image
from reknit_app.document.connections import leading_connections, names_of
from reknit_app.jobs.structure import Stage, StructureModel

LABELLED_RIM = 25  # screen pixels of rim that a region needs for its name to be shown; chosen by eye
OUTLINE_GAIN = 2.5  # outlines are thin, so they are drawn this many times as opaque as the regions; chosen by eye
HOVER_OPACITY = 0.3  # of the white over the region under the pointer; chosen by eye
POINTS_PER_LINE = 60  # a long line is thinned to about this many points for drawing; a round guess

Maker = Callable[[Array], Bytes]  # from labels to an RGBA image


def _white(mask: Mask) -> Bytes:
    return (mask * np.uint32(0xFFFFFFFF))[..., None].view(np.uint8)


def _regions(stage: Stage, analysis: Analysis, labels: Array) -> Bytes:
    colours = drawing.label_colours(labels)
    if stage == Stage.HBRS:
        colours[~np.isin(labels, [hbr.region for hbr in analysis.rcpl.hbrs])] = 0, 0, 0, 255
    return colours


def _boundaries(labels: Array) -> Bytes:
    """White where two regions meet. The border of an unlabelled area does not count."""
    edges, here = np.zeros(labels.shape, bool), labels[1:, 1:]
    for other in (labels[:-1, 1:], labels[1:, :-1]):
        edges[1:, 1:] |= (here != other) & (here > 0) & (other > 0)
    return _white(edges)


def _plain_hole(analysis: Analysis, labels: Array) -> Bytes:
    means = np.pad(mean_colours(analysis.segmentation, analysis.initial), ((0, 0), (0, 1)), constant_values=255)
    return (means.view(np.uint32).ravel().take(labels) * analysis.segmentation.hole)[..., None].view(np.uint8)


class StructureOverlay:
    """Draws the chosen stage while the Structure panel is in front."""

    def __init__(self, model: StructureModel) -> None:
        self.model = model
        self._images: dict[str, tuple[Array, tuple[int, int], QImage]] = {}
        self._followed: tuple[Fill | None, list[tuple[Frame, QImage]]] = None, []
        self._hole = Outline()

    def paint(self, painter: QPainter) -> None:
        """Draw the model's stage, and what is selected or hovered in it."""
        model, analysis = self.model, self.model.analysis
        if not (model.is_active and analysis):
            return
        frame, stage, removal = analysis.initial.frame, model.stage, model.document.removal
        overlay = partial(self._overlay, painter, frame)
        if stage == Stage.RESULT:
            self._paint_followed(painter)
            self._hole.paint(painter, removal.hole, drawing.PINK, 1.2)
        else:
            shown = model.structure if stage == Stage.STRUCTURE and model.structure else analysis.initial
            labels = shown.labels if stage >= Stage.CONNECTIONS else analysis.segmentation.labels
            if model.covers_hole:
                overlay("hole", labels, partial(_plain_hole, analysis), 1)
            overlay("regions", labels, partial(_regions, stage, analysis), model.opacity)
            overlay("outlines", labels, _boundaries, min(OUTLINE_GAIN * model.opacity, 1))
            self._hole.paint(painter, removal.hole, drawing.PINK, 2.5)
        if hovered := model.hovered_region:
            overlay("hover", analysis.segmentation.labels, lambda each: _white(each == hovered), HOVER_OPACITY)
        if stage in (Stage.HBRS, Stage.CONNECTIONS, Stage.RESULT):
            self._paint_rims(painter, analysis)
        if stage == Stage.CONNECTIONS:
            for line in analysis.initial.lines:
                colour = drawing.WHITE if line.drawn is None else drawing.CYAN
                is_lone = line.drawn is None and len(line.ends) == 1
                drawing.line(painter, frame.to_photo(_thinned(line.path)), colour, 1.2, dashed=is_lone)
        if stage != Stage.SEGMENTATION and (selected := model.selected):
            self._paint_selected(painter, analysis, selected)
        if model.hovered_hbr is not None:
            self._paint_rim(painter, analysis, model.hovered_hbr)

    def _paint_followed(self, painter: QPainter) -> None:
        """The boundaries that the fill kept to. Its lines are drawn with the other guides."""
        fill = self.model.document.removal.fill
        if fill is not self._followed[0]:
            structures = [each.structure for each in (fill.findings if fill else ()) if isinstance(each, AutoFindings)]
            images = [(each.frame, as_image(_boundaries(each.labels))) for each in structures if each]
            self._followed = fill, images
        if fill:
            painter.save()
            painter.translate(*fill.origin[::-1])
            painter.setClipRect(drawing.rectangle(fill.box.moved(-fill.origin[0], -fill.origin[1])))
            for frame, image in self._followed[1]:
                drawing.image_on(painter, frame, image, min(OUTLINE_GAIN * self.model.opacity, 1))
            painter.restore()

    def _overlay(self, painter: QPainter, frame: Frame, name: str, labels: Array, make: Maker, opacity: float) -> None:
        """Draw an image, making it anew only if its labels or the choices that shape it have changed."""
        choices = self.model.stage, self.model.hovered_region if name == "hover" else 0
        kept = self._images.get(name)
        if kept is None or kept[0] is not labels or kept[1] != choices:
            kept = self._images[name] = labels, choices, as_image(make(labels))
        drawing.image_on(painter, frame, kept[2], opacity)

    def _paint_rims(self, painter: QPainter, analysis: Analysis) -> None:
        frame, hbrs = analysis.initial.frame, analysis.rcpl.hbrs
        if self.model.stage == Stage.HBRS:
            for hbr in hbrs:
                drawing.line(painter, frame.to_photo(_thinned(hbr.rim)), drawing.label_colour(hbr.region), 3)
        is_crowded = self.model.stage != Stage.HBRS
        leading = {index for each in leading_connections(analysis) for index in (each.first, each.second)}
        shown = [index for index in range(len(hbrs)) if index in leading or not is_crowded]
        for end in extremities_of(tuple(hbrs[index] for index in shown)):
            drawing.dot(painter, frame.to_photo(end.point))
        for index in shown:
            if is_crowded or len(hbrs[index].rim) * frame.scale > LABELLED_RIM * drawing.screen_pixel(painter):
                drawing.caption(painter, hbrs[index].anchor, names_of(analysis)[index])

    def _paint_rim(self, painter: QPainter, analysis: Analysis, index: int) -> None:
        hbr = analysis.rcpl.hbrs[index]
        drawing.line(painter, analysis.initial.frame.to_photo(_thinned(hbr.rim)), drawing.YELLOW, 3)
        drawing.caption(painter, hbr.anchor, names_of(analysis)[index], drawing.YELLOW)

    def _paint_selected(self, painter: QPainter, analysis: Analysis, connection: Connection) -> None:
        frame = analysis.initial.frame
        for index in {connection.first, connection.second}:
            self._paint_rim(painter, analysis, index)
        for line in connection.lines:
            is_absent = connection.status in (Status.REJECTED, Status.OFF)
            drawing.line(painter, frame.to_photo(_thinned(line.path)), drawing.YELLOW, 3, dashed=is_absent)


def _thinned(path: Array) -> Array:
    points: Array = np.r_[path[:: max(len(path) // POINTS_PER_LINE, 3)], path[-1:]]
    return points
