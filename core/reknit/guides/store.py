"""Where a project keeps the arrays that are too large for its JSON."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from reknit.basics.area import Area


class Store(ABC):
    """Areas, kept apart from the plain data that names them."""

    @abstractmethod
    def put_area(self, area: Area) -> Any:
        """Keep an area, and give the plain data by which to get it."""

    @abstractmethod
    def get_area(self, data: Any, dtype: type[np.generic] = np.bool_) -> Area:
        """The reverse of `put_area`."""
