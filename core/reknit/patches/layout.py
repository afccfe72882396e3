"""A layout: a small picture of what belongs in the hole, which patches are pulled towards before each round."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from reknit.basics.arrays import Bytes, Floats, Mask
from reknit.basics.geometry import Frame
from reknit.basics.resizing import Regrid

PULL = 0.6  # the fraction of the way to a sure layout that the canvas moves before each round; chosen by trial
SURE = 0.5  # the confidence from which a layout counts as the rim does; a round guess
NO_WEIGHT = 1e-6  # added to a weight before dividing by it


@dataclass(frozen=True, eq=False)
class Layout:
    """H×W×3 working `colours` on `frame`, each with a `confidence` from 0 to 1. Beyond the frame it says nothing.

    It has no texture channel, since a small picture is smooth and would attract bland patches. That comes from the rim.
    `is_given` says that it is the user's sketch.
    """

    frame: Frame
    colours: Floats
    confidence: Floats
    is_given: bool = False

    def on(self, frame: Frame) -> "Layout":
        """The same layout, resampled onto another frame."""
        regrid = Regrid.between(self.frame, frame)
        confidence = regrid(self.confidence)
        colours = regrid(self.colours * self.confidence[..., None]) / (confidence[..., None] + NO_WEIGHT)
        return Layout(frame, colours, confidence, self.is_given)


@dataclass(frozen=True, eq=False)
class Pull:
    """Moves the canvas of one level towards a layout. On a level finer than the layout, the canvas keeps its detail."""

    layout: Layout  # over the canvas, and no finer than it
    down: Regrid | None  # from the canvas to the layout, and back; None if they are of one size
    up: Regrid | None

    @classmethod
    def towards(cls, layout: Layout, canvas: Frame) -> Self:
        """The pull on a canvas that lies on that frame."""
        if layout.frame.scale <= canvas.scale:
            return cls(layout.on(canvas), None, None)
        return cls(layout, Regrid.between(canvas, layout.frame), Regrid.between(layout.frame, canvas))

    def apply(self, canvas: Bytes, hole: Mask, strength: float = PULL) -> None:
        """Move the colours of the canvas's hole by `strength` times the confidence."""
        colours = canvas[..., :3].astype(np.float32)
        seen = self.down(colours) if self.down else colours
        change = (self.layout.colours - seen) * (strength * self.layout.confidence[..., None])
        colours += self.up(change) if self.up else change
        np.copyto(canvas[..., :3], (colours + 0.5).clip(0, 255), "unsafe", hole[..., None])
