"""Fill one piece of the hole from its window: prepare a level, choose the sources, and render."""

from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
import scipy

from reknit.basics.arrays import Array, Mask
from reknit.basics.geometry import Box
from reknit.basics.options import Options
from reknit.basics.progress import Reporter
from reknit.basics.tone import Tone
from reknit.filling.copies import Copies
from reknit.filling.graining import regrain
from reknit.filling.notices import unread_because, unread_by
from reknit.filling.plain import grain_field, plain_surroundings
from reknit.filling.rendering import Renderer
from reknit.filling.rims import taint, with_hue_mended
from reknit.guides.clones import Clones
from reknit.guides.guide import GuideSet
from reknit.guides.planes import Planes
from reknit.guides.rasters import RegionMap
from reknit.kernels.threads import parallel_pair
from reknit.methods import Method
from reknit.methods.arrows import arrow_matrix
from reknit.patches.field import Field
from reknit.patches.homographies import mapped, on_frame
from reknit.patches.level import FEW_SOURCES, Level, working_level
from reknit.patches.matching import PATCH
from reknit.patches.sampling import hole_points
from reknit.regions.guide_labels import guide_labels
from reknit.regions.layout import Structure

NO_PATCHES = "there is too little to copy patches from"
ALL_CLONED = "the whole hole is copied from one place"
TAINTED_RIM = "a fringe of the object is left just outside the hole, at its rim; widen the hole to remove that too"
FALLBACK = "so that part of the fill was taken from the nearest pixels"


@dataclass(frozen=True, eq=False)
class Window:
    """The arrays of a photo within `box`, and the guides, which keep the photo's coordinates.

    hole:    the piece to fill.
    known:   what is real, or was filled by an earlier piece.
    anchors: the known pixels that the fill is blended towards: all but those outside the sampling area.
    source:  the anchors that may be copied, which an earlier fill may not.
    """

    box: Box
    image: Array
    has_alpha: bool
    hole: Mask
    known: Mask
    anchors: Mask
    source: Mask
    guides: GuideSet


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
    alone = _fill(replace(window, guides=window.guides.without(RegionMap)), method, options, seed, report.part(0, 0.5))
    guided = _fill(window, method, options, seed, report.part(0.5, 1))
    values, sources = (np.where(free[:, None], *both) for both in zip(alone[:2], guided[:2], strict=True))
    return Filled(values, sources, guided.findings, alone.notices | guided.notices)


def _left_free(window: Window) -> Array:
    """For the hole's pixels in row order, whether the structure says nothing of their connected part."""
    if not (regions := window.guides[RegionMap]):
        return np.ones(1, bool)
    box = Box.around(window.hole)
    hole = window.hole[box.slices]
    labels = regions.over(box.moved(*window.box[:2]))[hole]
    parts = scipy.ndimage.label(hole)[0][hole]
    return ~np.isin(parts, parts[labels > 0])


def _fill(window: Window, method: Method, options: Options, seed: int, report: Reporter) -> Filled:
    """Fill the window's hole by that method, unless it is cloned whole, lies in a plain area, or has no patches."""
    notices: set[str] = set()
    tone = Tone.of(window.image, window.known, window.has_alpha, Box.around(window.hole))
    report, asked = replace(report, restore=tone.restore), window.hole
    level, cleared = parallel_pair(
        partial(_level, window, tone, report),
        lambda: options.extra_steps and _without_taint(window, tone),
        report.checkpoint,
    )
    if cleared:  # this is rare, so the first level is prepared without waiting to know
        window, level = cleared, _level(cleared, tone, report)
        notices.add(TAINTED_RIM)
    report.show("Preparing", 0.01, level.frame, level.pixels, asked)
    if regions := window.guides[RegionMap]:
        level = level.labelled(guide_labels(Structure(regions.frame, regions.values), level))
    guides, anchors, findings = window.guides.without(RegionMap), window.anchors, None
    # The shortcut for plain areas reads no guide, so any guide switches it off.
    may_be_plain = options.extra_steps and level.labels is None and not guides.parts()
    if plain := plain_surroundings(level, anchors) if may_be_plain else None:
        level, anchors = plain.level, anchors & (plain.level.source | ~window.source)

    clone = guides[Clones].whole
    is_tiled = bool(clone or (plain and (method.name == "auto" or not level.has_patches(PATCH, FEW_SOURCES))))
    if clone:
        matrix = arrow_matrix(clone.arrow, guides[Planes])
        field = Field.empty(level).pasted(hole_points(level), matrix)
        notices.update(unread_because(ALL_CLONED, guides.without(Clones, Planes)))
    elif plain and is_tiled:
        field = grain_field(plain, seed, options.blend)
    elif level.has_patches(PATCH):
        field, findings = method.run(level, guides, options, seed, report.part(0.02, 0.9), notices)
        notices.update(unread_by(method, guides))
    else:
        field = Field.empty(level)
        notices.add(f"{NO_PATCHES}, so the nearest pixels were mirrored into the hole")
        notices.update(unread_because(NO_PATCHES, guides))

    report.stage("Blending", 0.9)
    if field.level.frame == level.frame and field.level.labels is not None:
        level = field.level  # the method may have found a structure of its own
    copies = Copies(level, field, report.checkpoint)
    if options.blend and options.extra_steps and not is_tiled:
        regrain(copies, seed)
    values = Renderer(window.image, copies, anchors, tone).render(options.blend, keep_light=not (clone or plain))
    is_asked = asked[level.hole_box.slices][level.hole[level.hole_box.slices]]
    if clone and is_asked[copies.repaired].any():
        notices.add(_why_not_copied(window, mapped(on_frame(matrix, level.frame), copies.at[copies.repaired])))
    sources = np.rint(copies.source).astype(np.int32)
    return Filled(values.compress(is_asked, axis=0), sources.compress(is_asked, axis=0), findings, notices)


def _level(window: Window, tone: Tone, report: Reporter) -> Level:
    return working_level(window.image, window.box, window.hole, window.known, window.source, tone, report.checkpoint)


def _without_taint(window: Window, tone: Tone) -> Window | None:
    """The window with the object's fringe recoloured or added to the hole, or None if the rim has no fringe."""
    tainted = taint(window.image, window.hole, window.source, tone)
    if tainted is None or not (source := window.source & ~tainted.mask).any():
        return None
    if tainted.is_only_hue:
        return replace(window, image=with_hue_mended(window.image, tainted.mask, window.known, tone), source=source)
    known, anchors = window.known & ~tainted.mask, window.anchors & ~tainted.mask
    return replace(window, hole=window.hole | tainted.mask, known=known, anchors=anchors, source=source)


def _why_not_copied(window: Window, sources: Array) -> str:
    points = np.rint(sources).astype(int)
    if not ((points >= 0) & (points < window.box.shape)).all():
        return f"the source runs off the photo, {FALLBACK}"
    if not window.known[points[:, 0], points[:, 1]].all():
        return f"the source runs into the hole, {FALLBACK}"
    return f"the source runs over pixels that may not be copied, {FALLBACK}"
