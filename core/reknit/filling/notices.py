"""The one place that tells the user of guides which no step of a fill has read."""

from collections.abc import Callable, Iterator

from reknit.basics.arrays import Array, Mask
from reknit.guides.guide import Guide, GuideSet
from reknit.methods import METHODS, Method


def stray_guides(guides: GuideSet, in_hole: Callable[[Array], Mask], in_window: Callable[[Guide], bool]) -> set[str]:
    """A notice for each guide that misses the hole, or that lies in no piece's window."""
    notices = set()
    for part in guides.parts():
        if (target := part.target()) is not None and not in_hole(target).any():
            notices.add(f"one {part.name} was not followed, because it misses the hole")
        elif not in_window(part):
            notices.add(f"one {part.name} was not followed, because it is far from the hole or runs off the photo")
    return notices


def unread_by(method: Method, guides: GuideSet) -> Iterator[str]:
    """A notice for each guide that the method does not read, which names the methods that do."""
    for part in guides.without(*method.options.READS).parts():
        readers = " or ".join(name for name, each in METHODS.items() if type(part) in each.options.READS)
        yield f"the method {method.name} does not use {part.name}s" + (f"; choose {readers}" if readers else "")


def unread_because(reason: str, guides: GuideSet) -> Iterator[str]:
    """A notice for each guide that is passed over since no method runs."""
    return (f"{part.name}s are not used, because {reason}" for part in guides.parts())
