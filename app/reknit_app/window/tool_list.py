"""The list of tools at the left of the window, under the headings Select, Correct and Inspect."""

from PySide6.QtCore import QSize, Qt
from PySide6.QtGui import QAction, QKeySequence, QPainter, QPaintEvent
from PySide6.QtWidgets import QScrollArea, QSizePolicy, QWidget

from reknit_app.panels.widgets import BESIDE, Actions, CommandButton, column, heading, note, row
from reknit_app.tools.tool import Group
from reknit_app.tools.toolbox import TOOLS

# These are in screen pixels, and were chosen by eye. Rows shrink in a low window, so that all stay in sight.
MIN_ROW_HEIGHT = 20
MAX_ROW_HEIGHT = 29
KEY_INSET = 8  # between a shortcut and the end of its row
KEY_ROOM = 24  # beside the longest name
ICON = QSize(16, 16)

# The tools of the group Inspect work on what a panel shows, so they are in that panel, and the list opens the panels.
INSPECTORS = ("panel_structure", "panel_offsets", "panel_fill", "compare")
SUBTITLES = {Group.CORRECT: "Not right?"}


class ToolButton(CommandButton):
    """A row of the list: a command's icon and name, and its shortcut where there is room for that."""

    def __init__(self, action: QAction) -> None:
        super().__init__(action, BESIDE, is_flat=True)
        self.setIconSize(ICON)
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Expanding)
        self.setMinimumHeight(MIN_ROW_HEIGHT)
        self.setMaximumHeight(MAX_ROW_HEIGHT)
        self._key = action.shortcut().toString(QKeySequence.SequenceFormat.NativeText).replace("Shift+", "⇧")

    def paintEvent(self, event: QPaintEvent) -> None:
        super().paintEvent(event)
        if self.sizeHint().width() + self.fontMetrics().horizontalAdvance(self._key) <= self.width():
            with QPainter(self) as painter:
                painter.setPen(self.palette().placeholderText().color())
                alignment = Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter
                painter.drawText(self.rect().adjusted(0, 0, -KEY_INSET, 0), alignment, self._key)


class ToolList(QScrollArea):
    """Every tool by name. It scrolls only in a window that is too low even for its smallest rows."""

    def __init__(self, actions: Actions) -> None:
        super().__init__(widgetResizable=True)
        self._content, layout = QWidget(), column()
        layout.setSpacing(0)
        layout.setContentsMargins(6, 0, 6, 4)
        for group in Group:
            head = row(heading(group.value), None, note(SUBTITLES.get(group, ""), wraps=False))
            head.setContentsMargins(8, 10, KEY_INSET, 3)
            layout.addLayout(head)
            names = [name for name, tool in TOOLS.items() if tool.group == group]
            for name in INSPECTORS if group == Group.INSPECT else names:
                layout.addWidget(ToolButton(actions[name]), 1)
        layout.addStretch()
        self._content.setLayout(layout)
        self.setWidget(self._content)
        self.setAccessibleName("Tools")
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setSizePolicy(QSizePolicy.Policy.Fixed, QSizePolicy.Policy.Expanding)

    def sizeHint(self) -> QSize:
        return self._content.minimumSizeHint() + QSize(KEY_ROOM, 0)
