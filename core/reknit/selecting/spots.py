"""The result that the detectors of sensor dust and of specks on scans have in common."""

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


def sensitivity_for(snr: float, min_snr: float, usual_snr: float) -> float:
    """The sensitivity needed for a signal-to-noise ratio: 1 at `min_snr` and 0.5 at `usual_snr`, on a log scale."""
    return max(1 - math.log(snr / min_snr, usual_snr / min_snr) / 2, 0.0)
