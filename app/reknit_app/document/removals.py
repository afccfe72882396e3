"""The edits of a removal's plan, appearance and tries, and the requests for its fill."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial, reduce
from operator import or_
from typing import Any

from reknit.basics.area import NO_AREA, Area
from reknit.files import Plan
from reknit.guides.guide import Guide
from reknit.guides.offsets import OffsetHints
from reknit.project.fill import Fill
from reknit.project.removal import DRAFT, Removal, Request
from reknit.project.stack import Stack
from reknit.serving.steps import FILLING, Found, Step
from reknit_app.document.document import Document


def set_plan(document: Document, name: str, merges: bool = False, **fields: Any) -> None:
    """Replace some fields of the selected removal's plan, as one step."""
    if (plan := replace(document.plan, **fields)) != document.plan:
        with document.step(name, merges=merges):
            document.correct(plan=plan)


def set_guides(document: Document, name: str, *guides: Guide) -> None:
    """Replace some guides of the selected removal, as one step. An empty guide clears its kind."""
    set_plan(document, name, guides=document.plan.guides.replacing(*guides))


def set_edits(document: Document, name: str, **fields: Any) -> None:
    """Replace some fields of the selected removal's structure edits, as one step."""
    set_guides(document, name, replace(document.plan.edits, **fields))


def set_hints(document: Document, name: str, **fields: Any) -> None:
    """Replace some fields of the selected removal's offset hints, as one step."""
    set_guides(document, name, replace(document.plan.guides[OffsetHints], **fields))


def set_settings(document: Document, chosen: Plan) -> None:
    """Adopt a plan's method, options, wrapping and seed. They carry over to the next hole, even after an undo."""
    settings = {name: getattr(chosen, name) for name in ("method", "options", "wrap", "seed")}
    if document.selected != DRAFT:
        set_plan(document, "Change Settings", merges=True, **settings)
        del settings["seed"]
    if replace(document.stack.draft.plan, **settings) != document.stack.draft.plan:
        document.amend(
            lambda each: each.number == DRAFT,
            lambda each: replace(each, plan=replace(each.plan, **settings)),
            saves=document.project_path is not None,
        )


def set_look(document: Document, name: str, removal: Removal, merges: bool = False, **fields: Any) -> None:
    """Change how a removal is laid over the photo, which needs no new fill."""
    with document.step(name, merges=merges):
        document.change(document.stack.replaced(replace(removal, **fields)))


def set_visible(document: Document, removal: Removal, is_visible: bool) -> None:
    """Show a removal, or hide it. If it is one of several that are selected, they all follow it."""
    chosen = document.selection if removal in document.selection else [removal]
    changed = (replace(each, is_visible=is_visible) for each in chosen)
    with document.step(("Show Removal" if is_visible else "Hide Removal") + "s" * (len(chosen) > 1)):
        document.change(reduce(Stack.replaced, changed, document.stack))


def delete(document: Document) -> bool:
    """Delete the selected removals, or empty the draft.

    Returns True if one filled an added margin of the canvas, which has no original and so becomes a hole again.
    """
    chosen = document.selection
    stack = reduce(Stack.without, [each.number for each in chosen] or [DRAFT], document.stack)
    margin = reduce(or_, (stack.margin_in(each.hole) for each in chosen), Area())
    with document.step("Delete Removal" + "s" * (len(chosen) > 1) if chosen else "Clear Hole"):
        document.change(stack.with_margin(margin) if margin else stack, DRAFT)
    return bool(margin)


def choose_try(document: Document, fill: Fill) -> None:
    """Show another of the selected removal's tries."""
    if fill is not document.removal.fill:
        with document.step("Choose Try"):
            document.change(document.stack.replaced(document.removal.choosing(fill)))


def ask_for_fills(document: Document, name: str, removals: Sequence[Removal], is_new_try: bool = False) -> None:
    """Queue the removals for filling. The draft becomes a removal, and is selected."""
    stack, selected = document.stack, None
    for removal in removals:
        asked = replace(removal, is_visible=True).wanting(request=Request(is_new_try and removal.fill is not None))
        stack = _with(stack, asked)
        selected = stack.removals[-1].number if removal.number == DRAFT else selected
    with document.step(name, only_fills=True):
        document.change(stack, selected)


def most_covered(document: Document, stroke: Area, extent: Callable[[Removal], Area]) -> Removal | None:
    """The visible removal of whose `extent` a stroke covers most, if it touches any. Of equals, it is the topmost."""
    shown = (each for each in reversed(document.stack.numbered.values()) if each.is_visible)
    covered = {each: (stroke & extent(each)).count for each in shown}
    return max(filter(covered.get, covered), key=covered.__getitem__, default=None)


def redo_part(document: Document, part: Area) -> bool:
    """Ask for another try at only that part of the fill that it lies on, as one step. False if it lies on none."""
    if not (removal := most_covered(document, part, lambda each: each.hole if each.fill else NO_AREA)):
        return False
    waiting = removal.request.part if removal.request else NO_AREA
    request = Request(is_new_try=True, part=(part | waiting) & removal.hole)
    document.select(removal.number)
    with document.step("Redo This Part", only_fills=True):
        document.change(document.stack.replaced(removal.wanting(request=request)))
    return True


def new_removal(document: Document, hole: Area, *guides: Guide) -> Removal:
    """A removal of exactly that hole, with the present settings, that asks to be filled."""
    plan = document.stack.draft.plan.settings().with_guides(*guides)
    return Removal(painted=hole, plan=plan).wanting(request=Request())


def add_removals(document: Document, name: str, new: Sequence[Removal]) -> None:
    """Add removals from `new_removal`, all as one step. The draft stays as it is."""
    stack = document.stack.adding(*new)
    with document.step(name, only_fills=True):
        document.change(stack, stack.removals[-1].number)


def take(document: Document, step: Step[Found], asked: Removal, found: Found | None) -> None:
    """Store what a step has found for `asked`, in every version of that removal which it still fits."""
    fits = partial(step.is_for, asked=asked)
    document.amend(fits, lambda each: step.taken(each, asked, found), saves=found is not None)


def apply_fill(document: Document, fill: Fill) -> None:
    """Give the selected removal a fill that was made elsewhere, as another try."""
    removal = document.removal.with_fill(fill, is_new_try=True)
    stack = _with(document.stack, replace(removal, is_visible=True).wanting(tidying=False, neighbours=False))
    with document.step("Apply Fill"):
        document.change(stack, stack.removals[-1].number if removal.number == DRAFT else None)
        if removal.kept and not removal.has_hard_outline:
            document.correct()  # Nothing is filled again, but the soft outline is found.


def cancel_last_fill(document: Document) -> None:
    """Stop the fill that was last asked for. If its step did nothing else, that step is undone."""
    document.end()
    done, requests = document.history.done, {each.request for each in document.requested}
    for index in range(len(done) - 1, -1, -1):
        older = {each.request for each in done[index - 1].stack.removals} if index else set()
        if own := requests - older:
            if done[index] is document.history.to_undo and done[index].only_fills:
                document.undo()
            else:
                for removal in [each for each in document.requested if each.request in own]:
                    take(document, FILLING, removal, None)
            return


def _with(stack: Stack, removal: Removal) -> Stack:
    return stack.without(DRAFT).adding(removal) if removal.number == DRAFT else stack.replaced(removal)
