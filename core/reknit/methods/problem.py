"""What a method is given."""

from dataclasses import dataclass, field

from reknit.basics.progress import Reporter
from reknit.guides.offsets import OffsetHints
from reknit.methods.guides import Guides
from reknit.patches.level import Level


@dataclass(frozen=True)
class Problem:
    """One window of the photo, the guides that bear on it, the seed, and where to report.

    A method adds to `notices` what the user should know, such as why a guide was not obeyed. The guides keep the
    photo's coordinates. Their sampling area and structure are already in `level`, and `hints` are their offsets that
    lie in this window.
    """

    level: Level
    hints: OffsetHints
    seed: int
    report: Reporter
    guides: Guides = field(default_factory=Guides)
    notices: set[str] = field(default_factory=set)
