"""Lay clones and other pictures into a hole, and have the rest of it filled to fit them."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from reknit.basics.arrays import Array, Mask
from reknit.basics.geometry import Box
from reknit.basics.means import local_sums
from reknit.basics.tone import Tone, as_pixels, mixed
from reknit.filling.notices import covered_guides
from reknit.filling.rendering.copies import Copies
from reknit.filling.rendering.renderer import MARGIN, Renderer
from reknit.filling.window import Filled, Layer, Window
from reknit.patches.field import Field
from reknit.patches.level import working_level

# Healing scales the contrast of a copy's detail along with its light. These were chosen by eye.
DETAIL_FRACTION, MIN_DETAIL = 0.1, 9  # of the root of the copy's area, and in pixels: anything narrower is detail
MAX_DETAIL = 0.7  # the fraction by which a detail counts as lighter or darker than its surroundings, at most
# The largest mean difference, in grey levels, that healing evens out on someone who is kept. A larger one is a real
# edge, as between a sleeve and an arm.
MAX_LIGHT = 15.0
BLACK_OFFSET = 10.0  # grey levels added before dividing, since near black the detail is mostly noise


def fill_in_layers(
    window: Window, tone: Tone, blend: bool, fill_rest: Callable[[Window], Filled], checkpoint: Callable[[], None]
) -> Filled:
    """Fill the window's hole from its layers, and by `fill_rest` wherever none of them is opaque.

    The opaque parts go in first, so that the rest is matched to them. Then all are laid over that in order,
    which gives them their soft edges.
    """
    image, rest, known, anchors = (each.copy() for each in (window.image, window.hole, window.known, window.anchors))
    # Zeros take no memory until they are written, and only the hole is.
    places, pictures = np.zeros((*rest.shape, 2), np.int32), np.zeros(rest.shape, np.uint8)
    laid = []
    for layer in window.layers:
        box = layer.box.slices
        if (area := window.hole[box] & layer.usable & (layer.opacity > 0)).any():
            kept = np.zeros_like(area) if layer.kept is None else layer.kept
            values = layer.pixels[area]
            if blend and layer.heals:
                # It is blended over all of the hole that it could cover, so as to reach a rim that its area may not.
                reached = area | (rest[box] & layer.usable)
                # Someone who is kept and the background behind them each take the light of their own kind.
                for part, around in ((~kept, anchors[box]), (kept, layer.anchors)):
                    if (area & part).any() and around is not None and (rim := around & part & ~reached).any():
                        blended = _blended(layer, reached & part, image, rim, tone, checkpoint)
                        healed, own = blended[area[reached & part]], values[part[area]]
                        if (
                            part is not kept
                            or np.abs(tone.grey_levels(healed) - tone.grey_levels(own)).mean() < MAX_LIGHT
                        ):
                            values[part[area]] = healed
            core = area & (layer.opacity == 1)
            image[box][core], rest[box][core] = values[core[area]], False
            known[box][core] = anchors[box][core] = ~kept[core]
            laid.append((layer, area, values))

    findings, notices = None, covered_guides(window, rest)
    if rest.any():
        filled = fill_rest(replace(window, image=image, hole=rest, known=known, anchors=anchors))
        image[rest], places[rest], findings, notices = (
            filled.values,
            filled.places,
            filled.findings,
            notices | filled.notices,
        )

    for layer, area, values in laid:
        box, opacity = layer.box.slices, layer.opacity[area][:, None]
        if (opacity < 1).any():
            values = np.where(opacity == 1, values, mixed(values, image[box][area], opacity))
        shown = area & (layer.opacity >= 0.5)
        image[box][area], pictures[box][shown] = values, layer.picture
        if layer.places is not None:
            places[box][shown] = layer.places[shown]
    box = Box.around(window.hole).slices
    hole = window.hole[box]
    return Filled(image[box][hole], places[box][hole], pictures[box][hole], findings, notices)


def _blended(layer: Layer, area: Mask, image: Array, around: Mask, tone: Tone, checkpoint: Callable[[], None]) -> Array:
    """The layer's values in `area`, blended towards the pixels in `around`. Both masks cover its box.

    The renderer reads one picture. So the layer is put below its box of the window, and is copied from there.
    """

    def stacked(upper: Array, lower: Array) -> Array:
        return np.concatenate([upper, np.zeros((MARGIN, *upper.shape[1:]), upper.dtype), lower])

    nothing = np.zeros_like(area)
    both, known = stacked(image[layer.box.slices], layer.pixels), stacked(around, layer.usable)
    hole, sources = stacked(area, nothing), stacked(nothing, layer.usable)
    level = working_level(both, Box.of(hole.shape), hole, known, sources, tone, checkpoint)
    field = Field.from_offsets(level, level.hole_box, np.array((len(area) + MARGIN, 0)))
    renderer = Renderer(both, Copies(level, field, checkpoint), known, tone)
    blended = renderer.render(blend=True, keep_light=False, is_one_copy=not layer.picture)
    return _with_contrast(blended, layer, area, tone)


def _with_contrast(blended: Array, layer: Layer, area: Mask, tone: Tone) -> Array:
    """Turn what blending added into a gain. Light multiplies, so texture that is lifted by adding looks milky."""
    colours = np.s_[..., : tone.colours]
    greys = np.where(layer.usable[..., None], tone.grey_levels(layer.pixels[colours]), 0).clip(0)
    light = greys.mean(axis=2) + BLACK_OFFSET
    side = max(round(DETAIL_FRACTION * np.count_nonzero(area) ** 0.5), MIN_DETAIL)
    total, weight = (each[area] for each in local_sums(light, layer.usable, side))
    added = tone.grey_levels(blended[colours]).clip(0) - greys[area]
    more = added * (light[area] * weight / total - 1).clip(-MAX_DETAIL, MAX_DETAIL)[:, None]
    result = blended.copy()
    result[colours] = as_pixels(tone.raised(blended[colours].astype(float), more), blended.dtype)
    return result
