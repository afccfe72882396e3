"""Where a project keeps the arrays that are too large for its JSON."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from reknit.basics.area import Area
from reknit.basics.arrays import Array
from reknit.basics.geometry import Box

Value = TypeVar("Value")


class Store(ABC):
    """Areas and other arrays, kept apart from the plain data that names them."""

    @abstractmethod
    def put_area(self, area: Area) -> Any:
        """Keep an area, and give the plain data by which to get it."""

    @abstractmethod
    def get_area(self, data: Any, dtype: type[np.generic] = np.bool_) -> Area:
        """The reverse of `put_area`."""

    @abstractmethod
    def put(self, array: Array) -> str:
        """Keep an array, and give the name by which to get it."""

    @abstractmethod
    def get(self, name: str, shape: tuple[int, ...], dtype: np.dtype[Any]) -> Array:
        """The array of that name. Raises ValueError unless it has that shape and type."""

    @abstractmethod
    def once(self, unpack: Callable[..., Value], *arguments: object) -> Value:
        """What `unpack` gives for these arguments. All who ask for the same thing share one value."""

    @abstractmethod
    def read_box(self, data: Any) -> Box:
        """A box within the photo."""
