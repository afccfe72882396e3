"""What a removal remembers of the separate areas that tidying found."""

from dataclasses import dataclass, replace
from typing import Any

from reknit.basics.area import Area
from reknit.guides.store import Store
from reknit.selecting.tidying import Kind


@dataclass(frozen=True, eq=False)
class TidiedPart:
    """One area that tidying added to a hole, or offered. It is taken as far as it lies in its removal's `added`.

    is_settled: whether the user has accepted or refused it, so that tidying the hole again must leave it as it is.
    """

    kind: Kind
    area: Area
    is_settled: bool = False

    def moved(self, rows: int, columns: int) -> "TidiedPart":
        """The same area on a photo whose content has moved by that much."""
        return replace(self, area=self.area.moved(rows, columns))

    def to_json(self, store: Store) -> dict[str, Any]:
        """Plain data for a project file."""
        return {"kind": self.kind.value, "area": store.put_area(self.area), "settled": self.is_settled}

    @classmethod
    def from_json(cls, data: Any, store: Store) -> "TidiedPart":
        """The reverse of `to_json`. Raises ValueError, KeyError or TypeError if the data is damaged."""
        if not (area := store.get_area(data["area"])):
            raise ValueError("an area that tidying found is empty")
        return cls(Kind(data["kind"]), area, bool(data["settled"]))
