"""The commands on removals: those that start and stop fills, undo, and those on the selected one."""

from dataclasses import replace
from functools import partial

from reknit import METHODS, Planes
from reknit.files.sketches import read_sketch
from reknit.guides.areas import Sampling
from reknit.guides.clones import Clones
from reknit.guides.offsets import OffsetHints
from reknit.guides.sketches import Sketch
from reknit.project.healing import healed_from, healed_from_elsewhere
from reknit.project.removal import Removal
from reknit_app.document import removals
from reknit_app.jobs.filling import Filler
from reknit_app.jobs.worker import sentence
from reknit_app.tools.tool import NO_HOLE
from reknit_app.tools.toolbox import Toolbox
from reknit_app.window import dialogs
from reknit_app.window.context import WindowContext


def is_worth_waiting_for(context: WindowContext, removal: Removal) -> bool:
    """Whether to go ahead with a fill. The user is asked first if it would take minutes."""
    warning, answers = context.document.warning_for(removal), ("Fill Anyway", "Cancel")
    return (
        not warning or dialogs.ask(context.window, sentence(warning), "Esc stops it at any time.", answers) != "Cancel"
    )


class RemovalCommands:
    """The Removal menu, and undo. No command waits for a fill: each only adds a request to the document."""

    def __init__(self, context: WindowContext, filler: Filler, toolbox: Toolbox) -> None:
        self.context, self.document, self.toolbox = context, context.document, toolbox
        document = context.document
        context.on(
            undo=self._undo,
            redo=self._redo,
            fill=self._fill,
            try_again=self._try_again,
            heal=self._switch_healing,
            wrap=self._switch_wrapping,
            load_sketch=self._load_sketch,
            clear_sketch=lambda: removals.set_guides(document, "Clear Sketch", Sketch()),
            clear_sampling=lambda: removals.set_guides(document, "Clear Sampling Area", Sampling()),
            clear_planes=lambda: removals.set_guides(document, "Clear Planes", Planes()),
            previous_removal=partial(self._select_beside, -1),
            next_removal=partial(self._select_beside, 1),
            all_removals=self._select_all,
            hide_removal=self._switch_visibility,
            delete_removal=self._delete,
            refill_stale=self._refill_stale,
            refill_all=self._refill_all,
            **{f"method_{method}": partial(self._choose_method, method) for method in METHODS},
        )
        filler.failed.connect(context.banner.error)
        filler.noticed.connect(lambda notices: context.banner.notice(*notices))
        document.status_changed.connect(self._follow)

    def cancel_fills(self) -> None:
        """Stop the running fill, and those that are queued."""
        while self.document.requested:
            removals.cancel_last_fill(self.document)

    def fill_waiting(self) -> None:
        """Fill every hole that is waiting. Unlike Enter, this does not first ask the present tool."""
        self._ask("Fill", self.document.waiting)

    def _follow(self) -> None:
        plan, actions, history = self.document.plan, self.context.actions, self.document.history
        actions[f"method_{plan.method}"].setChecked(True)
        actions["heal"].setChecked(bool(plan.guides[Clones].whole))
        actions["wrap"].setChecked(self.document.stack.original.is_panorama if plan.wrap is None else plan.wrap)
        for name, step in (("undo", history.to_undo), ("redo", history.to_redo)):
            actions[name].setText(f"&{name.title()} {step.name if step else ''}".strip())

    def _fill(self) -> None:
        """Enter fills every hole that is waiting; or, if none is, the selected one again."""
        if self.toolbox.tool.confirm():
            self.toolbox.view.update()
            return
        self.toolbox.cancel()
        if self.document.waiting:
            self.fill_waiting()
        elif self.document.has_hole:
            self._ask("Fill", [self.document.removal])
        else:
            self.context.banner.notice(NO_HOLE)

    def _try_again(self) -> None:
        self.toolbox.cancel()
        self._ask("Try Again", [self.document.removal], is_new_try=True)

    def _refill_stale(self) -> None:
        if stale := self.document.stack.to_refill():
            self._ask("Refill", stale)
        else:
            self.context.banner.notice("Nothing needs refilling: no removal’s source has changed")

    def _refill_all(self) -> None:
        self._ask("Refill All", [each for each in self.document.stack.removals if each.is_visible])

    def _ask(self, name: str, wanted: list[Removal], is_new_try: bool = False) -> None:
        numbers = [each.number for each in wanted if not each.request and is_worth_waiting_for(self.context, each)]
        if numbers:  # They are looked up again, since other jobs may have finished during the question.
            self.context.banner.hide()
            removals.ask_for_fills(
                self.document, name, [self.document.stack.numbered[each] for each in numbers], is_new_try
            )

    def _undo(self) -> None:
        self.context.banner.hide()  # Its message was about the step that is being undone.
        self.toolbox.cancel()
        if self.document.requested:
            removals.cancel_last_fill(self.document)
        else:
            self.document.undo()

    def _redo(self) -> None:
        self.toolbox.cancel()
        self.document.redo()

    def _choose_method(self, method: str) -> None:
        removals.set_settings(self.document, replace(self.document.plan, method=method))

    def _switch_wrapping(self) -> None:
        removals.set_settings(self.document, replace(self.document.plan, wrap=self.context.actions["wrap"].isChecked()))

    def _load_sketch(self) -> None:
        if path := self.context.choose_file("Load Sketch", "Photos"):
            reading = partial(read_sketch, path, self.document.stack, self.document.removal)
            sketch = self.context.wait_for("Reading", reading)
            self.context.banner.hide()  # It may tell why the last file was refused.
            removals.set_guides(self.document, "Load Sketch", sketch)

    def _switch_healing(self) -> None:
        removal, hints = self.document.removal, self.document.plan.guides[OffsetHints]
        self._follow()  # Reset the tick to the document's state, in case what follows fails.
        if removal.plan.guides[Clones].whole:
            removals.set_guides(self.document, "Copy From Anywhere", removal.plan.guides[Clones].with_whole(None))
            return
        if hints.arrows:  # the last arrow has already said where to copy from
            plan = healed_from(removal, hints.arrows[-1].offset).with_guides(replace(hints, arrows=hints.arrows[:-1]))
        else:
            plan = healed_from_elsewhere(self.document.stack, removal)
        removals.set_plan(self.document, "Copy From One Place", guides=plan.guides)

    def _delete(self) -> None:
        document = self.document
        if removals.delete(document):
            can_shrink = document.history.done[0].stack.original is not document.stack.original
            advice = "Press Enter to fill it" + ", or undo Extend Canvas to take it away" * can_shrink
            self.context.banner.notice("The added margin is a hole again", advice)

    def _switch_visibility(self) -> None:
        removals.set_visible(self.document, self.document.removal, not self.document.removal.is_visible)

    def _select_all(self) -> None:
        self.toolbox.cancel()
        numbers = [each.number for each in self.document.stack.removals]
        self.document.select(self.document.selected or numbers[-1], numbers)

    def _select_beside(self, step: int) -> None:
        self.toolbox.cancel()
        numbers, selected = self.document.listed, self.document.selected
        place = numbers.index(selected) if selected in numbers else len(numbers) if step < 0 else -1
        self.document.select(numbers[(place + step) % len(numbers)])
