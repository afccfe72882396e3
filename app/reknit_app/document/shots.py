"""The edits of a project's other shots, and of how the selected removal uses them."""

from dataclasses import replace

from reknit.basics.geometry import Point
from reknit.guides.shots import ShotChoices
from reknit.project.removal import Request
from reknit.project.shots import OtherShot
from reknit_app.document import removals
from reknit_app.document.document import Document


def add(document: Document, shots: tuple[OtherShot, ...]) -> None:
    """Give the project these shots, which are its own and some more. The selected removal is filled again."""
    with document.step("Add Another Shot"):
        document.change(replace(document.stack, shots=shots))
        if (removal := document.removal).fill and removal.is_visible:
            # A mere correction would find nothing changed. A fill that takes minutes waits for Enter.
            document.correct(request=None if document.warning_for(removal) else Request())


def take_out(document: Document, number: int) -> None:
    """Take a shot out of the project. Fills that came from it keep their pixels until they are filled again."""
    shots = tuple(each for each in document.stack.shots if each.number != number)
    with document.step("Take Shot Out"):
        document.change(replace(document.stack, shots=shots))


def switch(document: Document, number: int, is_on: bool) -> None:
    """Let the selected removal use a shot, or not."""
    choices = document.plan.guides[ShotChoices].switched(number, is_on)
    removals.set_guides(document, "Switch Shot On" if is_on else "Switch Shot Off", choices)


def nudge(document: Document, number: int, by: Point, merges: bool = False) -> None:
    """Move a shot, for the selected removal, to so many rows and columns from where it was aligned."""
    choices = document.plan.guides[ShotChoices].nudged(number, by)
    removals.set_plan(document, "Nudge Shot", merges, guides=document.plan.guides.replacing(choices))
