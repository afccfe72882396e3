"""The guides as `complete` takes them."""

from dataclasses import dataclass, field

from reknit.basics.arrays import Array
from reknit.basics.checks import checked_plane
from reknit.basics.errors import ReknitError
from reknit.basics.geometry import Box, Frame
from reknit.guides.offsets import OffsetHints
from reknit.guides.planes import Planes
from reknit.guides.structure import StructureEdits
from reknit.regions.layout import Structure


@dataclass(frozen=True, eq=False, kw_only=True)
class Guides:
    """What a user can tell any method besides the hole.

    sampling:  H×W, true where pixels may be copied from. None allows all that is known.
    structure: a `Structure`, or H×W integer labels. A hole pixel is copied from a known pixel of its own label.
               It is left free if its label is 0, or if nothing near the hole with that label may be copied.
    offsets:   strokes, arrows and disabled peaks.
    planes:    surfaces in perspective, for `auto` and for arrows.
    edits:     for `auto`: its `lines` are followed, and its `removed_lines` drop those that `auto` would find.
    """

    sampling: Array | None = None
    structure: Structure | Array | None = None
    offsets: OffsetHints = field(default_factory=OffsetHints)
    planes: Planes = field(default_factory=Planes)
    edits: StructureEdits = field(default_factory=StructureEdits)


def checked_structure(structure: Structure | Array | None, image: Array) -> Structure | None:
    """Labels or a `Structure` as a `Structure` that fits the photo, or a refusal."""
    if structure is None:
        return None
    if not isinstance(structure, Structure):
        structure = Structure(Frame(Box.of(image.shape)), checked_plane(structure, image, "the structure"))
    labels = structure.labels
    if labels.shape != structure.frame.shape:
        raise ReknitError(
            f"the structure's labels have shape {labels.shape}, but its frame has {structure.frame.shape}"
        )
    if labels.dtype.kind not in "ui" or labels.min() < 0 or labels.max() >= 1 << 24:
        raise ReknitError("the structure's labels must be whole numbers from 0 to 16,777,215")
    return structure
