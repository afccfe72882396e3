"""The steps from a painted hole to its fill, and `serve`, which takes those that a removal is waiting for.

A step finds something, which is slow and may run on any thread, and then puts that into the removal, which is quick.
The editor takes the two halves apart, since the removal may be edited in between. A new step is a subclass of `Step`,
a field of `Pending` that asks for it, and a place in `STEPS`.
"""

import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from typing import Any, Generic, TypeVar

from reknit.basics.area import Area
from reknit.basics.progress import Progress
from reknit.project.correcting import corrected
from reknit.project.excerpt import Excerpt
from reknit.project.fill import Fill
from reknit.project.removal import Removal, Request
from reknit.project.stack import Stack
from reknit.project.tries import another_try
from reknit.project.whole_photo import whole_excerpt
from reknit.recognition.memory import make_room_for_fill
from reknit.recognition.model_file import model_is_ready
from reknit.regions.segmentation import Segmentation
from reknit.selecting.tidying import Addition
from reknit.serving import keeping, tidying
from reknit.serving.softening import softly_filled

Found = TypeVar("Found")

_searching = threading.Lock()


def one_search_at_a_time() -> AbstractContextManager[object]:
    """The model uses every core by itself, and threads that import the same part of SciPy at once can deadlock."""
    return _searching if model_is_ready() else nullcontext()


@dataclass(frozen=True)
class Context:
    """What the steps need besides the stack.

    report:        is told of the progress, and may raise `Cancelled`.
    takes_shadows: whether tidying adds a thing's shadow.
    segmentation:  the regions round the hole, if they are known already.
    """

    report: Callable[[Progress], object] | None = None
    takes_shadows: bool = True
    segmentation: Segmentation | None = None


class Step(ABC, Generic[Found]):
    """One piece of the work on a removal. `asked` is the removal as it was when `find` began."""

    @abstractmethod
    def is_due(self, removal: Removal) -> bool:
        """Whether a removal is waiting for this step."""

    @abstractmethod
    def find(self, stack: Stack, asked: Removal, context: Context) -> Found | None:
        """Do the slow half."""

    @abstractmethod
    def is_for(self, removal: Removal, asked: Removal) -> bool:
        """Whether what is found for `asked` belongs to this removal, which may be another version of it."""

    @abstractmethod
    def taken(self, removal: Removal, asked: Removal, found: Found | None) -> Removal:
        """The removal with what was found in it. With None, it only stops waiting for this step."""

    def is_worth_finishing(self, removal: Removal, asked: Removal) -> bool:
        """Whether a `find` that is under way should go on, now that the removal has become this."""
        return self.is_for(removal, asked)

    def changes_hole(self, removal: Removal, found: Found) -> bool:
        """Whether what was found alters the hole or what is kept, which the user should see before the fill."""
        return False


class _Neighbours(Step[Area]):
    def is_due(self, removal: Removal) -> bool:
        return removal.pending.neighbours and bool(removal.painted)

    def find(self, stack: Stack, asked: Removal, context: Context) -> Area | None:
        with one_search_at_a_time():
            return keeping.neighbours_of(stack, asked, context.report)

    def is_for(self, removal: Removal, asked: Removal) -> bool:
        return removal.pending.neighbours and removal.painted is asked.painted

    def taken(self, removal: Removal, asked: Removal, found: Area | None) -> Removal:
        removal = removal if found is None else keeping.with_neighbours(removal, found)
        return removal.wanting(neighbours=False, always_searches=False)

    def changes_hole(self, removal: Removal, found: Area) -> bool:
        return bool(found)


class _Tidying(Step[list[Addition]]):
    def is_due(self, removal: Removal) -> bool:
        is_filled_first = removal.fill and removal.request  # Tidying a touch-up only makes offers.
        return removal.pending.tidying and bool(removal.painted) and not is_filled_first

    def find(self, stack: Stack, asked: Removal, context: Context) -> list[Addition]:
        def checkpoint() -> None:
            if context.report:
                context.report(Progress("Tidying the hole", 0.0))

        with one_search_at_a_time():
            return tidying.additions_to(stack, asked, context.takes_shadows, checkpoint)

    def is_for(self, removal: Removal, asked: Removal) -> bool:
        return removal.pending.tidying and removal.painted is asked.painted

    def taken(self, removal: Removal, asked: Removal, found: list[Addition] | None) -> Removal:
        return tidying.with_additions(removal, found or ())

    def is_worth_finishing(self, removal: Removal, asked: Removal) -> bool:
        return self.is_for(removal, asked) and removal.kept == asked.kept and next_step(removal) is self

    def changes_hole(self, removal: Removal, found: list[Addition]) -> bool:
        return not removal.fill and any(each.is_sure for each in found)


class _Filling(Step[Fill]):
    def is_due(self, removal: Removal) -> bool:
        return removal.request is not None

    def find(self, stack: Stack, asked: Removal, context: Context) -> Fill:
        return softly_filled(stack, asked, lambda removal: self._fill(stack, removal, context), context.report)

    def _fill(self, stack: Stack, asked: Removal, context: Context) -> Fill:
        """A first fill, a local correction, or another try of all or a part of the hole."""
        request, report, segmentation = asked.request or Request(), context.report, context.segmentation
        make_room_for_fill(asked.hole.count)
        if request.part and not asked.is_current:  # Redoing a part would leave out an edit that has come meanwhile.
            asked = asked.with_fill(corrected(stack, asked, report, segmentation))
        if request.is_new_try:
            return another_try(stack, asked, report, segmentation, request.part or None)
        if request.is_correction:
            return corrected(stack, asked, report, segmentation)
        excerpt = (whole_excerpt if asked.pending.is_for_mask else Excerpt.of)(stack, asked)
        return excerpt.fill(report, excerpt.steering(report, segmentation))

    def is_for(self, removal: Removal, asked: Removal) -> bool:
        return removal.request is asked.request

    def taken(self, removal: Removal, asked: Removal, found: Fill | None) -> Removal:
        """If the plan has changed meanwhile, the fill is shown but the request stays."""
        if found is None:
            return removal.wanting(request=None)
        done = removal.with_fill(found, bool(asked.request and asked.request.is_new_try))
        if removal.plan is asked.plan:
            return done
        return replace(done, plan=removal.plan, is_current=False, pending=removal.pending)


NEIGHBOURS, TIDYING, FILLING = _Neighbours(), _Tidying(), _Filling()
STEPS: Sequence[Step[Any]] = NEIGHBOURS, TIDYING, FILLING


def next_step(removal: Removal) -> Step[Any] | None:
    """The step that a removal must take next, if it is waiting for any."""
    return next((step for step in STEPS if step.is_due(removal)), None)


def is_being_examined(removal: Removal) -> bool:
    """Whether its hole may yet change by itself. Tidying a touch-up changes nothing."""
    return next_step(removal) not in (None, FILLING, TIDYING if removal.fill else None)


def serve(stack: Stack, removal: Removal, context: Context) -> Stack:
    """The stack with this version of one of its removals in it, after every step that it is waiting for."""
    while step := next_step(removal):
        removal = step.taken(removal, removal, step.find(stack.replaced(removal), removal, context))
    return stack if removal is stack.numbered[removal.number] else stack.replaced(removal)


def serve_all(stack: Stack, context: Context) -> Stack:
    """Serve every removal, oldest first, and the draft. If none is waiting for a step, this is the same stack."""
    for removal in stack.numbered.values():
        stack = serve(stack, removal, context)
    return stack


def with_waiting_filled(stack: Stack, report: Callable[[Progress], object] | None = None) -> Stack:
    """Fill the removals that were saved unfilled, oldest first, but not the draft. Without any, return the stack."""
    for removal in stack.removals:
        if removal.is_waiting:
            stack = serve(stack, removal.wanting(request=Request()), Context(report))
    return stack
