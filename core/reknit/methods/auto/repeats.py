"""Evidence from repetition: whole copies that fit round the hole, along planes in perspective or straight across."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from reknit.basics.strokes import normals_of, stroke_mask
from reknit.guides.planes import Plane, Planes, is_convex
from reknit.kernels.threads import parallel_map
from reknit.lines.finding import Sighting
from reknit.lines.line import Line
from reknit.methods.problem import Problem
from reknit.patches.atlas import View
from reknit.patches.level import Level
from reknit.patches.matching import PATCH
from reknit.patches.sampling import hole_points, under
from reknit.patches.synthesis import LevelSetup
from reknit.perspective.consensus import Consensus
from reknit.perspective.copies import PEAKS, find_copies
from reknit.perspective.ring import Ring, radius_of
from reknit.perspective.shifts import Shifts, best_shifts
from reknit.perspective.vanishing import Tilt, edgels, find_tilts

HOLE_PIXELS, WINDOW_PIXELS = 6000, 90_000  # the most, on the level where copies are sought
LEAST_TILTED = 20  # pixels of radius; round a smaller hole, a plain shift does as well
LEAST_RING = 40  # pixels
SURE, SURE_SHARE = 0.58, 0.2  # so much of the hole must have less doubt than this, or the copies fit by chance
MOST_DOUBT = 1.15  # they are then believed wherever they have less than this
CLEARANCE = 0.15  # of the hole's radius
PLANE_SHARE = 0.15  # of the copies' weight, for a plane to count as followed
PAINTED_PIXELS = 150_000  # a larger hole only refines what coarser levels settled

BEYOND_HORIZON = "a plane was not followed, because the hole lies beyond its horizon"
NOTHING_ON_PLANE = "a plane was not followed, because too little of it may be copied from"


class Verdict(NamedTuple):
    """The shares of a line that copies carry and that they break, and their usual doubt along it."""

    carried: float
    broken: float
    doubt: float


@dataclass(frozen=True, eq=False)
class Repeats:
    """Copies, which are believed in this `parallel_map` of the hole.

    `planes` are those that were found, and that the copies lie along. They give way beside the `avoided` lines.
    """

    consensus: Consensus
    share: float
    doubt: float  # the median
    planes: tuple[Plane, ...]
    avoided: tuple[Line, ...] = ()

    @property
    def views(self) -> list[View]:
        """The copies, to take patches from."""
        return [View(matrix, is_copy=True) for matrix in self.consensus.copies]

    def clear_of(self, lines: Sequence[Line]) -> "Repeats":
        """The same, but not believed beside these lines, which they would break."""
        return replace(self, avoided=tuple(lines))

    def paint(self, setup: LevelSetup) -> LevelSetup:
        """The setup, with the copies' consensus settled where it is believed."""
        level = setup.level
        if level.area > PAINTED_PIXELS:
            return setup
        points = hole_points(level)
        points = points[self.consensus.doubt_at(level.frame.to_photo(points)) < MOST_DOUBT]
        if self.avoided:
            beside, width = np.zeros(level.shape, bool), max(CLEARANCE * radius_of(level), 2)
            for line in self.avoided:
                beside |= stroke_mask(level.frame.to_local(line.handles()), width, level.shape)
            points = points[~beside[tuple(points.T)]]
        colours, chosen = self.consensus.guess(level, points)
        return setup.painted(points[chosen >= 0], colours[chosen >= 0])

    def along(self, line: Line, level: Level) -> Verdict:
        """What they make of a line's course through the hole."""
        path = level.frame.to_local(line.path)
        steps = normals_of(path) * line.unit / level.frame.scale
        inside = under(level.hole, path)
        if not inside.any():
            return Verdict(0.0, 0.0, 0.0)
        sides = path[inside] + np.array([-1, 1])[:, None, None] * steps[inside]
        colours, chosen = self.consensus.guess(level, sides.reshape(-1, 2))
        slopes = np.diff(colours.reshape(2, -1, 4)[..., :3], axis=0)[0] / (2 * 3**0.5)
        usual, doubts = slopes.mean(axis=0), self.consensus.doubt_at(line.path[inside])
        shows = slopes @ usual / (np.linalg.norm(usual) + 1e-6) >= line.strength / 3
        believed = (doubts < MOST_DOUBT) & (chosen.reshape(2, -1) >= 0).all(axis=0)
        return Verdict(float((believed & shows).mean()), float((believed & ~shows).mean()), float(np.median(doubts)))


def ring_of(level: Level) -> Ring | None:
    """The ring by which copies are sought; None if too little is known round the hole."""
    ring = Ring.of(level.reduced(HOLE_PIXELS, WINDOW_PIXELS, PATCH))
    return ring if len(ring.points) >= LEAST_RING else None


def shifts_along(ring: Ring, tilts: Sequence[Tilt], checkpoint: Callable[[], None]) -> list[Shifts]:
    """The best shifts along each tilt."""
    return parallel_map(lambda tilt: best_shifts(ring, tilt, PEAKS), tilts, checkpoint)


def tilts_of(problem: Problem, sighting: Sighting, ring: Ring) -> list[Tilt]:
    """The drawn planes, or if there are none, whatever planes the stubs suggest."""
    return _drawn_tilts(problem, ring) if problem.guides[Planes] else _found_tilts(sighting, ring)


def find_repeats(problem: Problem, ring: Ring, shifts: Sequence[Shifts]) -> Repeats | None:
    """The copies that those shifts lead to. Unless planes were drawn, the first shifts are straight across."""
    is_drawn, tilts = bool(problem.guides[Planes]), [each.tilt for each in shifts]
    copies = find_copies(problem.level, ring, shifts, is_drawn, problem.report.checkpoint)
    if not copies:
        if is_drawn:
            problem.notices.add(NOTHING_ON_PLANE)
        return None
    finer = Ring.of(problem.level.reduced(4 * HOLE_PIXELS, 4 * WINDOW_PIXELS, PATCH))
    consensus = Consensus.of(finer if len(finer.points) else ring, np.array([copy.matrix for copy in copies]))
    points = hole_points(ring.level)[::3]
    doubts = consensus.doubt_at(ring.level.frame.to_photo(points))
    believed = doubts < MOST_DOUBT
    if is_drawn:
        return Repeats(consensus, float(believed.mean()), float(np.median(doubts)), ())
    if (doubts < SURE).mean() < SURE_SHARE:
        return None
    chosen = consensus.guess(ring.level, points[believed])[1]
    shares = np.bincount(np.array([copy.plane for copy in copies])[chosen[chosen >= 0]]) / len(chosen)
    followed = [tilts[index] for index in np.argsort(-shares) if index and shares[index] >= PLANE_SHARE]
    outlines = [tuple(map(tuple, ring.level.frame.to_photo(tilt.corners(ring.radius)).tolist())) for tilt in followed]
    return Repeats(
        consensus, float(believed.mean()), float(np.median(doubts)), tuple(map(Plane, filter(is_convex, outlines)))
    )


def _drawn_tilts(problem: Problem, ring: Ring) -> list[Tilt]:
    frame = ring.level.frame
    tilts = [Tilt.of(plane, frame.to_photo(ring.centre)) for plane in problem.guides[Planes].drawn]
    if not any(tilts):
        problem.notices.add(BEYOND_HORIZON)
    return [Tilt(ring.centre, tilt.slope * frame.scale, tilt.directions) for tilt in tilts if tilt]


def _found_tilts(sighting: Sighting, ring: Ring) -> list[Tilt]:
    if ring.radius * ring.level.frame.scale < LEAST_TILTED:
        return []
    seen, frame = sighting.around.frame, ring.level.frame
    segments = np.reshape([(stub.tip, stub.behind(stub.length)) for stub in sighting.stubs], (-1, 2, 2))
    segments = np.r_[segments, edgels(sighting.around.slopes)]
    zoom = frame.scale / seen.scale
    tilts = find_tilts(segments, seen.to_local(frame.to_photo(ring.centre)), ring.radius * zoom)
    return [Tilt(frame.to_local(seen.to_photo(tilt.centre)), tilt.slope * zoom, tilt.directions) for tilt in tilts]
