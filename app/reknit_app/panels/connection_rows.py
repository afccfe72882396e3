"""One connection as a row of a list: a picture of it, and plain words."""

import numpy as np
from PySide6.QtCore import QSize, Qt
from PySide6.QtGui import QIcon, QPainter, QPixmap
from PySide6.QtWidgets import QListWidgetItem

from reknit import Box
from reknit.stages import Analysis, Connection, Status
from reknit_app.canvas import drawing
from reknit_app.canvas.picture import as_image
from reknit_app.comparing.comparison import HOLE
from reknit_app.document.connections import described
from reknit_app.panels.widgets import SHARPNESS, picture_icon

NUMBER = Qt.ItemDataRole.UserRole
PICTURE = QSize(64, 48)  # screen pixels; chosen by eye
CONTEXT = 0.2  # the margin shown round the hole, as a fraction of its size; chosen by eye
ALONE = {Status.CONTINUED: "continues into the hole", Status.OFF: "stays out of the hole"}


class Rows:
    """Makes the rows of one analysis, which share one picture of the hole and its surroundings."""

    def __init__(self, analysis: Analysis) -> None:
        self.analysis, found = analysis, analysis.segmentation
        colours = np.dstack([found.colours, np.full(found.hole.shape, 255, np.uint8)])
        colours[found.hole] = *np.floor_divide(HOLE, 3), 255
        self._photo = as_image(colours)

    def row(self, connection: Connection) -> QListWidgetItem:
        """The list item for a connection. It has a tick box, unless the connection was rejected."""
        item = QListWidgetItem(self._picture(connection), self._text(connection))
        item.setData(NUMBER, self.analysis.rcpl.connections.index(connection))
        regions = " and ".join(
            str(self.analysis.rcpl.hbrs[index].region) for index in {connection.first, connection.second}
        )
        item.setToolTip(
            f"Region {regions} · {connection.similarity:.0%} alike · "
            f"{connection.distance:.0f} px apart · considered in round {connection.round} of the pairing"
        )
        if connection.status != Status.REJECTED:
            item.setCheckState(Qt.CheckState.Unchecked if connection.status == Status.OFF else Qt.CheckState.Checked)
        return item

    def _text(self, connection: Connection) -> str:
        first, second = (described(self.analysis, index) for index in (connection.first, connection.second))
        if connection.is_self:
            lines = [f"{first} {ALONE.get(connection.status, 'ends in the hole')}"]
        else:
            verb = "and" if connection.status in (Status.REJECTED, Status.OFF) else "joins"
            lines = [
                f"{first} {verb} {second}",
                f"{connection.similarity:.0%} alike" + " · added by you" * (connection.status == Status.FORCED),
            ]
        return "\n".join([*lines, *filter(None, [connection.reason.capitalize()])])

    def _picture(self, connection: Connection) -> QIcon:
        hbrs = self.analysis.rcpl.hbrs
        box = Box.holding(np.concatenate([each.rim for each in hbrs if each.hole == hbrs[connection.first].hole]))
        size = PICTURE * SHARPNESS
        scale = min(size.width() / box.width, size.height() / box.height) / (1 + 2 * CONTEXT)
        pixmap = QPixmap(size)
        pixmap.fill(Qt.GlobalColor.transparent)
        with QPainter(pixmap) as painter:
            painter.setRenderHints(QPainter.RenderHint.Antialiasing | QPainter.RenderHint.SmoothPixmapTransform)
            painter.translate(size.width() / 2, size.height() / 2)
            painter.scale(scale, scale)
            painter.translate(-drawing.rectangle(box).center())
            painter.drawImage(0, 0, self._photo)
            for path, colour, width in (
                *((line.path, drawing.WHITE, 2) for line in connection.lines),
                *((hbrs[index].rim, drawing.YELLOW, 5) for index in {connection.first, connection.second}),
            ):
                painter.setPen(drawing.pen(painter, colour, width))
                painter.drawPolyline(drawing.polygon(np.r_[path[:: len(path) // 12 + 1], path[-1:]]))
        return picture_icon(pixmap)
