"""Fill one piece of the hole from its window: prepare a level, choose the sources, and render."""

from dataclasses import replace

import numpy as np
import scipy

from reknit.basics.arrays import Array
from reknit.basics.geometry import Box
from reknit.basics.options import Options
from reknit.basics.progress import Reporter
from reknit.basics.tone import Tone
from reknit.filling.notices import unread_by
from reknit.filling.overlays.layering import fill_in_layers
from reknit.filling.rendering.copies import Copies
from reknit.filling.rendering.renderer import Renderer
from reknit.filling.rendering.rims import taint, with_hue_mended
from reknit.filling.sketching import STILL_THERE, in_light_of, layout_of
from reknit.filling.smooth.defocus import steadied
from reknit.filling.smooth.graining import regrain
from reknit.filling.smooth.plain import grain_field, plain_surroundings
from reknit.filling.window import Filled, Window
from reknit.guides.guide import Notices
from reknit.guides.rasters import RegionMap
from reknit.guides.sketches import Sketch
from reknit.kernels.threads import parallel_pair
from reknit.methods import Method
from reknit.methods.problem import Problem
from reknit.patches.field import Field
from reknit.patches.level import FEW_SOURCES, Level, working_level
from reknit.patches.matching import PATCH
from reknit.regions.guide_labels import guide_labels
from reknit.regions.structure import Structure

NO_PATCHES = "there is too little to copy patches from"
TAINTED_RIM = "a fringe of the object is left just outside the hole, at its rim; widen the hole to remove that too"


def fill_window(window: Window, method: Method, options: Options, seed: int, report: Reporter) -> Filled:
    """Fill the window's hole. A separate part that the structure leaves wholly free is filled as if there were none."""
    free = _left_free(window)
    if not free.any() or free.all():
        return _fill(window, method, options, seed, report)
    alone = _fill(replace(window, guides=window.guides.without(RegionMap)), method, options, seed, report.part(0, 0.5))
    guided = _fill(window, method, options, seed, report.part(0.5, 1))
    values, places, pictures = (
        np.where(free, *(each.T for each in both)).T for both in zip(alone[:3], guided[:3], strict=True)
    )
    return Filled(values, places, pictures, guided.findings, alone.notices | guided.notices)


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
    """Fill the window's hole from its layers, and the rest by the method. A tainted rim is filled along with it."""
    tone = Tone.of(window.image, window.known, window.has_alpha, Box.around(window.hole))
    report, asked = replace(report, restore=tone.restore), window.hole
    # A tainted rim is rare, so the level is prepared without waiting to know.
    level, cleared = parallel_pair(
        lambda: None if window.layers else _level(window, tone, report),
        lambda: options.extra_steps and _without_taint(window, tone),
        report.checkpoint,
    )

    def by_method(rest: Window) -> Filled:
        prepared = level if level and rest is window else _level(rest, tone, report)
        report.show("Preparing", 0.01, prepared.frame, prepared.pixels, asked)
        return _by_method(rest, prepared, tone, method, options, seed, report)

    work = cleared or window
    filled = fill_in_layers(work, tone, options.blend, by_method, report.checkpoint) if work.layers else by_method(work)
    if cleared:
        is_asked = asked[cleared.hole]
        values, places, pictures = (each[is_asked] for each in filled[:3])
        filled = Filled(values, places, pictures, filled.findings, filled.notices | {TAINTED_RIM})
    if window.has_soft_edge and options.extra_steps and options.blend and not (window.layers or window.guides):
        return filled._replace(values=steadied(window, filled.values, tone))
    return filled


def _by_method(
    window: Window, level: Level, tone: Tone, method: Method, options: Options, seed: int, report: Reporter
) -> Filled:
    """Fill the level's hole by the method, unless it lies in a plain area or there are no patches to copy."""
    notices: Notices = set()
    if regions := window.guides[RegionMap]:
        level = level.labelled(guide_labels(Structure(regions.frame, regions.values), level))
    guides, anchors, findings, sketch = window.guides.without(RegionMap), window.anchors, None, None
    # The shortcut for plain areas reads no guide, so any guide switches it off.
    may_be_plain = options.extra_steps and level.labels is None and not guides.parts()
    if plain := plain_surroundings(level, anchors) if may_be_plain else None:
        level, anchors = plain.level, anchors & (plain.level.source | ~window.copyable)

    # The other methods run even there, on plain sources alone, since whoever chose one wants to see what it does.
    is_tiled = bool(plain) and (method.name == "auto" or not level.has_patches(PATCH, FEW_SOURCES))
    if plain and is_tiled:
        field = grain_field(plain, seed, options.blend)
    elif level.has_patches(PATCH):
        clones = tuple(each.matrix for each in window.layers if each.matrix is not None)
        sketch = layout_of(guides[Sketch], level, tone) if Sketch in options.READS else None
        notices.update([STILL_THERE] if sketch and guides[Sketch].shows_the_thing else [])
        problem = Problem(level, guides, clones, seed, report.part(0.02, 0.9), notices, sketch=sketch)
        field, findings = method.run(problem, options)
        notices.update(unread_by(method, guides))
    else:
        field = Field.empty(level)
        notices.add(f"{NO_PATCHES}, so the nearest pixels were mirrored into the hole")
        notices.update(part.not_followed(NO_PATCHES) for part in guides.parts())

    report.stage("Blending", 0.9)
    if field.level.frame == level.frame and field.level.labels is not None:
        level = field.level  # the method may have found a structure of its own
    copies = Copies(level, field, report.checkpoint)
    if options.blend and options.extra_steps and not is_tiled:
        regrain(copies, seed)
    values = Renderer(window.image, copies, anchors, tone).render(options.blend, keep_light=not plain)
    if sketch and options.blend and method.name == "auto":  # `transform` only starts from a sketch.
        values = in_light_of(sketch, values, level, tone)
    return Filled(values, np.rint(copies.source).astype(np.int32), np.zeros(len(values), np.uint8), findings, notices)


def _level(window: Window, tone: Tone, report: Reporter) -> Level:
    return working_level(window.image, window.box, window.hole, window.known, window.copyable, tone, report.checkpoint)


def _without_taint(window: Window, tone: Tone) -> Window | None:
    """The window with the object's fringe recoloured or added to the hole, or None if the rim has no fringe."""
    tainted = taint(window.image, window.hole, window.copyable, tone)
    if tainted is None or not (copyable := window.copyable & ~tainted.mask).any():
        return None
    if tainted.is_only_hue:
        return replace(window, image=with_hue_mended(window.image, tainted.mask, window.known, tone), copyable=copyable)
    known, anchors = window.known & ~tainted.mask, window.anchors & ~tainted.mask
    return replace(window, hole=window.hole | tainted.mask, known=known, anchors=anchors, copyable=copyable)
