"""What a click would select, or is selecting, drawn from its coarse answers."""

import numpy as np
from PySide6.QtGui import QColor, QPainter

from reknit import Box
from reknit.basics.area import Area
from reknit.basics.arrays import Array
from reknit.selecting.objects import Answers
from reknit_app.canvas import drawing
from reknit_app.canvas.outlines import Outline

LIT_OPACITY = 0.3  # of the light on an answer; chosen by eye


class AnswerOutlines:
    """Remembers the outlines of the last answers that it drew, since the same ones are drawn frame after frame."""

    def __init__(self) -> None:
        self._answers: Answers | None = None
        self._outlines: list[tuple[Outline, Area, Array]] = []

    def light(self, painter: QPainter, answers: Answers, step: int, colour: QColor) -> None:
        """Tint and outline the answer at a step."""
        if answers.previews:
            outline, area, matrix = self._outline(answers, answers.default + answers.clamped(step))
            outline.fill(painter, area, colour, LIT_OPACITY, matrix)
            outline.paint(painter, area, colour, matrix=matrix)

    def offer(self, painter: QPainter, answers: Answers, step: int) -> None:
        """Draw a dashed outline round a person with what they carry, if the answer at a step leaves that out."""
        if answers.carried is not None and _steps_to_carried(answers, step):
            outline, area, matrix = self._outline(answers, answers.carried)
            outline.paint(painter, area, drawing.YELLOW, matrix=matrix, dashed=True)

    def _outline(self, answers: Answers, index: int) -> tuple[Outline, Area, Array]:
        if answers is not self._answers:
            self._answers = answers
            self._outlines = [(Outline(), Area.of(mask), _stretch(mask.shape, box)) for box, mask in answers.previews]
        return self._outlines[index]


def keys_for(answers: Answers, step: int) -> str:
    """The keys that lead from the answer at a step to others, and what they give. It is empty if there are none."""
    step, carried = answers.clamped(step), _steps_to_carried(answers, step)
    more = f"{']' * carried} to add what they carry" if carried else "] for more"
    keys = [words for way, words in ((-1, "[ for less"), (1, more)) if answers.clamped(step + way) != step]
    return f"Press {', '.join(keys)}" if keys else ""


def _steps_to_carried(answers: Answers, step: int) -> int:
    return 0 if answers.carried is None else max(answers.carried - answers.default - answers.clamped(step), 0)


def _stretch(shape: tuple[int, ...], box: Box) -> Array:
    """The homography from the cells of a coarse mask to the pixels of the box that it covers."""
    rows, columns = np.divide(box.shape, np.maximum(shape, 1))
    return np.array([[rows, 0, box.top + (rows - 1) / 2], [0, columns, box.left + (columns - 1) / 2], [0, 0, 1]])
