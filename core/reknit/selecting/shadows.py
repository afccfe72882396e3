"""The shadow that an object casts on the ground.

The shadow of an upright thing on flat ground is its silhouette, leant and squashed about its feet. Each such outline
is tried, and one is believed only if the picture is darker inside it, in the same hue, nearly all the way round.
"""

from typing import NamedTuple

import numpy as np
import skimage
from scipy import ndimage

from reknit.basics.arrays import Array, Floats, Mask
from reknit.basics.geometry import Box
from reknit.basics.strokes import evenly, polygon_mask
from reknit.selecting.reducing import Reduced

SIDEWAYS, UPWARDS = 2.0, 0.7  # how far a shadow's tip may lie from the feet, in heights of the object
LEAST_HEIGHT = 12  # pixels
OUTLINE_POINTS = 90
STRADDLE = 3.0  # pixels to each side of an outline at which the picture is compared
FAINT, PLAIN = 0.12, 0.3  # steps in log brightness: what is no shadow's edge yet, and what fully is one
SKY_TINT = np.array([1.08, 1.0, 0.88], np.float32)  # shade is lit by the sky, so it loses more red than blue
BELIEVED = 0.5


class _Ground(NamedTuple):
    """Smoothed logarithms of the colours, and where they can be seen."""

    colours: Floats
    seen: Mask


def cast_shadow(picture: Reduced, body: Mask, ground: Mask) -> Mask:
    """The shadow of `body` on `ground`; empty if there is none to be sure of."""
    box = Box.around(body)
    nothing = np.zeros_like(body)
    if box.height < LEAST_HEIGHT:
        return nothing
    weight = ndimage.gaussian_filter(ground.astype(np.float32), 1.2)
    smooth = ndimage.gaussian_filter(picture.logarithms() * ground[..., None], 1.2, axes=(0, 1))
    seen = ground.copy()
    seen[[0, -1]] = seen[:, [0, -1]] = False
    land = _Ground(smooth / np.maximum(weight, 1e-3)[..., None], seen)
    outline = _outline(body)
    if outline is None:
        return nothing
    few = outline[np.linspace(0, len(outline) - 1, OUTLINE_POINTS).astype(int)]
    ups = np.arange(0.1, UPWARDS, 0.06)
    casts = np.stack(
        np.meshgrid([box.bottom - 1.0], np.r_[-ups, ups], np.arange(-SIDEWAYS, SIDEWAYS, 0.12)), -1
    ).reshape(-1, 3)
    score, _ = _evidence(land, _cast(few[::2], casts))
    casts = casts[np.argsort(-score)[:6]]
    steps = np.stack(np.meshgrid(*[(-1, 0, 1)] * 3), -1).reshape(-1, 3) * (0.04 * box.height, 0.03, 0.06)
    for size in (1, 1, 0.5):
        tried = casts[:, None] + size * steps
        score, share = _evidence(land, _cast(few, tried.reshape(-1, 3)))
        best = score.reshape(len(casts), -1).argmax(axis=1)
        casts = tried[np.arange(len(casts)), best]
    winner = score.argmax()
    cast = tried.reshape(-1, 3)[winner]
    if share[winner] < BELIEVED or score[winner] < 3:
        return nothing
    return polygon_mask(_cast(outline, cast[None])[0], body.shape) & ground


def _outline(body: Mask) -> Array | None:
    smooth = ndimage.gaussian_filter(np.pad(body, 4).astype(np.float32), 1.5)
    contours = skimage.measure.find_contours(smooth, 0.5, positive_orientation="high")
    return evenly(max(contours, key=len) - 4) if contours else None


def _cast(outline: Array, casts: Array) -> Array:
    feet, up, sideways = casts.T[:, :, None].astype(np.float32)
    height = feet - outline[:, 0].astype(np.float32)
    return np.stack([feet - up * height, outline[:, 1].astype(np.float32) + sideways * height], axis=-1)


def _evidence(land: _Ground, outlines: Array) -> tuple[Array, Array]:
    along = np.roll(outlines, -1, axis=1) - np.roll(outlines, 1, axis=1)
    length = np.hypot(along[..., 0], along[..., 1]) + 1e-6
    turn = np.sign((outlines[..., 0] * along[..., 1]).sum(axis=1))[:, None]
    outward = np.stack([along[..., 1], -along[..., 0]], axis=-1) * (turn * STRADDLE / length)[..., None]
    height, width = land.seen.shape
    lit, shaded = (
        np.rint(p[..., 0]).astype(int).clip(0, height - 1) * width + np.rint(p[..., 1]).astype(int).clip(0, width - 1)
        for p in (outlines + outward, outlines - outward * 0.7)
    )
    colours, seen = land.colours.reshape(-1, 3), land.seen.ravel()
    steps = colours.take(lit, axis=0) - colours.take(shaded, axis=0)
    step = steps @ np.full(3, 1 / 3, np.float32)
    tint = np.abs(steps - step[..., None] * SKY_TINT) @ np.full(3, 1 / 3, np.float32)
    votes = ((step - 1.5 * tint - FAINT) / (PLAIN - FAINT)).clip(-1, 1)
    weights = length / 2 * (seen[lit] & seen[shaded])
    total = weights.sum(axis=1) + 1e-6
    share = (votes * weights).sum(axis=1) / total
    return share * np.sqrt(total), share
