"""The commands on a whole shoot: copying removals, exporting all, and clearing the work that is kept."""

import math
import os
from typing import Any

from reknit import ReknitError
from reknit.files.projects import SUFFIX
from reknit_app.jobs import exporting, kept_work
from reknit_app.jobs.batches import Batch, Batches
from reknit_app.jobs.copying import CopiedRemovals, copying
from reknit_app.jobs.shoot import Shoot
from reknit_app.jobs.worker import sentence
from reknit_app.panels.filmstrip import PhotoList
from reknit_app.window import dialogs
from reknit_app.window.context import WindowContext
from reknit_app.window.opening import Opening

MAX_NOTICES = 2  # different ones that are shown in the banner; more get a list. Chosen by eye.


def _photos(count: int) -> str:
    return f"{count} photo{'s' * (count != 1)}"


class ShootCommands:
    """Starts the batches, and reports on them. For a single photo, the shoot is its folder."""

    def __init__(
        self, context: WindowContext, shoot: Shoot[Any], batches: Batches, opening: Opening, strip: PhotoList
    ) -> None:
        self.context, self.document = context, context.document
        self.shoot, self.batches, self.opening, self.strip = shoot, batches, opening, strip
        context.on(
            copy_removals=self._copy_removals,
            export_all=self._export_all,
            stop_batches=batches.cancel,
            kept_work=self._show_kept_work,
        )
        strip.chosen.connect(lambda photo: context.guarded(lambda: opening.open(photo)))
        batches.ended.connect(self._report)

    def may_quit(self) -> bool:
        """Ask if quitting would stop a batch, or lose work that could not be written."""
        context = self.context
        if batch := self.batches.shown:
            question = f"Reknit is still {batch.doing.lower()} {_photos(len(batch.photos) - batch.finished)}."
            answers = ("Keep Working", "Stop and Quit")
            if dialogs.ask(context.window, question, "Those that are done stay so.", answers, escape=0) == answers[0]:
                return False
        self.shoot.keep_open_work()
        if self.shoot.kept.unwritten and (lost := context.wait_for("Saving", self.shoot.kept.flush().result)):
            question = f"The removals of {_photos(len(lost))} could not be kept, and would be lost."
            detail = f"Export them, or save them as projects: {', '.join(photo.name for photo in list(lost)[:10])}"
            return dialogs.ask(context.window, question, detail, ("Cancel", "Quit Anyway"), escape=0) != "Cancel"
        return True

    def _copy_removals(self) -> None:
        self.opening.ensure_shoot()
        others = [photo for photo in self.shoot.photos if photo != self.shoot.current]
        if not others:
            raise ReknitError("there is no other photo to copy to; open several photos, or a folder")
        stack, marked = self.document.stack, [photo for photo in self.strip.selected if photo != self.shoot.current]
        visible, selected = [each for each in stack.removals if each.is_visible], self.document.selection
        if not (visible or selected):
            raise ReknitError("every removal is hidden; select those that you want to copy")
        counts = (len(selected), len(visible)), (len(marked), len(others))
        if answer := dialogs.ask_what_to_copy(self.context.window, *counts):
            copied = CopiedRemovals(stack.original, selected if answer.selected_removals else visible, answer.on_sensor)
            self.batches.add(copying(copied, marked if answer.selected_photos else others))

    def _export_all(self) -> None:
        context, shoot = self.context, self.shoot
        self.opening.ensure_shoot()
        shoot.keep_open_work()
        shoot.statuses |= context.wait_for("Looking", lambda: shoot.kept.statuses(shoot.photos, is_thorough=True))
        coming = {photo for batch in self.batches.queue if batch.in_editor for photo in batch.photos}
        edited = [it for it in shoot.photos if it in shoot.statuses or it in coming or it.suffix.lower() == SUFFIX]
        if not edited:
            raise ReknitError("no photo of this shoot has been edited yet")
        start = next(iter(context.stored_paths("export_folder")), context.folder)
        folder = dialogs.choose_folder(context.window, f"Export {_photos(len(edited))} To", start)
        if folder is None:
            return
        context.store_paths("export_folder", folder)
        names = exporting.output_stems(shoot.photos, folder)
        stems = {photo: names[photo] for photo in edited}
        if not os.access(folder, os.W_OK):
            raise ReknitError(f"cannot write to {folder}: it is read-only")
        present = context.wait_for("Looking", lambda: exporting.already_in(folder, stems))
        if present:
            question = f"“{folder.name}” already has files with the names of {_photos(len(present))}."
            answer = dialogs.ask(context.window, question, "Replace those files?", ("Skip Them", "Replace", "Cancel"))
            if answer == "Cancel":
                return
            stems = {photo: stem for photo, stem in stems.items() if answer == "Replace" or photo not in present}
        self.batches.add(exporting.exporting(folder, stems, present))

    def _report(self, batch: Batch) -> None:
        """Say how a batch went. Failures get a list, which stays until it is closed but does not stop the work."""
        done, total = batch.finished - len(batch.failures), len(batch.photos)
        summary = f"{batch.done} {f'{done} of ' * (done < total)}{_photos(total)}"
        # Nearly every camera photo loses its thumbnail, so each notice is given once, with the photos that it is for.
        photos_of: dict[str, list[str]] = {}
        for photo, notices in batch.notices.items():
            for notice in notices:
                photos_of.setdefault(notice, []).append(photo.name)
        notices = [f"{it[0] if len(it) == 1 else _photos(len(it))}: {text}" for text, it in photos_of.items()]
        if batch.failures or len(notices) > MAX_NOTICES:
            failures = [f"{photo.name} failed. {why}" for photo, why in batch.failures.items()]
            dialogs.report(self.context.window, sentence(summary), [*failures, *map(sentence, notices)]).show()
        elif not batch.is_quiet:
            self.context.banner.notice(summary, *notices)

    def _show_kept_work(self) -> None:
        context, shoot = self.context, self.shoot
        shoot.keep_open_work()
        written = shoot.kept.flush()
        count, size = context.wait_for("Counting", lambda: (written.result(), kept_work.stored_size())[1])
        selected = [photo for photo in self.strip.selected if photo in shoot.statuses]
        some = "Forget " + ("This Photo’s" if selected == [shoot.current] else f"the {len(selected)} Selected")
        answers = ("Close", *["Open One…"] * bool(count), *[some] * bool(selected), *["Forget All"] * bool(count))
        question = f"Reknit keeps the removals of {_photos(count)}, in {math.ceil(size / 1e6):,} MB."
        detail = (
            f"They are in {kept_work.kept_folder()}, which only you can read. Each has a copy of its photo, and so "
            "still shows what was removed.\n\nForgetting them cannot be undone. Your photos, exports and projects stay."
        )
        answer = dialogs.ask(context.window, question, detail, answers, escape=0)
        if answer == "Open One…":
            self._open_kept_work()
        elif answer != "Close":
            self.batches.cancel()
            self.opening.forget(selected if answer == some else None)

    def _open_kept_work(self) -> None:
        """This reaches the work on a photo that has since been deleted, or saved anew by another program."""
        notes = self.context.wait_for("Looking", kept_work.kept_notes)
        items = [
            f"{it.name}   {dialogs.date_and_time(kept_work.written_at(it))}   ({it.origin.parent})" for it in notes
        ]
        if (index := dialogs.choose_among(self.context.window, "Open Kept Work", "Open", items)) is not None:
            self.opening.open(notes[index].path)
