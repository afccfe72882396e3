"""What `auto` tells the user about a fill."""

from dataclasses import dataclass

from reknit.basics.progress import Preview
from reknit.guides.planes import Plane
from reknit.guides.points import Path
from reknit.regions.structure import Structure


@dataclass(frozen=True, eq=False)
class AutoFindings:
    """What the fill really followed, apart from what was drawn. Points are (row, column) of the photo.

    lines:     the edges that it found and continued, in the form of `StructureEdits.lines`.
    planes:    the planes that it found and copied along.
    structure: the region labels that it kept to, if any.
    pattern:   whether it kept a repeating pattern in step.
    layout:    the small picture that its patches were pulled towards, if any. Its `hole` is where that had a say.
    sketch:    whether that layout was the user's sketch.
    """

    lines: tuple[Path, ...] = ()
    planes: tuple[Plane, ...] = ()
    structure: Structure | None = None
    pattern: bool = False
    layout: Preview | None = None
    sketch: bool = False
