"""Continue the stubs that have no partner: to a corner, to another line, or to the photo's border.

A stub that meets nothing is left to the patches. Its edge ends somewhere in the hole, and a wrong guess draws a spike.
"""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from reknit.basics.arrays import Array
from reknit.basics.masks import under
from reknit.basics.strokes import evenly
from reknit.lines.line import cross, distances
from reknit.lines.pairing import Pair
from reknit.lines.stubs import Stub, Surroundings

# These values were chosen by trial on the photos of docs/benchmarks.md. For evidence, see `Stub`.
MIN_EVIDENCE = 14.0  # of a stub that is continued without a partner
MIN_LEADING_EVIDENCE = 0.35  # per pixel of `Surroundings.reach`; a lone stub needs it, as does one arm of a corner
MIN_STRENGTH = 2.0  # times the typical gradient of the surroundings
MAX_STUBS = 12  # that are tried
HALO = 3.0  # pixels within which an edge beside a line is taken to be part of it
RUN_PER_EVIDENCE = 1.5  # pixels that a stub may run on; half of all edges in photos run on for about so long
LONG_FRACTION = 0.8  # of `Surroundings.reach`; a stub seen for so long may really be far longer
LONG_RUN_PER_EVIDENCE = 3.0  # pixels that such a stub may run on
MIN_CORNER_ANGLE = np.radians(35)
MAX_SIDE_DIFFERENCE = 0.6  # between the colours beside a corner's two arms, as a fraction of the step across them
MIN_BARRIER_STRENGTH = 0.3  # as a fraction of a stub's strength; a fainter line does not stop the stub


class _Corner(NamedTuple):
    """Two stubs, and how far each runs to meet the other."""

    cost: float
    arms: tuple[Stub, Stub]
    runs: Array


def continued(around: Surroundings, stubs: list[Stub], pairs: list[Pair], drawn: list[Array]) -> dict[Stub, Array]:
    """The dense path of each lone stub that is worth continuing, from its far end to where it stops."""
    laid = [(pair.path, pair.strength) for pair in pairs] + [(path, np.inf) for path in drawn]
    least = MIN_STRENGTH * around.typical_gradient
    lone = [stub for stub in stubs if stub.evidence >= MIN_EVIDENCE and stub.strength >= least]
    lone = [stub for stub in lone if not any(stub.runs_along(path, HALO) for path, _ in laid)]
    lone = sorted(lone, key=lambda stub: -stub.evidence * stub.strength)[:MAX_STUBS]
    rays = {stub: _ray(around, stub) for stub in lone}
    paths: dict[Stub, Array] = {}

    def free_run(stub: Stub) -> int:
        """How many pixels the stub can run into the hole before it meets a line or leaves the hole."""
        barriers = [path for path, strength in laid if strength >= MIN_BARRIER_STRENGTH * stub.strength]
        ray, points = rays[stub], np.concatenate([np.empty((0, 2)), *barriers])
        points = points[((points >= ray.min(axis=0) - 1) & (points <= ray.max(axis=0) + 1)).all(axis=1)]
        met = np.flatnonzero(distances(ray, points) < 1).tolist() if len(points) else []
        return int(met[0]) if met else len(rays[stub])

    def lay(stub: Stub, run: float) -> None:
        paths[stub] = evenly([stub.behind(stub.length), stub.behind(-run)])
        laid.append((paths[stub], stub.strength))

    corners = [corner for arms in combinations(lone, 2) if (corner := _corner(around, *arms))]
    for _, arms, runs in sorted(corners, key=lambda corner: corner.cost):
        if all(arm not in paths and run <= free_run(arm) + 2 for arm, run in zip(arms, runs, strict=True)):
            for arm, run in zip(arms, runs, strict=True):
                lay(arm, run)
    for stub, ray in rays.items():
        if stub not in paths and _is_leading(around, stub) and HALO < (run := free_run(stub)) <= _max_run(around, stub):
            leaves_photo = not under(around.known, stub.behind(-len(ray) - 1))
            if run < len(ray) or leaves_photo:
                lay(stub, run)
    return paths


def _is_leading(around: Surroundings, stub: Stub) -> bool:
    return stub.evidence >= MIN_LEADING_EVIDENCE * around.reach


def _max_run(around: Surroundings, stub: Stub) -> float:
    return stub.evidence * (LONG_RUN_PER_EVIDENCE if stub.length >= LONG_FRACTION * around.reach else RUN_PER_EVIDENCE)


def _ray(around: Surroundings, stub: Stub) -> Array:
    """The stub's straight continuation, one point per pixel, to where it leaves the hole."""
    points: Array = stub.tip + np.arange(sum(around.hole.shape))[:, None] * stub.heading
    return points[: 2 + (~under(around.hole, points[2:])).argmax()]


def _corner(around: Surroundings, first: Stub, second: Stub) -> _Corner | None:
    """The corner where two stubs would meet, if it lies ahead of both and they have a side's colour in common."""
    sine = cross(first.heading, second.heading)
    if abs(sine) < np.sin(MIN_CORNER_ANGLE) or not (_is_leading(around, first) or _is_leading(around, second)):
        return None
    runs = cross(second.tip - first.tip, np.array([second.heading, first.heading])) / sine
    step = max(np.linalg.norm(stub.sides[0] - stub.sides[1]) for stub in (first, second)) + 1
    unlike = np.linalg.norm(first.sides - second.sides[::-1], axis=1) / step
    same_polarity = first.contrast @ second.contrast < 0
    if runs.min() < 0 or unlike.min() > MAX_SIDE_DIFFERENCE / (1 if same_polarity else 2):
        return None
    return _Corner(float((1 + unlike.mean()) / min(first.strength, second.strength) ** 0.5), (first, second), runs)
