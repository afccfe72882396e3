"""Lay other shots of the scene into a window's hole, as its layers."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from reknit.basics.arrays import Array, Mask
from reknit.basics.geometry import Box
from reknit.basics.progress import Reporter
from reknit.filling.window import Layer, Window
from reknit.guides.guide import GuideSet, Notices
from reknit.guides.shots import Shots
from reknit.shots.choosing import ShotChooser
from reknit.shots.keypoints import find_matches
from reknit.shots.resampling import resample

Reader = Callable[[Box], tuple[Array, Mask]]


def with_matches(guides: GuideSet, image: Array, has_alpha: bool, hole: Mask, report: Reporter) -> GuideSet:
    """The guides with every shot matched to the whole photo, which serves all the pieces of the hole."""
    shots = list(guides[Shots].shots)
    for index, shot in enumerate(shots):
        if shot.matches is None:
            report.stage("Matching the shots", 0)
            if shot.pixels.shape[2] == image.shape[2]:  # Four channels may be CMYK, as only the photo's `alpha` tells.
                shot = replace(shot, has_alpha=has_alpha)
            shots[index] = replace(shot, matches=find_matches(image, has_alpha, hole, shot, report.checkpoint))
    return guides.replacing(Shots(tuple(shots)))


@dataclass(frozen=True)
class WindowShots:
    """The shots of one window. Each is aligned once, whether it is chosen automatically or a clone copies from it.

    `read_given` gives the unfilled photo and all its holes in a box. Shots are aligned with that, round the whole
    `piece`, so that a correction of a part of it chooses among them as the first fill did.
    """

    window: Window
    piece: Box
    guides: GuideSet
    read_given: Reader
    checkpoint: Callable[[], None]

    @cached_property
    def _chooser(self) -> ShotChooser:
        window, inside = self.window, self.piece.inside(self.window.box).slices
        (image, holes), hole = self.read_given(window.box), np.zeros(window.box.shape, bool)
        hole[inside] = holes[inside]
        if not any(shot.checks_hole for shot in self.guides[Shots].shots):
            image = np.where(holes[..., None], 0, image)
        return ShotChooser(image, window.has_alpha, hole, window.known & ~holes, window.box[:2], self.checkpoint)

    def layers(self, notices: Notices) -> list[Layer]:
        """The parts of the hole that the shots show. A shot that is on and cannot give all of it adds a notice."""
        if not (shots := [shot for shot in self.guides[Shots].shots if shot.is_on]):
            return []
        parts, reasons = self._chooser.parts(shots)
        notices.update(reasons)
        return [
            Layer(part.box, part.pixels, part.usable, part.chosen.astype(np.float32), heals=True, picture=part.number)
            for part in parts
        ]

    def reader(self, number: int) -> Reader | None:
        """What reads a box of an aligned shot, and where it has no pixels. None if there is no such shot to align."""
        shot = next((each for each in self.guides[Shots].shots if each.number == number), None)
        if not (shot and (found := self._chooser.aligned(shot))):
            return None

        def read(box: Box) -> tuple[Array, Mask]:
            pixels, reached = resample(*found, box, np.ones(box.shape, bool), self.checkpoint)
            return pixels, ~reached

        return read
