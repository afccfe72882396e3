"""Where a fill may copy from, and where it may not."""

from dataclasses import dataclass, field
from enum import IntEnum
from functools import cached_property
from typing import Any

import numpy as np

from reknit.basics.area import NO_BYTES, Area
from reknit.basics.arrays import Mask
from reknit.basics.geometry import Box
from reknit.guides.guide import Guide
from reknit.guides.store import Store


class Mark(IntEnum):
    """What the sampling brush leaves on a pixel. Once any pixel is marked ALLOW, only those may be copied."""

    NONE = 0
    ALLOW = 1
    FORBID = 2


@dataclass(frozen=True)
class Sampling(Guide):
    """The `Mark` of each pixel."""

    marks: Area = field(default_factory=lambda: NO_BYTES)

    def __bool__(self) -> bool:
        return bool(self.marks)

    @cached_property
    def _allows(self) -> bool:
        return any((tile == np.uint8(Mark.ALLOW)).any() for tile in self.marks.tiles.values())

    def allowed(self, box: Box) -> Mask:
        """What may be copied within a box of the photo."""
        allowed: Mask = self.marks.over(box) == np.uint8(Mark.ALLOW if self._allows else Mark.NONE)
        return allowed

    def needs(self, hole: Box) -> Box:
        return hole | self.marks.box if self._allows else hole

    def moved(self, rows: int, columns: int) -> "Sampling":
        return Sampling(self.marks.moved(rows, columns))

    def to_json(self, store: Store) -> Any:
        return store.put_area(self.marks)

    @classmethod
    def from_json(cls, data: Any, store: Store) -> "Sampling":
        return cls(store.get_area(data, np.uint8))
