"""The dark and the light theme. Their greys have no tint, so that they do not bias how the photo's colours look."""

from string import Template
from typing import NamedTuple

from PySide6.QtCore import QDir, Qt
from PySide6.QtGui import QColor, QPalette
from PySide6.QtWidgets import QApplication, QWidget

from reknit_app.canvas.drawing import ACCENT
from reknit_resources import FOLDER


class Theme(NamedTuple):
    """The colours that the style sheet refers to by name. All were chosen by eye."""

    surround: str  # behind the photo
    window: str
    field: str  # behind text that can be edited, and menus
    button: str
    hover: str
    line: str  # between the parts of the window
    outline: str  # round tick boxes, and of sliders' handles
    text: str
    muted: str
    disabled: str
    selected: str


DARK = Theme(
    surround="#161616",
    window="#242424",
    field="#1b1b1b",
    button="#363636",
    hover="#434343",
    line="#383838",
    outline="#858585",
    text="#e4e4e4",
    muted="#a0a0a0",
    disabled="#6c6c6c",
    selected="#2a4166",
)
LIGHT = Theme(
    surround="#d9d9d9",
    window="#f6f6f6",
    field="#ffffff",
    button="#e5e5e5",
    hover="#d8d8d8",
    line="#d2d2d2",
    outline="#858585",
    text="#1e1e1e",
    muted="#5c5c5c",
    disabled="#a3a3a3",
    selected="#cfe0fa",
)
SCHEMES = {"dark": Qt.ColorScheme.Dark, "light": Qt.ColorScheme.Light}


def apply_theme(name: str, window: QWidget) -> None:
    """Colour a window and its dialogs. Any other name than `light` or `dark` picks the one that the system prefers."""
    hints = QApplication.styleHints()
    hints.setColorScheme(SCHEMES.get(name, Qt.ColorScheme.Unknown))  # The title bar and native dialogs follow this.
    theme = DARK if SCHEMES.get(name, hints.colorScheme()) == Qt.ColorScheme.Dark else LIGHT
    QApplication.setPalette(_palette(theme))
    QDir.setSearchPaths("icons", [str(FOLDER / "icons")])
    sheet = Template((FOLDER / "style.qss").read_text(encoding="utf-8"))
    window.setStyleSheet(sheet.substitute(theme._asdict(), accent=ACCENT))


def _palette(theme: Theme) -> QPalette:
    palette, role = QPalette(QColor(theme.button), QColor(theme.window)), QPalette.ColorRole
    for roles, colour in (
        ((role.Base, role.ToolTipBase), theme.field),
        ((role.AlternateBase,), theme.window),
        ((role.Dark,), theme.surround),
        ((role.WindowText, role.Text, role.ButtonText, role.ToolTipText), theme.text),
        ((role.Highlight, role.Accent), ACCENT),
        ((role.HighlightedText,), "white"),
        ((role.PlaceholderText,), theme.muted),
    ):
        for each in roles:
            palette.setColor(each, QColor(colour))
    for each in (role.WindowText, role.Text, role.ButtonText, role.PlaceholderText):
        palette.setColor(QPalette.ColorGroup.Disabled, each, QColor(theme.disabled))
    return palette
