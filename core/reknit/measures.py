"""Figures that score a fill, whichever method or tool made it."""

from dataclasses import dataclass

import numpy as np
import skimage

from reknit.basics.arrays import Array
from reknit.basics.checks import checked_image, checked_mask, has_alpha
from reknit.basics.errors import ReknitError
from reknit.basics.geometry import Box, Frame
from reknit.basics.tone import Tone, opaque, readable
from reknit.filling import windows
from reknit.patches.atlas import build_atlas
from reknit.patches.level import Level
from reknit.patches.matching import PATCH, Costs
from reknit.patches.synthesis import LevelSetup, Synthesis

__all__ = ["Errors", "coherence", "errors"]

HOLE_PIXELS, WINDOW_PIXELS = 150_000, 3_000_000  # coherence halves a larger problem, to bound its time; round limits
PASSES = 24  # of PatchMatch; a round guess at enough to come within a few percent of the exact search
SSIM_WINDOW = 7  # pixels a side; scikit-image's default


@dataclass(frozen=True)
class Errors:
    """Inside the hole: the RMS error in grey levels, PSNR in decibels (infinite for no error), and mean SSIM."""

    rms: float
    psnr: float
    ssim: float


def coherence(filled: Array, hole: Array, *, alpha: bool | None = None) -> float:
    """He & Sun's equation 5: the mean, over the 8×8 patches that touch the hole, of the least squared distance
    to a known patch nearby, in 8-bit RGB. Lower is better.

    The nearest patches are found by PatchMatch, so the figure may be slightly above the exact one. A very large
    hole is measured on a reduced copy.
    """
    image = checked_image(filled)
    mask, alpha = checked_mask(hole, image, "the mask"), has_alpha(image, alpha)
    total = count = 0.0
    for piece in windows.pieces(mask):
        window = windows.surroundings(piece, int(mask[piece.slices].sum()), Box.of(mask.shape))
        own = np.zeros(window.shape, bool)
        own[piece.inside(window).slices] = mask[piece.slices]
        visible = readable(image[window.slices], alpha)
        known = visible & ~mask[window.slices]
        pixels = Tone.linear(image[window.slices], known, alpha).working(image[window.slices], visible)
        level = Level(Frame(window), pixels, own, known, known).reduced(HOLE_PIXELS, WINDOW_PIXELS, PATCH)
        if level.has_patches(PATCH):
            search = Synthesis(LevelSetup.on(level, build_atlas(level)), Costs(0.0, 0.0), seed=0)
            search.search(max(level.shape), PASSES)
            weight = level.frame.scale**2
            total += weight * float(search.matches.costs[search.active].sum(dtype=float))
            count += weight * int(search.active.sum())
    if not count:
        raise ReknitError(f"coherence needs a hole, and a known patch of {PATCH}×{PATCH} pixels near it")
    return total / count


def errors(filled: Array, truth: Array, hole: Array, *, alpha: bool | None = None) -> Errors:
    """How far a fill is from the true pixels. Alpha is left out."""
    images = checked_image(filled), checked_image(truth)
    if images[0].shape != images[1].shape:
        raise ReknitError(f"the truth has shape {images[1].shape}, but the fill has {images[0].shape}")
    mask = checked_mask(hole, images[0], "the mask")
    if not mask.any():
        raise ReknitError("the hole is empty, so there is no error to measure")
    colours = images[0].shape[2] - has_alpha(images[0], alpha)
    squares = similarity = 0.0
    for piece in windows.pieces(mask):
        box = piece.grown(SSIM_WINDOW) & Box.of(mask.shape)
        rim = ((SSIM_WINDOW, SSIM_WINDOW),) * 2 + ((0, 0),)  # so that the tiniest photo still holds a window
        greys = (each[box.slices][..., :colours] * np.float64(255 / opaque(each.dtype)) for each in images)
        parts = [np.pad(each, rim, "edge") for each in greys]
        local = skimage.metrics.structural_similarity(
            *parts, win_size=SSIM_WINDOW, data_range=255, channel_axis=2, full=True
        )[1]
        inside, own = piece.inside(box).moved(SSIM_WINDOW, SSIM_WINDOW).slices, mask[piece.slices]
        squares += float(((parts[0][inside][own] - parts[1][inside][own]) ** 2).sum())
        similarity += float(local[inside][own].sum())
    count = int(mask.sum()) * colours
    rms = (squares / count) ** 0.5
    return Errors(rms, 20 * float(np.log10(255 / rms)) if rms else float("inf"), similarity / count)
