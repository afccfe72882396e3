"""What every guide can do, and the one value that carries all of them from a plan to a method."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from dataclasses import asdict, dataclass, field
from typing import Any, ClassVar, NamedTuple, Self, TypeVar, cast

from reknit.basics.arrays import Array
from reknit.basics.geometry import Box
from reknit.guides.points import Path
from reknit.guides.store import Store


class Declined(NamedTuple):
    """The `notice` that one guide was not followed, and the `trace` of that guide, by which to mark it."""

    notice: str
    trace: Path


Notices = set[str | Declined]


class Guide(ABC):
    """One kind of thing that a user tells a removal. It is immutable, and empty when made with no arguments.

    All points are (row, column) of the photo. The rest of Reknit loops over guides through these methods.
    """

    @property
    @abstractmethod
    def name(self) -> str:
        """What a notice calls one of its `parts`, such as "arrow"."""

    @property
    def plural(self) -> str:
        """The plural of its `name`."""
        return self.name + ("es" if self.name.endswith("ch") else "s")

    @abstractmethod
    def __bool__(self) -> bool:
        """Whether it says anything."""

    @abstractmethod
    def moved(self, rows: int, columns: int) -> Self:
        """The same guide on a photo whose content has moved by that much."""

    @abstractmethod
    def wrapped(self, column: float, width: int) -> Self:
        """The same guide on a panorama that repeats every `width` columns, at its repeat nearest to `column`."""

    def within(self, box: Box) -> Self:
        """The part that bears on a window of the photo."""
        return self

    def parts(self) -> Iterator[Self]:
        """The things in it that are followed or declined one by one, such as single arrows."""
        yield self

    def target(self) -> Array | None:
        """For one of the `parts`: N×2 points, of which one must lie in the hole. None if it may lie anywhere."""
        return None

    def trace(self) -> Path:
        """For one of the `parts`: the points that it is drawn through, if it is drawn."""
        return ()

    def declined(self, notice: str) -> Declined:
        """For one of the `parts`: a notice that is about it."""
        return Declined(notice, tuple((float(row), float(column)) for row, column in self.trace()))

    def not_followed(self, reason: str) -> Declined:
        """For one of the `parts`: the notice that it was not followed."""
        return self.declined(
            f"{'an' if self.name[0] in 'aeiou' else 'a'} {self.name} was not followed, because {reason}"
        )

    def source_box(self, piece: Box) -> Box:
        """What a method must be able to copy from, to fill that piece of the hole. It widens the piece's window."""
        return piece

    def needs(self, hole: Box) -> Box:
        """What the editor's excerpt of the photo must hold: at least the `source_box`, and all that is read."""
        return hole


SAVED_KINDS: dict[str, type["SavedGuide"]] = {}


class SavedGuide(Guide):
    """A guide that a plan can hold. A subclass sets `KEY`, its name in project files.

    It is registered when its module is imported, which `methods/guides.py` does for every guide of `Guides`.
    """

    KEY: ClassVar[str]

    def __init_subclass__(cls) -> None:
        if "KEY" in vars(cls):
            SAVED_KINDS[cls.KEY] = cls

    def to_json(self, store: Store) -> Any:
        """Plain data for a project file."""
        return asdict(cast(Any, self))

    @classmethod
    @abstractmethod
    def from_json(cls, data: Any, store: Store) -> Self:
        """The reverse of `to_json`. Raises ValueError, KeyError or TypeError if the data is damaged."""


Kind = TypeVar("Kind", bound=Guide)


@dataclass(frozen=True)
class GuideSet:
    """At most one guide of each kind. `guides[Planes]` gives that of a kind, which is empty if there is none."""

    _by_kind: Mapping[type[Guide], Guide] = field(default_factory=dict)

    def __getitem__(self, kind: type[Kind]) -> Kind:
        return cast(Kind, self._by_kind.get(kind) or kind())

    def __iter__(self) -> Iterator[Guide]:
        return iter(self._by_kind.values())

    def __bool__(self) -> bool:
        return bool(self._by_kind)

    def replacing(self, *guides: Guide) -> "GuideSet":
        """A copy in which each of these takes the place of the guide of its kind. An empty one removes it."""
        merged = {type(guide): guide for guide in (*self, *guides)}
        return GuideSet({kind: guide for kind, guide in merged.items() if guide})

    def without(self, *kinds: type[Guide]) -> "GuideSet":
        """A copy that lacks those kinds."""
        return self.replacing(*(kind() for kind in kinds))

    def only(self, *kinds: type[Guide]) -> "GuideSet":
        """A copy that has no other kinds."""
        return GuideSet().replacing(*(self[kind] for kind in kinds))

    def mapped(self, change: Callable[[Guide], Guide]) -> "GuideSet":
        """A copy with the same change made to every guide."""
        return self.replacing(*map(change, self))

    def parts(self) -> list[Guide]:
        """The `parts` of all the guides."""
        return [part for guide in self for part in guide.parts()]


NO_GUIDES = GuideSet()
