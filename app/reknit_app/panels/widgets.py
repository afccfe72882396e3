"""Small widgets and layouts that the panels share."""

from collections.abc import Mapping
from functools import cache
from typing import TypeVar

from PySide6.QtCore import QByteArray, Qt
from PySide6.QtGui import QAction, QIcon, QPainter, QPalette, QPixmap
from PySide6.QtSvg import QSvgRenderer
from PySide6.QtWidgets import (
    QApplication,
    QBoxLayout,
    QCheckBox,
    QHBoxLayout,
    QLabel,
    QLayout,
    QSizePolicy,
    QStyleOptionToolButton,
    QToolButton,
    QVBoxLayout,
    QWidget,
)

from reknit_app.canvas.drawing import DIMMED
from reknit_resources import FOLDER

Actions = Mapping[str, QAction]
Item = QWidget | QLayout | None  # of a row or a column; None stands for a stretching space
Styled = TypeVar("Styled", bound=QWidget)

TEXT_ONLY, ICON_ONLY = Qt.ToolButtonStyle.ToolButtonTextOnly, Qt.ToolButtonStyle.ToolButtonIconOnly
BESIDE = Qt.ToolButtonStyle.ToolButtonTextBesideIcon
ICON_SIDE = 96  # pixels; enough to be sharp on a dense display; a round guess
SHARPNESS = 2  # thumbnail pixels per screen pixel, to be sharp on a display of double density


def icon(name: str) -> QIcon:
    """An icon from the resources, in the colour of the present theme's text."""
    return _icon(name, QApplication.palette().color(QPalette.ColorRole.WindowText).name())


@cache
def _icon(name: str, colour: str) -> QIcon:
    made = QIcon()
    drawing = (FOLDER / "icons" / f"{name}.svg").read_text()
    for mode, ink in ((QIcon.Mode.Normal, colour), (QIcon.Mode.Disabled, DIMMED)):
        pixmap = QPixmap(ICON_SIDE, ICON_SIDE)
        pixmap.fill(Qt.GlobalColor.transparent)
        with QPainter(pixmap) as painter:
            QSvgRenderer(QByteArray(drawing.replace("currentColor", ink).encode())).render(painter)
        made.addPixmap(pixmap, mode)
    return made


def picture_icon(picture: QPixmap) -> QIcon:
    """A thumbnail for a list. It is not tinted when its row is selected."""
    made = QIcon(picture)
    made.addPixmap(picture, QIcon.Mode.Selected)
    return made


def label(text: str = "", wraps: bool = True, bold: bool = False) -> QLabel:
    """A label that never interprets markup, since a file's name may look like some."""
    made = QLabel(text, textFormat=Qt.TextFormat.PlainText, wordWrap=wraps)
    if bold:
        font = made.font()
        font.setBold(True)
        made.setFont(font)
    return made


def heading(text: str = "") -> QLabel:
    """The title of a part of a panel."""
    return with_role(label(text, wraps=False), "heading")


def note(text: str = "", wraps: bool = True) -> QLabel:
    """An explanation, in a quieter colour than the controls."""
    return with_role(label(text, wraps), "note")


def with_role(widget: Styled, role: str) -> Styled:
    """Give a widget the look that the style sheet has for that role."""
    widget.setProperty("role", role)
    return widget


class CommandButton(QToolButton):
    """A button that stands for a command."""

    def __init__(self, action: QAction, style: Qt.ToolButtonStyle, is_flat: bool) -> None:
        super().__init__(toolButtonStyle=style, autoRaise=is_flat)
        self.setDefaultAction(action)

    def initStyleOption(self, option: QStyleOptionToolButton) -> None:
        super().initStyleOption(option)
        if self.toolButtonStyle() == BESIDE:
            option.text = " " + option.text  # Qt crowds the text against the icon, and has no setting for the gap.


def flat_button(action: QAction, style: Qt.ToolButtonStyle = BESIDE) -> QToolButton:
    """A button that stands for a command, and has no background until it is pointed at."""
    return CommandButton(action, style, is_flat=True)


def action_button(
    action: QAction, style: Qt.ToolButtonStyle = Qt.ToolButtonStyle.ToolButtonTextUnderIcon
) -> QToolButton:
    """A button that stands for a command, and stretches."""
    made = CommandButton(action, style, is_flat=False)
    made.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Fixed)
    return made


def action_switch(action: QAction) -> QCheckBox:
    """A tick box that stands for a toggle."""
    made = QCheckBox(action.iconText())
    made.setChecked(action.isChecked())
    made.setToolTip(action.toolTip())
    made.clicked.connect(action.trigger)
    made.setEnabled(action.isEnabled())
    action.toggled.connect(made.setChecked)
    action.enabledChanged.connect(made.setEnabled)
    return made


def _filled(layout: QBoxLayout, items: tuple[Item, ...], grows: QWidget | None, has_margins: bool) -> QBoxLayout:
    if not has_margins:
        layout.setContentsMargins(0, 0, 0, 0)
    for item in items:
        if item is None:
            layout.addStretch()
        elif isinstance(item, QWidget):
            layout.addWidget(item, stretch=int(item is grows))
        else:
            layout.addLayout(item)
    return layout


def row(*items: Item, grows: QWidget | None = None, has_margins: bool = True) -> QBoxLayout:
    """Lay items out from left to right. The one that `grows` takes all the spare room."""
    return _filled(QHBoxLayout(), items, grows, has_margins)


def column(*items: Item, grows: QWidget | None = None, has_margins: bool = True) -> QBoxLayout:
    """Lay items out from top to bottom. The one that `grows` takes all the spare room."""
    return _filled(QVBoxLayout(), items, grows, has_margins)


def page(*items: Item, spacing: int = -1) -> QWidget:
    """A column that can be hidden or disabled as one. A negative `spacing` stands for the style's own."""
    made, layout = QWidget(), column(*items, has_margins=False)
    layout.setSpacing(spacing)
    made.setLayout(layout)
    return made
