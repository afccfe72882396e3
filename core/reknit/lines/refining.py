"""Move a line that was found on a coarse level onto its edge in the photo itself.

A coarse line misses a sharp edge by a pixel or two, and not by the same at both ends. Patches that are copied along
it from the two ends then meet in a step, which shows on a horizon.
"""

from dataclasses import replace

import numpy as np
import scipy

from reknit.basics.arrays import Array, Mask
from reknit.basics.masks import under
from reknit.basics.strokes import normals_of
from reknit.lines.line import EdgeLine
from reknit.lines.stubs import parabola_peak
from reknit.patches.level import TEXTURE, Level
from reknit.patches.sampling import between

# These values were chosen by trial on the photos of docs/benchmarks.md. For units, see `EdgeLine.unit`.
MIN_UNIT = 4  # pixels; a line from a finer level is already within a pixel of its edge
REACH = 1.0  # units to each side of the line within which its edge is sought
SAMPLES = 4  # cross-sections for each unit of length, which are averaged
BLUR = 1.0  # pixels; the Gaussian's sigma across the line
SMOOTHING = 3.0  # units; the Gaussian's sigma along the line, for the edge's distance from it
MIN_SEEN = 12  # units of the line that must be known
MAX_SCATTER = 1.6  # pixels; an edge that strays more from its own smooth course is ragged or soft, and is left alone
SLACK = 0.25  # pixels by which the edge may stray from the refined line


def refined(line: EdgeLine, level: Level) -> EdgeLine:
    """The line along its edge on `level`, with less slack; or as it was, unless that edge is sharp and smooth."""
    unit = line.unit // level.frame.scale
    if unit < MIN_UNIT:
        return line
    path = level.frame.to_local(line.path)
    normals, steps = normals_of(path), np.arange(-int(REACH * unit) - 1, int(REACH * unit) + 2)
    along = (np.arange(SAMPLES) - (SAMPLES - 1) / 2) * unit / SAMPLES
    centres = path[:, None] + along[:, None] * np.gradient(path, axis=0)[:, None] / unit
    points = centres[:, :, None] + steps[:, None] * normals[:, None, None]
    is_seen = np.asarray(under(level.known, points).all(axis=(1, 2)))
    if np.count_nonzero(is_seen) < MIN_SEEN:
        return line
    sections = between(level.pixels, points[is_seen])[..., :TEXTURE].mean(axis=1)
    asides = np.zeros(len(path))
    asides[is_seen] = steps[0] + _edge_positions(sections)
    course = _smoothed(asides, is_seen)
    scatter = float(np.quantile(np.abs(asides - course)[is_seen], 0.75))
    if scatter > MAX_SCATTER:
        return line
    return replace(line, path=level.frame.to_photo(path + course[:, None] * normals), slack=SLACK * level.frame.scale)


def _edge_positions(sections: Array) -> Array:
    """For N×W×3 cross-sections, the fractional index at which each changes most in the way that they all do."""
    slopes = scipy.ndimage.gaussian_filter1d(sections, BLUR, axis=1, order=1, mode="nearest")
    crests = slopes @ slopes[:, slopes.shape[1] // 2].mean(axis=0)
    best = crests[:, 1:-1].argmax(axis=1) + 1
    positions: Array = best + parabola_peak(*(crests[np.arange(len(best)), best + step] for step in (-1, 0, 1)))
    return positions


def _smoothed(values: Array, is_seen: Mask) -> Array:
    """The seen values, smoothed along the line and interpolated across the rest of it."""
    total, weight = (scipy.ndimage.gaussian_filter1d(each * 1.0, SMOOTHING) for each in (values * is_seen, is_seen))
    course: Array = np.interp(np.arange(len(values)), np.flatnonzero(is_seen), total[is_seen] / weight[is_seen])
    return course
