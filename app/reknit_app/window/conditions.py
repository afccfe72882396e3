"""When a command is enabled. The table of commands names one of these for each."""

from collections.abc import Callable
from typing import NamedTuple

from reknit.stages import Connection, Status
from reknit_app.document.document import Document


class Situation(NamedTuple):
    """The state that conditions test. `connection` is the one that is selected in the Structure panel."""

    document: Document
    is_comparing: bool
    connection: Connection | None
    has_dust: bool
    has_people: bool
    has_people_going: bool
    has_batches: bool = False


Condition = Callable[[Situation], object]


def always(_now: Situation) -> bool:
    """The command is enabled even when no photo is open."""
    return True


def viewing(now: Situation) -> bool:
    """A photo is shown, in the editor or the compare view."""
    return now.document.is_open


def comparing(now: Situation) -> bool:
    """The compare view is shown."""
    return now.is_comparing


def editing(now: Situation) -> bool:
    """A photo is shown in the editor."""
    return now.document.is_open and not now.is_comparing


def editing_with(wanted: Callable[[Document], object]) -> Condition:
    """A condition that holds while a photo is in the editor and `wanted(document)` is true."""
    return lambda now: editing(now) and wanted(now.document)


def connection_is_not(status: Status) -> Condition:
    """A connection is selected, and has another status than that."""
    return lambda now: editing(now) and now.connection and now.connection.status != status


def dust_is_ringed(now: Situation) -> bool:
    """There are spots to fill."""
    return editing(now) and now.has_dust


def people_are_outlined(now: Situation) -> bool:
    """Find People has found someone."""
    return editing(now) and now.has_people


def people_are_marked(now: Situation) -> bool:
    """There are people to remove."""
    return editing(now) and now.has_people_going


hole_selected = editing_with(lambda document: document.has_hole)
fill_selected = editing_with(lambda document: document.removal.fill)
any_removal = editing_with(lambda document: document.stack.removals)
