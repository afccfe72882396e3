"""Reknit fills a hole in a photo from the rest of the picture.

The names below, and those in the `__all__` of `reknit.stages`, `reknit.files` and `reknit.measures`, are the
public surface. Everything else may change in any release.

Each name loads on first use, so that `reknit --version` need not wait a second for Numba and SciPy.
"""

from importlib import import_module
from typing import TYPE_CHECKING

__all__ = [
    "METHODS",
    "AutoFindings",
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

_NAMES_IN = {
    "basics.errors": ("Cancelled", "ReknitError"),
    "basics.geometry": ("Box", "Frame"),
    "basics.options": ("Options",),
    "basics.progress": ("Preview", "Progress"),
    "filling.completion": ("complete",),
    "methods.guides": ("Guides",),
    "filling.result": ("Piece", "Result"),
    "guides.offsets": ("OffsetArrow", "OffsetHints", "OffsetStroke"),
    "guides.planes": ("Plane", "Planes"),
    "methods": ("METHODS",),
    "methods.auto": ("AutoFindings", "AutoOptions"),
    "methods.offsets": ("OffsetFindings", "OffsetOptions"),
    "methods.priority": ("CriminisiOptions", "PriorityFindings", "PriorityOptions"),
    "methods.structure": ("StructureFindings", "StructureOptions"),
    "methods.transform": ("TransformFindings", "TransformOptions"),
    "selecting.dust": ("find_spots",),
    "selecting.tidying": ("tidy_hole",),
}
_ENTRANCES = ("files", "measures", "stages")

if TYPE_CHECKING:
    from reknit.basics.errors import Cancelled, ReknitError
    from reknit.basics.geometry import Box, Frame
    from reknit.basics.options import Options
    from reknit.basics.progress import Preview, Progress
    from reknit.filling.completion import complete
    from reknit.filling.result import Piece, Result
    from reknit.guides.offsets import OffsetArrow, OffsetHints, OffsetStroke
    from reknit.guides.planes import Plane, Planes
    from reknit.methods import METHODS
    from reknit.methods.auto import AutoFindings, AutoOptions
    from reknit.methods.guides import Guides
    from reknit.methods.offsets import OffsetFindings, OffsetOptions
    from reknit.methods.priority import CriminisiOptions, PriorityFindings, PriorityOptions
    from reknit.methods.structure import StructureFindings, StructureOptions
    from reknit.methods.transform import TransformFindings, TransformOptions
    from reknit.selecting.dust import find_spots
    from reknit.selecting.tidying import tidy_hole

    __version__: str
else:  # hidden from type checkers, which would otherwise accept any name

    def __getattr__(name: str) -> object:
        if name == "__version__":
            value = import_module("importlib.metadata").version("reknit")
        elif name in _ENTRANCES:
            value = import_module(f"reknit.{name}")
        elif home := next((module for module, names in _NAMES_IN.items() if name in names), None):
            value = getattr(import_module(f"reknit.{home}"), name)
        else:
            raise AttributeError(f"module 'reknit' has no attribute {name!r}")
        globals()[name] = value
        return value

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__, *_ENTRANCES, "__version__"})
