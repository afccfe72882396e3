"""What every guide can do, so that the rest of Reknit loops over guides and knows none by name."""

from abc import ABC, abstractmethod
from typing import Any, Self

from reknit.basics.geometry import Box
from reknit.guides.store import Store


class Guide(ABC):
    """One kind of thing that a user tells a removal. It is immutable, and empty when made with no arguments.

    All points are (row, column) of the photo.
    """

    @abstractmethod
    def __bool__(self) -> bool:
        """Whether it says anything."""

    @abstractmethod
    def moved(self, rows: int, columns: int) -> Self:
        """The same guide on a photo whose content has moved by that much."""

    def within(self, box: Box) -> Self:
        """The part that bears on a window of the photo."""
        return self

    def needs(self, hole: Box) -> Box:
        """The part of the photo that must be at hand to obey this guide in that hole."""
        return hole

    @abstractmethod
    def to_json(self, store: Store) -> Any:
        """Plain data for a project file."""

    @classmethod
    @abstractmethod
    def from_json(cls, data: Any, store: Store) -> Self:
        """The reverse of `to_json`. It trusts nothing, and raises ValueError, KeyError or TypeError on anything odd."""
