"""The choices of theme and hole colour, which are kept from one start to the next."""

from collections.abc import Callable, Collection
from dataclasses import replace
from functools import partial

from PySide6.QtCore import QObject, Slot
from PySide6.QtWidgets import QApplication

from reknit_app.canvas.document_view import DocumentView
from reknit_app.canvas.marks import HOLE_COLOURS
from reknit_app.window.commands import HOLE_OPACITIES, THEMES
from reknit_app.window.context import WindowContext
from reknit_app.window.theme import apply_theme


def set_up_appearance(context: WindowContext, view: DocumentView) -> None:
    """Apply what was last chosen, and each new choice."""

    def set_theme(name: str) -> None:
        apply_theme(name, context.window)
        context.actions.follow_theme()

    def set_colour(name: str) -> None:
        view.style_holes(replace(view.hole_style, colour=HOLE_COLOURS[name]))

    def set_opacity(percent: str) -> None:
        view.style_holes(replace(view.hole_style, opacity=int(percent) / 100))

    _offer(context, "theme", THEMES, "dark", set_theme)
    QApplication.styleHints().colorSchemeChanged.connect(_SystemFollower(context).follow)
    _offer(context, "hole_colour", HOLE_COLOURS, "pink", set_colour)
    _offer(context, "hole_opacity", list(map(str, HOLE_OPACITIES)), "50", set_opacity)


class _SystemFollower(QObject):
    """Applies the theme `system` again when the system changes between light and dark. It lives as the window does."""

    def __init__(self, context: WindowContext) -> None:
        super().__init__(context.window)
        self._action = context.actions["theme_system"]

    @Slot()
    def follow(self) -> None:
        if self._action.isChecked():
            self._action.trigger()


def _offer(
    context: WindowContext, key: str, choices: Collection[str], usual: str, apply: Callable[[str], None]
) -> None:
    def choose(choice: str) -> None:
        context.actions[f"{key}_{choice}"].setChecked(True)
        apply(choice)
        context.settings.setValue(key, choice)

    context.on(**{f"{key}_{choice}": partial(choose, choice) for choice in choices})
    stored = str(context.settings.value(key, usual))
    choose(stored if stored in choices else usual)
