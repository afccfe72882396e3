"""Evidence from repetition: whole copies that fit round the hole, along planes in perspective or straight across."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import scipy

from reknit.basics.arrays import Array, Bytes, Mask
from reknit.basics.geometry import Frame
from reknit.basics.masks import any_around, under
from reknit.basics.strokes import normals_of, stroke_mask
from reknit.guides.planes import Plane, Planes, is_convex
from reknit.lines.finding import EdgeMap
from reknit.lines.line import EdgeLine
from reknit.methods.problem import Problem
from reknit.patches.atlas import View
from reknit.patches.homographies import mapped, on_frame
from reknit.patches.layout import Layout
from reknit.patches.level import ANY_LABEL, TEXTURE, Level
from reknit.patches.matching import PATCH
from reknit.patches.sampling import hole_points
from reknit.patches.synthesis import LevelSetup
from reknit.perspective.aligning import aligned
from reknit.perspective.consensus import Consensus
from reknit.perspective.copies import find_copies
from reknit.perspective.ring import Ring, radius_of
from reknit.perspective.shifts import Shifts
from reknit.perspective.vanishing import Rectification, edgels, find_rectifications

# These values were chosen by trial on the photos of docs/benchmarks.md. Errors are relative ones: see `Consensus`.
MAX_HOLE_PIXELS, MAX_WINDOW_PIXELS = 6000, 90_000  # on the level where copies are sought
MIN_PLANE_RADIUS = 20  # pixels of the photo; round a smaller hole, a plain shift does as well as a plane
MIN_RING_PIXELS = 40  # known pixels round the hole; fewer cannot tell a good copy from a chance one
GOOD_ERROR, MIN_GOOD_FRACTION = 0.58, 0.2  # unless this fraction of the hole has less error, the copies fit by chance
FLAT_TEXTURE, MIN_TEXTURED_FRACTION = 20, 0.08  # and so they do unless this fraction also has more texture energy
MAX_ERROR = 1.15  # copies that pass that test are trusted wherever they have less error than this
CLEARANCE = 0.15  # the fraction of the hole's radius that copies leave free beside a line that they would break
MIN_PLANE_FRACTION = 0.15  # of the copied pixels, that a plane must supply to be reported as followed
MIN_DRAWN_COVERAGE = 0.5  # of the hole; copies along a right plane were seen to fill all of it, and a wrong one's 0.2
MAX_STRAY, STRAY_BLUR = 1.5, 2.0  # tolerances by which copies may differ from a layout, over so many of its pixels
MIN_SYMMETRY = 0.75  # a correlation; true symmetries were seen to have 0.89 or more, and chance ones 0.53 or less
MAX_PAINTED_PIXELS = 150_000  # of the hole; a finer level only refines what the coarser ones have painted

BEYOND_HORIZON = "a plane was not followed, because the hole lies beyond its horizon"
NOTHING_ON_PLANE = "a plane was not followed, because too little of it lies where pixels may be copied from"
LITTLE_REPEATS = "a plane was hardly followed, because little repeats along it; check its corners"


class LineAgreement(NamedTuple):
    """The fractions of a line that the copies continue and that they break, and their median error along it."""

    continued: float
    broken: float
    relative_error: float


@dataclass(frozen=True, eq=False)
class Repeats:
    """Whole copies of the hole's surroundings, which are trusted in the fraction `coverage` of the hole.

    `planes` are the found planes that the copies lie along. The copies are not used beside the `avoided` lines, nor
    in the `doubted` places, where the layout contradicts them.
    """

    consensus: Consensus
    coverage: float
    relative_error: float  # the median over the hole; for found copies, over the part that is not flat
    planes: tuple[Plane, ...] = ()
    avoided: tuple[EdgeLine, ...] = ()
    doubted: tuple[Frame, Mask] | None = None

    @property
    def views(self) -> list[View]:
        """The copies, as views of the photo that patches may be taken from."""
        return [View(matrix, is_copy=True) for matrix in self.consensus.copies]

    def paint(self, setup: LevelSetup) -> LevelSetup:
        """The level's setup, with the best copy painted into the hole wherever it is trusted."""
        level = setup.level
        if level.area > MAX_PAINTED_PIXELS:
            return setup
        points = hole_points(level)
        points = points[self.consensus.relative_error_at(level.frame.to_photo(points)) < MAX_ERROR]
        if self.avoided:
            beside, width = np.zeros(level.shape, bool), max(CLEARANCE * radius_of(level), 2)
            for line in self.avoided:
                beside |= stroke_mask(level.frame.to_local(line.handles()), width, level.shape)
            points = points[~beside[tuple(points.T)]]
        if self.doubted:
            frame, is_doubted = self.doubted
            points = points[~under(is_doubted, frame.to_local(level.frame.to_photo(points)))]
        colours, chosen = self.consensus.guess(level, points)
        is_kept = chosen >= 0
        if level.labels is not None:
            is_kept &= ~self._break_labels(level, level.labels, points, chosen)
        return setup.painted(points[is_kept], colours[is_kept])

    def _break_labels(self, level: Level, labels: Bytes, points: Array, chosen: Array) -> Mask:
        """Which points lie within half a patch of one whose copy is from another region than the structure wants."""
        wanted, is_wrong = labels[tuple(points.T)], np.zeros(level.shape, bool)
        for number, matrix in enumerate(self.consensus.copies):
            own = (chosen == number) & (wanted != ANY_LABEL)
            sources = np.rint(mapped(on_frame(matrix, level.frame), points[own])).astype(int)
            found = labels[tuple(sources.clip(0, np.subtract(level.shape, 1)).T)]
            is_wrong[tuple(points[own].T)] = found != wanted[own]
        return under(any_around(is_wrong, PATCH // 2), points)

    def checked_by(self, layout: Layout, level: Level) -> "Repeats":
        """The same, but doubted wherever the copies stray far beyond the tolerance of the level's found layout."""
        assert layout.tolerance is not None
        while level.frame.scale < layout.frame.scale:
            level = level.halved
        points = hole_points(level)
        cells = tuple(np.rint(layout.frame.to_local(level.frame.to_photo(points))).astype(int).T)
        colours, chosen = self.consensus.guess(level, points)
        strays = np.zeros(layout.frame.shape, np.float32)
        strays[cells] = ((colours[:, :3] - layout.colours[cells]) ** 2).mean(axis=1) * (chosen >= 0)
        is_doubted = scipy.ndimage.gaussian_filter(strays / layout.tolerance**2, STRAY_BLUR) > MAX_STRAY**2
        coverage = self.coverage * (1 - float(is_doubted[cells].mean()))
        return replace(self, coverage=coverage, doubted=(layout.frame, is_doubted))

    def along(self, line: EdgeLine, level: Level) -> LineAgreement:
        """Measure how far the copies show a line's edge on its way through the hole."""
        path = level.frame.to_local(line.path)
        steps = normals_of(path) * line.unit / level.frame.scale
        inside = under(level.hole, path)
        if not inside.any():
            return LineAgreement(0.0, 0.0, 0.0)
        sides = path[inside] + np.array([-1, 1])[:, None, None] * steps[inside]
        colours, chosen = self.consensus.guess(level, sides.reshape(-1, 2))
        # These are gradients across the line, scaled like `line.strength`. A third of that counts as showing the edge.
        slopes = np.diff(colours.reshape(2, -1, 4)[..., :3], axis=0)[0] / (2 * 3**0.5)
        usual, errors = slopes.mean(axis=0), self.consensus.relative_error_at(line.path[inside])
        shows = slopes @ usual / (np.linalg.norm(usual) + 1e-6) >= line.strength / 3
        trusted = (errors < MAX_ERROR) & (chosen.reshape(2, -1) >= 0).all(axis=0)
        return LineAgreement(
            float((trusted & shows).mean()), float((trusted & ~shows).mean()), float(np.median(errors))
        )


def ring_of(level: Level) -> Ring | None:
    """The ring by which copies are sought; None if too little is known round the hole."""
    ring = Ring.of(level.reduced(MAX_HOLE_PIXELS, MAX_WINDOW_PIXELS, PATCH))
    return ring if len(ring.points) >= MIN_RING_PIXELS else None


def find_repeats(problem: Problem, ring: Ring, shifts: Sequence[Shifts]) -> Repeats | None:
    """The copies that those shifts lead to. Unless planes were drawn, the first shifts are straight across."""
    is_drawn, planes = bool(problem.guides[Planes]), [each.rectification for each in shifts]
    copies = find_copies(problem.level, ring, shifts, is_drawn, problem.report.checkpoint)
    if not copies:
        if is_drawn:
            _decline_planes(problem, NOTHING_ON_PLANE)
        return None
    finer = Ring.of(problem.level.reduced(4 * MAX_HOLE_PIXELS, 4 * MAX_WINDOW_PIXELS, PATCH))
    consensus = Consensus.of(finer if len(finer.points) else ring, np.array([copy.matrix for copy in copies]))
    points = hole_points(ring.level)[::3]
    errors = consensus.relative_error_at(ring.level.frame.to_photo(points))
    trusted = errors < MAX_ERROR
    repeats = Repeats(consensus, float(trusted.mean()), float(np.median(errors)))
    if is_drawn:
        if repeats.coverage < MIN_DRAWN_COVERAGE:
            _decline_planes(problem, LITTLE_REPEATS)
        return repeats
    if (errors < GOOD_ERROR).mean() < MIN_GOOD_FRACTION:
        return None
    colours, chosen = consensus.guess(ring.level, points[trusted])
    # Any copy of a clear sky fits. If little else does, there is no pattern, and the copies would spread that sky.
    is_flat = np.zeros_like(trusted)
    is_flat[trusted] = colours[:, TEXTURE] <= FLAT_TEXTURE
    if np.count_nonzero(errors[~is_flat] < GOOD_ERROR) < MIN_TEXTURED_FRACTION * len(points):
        return None
    fractions = np.bincount(np.array([copy.plane for copy in copies])[chosen[chosen >= 0]]) / len(chosen)
    # Index 0 stands for the shifts straight across, which lie on no plane.
    followed = [planes[index] for index in np.argsort(-fractions) if index and fractions[index] >= MIN_PLANE_FRACTION]
    outlines = [tuple(map(tuple, ring.level.frame.to_photo(plane.corners(ring.radius)).tolist())) for plane in followed]
    found = tuple(map(Plane, filter(is_convex, outlines)))
    return replace(repeats, relative_error=float(np.median(errors[~is_flat])), planes=found)


def is_symmetry(mirroring: Array, level: Level) -> bool:
    """Whether a mirroring of the photo fits the whole ring. One that fits only a plain part would bring scraps in."""
    ring = ring_of(level)
    if ring is None:
        return False
    return bool(aligned(ring, on_frame(mirroring, ring.level.frame)[None], 1.2, 4, 300)[1][0] >= MIN_SYMMETRY)


def drawn_planes(problem: Problem, ring: Ring) -> list[Rectification]:
    """The rectifications of the drawn planes, on the ring's level."""
    frame = ring.level.frame
    planes = [Rectification.of(plane, frame.to_photo(ring.centre)) for plane in problem.guides[Planes].drawn]
    if not any(planes):
        _decline_planes(problem, BEYOND_HORIZON)
    return [Rectification(ring.centre, plane.slope * frame.scale, plane.directions) for plane in planes if plane]


def _decline_planes(problem: Problem, notice: str) -> None:
    problem.notices.update(plane.declined(notice) for plane in problem.guides[Planes].parts())


def found_planes(edge_map: EdgeMap, ring: Ring) -> list[Rectification]:
    """The rectifications of the planes that the edges round the hole suggest, on the ring's level."""
    if ring.radius * ring.level.frame.scale < MIN_PLANE_RADIUS:
        return []
    edge_frame, frame = edge_map.around.frame, ring.level.frame
    segments = np.reshape([(stub.tip, stub.behind(stub.length)) for stub in edge_map.stubs], (-1, 2, 2))
    segments = np.r_[segments, edgels(edge_map.around.slopes)]
    zoom = frame.scale / edge_frame.scale
    planes = find_rectifications(segments, edge_frame.to_local(frame.to_photo(ring.centre)), ring.radius * zoom)
    return [p._replace(centre=frame.to_local(edge_frame.to_photo(p.centre)), slope=p.slope * zoom) for p in planes]
