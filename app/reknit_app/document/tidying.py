"""The user's answers to what tidying has added to a hole, or offered."""

from collections.abc import Sequence
from dataclasses import replace
from functools import reduce
from operator import or_, sub

from reknit.basics.area import NO_AREA
from reknit.project.tidied import TidiedPart
from reknit.serving.tidying import with_additions
from reknit_app.document.document import Document


def choose(document: Document, parts: Sequence[TidiedPart], takes: bool) -> None:
    """Take some of the selected removal's tidied parts into its hole, or refuse them, as one step."""
    removal, area = document.removal, reduce(or_, (part.area for part in parts), NO_AREA)
    tidied = tuple(replace(part, is_settled=True) if part in parts else part for part in removal.tidied)
    added = removal.added | (area - removal.painted) if takes else removal.added - area
    refused = removal.refused - area if takes else removal.refused | area
    with document.step(f"{'Add' if takes else 'Refuse'} {parts[0].kind.title()}"):
        if added is removal.added:  # Declining an offer leaves the hole as it is, and needs no new fill.
            document.change(document.stack.replaced(replace(removal, tidied=tidied, refused=refused)))
        else:
            document.correct(tidied=tidied, added=added, refused=refused)


def ask_for(document: Document) -> None:
    """Tidy the selected hole, as one step, even if tidying is switched off or its additions were refused."""
    removal = document.removal
    erased = reduce(sub, (part.area for part in removal.tidied), removal.refused)
    with document.step("Tidy Hole"):
        document.correct(removal.wanting(tidying=True), added=NO_AREA, refused=erased, tidied=())


def refuse_all(document: Document) -> None:
    """Take all that tidying added out of the selected hole, for good."""
    removal = document.removal.wanting(tidying=False)
    tidied = tuple(replace(part, is_settled=True) for part in removal.tidied)
    with document.step("Refuse Tidying"):
        document.correct(removal, added=NO_AREA, refused=removal.refused | removal.added, tidied=tidied)


def start_again(document: Document) -> None:
    """Tidy the draft again after the tidying settings have changed. Finished removals stay as they are."""
    if (draft := document.stack.draft).painted:
        untidied = with_additions(draft, ()).wanting(tidying=document.tidies)
        document.amend(lambda each: each is draft, lambda _: untidied)
