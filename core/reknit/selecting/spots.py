"""What the finders of dust answer with."""

import math
from dataclasses import dataclass

from reknit.basics.arrays import Mask
from reknit.basics.geometry import Box


@dataclass(frozen=True, eq=False)
class Spot:
    """A mark that may be dust. `mask` has the shape of `box`; it is found at `least_sensitivity` and above."""

    box: Box
    mask: Mask
    least_sensitivity: float


def sensitivity_for(clarity: float, faintest: float, usual: float) -> float:
    """The least sensitivity that finds a mark: 1 at the clarity `faintest`, 0.5 at `usual`, and so on by ratios."""
    return max(1 - math.log(clarity / faintest, usual / faintest) / 2, 0.0)
