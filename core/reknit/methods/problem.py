"""What a method is given."""

from dataclasses import dataclass

from reknit.basics.progress import Reporter
from reknit.guides.offsets import OffsetHints
from reknit.patches.level import Level


@dataclass(frozen=True)
class Problem:
    """One window of the photo, the hints that bear on it, the seed, and where to report."""

    level: Level
    hints: OffsetHints
    seed: int
    report: Reporter
