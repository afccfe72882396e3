"""The empty window, and the sample that it offers."""

from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QPainter, QPaintEvent, QPen
from PySide6.QtWidgets import QLabel, QPushButton, QWidget
from skimage import data

from reknit.basics.area import Area
from reknit.files import Photo, read_mask
from reknit.project.removal import Removal
from reknit.project.stack import Stack
from reknit_app.panels.widgets import Actions, column, icon, label, row
from reknit_resources import FOLDER


def sample_stack() -> Stack:
    """A launch pad (public domain, by SpaceX, shipped with scikit-image), with a tower marked for removal."""
    return Stack(Photo(data.rocket()), draft=Removal(painted=Area.of(read_mask(FOLDER / "sample-hole.png"))))


class Welcome(QWidget):
    """What the window shows until a photo is opened."""

    def __init__(self, actions: Actions) -> None:
        super().__init__()
        logo, title = QLabel(), label("Drop a photo here", bold=True)
        logo.setPixmap(icon("reknit").pixmap(72, 72))
        font = title.font()
        font.setPointSizeF(1.9 * font.pointSizeF())
        title.setFont(font)
        texts = (
            logo,
            title,
            label("Paint over what should go, press Enter, and Reknit fills it from the rest of the picture."),
        )
        for text in texts:
            text.setAlignment(Qt.AlignmentFlag.AlignCenter)
        buttons = {"open": QPushButton("Open a Photo…"), "sample": QPushButton("Try the Sample")}
        for name, button in buttons.items():
            button.setToolTip(actions[name].toolTip())
            button.setMinimumSize(160, 36)
            button.clicked.connect(actions[name].trigger)
        layout = column(None, *texts, row(None, *buttons.values(), None), None)
        layout.setSpacing(16)
        layout.setContentsMargins(60, 40, 60, 40)
        self.setLayout(layout)

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.setPen(QPen(self.palette().placeholderText(), 1.5, Qt.PenStyle.DashLine))
            painter.drawRoundedRect(QRectF(self.rect()).adjusted(24, 24, -24, -24), 14, 14)
