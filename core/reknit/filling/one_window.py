"""Fill one piece of the hole from its window: prepare a level, choose the sources, and render."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from reknit.basics.arrays import Array, Mask
from reknit.basics.geometry import Box
from reknit.basics.options import Options
from reknit.basics.progress import Reporter
from reknit.basics.tone import Tone
from reknit.filling.guides import Guides
from reknit.filling.rendering import Renderer
from reknit.methods import Method
from reknit.methods.problem import Problem
from reknit.patches.field import Field
from reknit.patches.level import working_level
from reknit.patches.matching import PATCH
from reknit.regions.guide_labels import guide_labels
from reknit.regions.layout import Structure

NO_PATCHES = "there is too little to copy patches from, so the nearest pixels were mirrored into the hole"


@dataclass(frozen=True, eq=False)
class Window:
    """The arrays of a photo within `box`, and the guides, which keep the photo's coordinates.

    hole:    the piece to fill.
    known:   what is real, or was filled by an earlier piece.
    anchors: the part of that which the fill is blended towards: all but what the sampling area leaves out.
    source:  the part of that which may be copied: no earlier fill.
    """

    box: Box
    image: Array
    has_alpha: bool
    hole: Mask
    known: Mask
    anchors: Mask
    source: Mask
    structure: Structure | None
    guides: Guides


class Filled(NamedTuple):
    """For the hole's pixels in row order: their values, and the (row, column) in the window of their sources."""

    values: Array
    sources: Array
    findings: object
    notices: set[str]


def fill_window(window: Window, method: Method, options: Options, seed: int, report: Reporter) -> Filled:
    """Fill the window's hole by that method."""
    notices: set[str] = set()
    guides = window.guides
    tone = Tone.of(window.image, window.known, window.has_alpha)
    report = replace(report, restore=tone.restore)
    report.checkpoint()
    level = working_level(window.image, window.box, window.hole, window.known, window.source, tone, report.checkpoint)
    report.show("Preparing", 0.01, level.frame, level.pixels, level.hole)
    if window.structure:
        level = level.labelled(guide_labels(window.structure, level))
    if offset := guides.offsets.only_offset:
        field, findings = Field.from_offsets(level, level.hole_box, np.array(offset)), None
    elif level.patch_count(PATCH):
        hints, part = guides.offsets.within(window.box), report.part(0.02, 0.9)
        field, findings = method.run(Problem(level, hints, seed, part, guides.planes, guides.edits, notices), options)
    else:
        field, findings = Field.empty(level), None
        notices.add(NO_PATCHES)

    report.stage("Blending", 0.9)
    if field.level.frame == level.frame and field.level.labels is not None:
        level = field.level  # the method may have found a structure of its own
    values, sources = Renderer(window.image, level, tone, report.checkpoint).render(field, options.blend)
    return Filled(values, sources, findings, notices)
