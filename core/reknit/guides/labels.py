"""The user's own segmentation, which takes the place of the automatic one."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from reknit.basics.area import Area
from reknit.basics.arrays import Array
from reknit.basics.geometry import Box
from reknit.guides.guide import Guide
from reknit.guides.store import Store


@dataclass(frozen=True)
class Labels(Guide):
    """`regions` holds each pixel's label plus one, since a label may be 0."""

    regions: Area = field(default_factory=lambda: Area(dtype=np.int32))

    @classmethod
    def of(cls, labels: Array | None) -> "Labels":
        """From whole numbers over the photo, one for each region."""
        return cls() if labels is None else cls(Area.of(labels.astype(np.int32) + 1))

    def __bool__(self) -> bool:
        return bool(self.regions)

    def over(self, box: Box) -> Array | None:
        """The labels within a box of the photo, if there are any. They run on into a margin that was added later."""
        if not (own := self.regions.box & box).area:
            return None
        margins = ((own.top - box.top, box.bottom - own.bottom), (own.left - box.left, box.right - own.right))
        return np.pad(self.regions.over(own) - 1, margins, "edge")

    def moved(self, rows: int, columns: int) -> "Labels":
        return Labels(self.regions.moved(rows, columns))

    def to_json(self, store: Store) -> Any:
        return store.put_area(self.regions)

    @classmethod
    def from_json(cls, data: Any, store: Store) -> "Labels":
        return cls(store.get_area(data, np.int32))
