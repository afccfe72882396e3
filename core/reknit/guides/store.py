"""Where a project keeps the arrays that are too large for its JSON."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from reknit.basics.area import Area
from reknit.basics.arrays import Array
from reknit.basics.geometry import Box


class Store(ABC):
    """Arrays by name. `photo` is the box of the whole photo, in which all that is read must lie."""

    photo: Box

    @abstractmethod
    def put(self, array: Array) -> str:
        """Keep an array, and give the name by which to get it."""

    @abstractmethod
    def get(self, name: str, shape: tuple[int, ...], dtype: np.dtype[Any]) -> Array:
        """The array of that name. Raises ValueError unless it has that shape and type."""

    def put_area(self, area: Area) -> Any:
        """Keep an area, and give the plain data by which to get it."""
        return {"box": list(area.box), "values": self.put(area.over(area.box))} if area else None

    def get_area(self, data: Any, dtype: type[np.generic] = np.bool_) -> Area:
        """The reverse of `put_area`."""
        if data is None:
            return Area(dtype=dtype)
        box = self.read_box(data["box"])
        return Area.of(self.get(data["values"], box.shape, np.dtype(dtype)), box)

    def read_box(self, data: Any) -> Box:
        """A box within the photo."""
        box = Box(*map(int, data))
        if box & self.photo != box or not box.area:
            raise ValueError(f"the box {data} is empty or lies outside the photo")
        return box
