"""One connection as a row of a list: a close-up of each of its regions, and plain words."""

import numpy as np
import skimage
from PySide6.QtCore import QRect, QRectF, QSize, Qt
from PySide6.QtGui import QColor, QIcon, QImage, QPainter, QPainterPath, QPixmap
from PySide6.QtWidgets import QListWidgetItem

from reknit import Box
from reknit.stages import Analysis, Connection, Status
from reknit_app.canvas import drawing
from reknit_app.canvas.picture import Picture, as_image
from reknit_app.comparing.comparison import HOLE
from reknit_app.document.connections import names_of, side_of
from reknit_app.panels.widgets import SHARPNESS, picture_icon

NUMBER = Qt.ItemDataRole.UserRole

# These were chosen by eye.
PICTURE = QSize(144, 70)  # screen pixels, for both close-ups and the gap between them
GAP = 4  # screen pixels
CORNER = 4  # the radius of a close-up's corners, in screen pixels
LETTER_INSET = 11  # screen pixels from a close-up's corner to the middle of its letter
MIN_VIEW = 0.35  # the least height of what a close-up shows, as a fraction of the root of the hole's area
MIN_VIEW_PIXELS = 40  # the same in working pixels, for a small hole
RIM_MARGIN = 1.3  # a close-up is this many times as high as the region's stretch of the rim is long, up to MAX_VIEW
MAX_VIEW = 0.8  # in the unit of MIN_VIEW
NEAR = 0.7  # a close-up centres on the part of the region within this many of its heights from the rim
MAX_SMOOTH_SCALE = 1.5  # Told of a much larger scale than this, a picture would be drawn in square pixels.
OTHER_REGIONS, IN_THE_HOLE = (0, 0, 0, 110), (*(16 + channel // 8 for channel in HOLE), 235)  # RGBA laid over the photo

VERDICTS = {Status.REJECTED: "Not joined", Status.OFF: "Switched off", Status.FORCED: "Joined by you"}
ALONE = {Status.CONTINUED: "Continues into the hole", Status.OFF: "Stays out of the hole"}


class Rows:
    """Makes the rows of one analysis. `photo` is the picture in which its regions were found."""

    def __init__(self, analysis: Analysis, photo: Picture) -> None:
        self.analysis, self._photo = analysis, photo
        self._hole_size = float(np.sqrt(np.count_nonzero(analysis.segmentation.hole)))
        self._close_ups: dict[tuple[int, int], QImage] = {}  # One region is in many rejected pairs.

    def row(self, connection: Connection) -> QListWidgetItem:
        """The list item for a connection. It has a tick box, unless the connection was rejected."""
        analysis, text = self.analysis, self._text(connection)
        indices = list(dict.fromkeys((connection.first, connection.second)))
        indices.sort(key=lambda index: float(analysis.rcpl.hbrs[index].rim[:, 1].mean()))  # left to right, as seen
        item = QListWidgetItem(self._picture(indices), text)
        item.setData(NUMBER, analysis.rcpl.connections.index(connection))
        names = " and ".join(f"{names_of(analysis)[index]} ({side_of(analysis, index)})" for index in indices)
        regions = " and ".join(str(analysis.rcpl.hbrs[index].region) for index in indices)
        item.setData(Qt.ItemDataRole.AccessibleTextRole, f"{names}: {text}")
        item.setToolTip(
            f"{names}\nRegion {regions} · {connection.similarity:.0%} alike · "
            f"{connection.distance:.0f} px apart · considered in round {connection.round} of the pairing"
        )
        if connection.status != Status.REJECTED:
            item.setCheckState(Qt.CheckState.Unchecked if connection.status == Status.OFF else Qt.CheckState.Checked)
        return item

    def _text(self, connection: Connection) -> str:
        if connection.is_self:
            lines = [ALONE.get(connection.status, "Ends in the hole")]
        else:
            lines = [VERDICTS.get(connection.status, "Joined"), f"{connection.similarity:.0%} alike"]
        return "\n".join([*lines, *filter(None, [connection.reason.capitalize()])])

    def _picture(self, indices: list[int]) -> QIcon:
        """The close-ups of a pair side by side, or one of a single region at the full width."""
        pixmap = QPixmap(PICTURE * SHARPNESS)
        pixmap.setDevicePixelRatio(SHARPNESS)
        pixmap.fill(Qt.GlobalColor.transparent)
        width = (PICTURE.width() + GAP) // len(indices) - GAP
        with QPainter(pixmap) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            for number, index in enumerate(indices):
                if (index, width) not in self._close_ups:
                    self._close_ups[index, width] = self._close_up(index, QSize(width, PICTURE.height()) * SHARPNESS)
                place, shape = QRect(number * (width + GAP), 0, width, PICTURE.height()), QPainterPath()
                shape.addRoundedRect(QRectF(place), CORNER, CORNER)
                painter.setClipPath(shape)
                painter.drawImage(place, self._close_ups[index, width])
                drawing.caption(painter, (LETTER_INSET, place.left() + LETTER_INSET), names_of(self.analysis)[index])
        return picture_icon(pixmap)

    def _view_of(self, index: int, aspect: float) -> Box:
        """The box that a close-up shows, in working pixels: the region where it meets the hole."""
        found, hbr = self.analysis.segmentation, self.analysis.rcpl.hbrs[index]
        wanted = min(RIM_MARGIN * np.ptp(hbr.rim, axis=0).max(), MAX_VIEW * self._hole_size)
        height = max(wanted, MIN_VIEW * self._hole_size, MIN_VIEW_PIXELS)
        whole, middle = Box.of(found.labels.shape), hbr.rim[len(hbr.rim) // 2]
        height = min(height, whole.height, whole.width / aspect)
        near = Box.holding([middle]).grown(int(NEAR * height)) & whole
        own = np.argwhere(found.labels[near.slices] == hbr.region)
        centre = own.mean(axis=0) + near[:2] if len(own) else middle
        shape = np.maximum(np.array([height, height * aspect], int), 1)
        top, left = np.clip(centre - shape / 2, 0, np.subtract(whole.shape, shape)).astype(int).tolist()
        return Box(top, left, top + int(shape[0]), left + int(shape[1]))

    def _close_up(self, index: int, size: QSize) -> QImage:
        """The photo round a region, which is outlined and stands out against its darkened surroundings."""
        found, view = self.analysis.segmentation, self._view_of(index, size.width() / size.height())
        # The masks are sampled at the close-up's own pixels, so that the outline is as thick at every scale.
        rows = view.top + np.arange(size.height()) * view.height // size.height()
        columns = view.left + np.arange(size.width()) * view.width // size.width()
        is_own = found.labels[np.ix_(rows, columns)] == self.analysis.rcpl.hbrs[index].region
        veil = np.zeros((*is_own.shape, 4), np.uint8)
        veil[~is_own] = OTHER_REGIONS
        veil[found.hole[np.ix_(rows, columns)]] = IN_THE_HOLE
        veil[skimage.segmentation.find_boundaries(is_own)] = drawing.YELLOW.getRgb()
        image, box = QImage(size, QImage.Format.Format_RGB32), self.analysis.initial.frame.part(view).box
        image.fill(QColor("black"))
        with QPainter(image) as painter:
            painter.scale(size.width() / box.width, size.height() / box.height)
            painter.translate(-box.left, -box.top)
            self._photo.draw(painter, box, min(size.width() / box.width, MAX_SMOOTH_SCALE))
            painter.resetTransform()
            painter.drawImage(0, 0, as_image(veil))
        return image
