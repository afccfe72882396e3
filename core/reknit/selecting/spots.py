"""What the finders of dust answer with."""

from dataclasses import dataclass

import numpy as np

from reknit.basics.arrays import Array, Mask
from reknit.basics.geometry import Box


@dataclass(frozen=True, eq=False)
class Spot:
    """A mark that may be dust. `mask` has the shape of `box`; it is found at `least_sensitivity` and above."""

    box: Box
    mask: Mask
    least_sensitivity: float


def sensitivity_for(clarity: Array, faintest: float, usual: float) -> Array:
    """The least sensitivity that finds a mark: 1 at the clarity `faintest`, 0.5 at `usual`, and so on by ratios."""
    steps = np.log(np.maximum(clarity, 1e-6) / faintest) / np.log(usual / faintest)
    least: Array = np.maximum(1 - steps / 2, 0)
    return least
