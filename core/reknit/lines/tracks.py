"""Hold the patches of one level to the lines.

Two things do it. A patch on a line is copied from the same line, where that shows. And the line itself is painted on
the canvas, so that the regions on its two sides grow up to it, even on a level too coarse to have a patch of it.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from reknit.basics.arrays import Array, Mask
from reknit.basics.strokes import normals_of
from reknit.lines.line import Line, headings_of
from reknit.patches.field import Field
from reknit.patches.level import Level
from reknit.patches.matching import ON_TRACK, PATCH, Tracks
from reknit.patches.sampling import between, under
from reknit.patches.synthesis import LevelSetup

MIDDLE = (PATCH - 1) / 2
MAPPED = ON_TRACK + 3  # pixels to each side of a line within which a patch knows where it lies
PAINTED = 1.5  # the same, for the painted pixels
TURN, MOST_TURNS = 12, 12  # degrees between two turned views, and their number
SPACING = 0.7  # points this far apart hit every pixel
LEAST_TRUED, MOST_TRUED = 0.15, 0.5  # pixels
PROFILE_LENGTH = 12  # pixels beside the hole whose mean is painted across it


class Band(NamedTuple):
    """The pixels beside some lines: each with the nearest `line`, that line's nearest point, and its distance."""

    pixels: Array
    line: Array
    station: Array
    aside: Array
    normal: Array


def follow(setup: LevelSetup, lines: Sequence[Line]) -> LevelSetup:
    """The setup, with its patches held to the lines."""
    if not lines:
        return setup
    level = setup.level
    paths, shown = _laid_on(level, lines)
    if level.frame.scale >= lines[0].unit:  # on a finer level, a mean of sections is a blur
        setup = setup.painted(*_paint(level, paths, shown))
    return setup.tracked(_tracks(setup, [path - MIDDLE for path in paths], shown, lines))


def trued(field: Field, lines: Sequence[Line]) -> Field:
    """The field, with each source on a crisp line moved by the fraction of a pixel that whole patches miss it by."""
    level = field.level
    crisp = [line for line in lines if line.slack <= MOST_TRUED * level.frame.scale]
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
    is_near &= (np.abs(error) > LEAST_TRUED) & (np.abs(error) < 2 * MOST_TRUED)
    moved = sources + (error * is_near)[:, None] * band.normal[there]
    field.source[cells] = np.where(under(level.source, moved)[:, None], moved, sources)
    return field


def turns_of(lines: Sequence[Line], level: Level) -> list[int]:
    """The turns of the photo, in degrees, that give each part of a curved line a source that runs its way."""
    turns: set[int] = set()
    for line in lines:
        points = level.frame.to_local(line.path)
        angles = np.degrees(np.unwrap(np.arctan2(*headings_of(points).T)))
        wanted, offered = (angles[under(mask, points)][::4] for mask in (level.hole, level.source))
        if len(wanted) and len(offered):
            needs = wanted[:, None] - np.percentile(offered, (10, 50, 90), method="nearest")
            needs = needs[np.arange(len(needs)), np.abs(needs).argmin(axis=1)]
            turns |= {TURN * round(need / TURN) for need in needs.tolist()}
    return sorted(turns - {0}, key=abs)[:MOST_TURNS]


def _laid_on(level: Level, lines: Sequence[Line]) -> tuple[list[Array], Mask]:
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
    station, pixels = nearest // len(steps), np.stack([rows[nearest], columns[nearest]], axis=1).astype(np.intp)
    return Band(pixels, line[station], station, aside[nearest], normals.take(station, axis=0))


def _tracks(setup: LevelSetup, paths: list[Array], shown: Mask, lines: Sequence[Line]) -> Tracks:
    shape = setup.level.shape
    band = band_of(paths, shown, MAPPED, shape)
    is_station = setup.atlas.usable[0][tuple(band.pixels.T)] & (np.abs(band.aside) < 1)
    counts = np.bincount(band.line[is_station], minlength=len(lines))
    stations = band.pixels[is_station][np.argsort(band.line[is_station], kind="stable")]
    tracks = Tracks(
        np.zeros(shape, np.uint8),
        np.zeros(shape, np.float32),
        np.zeros((*shape, 2), np.float32),
        np.array([0, *(line.slack / setup.level.frame.scale for line in lines)], np.float32),
        stations.astype(np.int32),
        np.r_[0, 0, np.cumsum(counts)].astype(np.int32),
    )
    cells = tuple(band.pixels.T)
    tracks.line[cells] = (band.line + 1) * (counts[band.line] > 0)
    tracks.aside[cells], tracks.normal[cells] = band.aside, band.normal
    return tracks


def _paint(level: Level, paths: list[Array], shown: Mask) -> tuple[Array, Array]:
    """The hole's pixels on the lines, and their colours: each line's cross-section, faded from one end to the other."""
    steps = np.linspace(-PAINTED, PAINTED, 7)
    sections, is_seen = [], []
    for path in paths:
        points = path[:, None] + steps[:, None] * normals_of(path)[:, None]
        seen = np.flatnonzero(under(level.known, points).all(axis=1))
        sections.append(_carried(between(level.pixels, points), seen))
        is_seen.append(len(seen) > 0)
    band = band_of(paths, shown, PAINTED, level.shape)
    kept = level.hole[tuple(band.pixels.T)] & np.array(is_seen)[band.line]
    places = np.c_[band.station, (band.aside + PAINTED) / (steps[1] - steps[0])]
    return band.pixels[kept], between(np.concatenate(sections), places[kept])


def _carried(sections: Array, seen: Array) -> Array:
    """All the sections of a line, interpolated from the means of those that are seen next to each gap."""
    if not len(seen):
        return sections
    totals = np.cumsum(np.r_[np.zeros_like(sections[:1]), sections[seen]], axis=0)
    index = np.arange(len(sections))
    after = np.searchsorted(seen, index)
    low, high = np.maximum(after - PROFILE_LENGTH, 0), np.minimum(after + PROFILE_LENGTH, len(seen))
    to_before, to_after = index - seen[np.maximum(after - 1, 0)], seen[np.minimum(after, len(seen) - 1)] - index
    share = np.where(after == 0, 1, np.where(after == len(seen), 0, to_before / np.maximum(to_before + to_after, 1)))
    before_weight, after_weight = (1 - share) / np.maximum(after - low, 1), share / np.maximum(high - after, 1)
    carried: Array = (totals[after] - totals[low]) * before_weight[:, None, None]
    carried += (totals[high] - totals[after]) * after_weight[:, None, None]
    return carried.astype(np.float32)
