"""The stages of the structure, drawn over the photo."""

import numpy as np
from PySide6.QtGui import QImage, QPainter

from reknit.arrays import Array
from reknit.regions.synthesis import mean_colours
from reknit.stages import Analysis, Connection, Status
from reknit_app.canvas import drawing
from reknit_app.canvas.picture import as_image
from reknit_app.jobs.structure import Stage, StructureModel

LABELLED_RIM = 25  # screen pixels of rim that a region needs for its number to be shown


class StructureOverlay:
    def __init__(self, model: StructureModel) -> None:
        self.model = model
        self._images: dict[str, tuple[object, int, QImage]] = {}

    def paint(self, painter: QPainter) -> None:
        model, analysis = self.model, self.model.analysis
        if not (model.is_active and analysis):
            return
        frame, stage = analysis.initial.frame, model.stage
        shown = model.structure if stage == Stage.STRUCTURE and model.structure else analysis.initial
        labels = shown.labels if stage >= Stage.CONNECTIONS else analysis.segmentation.labels
        if stage >= Stage.CONNECTIONS:  # the object in the hole would hide the structure
            drawing.image_on(painter, frame, self._in_hole(analysis, labels))
        drawing.image_on(painter, frame, self._regions(analysis, labels), model.opacity)
        if model.hovered_region:
            drawing.image_on(painter, frame, self._hovered(analysis), 0.3)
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

    def _cached(self, name: str, source: object, variant: int) -> QImage | None:
        entry = self._images.get(name)
        return entry[2] if entry and entry[0] is source and entry[1] == variant else None

    def _keep(self, name: str, source: object, variant: int, rgba: Array) -> QImage:
        self._images[name] = source, variant, as_image(rgba)
        return self._images[name][2]

    def _regions(self, analysis: Analysis, labels: Array) -> QImage:
        if image := self._cached("regions", labels, self.model.stage):
            return image
        colours = drawing.label_colours(labels)
        if self.model.stage == Stage.HBRS:
            colours[~np.isin(labels, [hbr.region for hbr in analysis.rcpl.hbrs])] = 0, 0, 0, 255
        packed = colours.view(np.uint32)[..., 0]
        packed[1:][labels[1:] != labels[:-1]] = packed[:, 1:][labels[:, 1:] != labels[:, :-1]] = 0xFFFFFFFF
        return self._keep("regions", labels, self.model.stage, colours)

    def _in_hole(self, analysis: Analysis, labels: Array) -> QImage:
        if image := self._cached("hole", labels, 0):
            return image
        means = np.pad(mean_colours(analysis.segmentation, analysis.initial), ((0, 0), (0, 1)), constant_values=255)
        colours = (means.view(np.uint32).ravel().take(labels) * analysis.segmentation.hole)[..., None].view(np.uint8)
        return self._keep("hole", labels, 0, colours)

    def _hovered(self, analysis: Analysis) -> QImage:
        labels, region = analysis.segmentation.labels, self.model.hovered_region
        if image := self._cached("hovered", labels, region):
            return image
        return self._keep(
            "hovered", labels, region, ((labels == region) * np.uint32(0xFFFFFFFF))[..., None].view(np.uint8)
        )

    def _paint_rims(self, painter: QPainter, analysis: Analysis) -> None:
        frame, hbrs = analysis.initial.frame, analysis.rcpl.hbrs
        for hbr in hbrs:
            if self.model.stage == Stage.HBRS:
                drawing.line(painter, frame.to_photo(_thinned(hbr.rim)), drawing.label_colour(hbr.region), 3)
        for end in dict.fromkeys(end for hbr in hbrs for end in (hbr.first, hbr.last) if end):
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
    return np.r_[path[:: max(len(path) // 60, 3)], path[-1:]]
