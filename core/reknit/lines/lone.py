"""Continue the stubs that have no partner: to a corner, to another line, or to the photo's border.

One that meets nothing is left to the patches. It ends somewhere in the hole, and a wrong guess of where is a spike.
"""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from reknit.basics.arrays import Array
from reknit.basics.strokes import evenly
from reknit.lines.line import cross, distances
from reknit.lines.pairing import Pair
from reknit.lines.stubs import Stub, Surroundings
from reknit.patches.sampling import under

LEAST_EVIDENCE = 14.0
LEADING = 0.35  # the evidence, for each pixel of reach, to run on unaided; a corner needs it of one arm only
LEAST_STRENGTH = 2.0  # times the grain
MOST_STUBS = 12
HALO = 3.0  # pixels within which an edge beside a line is part of it
REACH = 1.5  # pixels for each unit of evidence: half of all edges in photos run on for about so long
LONG, LONG_REACH = 0.8, 3.0  # a stub seen over this share of the surroundings may be far longer, and runs further
LEAST_CORNER = np.radians(35)
SAME_SIDES = 0.6  # of their contrast: how much the colours beside the two arms of a corner may differ
BARRIER = 0.3  # of a stub's strength; a fainter line does not stop it


class _Corner(NamedTuple):
    """Two stubs, and how far each runs to meet the other."""

    cost: float
    arms: tuple[Stub, Stub]
    runs: Array


def continued(around: Surroundings, stubs: list[Stub], pairs: list[Pair], drawn: list[Array]) -> dict[Stub, Array]:
    """The dense path of each lone stub that is worth continuing, from its far end to where it stops."""
    laid = [(pair.path, pair.strength) for pair in pairs] + [(path, np.inf) for path in drawn]
    least = LEAST_STRENGTH * around.grain
    lone = [stub for stub in stubs if stub.evidence >= LEAST_EVIDENCE and stub.strength >= least]
    lone = [stub for stub in lone if not any(stub.runs_along(path, HALO) for path, _ in laid)]
    lone = sorted(lone, key=lambda stub: -stub.evidence * stub.strength)[:MOST_STUBS]
    rays = {stub: _ray(around, stub) for stub in lone}
    paths: dict[Stub, Array] = {}

    def free_run(stub: Stub) -> int:
        """How far it gets before it meets a line."""
        barriers = [path for path, strength in laid if strength >= BARRIER * stub.strength]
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
        if stub not in paths and _leads(around, stub) and HALO < (run := free_run(stub)) <= _reach(around, stub):
            leaves_photo = not under(around.known, stub.behind(-len(ray) - 1))
            if run < len(ray) or leaves_photo:
                lay(stub, run)
    return paths


def _leads(around: Surroundings, stub: Stub) -> bool:
    return stub.evidence >= LEADING * around.reach


def _reach(around: Surroundings, stub: Stub) -> float:
    return stub.evidence * (LONG_REACH if stub.length >= LONG * around.reach else REACH)


def _ray(around: Surroundings, stub: Stub) -> Array:
    """Its straight continuation, to where it leaves the hole."""
    points: Array = stub.tip + np.arange(sum(around.hole.shape))[:, None] * stub.heading
    return points[: 2 + (~under(around.hole, points[2:])).argmax()]


def _corner(around: Surroundings, first: Stub, second: Stub) -> _Corner | None:
    """The corner of two stubs, if they are near enough to it and have a side in common."""
    sine = cross(first.heading, second.heading)
    if abs(sine) < np.sin(LEAST_CORNER) or not (_leads(around, first) or _leads(around, second)):
        return None
    runs = cross(second.tip - first.tip, np.array([second.heading, first.heading])) / sine
    step = max(np.linalg.norm(stub.sides[0] - stub.sides[1]) for stub in (first, second)) + 1
    unlike = np.linalg.norm(first.sides - second.sides[::-1], axis=1) / step
    same_polarity = first.contrast @ second.contrast < 0
    if runs.min() < 0 or unlike.min() > SAME_SIDES / (1 if same_polarity else 2):
        return None
    if runs.sum() > 1.5 * (_reach(around, first) + _reach(around, second)):  # each arm bears the other out
        return None
    return _Corner(float((1 + unlike.mean()) / min(first.strength, second.strength) ** 0.5), (first, second), runs)
