"""A layout: a small picture of what belongs in the hole, which patches are pulled towards before each round."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from reknit.basics.arrays import Bytes, Floats, Mask
from reknit.basics.geometry import Frame
from reknit.basics.resizing import Regrid
from reknit.basics.tone import LUMA

PULL = 0.9  # the fraction of the way to a sure layout that the canvas moves before each round; chosen by trial
SURE = 0.5  # the confidence from which a layout counts as the rim does; a round guess
NO_WEIGHT = 1e-6  # added to a weight before dividing by it


@dataclass(frozen=True, eq=False)
class Layout:
    """H×W×3 working `colours` on `frame`, each with a `confidence` from 0 to 1. Beyond the frame it says nothing.

    It has no texture channel, since a small picture is smooth and would attract bland patches. That comes from the rim.
    `is_given` says that it is the user's sketch. A grey one has one channel, and says nothing of hue.
    A found one is blurred where it is in doubt, so it has a `tolerance`: the grey levels by which the fill
    may differ from it without being pulled. That lets texture through, and keeps foreign things out.
    """

    frame: Frame
    colours: Floats
    confidence: Floats
    is_given: bool = False
    tolerance: Floats | None = None

    def on(self, frame: Frame) -> "Layout":
        """The same layout, resampled onto another frame."""
        regrid = Regrid.between(self.frame, frame)
        confidence = regrid(self.confidence)
        colours = regrid(self.colours * self.confidence[..., None]) / (confidence[..., None] + NO_WEIGHT)
        tolerance = None if self.tolerance is None else regrid(self.tolerance)
        return Layout(frame, colours, confidence, self.is_given, tolerance)

    def gaps(self, colours: Floats) -> Floats:
        """What must be added to H×W×3 colours on its frame to give its own; for a grey layout, H×W×1."""
        return self.colours - (colours if self.colours.shape[2] == 3 else (colours @ LUMA)[..., None])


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

    def apply(self, canvas: Bytes, hole: Mask, is_first: bool = False) -> None:
        """Move the colours of the canvas's hole. For a first guess, only the confidence holds them back."""
        colours = canvas[..., :3].astype(np.float32)
        seen = self.down(colours) if self.down else colours
        change, strength = self.layout.gaps(seen), self.layout.confidence * (1.0 if is_first else PULL)
        if self.layout.tolerance is not None and not is_first:
            sizes = np.sqrt(np.einsum("ijc,ijc->ij", change, change) / change.shape[2])
            strength *= 1 - self.layout.tolerance / np.maximum(sizes, self.layout.tolerance + NO_WEIGHT)
        change *= strength[..., None]
        colours += self.up(change) if self.up else change
        np.copyto(canvas[..., :3], (colours + 0.5).clip(0, 255), "unsafe", hole[..., None])
