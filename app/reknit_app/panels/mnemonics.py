"""Mnemonics: the underlined letters by which the keyboard reaches the items of a menu or a dialog."""

import re
from collections.abc import Sequence

from PySide6.QtWidgets import QAbstractButton, QLabel, QWidget

MARKER = re.compile(r"&(?=\w)")


def with_mnemonics(texts: Sequence[str]) -> list[str]:
    """The texts, each with `&` before a letter that no other has. A text is left bare if all its letters are taken.

    A letter that is already marked is preferred, then the first letter of a word, and then any other.
    """
    plain = [MARKER.sub("", text) for text in texts]
    places: dict[int, int] = {}
    taken: set[str] = set()
    for pattern, searched in ((MARKER.pattern, texts), (r"\b[A-Za-z0-9]", plain), (r"[A-Za-z0-9]", plain)):
        for number, text in enumerate(searched):
            for place in (found.start() for found in re.finditer(pattern, text)):
                if number not in places and (letter := plain[number][place].lower()) not in taken:
                    places[number] = place
                    taken.add(letter)
    return [
        f"{text[: places[number]]}&{text[places[number] :]}" if number in places else text
        for number, text in enumerate(plain)
    ]


def add_mnemonics(dialog: QWidget) -> None:
    """Give each button of a dialog, and each label of a field, a letter of its own. Visible ones choose first."""
    labels = [each for each in dialog.findChildren(QLabel) if each.buddy()]
    controls: list[QAbstractButton | QLabel] = [*dialog.findChildren(QAbstractButton), *labels]
    shown = [each for each in controls if each.isVisibleTo(dialog)]
    for group in (shown, [*shown, *(each for each in controls if each not in shown)]):
        for control, text in zip(group, with_mnemonics([each.text() for each in group]), strict=True):
            control.setText(text)
