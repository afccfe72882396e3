"""What each way of guessing hands to the gate: some colours for each pixel of the hole, and the evidence for them."""

from typing import NamedTuple

import numpy as np

from reknit.basics.arrays import Array, Floats, Mask

NOISE = 9.0  # squared grey levels; smaller differences are as good as none
TYPICAL, LOG_GAIN = 200.0, 0.4  # squared grey levels, and a factor; they only centre and scale the evidence


class Proposals(NamedTuple):
    """K guesses for each of the N `hole_points` of a level. Those that are not `valid` hold finite values."""

    colours: Floats  # N×K×3
    evidence: Floats  # N×K×E
    valid: Mask  # N×K

    @classmethod
    def of(cls, colours: Array, evidence: list[Array], valid: Mask) -> "Proposals":
        """Gather the evidence from maps that broadcast to N×K."""
        return cls(colours.astype(np.float32), stacked(evidence, valid.shape), valid)


def stacked(maps: list[Array], shape: tuple[int, ...]) -> Floats:
    """The maps, each broadcast to `shape`, along a last axis."""
    planes = np.empty((len(maps), *shape), np.float32)
    for plane, each in zip(planes, maps, strict=True):
        plane[:] = each
    return np.moveaxis(planes, 0, -1)


def squared(differences: Array) -> Array:
    """The mean square over the last axis."""
    squares: Array = np.einsum("...c,...c->...", differences, differences) / differences.shape[-1]
    return squares


def logged(squares: Array) -> Array:
    """Squared grey levels on a scale that suits the gate: about -1 for no difference, and 2 for the largest."""
    logs: Array = np.log((np.maximum(squares, 0) + NOISE) / TYPICAL) * LOG_GAIN
    return logs


def unlogged(logs: Array) -> Array:
    """The inverse of `logged`."""
    squares: Array = np.maximum(TYPICAL * np.exp(logs / LOG_GAIN) - NOISE, 0)
    return squares
