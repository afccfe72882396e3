"""Make the patches of one pyramid level follow the lines, in two ways.

A patch on a line is copied from the known part of the same line. And the line itself is painted on the canvas, so that
the regions on its two sides grow up to it, even on a level too coarse to have a patch of it.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from reknit.basics.arrays import Array, Mask
from reknit.basics.masks import under
from reknit.basics.strokes import normals_of
from reknit.lines.line import EdgeLine
from reknit.patches.field import Field
from reknit.patches.level import Level
from reknit.patches.matching import ON_TRACK, PATCH, Tracks
from reknit.patches.sampling import between
from reknit.patches.synthesis import LevelSetup

PATCH_CENTRE = (PATCH - 1) / 2  # pixels from a patch's corner, along each axis
SPACING = 0.7  # pixels; just under 1/√2, so that a grid of points this far apart hits every pixel at any angle
# These values were chosen by trial on the photos of docs/benchmarks.md.
MAPPED_WIDTH = ON_TRACK + 3  # pixels to each side of a line within which a patch's distance from it is recorded
PAINTED_WIDTH = 1.5  # pixels to each side of a line that are painted
TURN_STEP = 12  # degrees between two turned views of the photo
MAX_TURNS = 12  # turned views
MIN_CORRECTION = 0.15  # pixels; a source that misses its line by less is not worth resampling
MAX_SLACK = 0.5  # pixels; a line whose place is less certain is not aligned to a fraction of a pixel
PROFILE_LENGTH = 12  # points of a line next to the hole, whose mean cross-section is painted across it


class Band(NamedTuple):
    """The N pixels that lie near some lines, and where each lies relative to the nearest line."""

    pixels: Array  # N×2, in row-major order
    line: Array  # the index of the nearest line
    path_index: Array  # the index of its nearest point, counted through all the lines' paths in turn
    aside: Array  # the signed distance from it, in pixels; positive to its right
    normal: Array  # N×2, the unit direction to its right


def follow(setup: LevelSetup, lines: Sequence[EdgeLine]) -> LevelSetup:
    """The level's setup, with the lines painted in and the patches on them restricted to sources on them."""
    if not lines:
        return setup
    level = setup.level
    paths, shown = _laid_on(level, lines)
    if level.frame.scale >= lines[0].unit:  # On a finer level, the mean cross-section would look blurred.
        setup = setup.painted(*_paint(level, paths, shown))
    return setup.tracked(_tracks(setup, [path - PATCH_CENTRE for path in paths], shown, lines))


def subpixel_aligned(field: Field, lines: Sequence[EdgeLine]) -> Field:
    """The field, with each source on a sharp line moved by the fraction of a pixel by which it misses the line."""
    level = field.level
    crisp = [line for line in lines if line.slack <= MAX_SLACK * level.frame.scale]
    if not crisp:
        return field
    paths, shown = _laid_on(level, crisp)
    band = band_of(paths, shown, ON_TRACK + 1, level.shape)
    here = np.flatnonzero(level.hole[tuple(band.pixels.T)] & (np.abs(band.aside) <= ON_TRACK))
    cells = tuple((band.pixels[here] - field.box[:2]).T)
    sources, keys = field.source[cells], band.pixels @ (level.shape[1], 1)
    there = np.searchsorted(keys, np.rint(sources) @ (level.shape[1], 1)).clip(0, len(keys) - 1)
    beyond = sources - band.pixels[there]
    error = band.aside[here] - band.aside[there] - (beyond * band.normal[there]).sum(axis=1)
    is_near = (band.line[here] == band.line[there]) & (np.abs(beyond).max(axis=1, initial=0) <= 0.5)
    is_near &= (np.abs(error) > MIN_CORRECTION) & (np.abs(error) < 2 * MAX_SLACK)
    moved = sources + (error * is_near)[:, None] * band.normal[there]
    field.source[cells] = np.where(under(level.source, moved)[:, None], moved, sources)
    return field


def turns_of(lines: Sequence[EdgeLine], level: Level) -> list[int]:
    """The turns of the photo, in degrees, that give each part of a curved line a source that runs its way."""
    turns: set[int] = set()
    for line in lines:
        points = level.frame.to_local(line.path)
        angles = np.degrees(np.unwrap(np.arctan2(*normals_of(points).T)))
        wanted, offered = (angles[under(mask, points)][::4] for mask in (level.hole, level.source))
        if len(wanted) and len(offered):
            needs = wanted[:, None] - np.percentile(offered, (10, 50, 90), method="nearest")
            needs = needs[np.arange(len(needs)), np.abs(needs).argmin(axis=1)]
            turns |= {TURN_STEP * round(need / TURN_STEP) for need in needs.tolist()}
    return sorted(turns - {0}, key=abs)[:MAX_TURNS]


def _laid_on(level: Level, lines: Sequence[EdgeLine]) -> tuple[list[Array], Mask]:
    """The lines' paths on a level, and for all their points in turn, whether no other line hides them."""
    paths, shown = [], []
    for line in lines:
        count = int(line.length / level.frame.scale / SPACING) + 2
        paths.append(level.frame.to_local(line.spaced(count)))
        along, (starts, stops) = np.linspace(0, line.length, count)[:, None], np.reshape(line.hidden, (-1, 2)).T
        shown.append(((along < starts) | (along > stops)).all(axis=1))
    return paths, np.concatenate(shown)


def band_of(paths: Sequence[Array], shown: Mask, width: float, shape: tuple[int, int]) -> Band:
    """The pixels of an image that lie within `width` of the paths, which are denser than its pixels."""
    points, normals = np.concatenate(paths), np.concatenate([normals_of(path) for path in paths])
    line = np.repeat(np.arange(len(paths)), [len(path) for path in paths])
    steps = np.linspace(-width, width, int(2 * width / SPACING) + 2)
    rows, columns = (np.rint(points[:, axis, None] + steps * normals[:, axis, None]) for axis in (0, 1))
    aside = ((rows - points[:, :1]) * normals[:, :1] + (columns - points[:, 1:]) * normals[:, 1:]).ravel()
    rows, columns, apart = rows.ravel(), columns.ravel(), np.abs(aside)
    inside = (rows >= 0) & (rows < shape[0]) & (columns >= 0) & (columns < shape[1]) & (apart <= width)
    which = np.flatnonzero(inside & shown.repeat(len(steps)))
    flat = (rows * shape[1] + columns)[which]
    order = np.argsort(flat + apart[which] / (width + 1))
    nearest = which[order[np.diff(flat[order], prepend=-1) > 0]]
    path_index, pixels = nearest // len(steps), np.stack([rows[nearest], columns[nearest]], axis=1).astype(np.intp)
    return Band(pixels, line[path_index], path_index, aside[nearest], normals.take(path_index, axis=0))


def _tracks(setup: LevelSetup, paths: list[Array], shown: Mask, lines: Sequence[EdgeLine]) -> Tracks:
    shape = setup.level.shape
    band = band_of(paths, shown, MAPPED_WIDTH, shape)
    is_source = setup.atlas.usable[0][tuple(band.pixels.T)] & (np.abs(band.aside) < 1)
    counts = np.bincount(band.line[is_source], minlength=len(lines))
    sources = band.pixels[is_source][np.argsort(band.line[is_source], kind="stable")]
    tracks = Tracks(
        np.zeros(shape, np.uint8),
        np.zeros(shape, np.float32),
        np.zeros((*shape, 2), np.float32),
        np.array([0, *(line.slack / setup.level.frame.scale for line in lines)], np.float32),
        sources.astype(np.int32),
        np.r_[0, 0, np.cumsum(counts)].astype(np.int32),
    )
    cells = tuple(band.pixels.T)
    tracks.line[cells] = (band.line + 1) * (counts[band.line] > 0)
    tracks.aside[cells], tracks.normal[cells] = band.aside, band.normal
    return tracks


def _paint(level: Level, paths: list[Array], shown: Mask) -> tuple[Array, Array]:
    """The hole's pixels on the lines, and their colours: each line's cross-section, faded from one end to the other."""
    steps = np.linspace(-PAINTED_WIDTH, PAINTED_WIDTH, 7)
    sections, is_seen = [], []
    for path in paths:
        points = path[:, None] + steps[:, None] * normals_of(path)[:, None]
        seen = np.flatnonzero(under(level.known, points).all(axis=1))
        sections.append(_interpolated(between(level.pixels, points), seen))
        is_seen.append(len(seen) > 0)
    band = band_of(paths, shown, PAINTED_WIDTH, level.shape)
    kept = level.hole[tuple(band.pixels.T)] & np.array(is_seen)[band.line]
    places = np.c_[band.path_index, (band.aside + PAINTED_WIDTH) / (steps[1] - steps[0])]
    return band.pixels[kept], between(np.concatenate(sections), places[kept])


def _interpolated(sections: Array, seen: Array) -> Array:
    """All cross-sections of a line, each interpolated between the means of the `seen` ones before and after it."""
    if not len(seen):
        return sections
    totals = np.cumsum(np.r_[np.zeros_like(sections[:1]), sections[seen]], axis=0)
    index = np.arange(len(sections))
    after = np.searchsorted(seen, index)
    low, high = np.maximum(after - PROFILE_LENGTH, 0), np.minimum(after + PROFILE_LENGTH, len(seen))
    to_before, to_after = index - seen[np.maximum(after - 1, 0)], seen[np.minimum(after, len(seen) - 1)] - index
    fraction = np.where(after == 0, 1, np.where(after == len(seen), 0, to_before / np.maximum(to_before + to_after, 1)))
    before_weight, after_weight = (1 - fraction) / np.maximum(after - low, 1), fraction / np.maximum(high - after, 1)
    blended: Array = (totals[after] - totals[low]) * before_weight[:, None, None]
    blended += (totals[high] - totals[after]) * after_weight[:, None, None]
    return blended.astype(np.float32)
