"""Fill one piece of the hole from its window: prepare a level, choose the sources, and render."""

from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
import scipy

from reknit.basics.arrays import Array, Mask
from reknit.basics.geometry import Box, Frame
from reknit.basics.options import Options
from reknit.basics.progress import Reporter
from reknit.basics.tone import Tone
from reknit.filling.copies import Copies
from reknit.filling.graining import regrain
from reknit.filling.plain import grain_field, plain_surroundings
from reknit.filling.rendering import Renderer
from reknit.filling.rims import taint, with_hue_mended
from reknit.kernels.threads import parallel_pair
from reknit.methods import Method
from reknit.methods.auto.arrows import whole_copy
from reknit.methods.guides import Guides
from reknit.methods.problem import Problem
from reknit.patches.field import Field
from reknit.patches.level import FEW_SOURCES, Level, working_level
from reknit.patches.matching import PATCH
from reknit.regions.guide_labels import guide_labels
from reknit.regions.layout import Structure

NO_PATCHES = "there is too little to copy patches from, so the nearest pixels were mirrored into the hole"
TAINTED_RIM = "a fringe of the object is left just outside the hole, at its rim; widen the hole to remove that too"
IMPROVISED = "so that part of the fill was taken from the nearest pixels"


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
    """Fill the window's hole. A separate part that the structure leaves wholly free is filled as if there were none."""
    free = _left_free(window)
    if not free.any() or free.all():
        return _fill(window, method, options, seed, report)
    alone = _fill(replace(window, structure=None), method, options, seed, report.part(0, 0.5))
    guided = _fill(window, method, options, seed, report.part(0.5, 1))
    values, sources = (np.where(free[:, None], *both) for both in zip(alone[:2], guided[:2], strict=True))
    return Filled(values, sources, guided.findings, alone.notices | guided.notices)


def _left_free(window: Window) -> Array:
    """For the hole's pixels in row order, whether the structure says nothing of their connected part."""
    if window.structure is None:
        return np.ones(1, bool)
    box = Box.around(window.hole)
    hole = window.hole[box.slices]
    labels = window.structure.frame.resample(window.structure.labels, Frame(window.box).part(box))[hole]
    parts = scipy.ndimage.label(hole)[0][hole]
    return ~np.isin(parts, parts[labels > 0])


def _fill(window: Window, method: Method, options: Options, seed: int, report: Reporter) -> Filled:
    """Fill the window's hole by that method, unless an arrow or a plain area decides it."""
    notices: set[str] = set()
    tone = Tone.of(window.image, window.known, window.has_alpha, Box.around(window.hole))
    report, asked = replace(report, restore=tone.restore), window.hole
    level, cleared = parallel_pair(
        partial(_level, window, tone, report), partial(_without_taint, window, tone), report.checkpoint
    )
    if cleared:  # which is rare
        window, level = cleared, _level(cleared, tone, report)
        notices.add(TAINTED_RIM)
    report.show("Preparing", 0.01, level.frame, level.pixels, asked)
    if window.structure:
        level = level.labelled(guide_labels(window.structure, level))
    guides = window.guides
    hints, offset, anchors, findings = (
        guides.offsets.within(window.box),
        guides.offsets.only_offset,
        window.anchors,
        None,
    )
    is_guided = offset or hints or guides.planes or guides.edits.lines or level.labels is not None
    if plain := None if is_guided else plain_surroundings(level, anchors):
        level, anchors = plain.level, anchors & (plain.level.source | ~window.source)

    is_tiled = bool(offset or (plain and (method.name == "auto" or not level.has_patches(PATCH, FEW_SOURCES))))
    if offset:
        field = whole_copy(level, guides.offsets.arrows[-1], guides.planes)
    elif plain and is_tiled:
        field = grain_field(plain, seed, options.blend)
    elif level.has_patches(PATCH):
        problem = Problem(level, hints, seed, report.part(0.02, 0.9), guides, notices)
        field, findings = method.run(problem, options)
    else:
        field = Field.empty(level)
        notices.add(NO_PATCHES)

    report.stage("Blending", 0.9)
    if field.level.frame == level.frame and field.level.labels is not None:
        level = field.level  # the method may have found a structure of its own
    copies = Copies(level, field, report.checkpoint)
    if options.blend and not is_tiled:
        regrain(copies, seed)
    values = Renderer(window.image, copies, anchors, tone).render(options.blend, keep_light=not (offset or plain))
    is_asked = asked[level.hole_box.slices][level.hole[level.hole_box.slices]]
    if offset and is_asked[copies.repaired].any():
        notices.add(_why_not_copied(window, copies.at[copies.repaired] + offset))
    sources = np.rint(copies.source).astype(np.int32)
    return Filled(values.compress(is_asked, axis=0), sources.compress(is_asked, axis=0), findings, notices)


def _level(window: Window, tone: Tone, report: Reporter) -> Level:
    return working_level(window.image, window.box, window.hole, window.known, window.source, tone, report.checkpoint)


def _without_taint(window: Window, tone: Tone) -> Window | None:
    """The window with a tainted rim mended, or made part of the hole; either way the object is not drawn back in."""
    tainted = taint(window.image, window.hole, window.source, tone)
    if tainted is None or not (source := window.source & ~tainted.mask).any():
        return None
    if tainted.is_only_hue:
        return replace(window, image=with_hue_mended(window.image, tainted.mask, window.known, tone), source=source)
    known, anchors = window.known & ~tainted.mask, window.anchors & ~tainted.mask
    return replace(window, hole=window.hole | tainted.mask, known=known, anchors=anchors, source=source)


def _why_not_copied(window: Window, points: Array) -> str:
    if not ((points >= 0) & (points < window.box.shape)).all():
        return f"the source runs off the photo, {IMPROVISED}"
    if not window.known[points[:, 0], points[:, 1]].all():
        return f"the source runs into the hole, {IMPROVISED}"
    return f"the source runs over pixels that may not be copied, {IMPROVISED}"
