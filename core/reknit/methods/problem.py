"""What a method is given."""

from dataclasses import dataclass, field

from reknit.basics.progress import Reporter
from reknit.guides.offsets import OffsetHints
from reknit.guides.planes import Planes
from reknit.guides.structure import StructureEdits
from reknit.patches.level import Level


@dataclass(frozen=True)
class Problem:
    """One window of the photo, the guides that bear on it, the seed, and where to report.

    A method adds to `notices` what the user should know, such as why a guide was not obeyed. The guides keep the
    photo's coordinates.
    """

    level: Level
    hints: OffsetHints
    seed: int
    report: Reporter
    planes: Planes = field(default_factory=Planes)
    edits: StructureEdits = field(default_factory=StructureEdits)
    notices: set[str] = field(default_factory=set)
