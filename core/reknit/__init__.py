"""Reknit fills a hole in a photo from the rest of the picture.

The names below, and those in the `__all__` of `reknit.stages`, `reknit.files` and `reknit.measures`, are the
public surface. Everything else may change in any release.
"""

from importlib.metadata import version

from reknit.basics.errors import Cancelled, ReknitError
from reknit.basics.geometry import Box, Frame
from reknit.basics.options import Options
from reknit.basics.progress import Preview, Progress
from reknit.filling.completion import complete
from reknit.filling.guides import Guides
from reknit.filling.result import Piece, Result
from reknit.guides.offsets import OffsetArrow, OffsetHints, OffsetStroke
from reknit.guides.planes import Plane, Planes
from reknit.methods import METHODS
from reknit.methods.auto import AutoOptions
from reknit.methods.offsets import OffsetFindings, OffsetOptions
from reknit.methods.priority import CriminisiOptions, PriorityFindings, PriorityOptions
from reknit.methods.structure import StructureFindings, StructureOptions
from reknit.methods.transform import TransformFindings, TransformOptions
from reknit.selecting.dust import find_spots
from reknit.selecting.tidying import tidy_hole

__version__ = version("reknit")

__all__ = [
    "METHODS",
    "AutoOptions",
    "Box",
    "Cancelled",
    "CriminisiOptions",
    "Frame",
    "Guides",
    "OffsetArrow",
    "OffsetFindings",
    "OffsetHints",
    "OffsetOptions",
    "OffsetStroke",
    "Options",
    "Piece",
    "Plane",
    "Planes",
    "Preview",
    "PriorityFindings",
    "PriorityOptions",
    "Progress",
    "ReknitError",
    "Result",
    "StructureFindings",
    "StructureOptions",
    "TransformFindings",
    "TransformOptions",
    "complete",
    "find_spots",
    "tidy_hole",
]
