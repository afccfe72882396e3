"""Values on a few pixels of a photo, at a cost that follows their area and not the photo's."""

from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property, reduce
from itertools import product
from operator import or_

import numpy as np

from reknit.basics.arrays import Array
from reknit.basics.geometry import Box, Point, covering

TILE = 64
NOWHERE = Box(0, 0, 0, 0)

Place = tuple[int, int]


def _box_of(place: Place) -> Box:
    return Box(place[0] * TILE, place[1] * TILE, (place[0] + 1) * TILE, (place[1] + 1) * TILE)


def _box_around(places: Collection[Place]) -> Box:
    if not places:
        return NOWHERE
    rows, columns = zip(*places, strict=True)
    return _box_of((min(rows), min(columns))) | _box_of((max(rows), max(columns)))


def _places_in(box: Box) -> Iterator[Place]:
    tiles = covering(box, TILE) if box.area else NOWHERE
    return product(range(tiles.top, tiles.bottom), range(tiles.left, tiles.right))


@dataclass(frozen=True, eq=False)
class Area:
    """A mask, or a plane of whole numbers, that is false or zero nearly everywhere.

    It is immutable. A changed copy shares the tiles that did not change, so keeping both for undo costs little.
    """

    tiles: Mapping[Place, Array] = field(default_factory=dict, repr=False)
    dtype: type[np.generic] = np.bool_

    @classmethod
    def of(cls, values: Array, box: Box | None = None) -> "Area":
        """From an array that covers `box`, by default from the photo's corner."""
        tight = Box.around(values)
        place = tight.moved(box.top, box.left) if box else tight
        return cls(dtype=values.dtype.type).combined(place, values[tight.slices], lambda _, new: new)

    @cached_property
    def box(self) -> Box:
        """The least box that holds it all."""
        outer = covering(_box_around(self.tiles), TILE)
        rows, columns = (outer.top, outer.bottom - 1), (outer.left, outer.right - 1)
        outermost = (place for place in self.tiles if place[0] in rows or place[1] in columns)
        return reduce(or_, (Box.around(self.tiles[at]).moved(*_box_of(at)[:2]) for at in outermost), NOWHERE)

    @cached_property
    def count(self) -> int:
        """How many pixels it has."""
        return sum(int(np.count_nonzero(tile)) for tile in self.tiles.values())

    def over(self, box: Box) -> Array:
        """Its values as a new array that covers a box of the photo."""
        values: Array = np.zeros(box.shape, self.dtype)
        for place in self._present_in(box):
            top, left = place[0] * TILE - box.top, place[1] * TILE - box.left  # plain numbers: this runs for each dab
            part = values[max(top, 0) : top + TILE, max(left, 0) : left + TILE]
            part[:] = self.tiles[place][max(-top, 0) :, max(-left, 0) :][: part.shape[0], : part.shape[1]]
        return values

    def holds(self, point: Point) -> bool:
        """Whether the pixel nearest a point is one of its own."""
        row, column = round(point[0]), round(point[1])
        tile = self.tiles.get((row // TILE, column // TILE))
        return tile is not None and bool(tile[row % TILE, column % TILE])

    def combined(self, box: Box, values: Array, mix: Callable[[Array, Array], Array]) -> "Area":
        """A copy that has `mix(its own, values)` over the box; itself, if that changes nothing."""
        tiles, is_changed = dict(self.tiles), False
        for place in _places_in(box):
            own = _box_of(place)
            shared = own & box
            tile = tiles[place].copy() if place in tiles else np.zeros((TILE, TILE), self.dtype)
            part = tile[shared.inside(own).slices]
            mixed = mix(part, values[shared.inside(box).slices])
            if not np.array_equal(mixed, part):
                part[:], tiles[place], is_changed = mixed, tile, True
                if not tile.any():
                    del tiles[place]
        return Area(tiles, self.dtype) if is_changed else self

    def painted(self, box: Box, where: Array, value: int) -> "Area":
        """A copy that has `value` wherever a mask over `box` is true."""
        if not (value or self._present_in(box)):
            return self
        return self.combined(box, where, lambda own, chosen: np.where(chosen, np.array(value, self.dtype), own))

    def moved(self, rows: int, columns: int) -> "Area":
        """The same values, elsewhere."""
        return Area.of(self.over(self.box), self.box.moved(rows, columns)) if self and (rows or columns) else self

    def repeated(self, columns: int) -> "Area":
        """Itself with a copy that far to each side, as on a panorama."""
        return self | self.moved(0, columns) | self.moved(0, -columns)

    def points(self) -> Array:
        """N×2: its pixels."""
        return np.asarray(np.argwhere(self.over(self.box)) + self.box[:2])

    def changes_from(self, other: "Area") -> Box:
        """A box that holds every difference between two versions of an area."""
        places = () if self is other else self.tiles.keys() | other.tiles.keys()
        return _box_around([at for at in places if self.tiles.get(at) is not other.tiles.get(at)])

    def __or__(self, other: "Area") -> "Area":
        if not (self and other):
            return self or other
        shared = {place: self.tiles[place] | other.tiles[place] for place in self.tiles.keys() & other.tiles.keys()}
        return Area({**self.tiles, **other.tiles, **shared}, self.dtype)

    def __and__(self, other: "Area") -> "Area":
        """Its own values, only where the other has any."""
        shared = {at: self.tiles[at] * (other.tiles[at] != 0) for at in self.tiles.keys() & other.tiles.keys()}
        return Area({at: tile for at, tile in shared.items() if tile.any()}, self.dtype)

    def __sub__(self, other: "Area") -> "Area":
        """Its own values, except where the other has any; itself, if the two do not meet."""
        if not (shared := (self & other).tiles):
            return self
        left = {at: self.tiles[at] * (tile == 0) for at, tile in shared.items()}
        tiles = {at: tile for at, tile in {**self.tiles, **left}.items() if at not in left or tile.any()}
        return Area(tiles, self.dtype)

    def __bool__(self) -> bool:
        return bool(self.tiles)

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Area)
            and self.tiles.keys() == other.tiles.keys()
            and all(tile is other.tiles[at] or np.array_equal(tile, other.tiles[at]) for at, tile in self.tiles.items())
        )

    def _present_in(self, box: Box) -> list[Place]:
        tiles = covering(box, TILE) if box.area else NOWHERE
        if tiles.area < len(self.tiles):
            return [place for place in _places_in(box) if place in self.tiles]
        return [place for place in self.tiles if tiles.contains(place)]


NO_AREA = Area()
NO_BYTES = Area(dtype=np.uint8)
