"""Light and dark."""

from PySide6.QtGui import QColor, QPalette
from PySide6.QtWidgets import QApplication

from reknit_app.canvas.drawing import ACCENT, DIMMED

COLOURS = {  # window, base, button, text
    "light": ("#f1f1f2", "#ffffff", "#f7f7f8", "#1c1c1e"),
    "dark": ("#2e2f32", "#222326", "#3b3c40", "#e8e8ea"),
}
# Fusion outlines an unticked box in a darker shade of the window, which on a dark window cannot be seen.
UNTICKED = (
    "QCheckBox::indicator:unchecked, QAbstractItemView::indicator:unchecked, QMenu::indicator:unchecked "
    f"{{ border: 1px solid {DIMMED}; border-radius: 2px; width: 12px; height: 12px; }}"
)


def apply_theme(name: str) -> None:
    """Any other name than `light` or `dark` follows the system."""
    if name not in COLOURS:
        QApplication.setPalette(QPalette())
        return
    window, base, button, text = map(QColor, COLOURS[name])
    palette, role = QPalette(button, window), QPalette.ColorRole
    for roles, colour in (
        ((role.Base, role.ToolTipBase), base),
        ((role.WindowText, role.Text, role.ButtonText, role.ToolTipText), text),
        ((role.Highlight, role.Accent), QColor(ACCENT)),
        ((role.HighlightedText,), QColor("white")),
        ((role.PlaceholderText,), QColor(DIMMED)),
    ):
        for each in roles:
            palette.setColor(each, colour)
    for each in (role.WindowText, role.Text, role.ButtonText):
        palette.setColor(QPalette.ColorGroup.Disabled, each, QColor(DIMMED))
    QApplication.setPalette(palette)
