"""The guides that are painted on the photo: the sampling area, what is kept, and the user's own segmentation."""

from dataclasses import dataclass, field
from enum import IntEnum
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from reknit.basics.area import Area
from reknit.basics.arrays import Array, Mask
from reknit.basics.geometry import Box
from reknit.guides.guide import SavedGuide
from reknit.guides.store import Store


@dataclass(frozen=True)
class AreaGuide(SavedGuide):
    """A guide that gives a value of `DTYPE` to some pixels. A subclass only adds its names and its meaning."""

    DTYPE: ClassVar[type[np.generic]] = np.bool_

    area: Area = field(default_factory=Area)

    def __post_init__(self) -> None:
        if not self.area:
            object.__setattr__(self, "area", Area(dtype=self.DTYPE))

    def __bool__(self) -> bool:
        return bool(self.area)

    def moved(self, rows: int, columns: int) -> Self:
        return type(self)(self.area.moved(rows, columns))

    def wrapped(self, column: float, width: int) -> Self:
        return type(self)(self.area.repeated(width))

    def to_json(self, store: Store) -> Any:
        return store.put_area(self.area)

    @classmethod
    def from_json(cls, data: Any, store: Store) -> Self:
        return cls(store.get_area(data, cls.DTYPE))


class Mark(IntEnum):
    """What the sampling brush leaves on a pixel. Once any pixel is marked ALLOW, only those may be copied."""

    NONE = 0
    ALLOW = 1
    FORBID = 2


class Sampling(AreaGuide):
    """Where a fill may copy from, and where it may not, as the `Mark` of each pixel."""

    KEY, DTYPE, name = "sampling", np.uint8, "sampling area"

    @cached_property
    def _allows(self) -> bool:
        return any((tile == np.uint8(Mark.ALLOW)).any() for tile in self.area.tiles.values())

    def allowed(self, box: Box) -> Mask:
        """What may be copied within a box of the photo."""
        allowed: Mask = self.area.over(box) == np.uint8(Mark.ALLOW if self._allows else Mark.NONE)
        return allowed

    def needs(self, hole: Box) -> Box:
        return hole | self.area.box if self._allows else hole


class Avoided(Sampling):
    """What earlier tries copied. Try Again keeps away from it, so that the new try differs."""

    KEY = "avoided"


class Keep(AreaGuide):
    """What stands in front of the hole or beside it. A fill treats those pixels as unknown, and leaves them alone."""

    KEY, name = "keep", "kept area"


class SoftEdge(AreaGuide):
    """What a matte shows to be hair or blur of something kept, beyond its mask. It is made for one fill, and not saved.

    Outside the hole, a fill treats it as kept. Inside, it is filled, and the matte is laid over it afterwards.
    """

    name = "soft edge"


class Lightened(AreaGuide):
    """A shadow in the hole that is lightened and not filled. Only the editor has it, as it reads under the hole."""

    KEY, name = "lightened", "lightened shadow"

    def target(self) -> Array:
        return self.area.points()


class Labels(AreaGuide):
    """The user's own segmentation, in place of the automatic one. It holds each label plus one, as a label may be 0."""

    KEY, DTYPE, name = "labels", np.int32, "label image"

    @classmethod
    def of(cls, labels: Array | None) -> "Labels":
        """From whole numbers over the photo, one for each region."""
        return cls() if labels is None else cls(Area.of(labels.astype(np.int32) + 1))

    def over(self, box: Box) -> Array | None:
        """The labels within a box of the photo, if there are any. They run on into a margin that was added later."""
        if not (own := self.area.box & box).area:
            return None
        margins = ((own.top - box.top, box.bottom - own.bottom), (own.left - box.left, box.right - own.right))
        return np.pad(self.area.over(own) - 1, margins, "edge")
