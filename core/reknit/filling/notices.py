"""The one place that tells the user of guides which no step of a fill has read."""

from collections.abc import Callable, Iterator

from reknit.basics.arrays import Array, Mask
from reknit.basics.masks import under
from reknit.filling.window import Window
from reknit.guides.guide import Declined, Guide, GuideSet, Notices
from reknit.guides.planes import Planes
from reknit.guides.rasters import RegionMap
from reknit.methods import METHODS, Method


def stray_guides(guides: GuideSet, in_hole: Callable[[Array], Mask], in_window: Callable[[Guide], bool]) -> Notices:
    """A notice for each guide that misses the hole, or that lies in no piece's window."""
    notices: Notices = set()
    for part in guides.parts():
        if (target := part.target()) is not None and not in_hole(target).any():
            notices.add(part.not_followed("it misses the hole"))
        elif not in_window(part):
            notices.add(part.not_followed("it is far from the hole or runs off the photo"))
    return notices


def covered_guides(window: Window, rest: Mask) -> Notices:
    """A notice for each guide that has nothing left to steer, since the window's layers cover all but `rest`."""
    notices: Notices = set()
    origin = "another shot" if any(each.picture for each in window.layers) else "one place"
    for part in window.guides.without(Planes, RegionMap).parts():  # Clones read those two themselves.
        target = part.target()
        points = None if target is None else target - window.box[:2]
        if not rest.any() if points is None else under(window.hole, points).any() and not under(rest, points).any():
            notices.add(part.not_followed(f"that part of the hole is copied from {origin}"))
    return notices


def unread_by(method: Method, guides: GuideSet) -> Iterator[Declined]:
    """A notice for each guide that the method does not read, which names the methods that do."""
    for part in guides.without(*method.options.READS).parts():
        readers = " or ".join(name for name, each in METHODS.items() if type(part) in each.options.READS)
        yield part.declined(
            f"the method {method.name} does not use {part.plural}" + f"; choose {readers}" * bool(readers)
        )
