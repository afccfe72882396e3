"""The user's sketch: a rough fill of the hole, which is rebuilt from the photo's own pixels."""

from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from reknit.basics.area import NOWHERE
from reknit.basics.arrays import Array, Bytes, Floats
from reknit.basics.geometry import Box, Frame
from reknit.guides.guide import SavedGuide
from reknit.guides.store import Store


@dataclass(frozen=True, eq=False)
class Sketch(SavedGuide):
    """H×W×1 or H×W×3 `colours` in the photo's units, and their `opacity`, on `frame`. `fitted_sketch` makes one.

    shows_the_thing: whether it was the same as the photo inside the hole too.
    digest:          that of the array which a program gave. Two crops of one array count as the same sketch.
    period:          the width of a panorama, on which it repeats; otherwise 0.
    """

    KEY, name = "sketch", "sketch"

    frame: Frame = field(default_factory=lambda: Frame(NOWHERE))
    colours: Floats = field(default_factory=lambda: np.zeros((0, 0, 3), np.float32), repr=False)
    opacity: Bytes = field(default_factory=lambda: np.zeros((0, 0), np.uint8), repr=False)
    shows_the_thing: bool = False
    digest: bytes = b""
    period: int = 0

    def __bool__(self) -> bool:
        return bool(self.opacity.size)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Sketch):
            return False
        if self.digest and other.digest:
            return self.digest == other.digest
        pairs = (self.colours, other.colours), (self.opacity, other.opacity)
        return self.frame == other.frame and all(own is its or np.array_equal(own, its) for own, its in pairs)

    @property
    def frames(self) -> list[Frame]:
        """Everywhere that it lies: on a panorama, also a turn to each side."""
        return [self.frame.moved(0, shift) for shift in sorted({-self.period, 0, self.period})]

    def moved(self, rows: int, columns: int) -> Self:
        return replace(self, frame=self.frame.moved(rows, columns))

    def wrapped(self, column: float, width: int) -> Self:
        return replace(self, period=width)

    def within(self, box: Box) -> Self:
        return self if any((frame.box & box).area for frame in self.frames) else type(self)()

    def target(self) -> Array:
        cells = np.argwhere(self.opacity)
        return np.concatenate([frame.to_photo(cells) for frame in self.frames])

    def to_json(self, store: Store) -> Any:
        return {
            "box": list(self.frame.box),
            "scale": self.frame.scale,
            "channels": self.colours.shape[2],
            "colours": store.put(self.colours),
            "opacity": store.put(self.opacity),
            "shows_the_thing": self.shows_the_thing,
        }

    @classmethod
    def from_json(cls, data: Any, store: Store) -> Self:
        frame, channels = Frame(store.read_box(data["box"]), int(data["scale"])), int(data["channels"])
        if not 1 <= frame.scale < 1 << 24 or channels not in (1, 3):
            raise ValueError(f"the sketch has the scale {frame.scale} and {channels} channels")
        colours = store.once(store.get, data["colours"], (*frame.shape, channels), np.dtype(np.float32))
        opacity = store.once(store.get, data["opacity"], frame.shape, np.dtype(np.uint8))
        if not np.isfinite(colours).all():
            raise ValueError("the sketch has colours that are not numbers")
        return cls(frame, colours, opacity, bool(data["shows_the_thing"]))
