"""The choices of theme and hole colour, which are kept from one start to the next."""

from collections.abc import Callable, Collection
from dataclasses import replace
from functools import partial

from reknit_app.canvas.document_view import DocumentView
from reknit_app.canvas.marks import HOLE_COLOURS
from reknit_app.window.commands import HOLE_OPACITIES, THEMES
from reknit_app.window.context import WindowContext
from reknit_app.window.theme import UNTICKED, apply_theme


def set_up_appearance(context: WindowContext, view: DocumentView) -> None:
    """Apply what was last chosen, and each new choice."""

    def set_theme(name: str) -> None:
        apply_theme(name)
        context.window.setStyleSheet(UNTICKED)  # Setting it again makes the widgets take the new colours.
        context.actions.follow_theme()

    def set_colour(name: str) -> None:
        view.style_holes(replace(view.hole_style, colour=HOLE_COLOURS[name]))

    def set_opacity(percent: str) -> None:
        view.style_holes(replace(view.hole_style, opacity=int(percent) / 100))

    _offer(context, "theme", THEMES, "system", set_theme)
    _offer(context, "hole_colour", HOLE_COLOURS, "pink", set_colour)
    _offer(context, "hole_opacity", list(map(str, HOLE_OPACITIES)), "50", set_opacity)


def _offer(
    context: WindowContext, key: str, choices: Collection[str], usual: str, apply: Callable[[str], None]
) -> None:
    def choose(choice: str) -> None:
        apply(choice)
        context.actions[f"{key}_{choice}"].setChecked(True)
        context.settings.setValue(key, choice)

    context.on(**{f"{key}_{choice}": partial(choose, choice) for choice in choices})
    stored = str(context.settings.value(key, usual))
    choose(stored if stored in choices else usual)
