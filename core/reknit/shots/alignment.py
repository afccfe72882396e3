"""Align one shot with the surroundings of a hole, and measure how well it matches there."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from reknit.basics.arrays import Array, Floats, Mask
from reknit.basics.geometry import Box, Frame
from reknit.basics.masks import any_around, block_any, box_near, under
from reknit.basics.means import blurred
from reknit.basics.tone import Tone
from reknit.guides.shots import Shot
from reknit.patches.homographies import mapped, slopes_at, to_photo
from reknit.patches.sampling import between
from reknit.shots.mesh import Mesh, fitted
from reknit.shots.planes import planes_near
from reknit.shots.reducing import reduced, tone_of
from reknit.shots.toning import ToneMap

# These were chosen by trial on the pairs that tests/benchmarks/shots.py tunes on.
RING = 0.35  # how far round the hole the shot is aligned, as a fraction of the square root of the hole's area
MIN_RING = 40  # pixels
PIXELS = 120_000  # of the copies on which it is aligned, at most
MIN_COMPARED = 200  # pixels of those copies that both pictures must show
NEAR = 0.12  # as `RING`, for the band along the rim that decides whether the shot matches
NOISE = 3.0  # grey levels of difference that two shots have anyway
SLACK = 0.2  # the fraction of the local contrast by which aligned shots differ, through blur and small motions


@dataclass(frozen=True, eq=False)
class Reference:
    """What shots are aligned with: a hole and the ring round it, reduced to `frame`, which lies on the photo.

    colours: in grey levels by `tone`. Under the hole they are blank, or those of the thing that is being removed.
    known:   the pixels that are wholly real and outside every hole.
    """

    frame: Frame
    tone: Tone
    colours: Floats
    hole: Mask
    known: Mask

    @classmethod
    def of(cls, image: Array, has_alpha: bool, hole: Mask, known: Mask, origin: tuple[int, int]) -> "Reference":
        """From a window of the photo whose corner lies at `origin`."""
        ring = max(round(RING * np.count_nonzero(hole) ** 0.5), MIN_RING)
        box = box_near(hole, ring)
        step, unknown = int(np.ceil((box.area / PIXELS) ** 0.5)), ~known[box.slices]
        tone = tone_of(image[box.slices], has_alpha, unknown)
        colours = reduced(image[box.slices], tone, step)[0]
        return cls(
            Frame(box.moved(*origin), step), tone, colours, block_any(hole[box.slices], step), ~block_any(unknown, step)
        )

    @cached_property
    def size(self) -> float:
        """The square root of the hole's area, in pixels of the frame."""
        return float(np.count_nonzero(self.hole) ** 0.5)

    @cached_property
    def distances(self) -> Array:
        """How far each pixel is from the hole."""
        distances: Array = scipy.ndimage.distance_transform_edt(~self.hole)
        return distances

    @cached_property
    def rim(self) -> Mask:
        """The known pixels close to the hole."""
        return self.known & (self.distances <= max(NEAR * self.size, 8))


@dataclass(frozen=True, eq=False)
class Alignment:
    """A shot laid onto the surroundings of a hole. `mesh` and then `matrix` take a pixel of their frame to the shot.

    tone, tone_map: take the shot's values to its grey levels, and those to the photo's.
    colours:        the shot on the frame, in the photo's grey levels.
    reached:        where on the frame it has pixels.
    """

    shot: Shot
    around: Reference
    matrix: Array
    mesh: Mesh
    tone: Tone
    tone_map: ToneMap
    colours: Floats
    reached: Mask

    @cached_property
    def compared(self) -> Mask:
        """The pixels that both pictures show."""
        return self.around.known & self.reached

    @cached_property
    def mismatch(self) -> Floats:
        """How much the two differ round each of those pixels, in multiples of what aligned shots usually do."""
        return mismatch(self.around.colours, self.colours, self.compared)

    @cached_property
    def error(self) -> float:
        """The mean mismatch along the rim, in which no one pixel counts for much."""
        values = self.mismatch[self.around.rim & self.reached]
        return float(np.minimum(values, 3).mean()) if values.size else np.inf

    @cached_property
    def zoom(self) -> float:
        """How many pixels of the shot lie along one of the photo."""
        return _zoom(self.matrix, self.around.hole.shape) / self.around.frame.scale

    def places(self, rows: Array, columns: Array) -> Array:
        """Rows × columns × 2: the points of the shot that show that grid of the photo's points."""
        frame, nudge = self.around.frame, self.shot.nudge
        local = (
            (each - nudge[axis] - frame.box[axis] + 0.5) / frame.scale - 0.5
            for axis, each in enumerate((rows, columns))
        )
        return mapped(self.matrix, self.mesh.displaced(*local))


def align(around: Reference, shot: Shot, checkpoint: Callable[[], None]) -> Alignment | None:
    """The best alignment of a shot whose `matches` are known. None if they agree on none that reaches the hole."""
    assert shot.matches is not None
    frame = around.frame
    matches = shot.matches[~under(around.hole, frame.to_local(shot.matches[:, :2]))]
    planes = planes_near(matches, frame.part(Box.around(around.hole)).box, shot.pixels.shape)
    trials = [trial for plane in planes if (trial := _Trial.of(around, shot, plane @ to_photo(frame)))]
    if not trials:
        return None
    mesh, best = Mesh.flat(frame.shape), trials[0]
    if len(trials) > 1:  # a rough fit tells which plane is the best start
        best = min(trials, key=lambda trial: trial.refined(mesh, checkpoint, finest=4).error)
    return best.refined(mesh, checkpoint)


def mismatch(photo: Floats, shot: Floats, mask: Mask) -> Floats:
    """How much two pictures differ round each pixel of the mask, in multiples of what aligned shots usually do."""
    photo, shot = blurred(photo, mask, 0.8), blurred(shot, mask, 0.8)
    differences = np.sqrt(blurred(((photo - shot) ** 2).mean(axis=2), mask, 1.2))
    # The lesser of the two contrasts counts, so that the outline of something in only one picture does not excuse it.
    greys = photo.mean(axis=2), shot.mean(axis=2)
    spreads = [scipy.ndimage.morphological_gradient(grey, 5) for grey in greys]
    relative: Floats = mask * differences / (NOISE + SLACK * np.minimum(*spreads))
    return relative


def part_shown(places: Array, shot: Shot, margin: int) -> Box:
    """The box of the shot that holds these points, with a margin."""
    points = places.reshape(-1, 2)
    ends = [[end(points[:, axis]) for axis in (0, 1)] for end in (np.min, np.max)]
    return Box.holding(ends).grown(margin) & Box.of(shot.pixels.shape)


def _zoom(matrix: Array, shape: tuple[int, ...]) -> float:
    return float(abs(np.linalg.det(slopes_at(matrix, np.array([shape[:2]]) / 2)[0])) ** 0.5)


@dataclass(frozen=True, eq=False)
class _Trial:
    """A shot with one homography. `colours` and `is_readable` cover `part`, the reduced part of it that is needed."""

    around: Reference
    shot: Shot
    matrix: Array
    part: Frame
    tone: Tone
    colours: Floats
    is_readable: Mask

    @classmethod
    def of(cls, around: Reference, shot: Shot, matrix: Array) -> "_Trial | None":
        shape = around.hole.shape
        zoom, corners = _zoom(matrix, shape), np.array([(0, 0), (0, 1), (1, 0), (1, 1)]) * shape
        box, step = part_shown(mapped(matrix, corners), shot, round(16 * zoom)), max(int(zoom), 1)
        if not box.area:
            return None
        tone = tone_of(shot.pixels[box.slices], shot.has_alpha)
        colours, is_readable = reduced(shot.pixels[box.slices], tone, step)
        trial = cls(around, shot, matrix, Frame(box, step), tone, colours, is_readable)
        reached = trial.seen(Mesh.flat(shape))[1]
        return (
            trial if np.count_nonzero(reached & around.known) >= MIN_COMPARED and reached[around.hole].any() else None
        )

    def seen(self, mesh: Mesh) -> tuple[Floats, Mask]:
        """The shot on the frame in its own grey levels, and where it reaches."""
        places = self.part.to_local(mapped(self.matrix, mesh.displaced(*map(np.arange, mesh.shape))))
        return between(self.colours, places), ~any_around(~under(self.is_readable, places), 1)

    def refined(self, mesh: Mesh, checkpoint: Callable[[], None], finest: int = 1) -> Alignment:
        """Fit the mesh, and then the tone to the pixels that match."""
        photo, known = self.around.colours, self.around.known
        colours, reached = self.seen(Mesh.flat(mesh.shape))
        tone_map = ToneMap.between(colours[known & reached], photo[known & reached])
        mesh = fitted(
            mesh, photo.mean(axis=2), known, tone_map.applied(colours).mean(axis=2), reached, checkpoint, finest
        )
        colours, reached = self.seen(mesh)
        both = known & reached
        for _ in range(2 if finest == 1 and both.any() else 0):
            differences = mismatch(photo, tone_map.applied(colours), both)
            alike = both & (differences <= np.maximum(np.median(differences[both]), 1.5))
            smooth = [blurred(each, alike, 0.8)[alike] for each in (colours, photo)]
            tone_map = ToneMap.between(*smooth).with_mixing(*smooth)
        return Alignment(
            self.shot, self.around, self.matrix, mesh, self.tone, tone_map, tone_map.applied(colours), reached
        )
