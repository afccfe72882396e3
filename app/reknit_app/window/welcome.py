"""The empty window, and the sample that it offers."""

from PySide6.QtCore import QSettings, QSize, Qt
from PySide6.QtWidgets import QFrame, QLabel, QPushButton, QSizePolicy
from skimage import data

from reknit.basics.area import Area
from reknit.files import Photo, read_mask
from reknit.project.removal import Removal
from reknit.project.stack import Stack
from reknit_app.panels.widgets import Actions, column, icon, label, note, row, with_role
from reknit_resources import FOLDER

# These are in screen pixels, and were chosen by eye.
LOGO = QSize(64, 64)
BUTTON = QSize(150, 34)

LAST_SHOOT = "shoot"  # the setting that holds the files or folders of the last shoot
PROMISE = "Select what should go, and Reknit fills it from the rest of the picture.\nNothing leaves this computer."


def sample_stack() -> Stack:
    """A launch pad (public domain, by SpaceX, shipped with scikit-image), with a tower marked for removal."""
    return Stack(Photo(data.rocket()), draft=Removal(painted=Area.of(read_mask(FOLDER / "sample-hole.png"))))


class Welcome(QFrame):
    """What the window shows until a photo is opened."""

    def __init__(self, actions: Actions) -> None:
        super().__init__()
        logo = QLabel()
        logo.setPixmap(icon("reknit").pixmap(LOGO, self.devicePixelRatioF()))
        texts = (logo, with_role(label("Drop photos or a folder here"), "title"), note(PROMISE))
        for text in texts:
            text.setAlignment(Qt.AlignmentFlag.AlignCenter)
        buttons = {"open": QPushButton("Open Photos…", default=True), "sample": QPushButton("Try the Sample")}
        if QSettings().contains(LAST_SHOOT):
            buttons["last_shoot"] = QPushButton("Continue the Last Shoot")
        for name, button in buttons.items():
            button.setToolTip(actions[name].toolTip())
            button.setMinimumSize(BUTTON)
            button.clicked.connect(actions[name].trigger)
        choices = row(None, *buttons.values(), None)
        choices.setContentsMargins(0, 14, 0, 0)
        layout = column(None, *texts, choices, None)
        layout.setSpacing(12)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)  # Once hidden, it must take no room.
        self.setLayout(layout)
