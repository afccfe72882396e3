"""What a method is given."""

from dataclasses import dataclass

from reknit.basics.progress import Reporter
from reknit.guides.offsets import OffsetHints
from reknit.patches.layer import Layer


@dataclass(frozen=True)
class Problem:
    """One window of the photo, the hints that bear on it, the seed, and where to report."""

    layer: Layer
    hints: OffsetHints
    seed: int
    report: Reporter
