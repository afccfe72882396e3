"""Saving projects, and exporting and copying the picture."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from PySide6.QtCore import QTimer
from PySide6.QtGui import QImage
from PySide6.QtWidgets import QApplication

from reknit import ReknitError
from reknit.files import Photo, write_photo
from reknit.files.disk import stamp_of
from reknit.files.origin import Origin
from reknit.files.projects import SUFFIX, write_stack
from reknit.files.sidecars import copy_sidecars
from reknit.files.writing import DEFAULT_QUALITY, FORMAT_OF_SUFFIX, FORMATS, format_of
from reknit.project.stack import Stack
from reknit_app.jobs.exporting import ENDING, export_suffix
from reknit_app.jobs.shoot import Shoot
from reknit_app.jobs.worker import sentence
from reknit_app.window import dialogs
from reknit_app.window.context import WindowContext

Answer = TypeVar("Answer")

LOSSY = ("JPEG", "AVIF", "HEIC")
FOR_LAYERS = ("PNG", "TIFF", "WebP")


def _has_the_fills(stack: Stack, asked: Stack) -> bool:
    """Whether `stack` is a later state of `asked`, in which every requested fill has arrived."""
    fills = ((each.fill, stack.numbered.get(each.number, each).fill) for each in asked.requested)
    return stack.original is asked.original and all(new is not old for old, new in fills)


class Saving:
    """The commands that write files. Each writes the stack as it is at that moment, while fills go on."""

    def __init__(self, context: WindowContext, fill_waiting: Callable[[], None], shoot: Shoot[Any]) -> None:
        self.context, self.document, self._fill_waiting = context, context.document, fill_waiting
        self.shoot = shoot
        context.on(
            save=self.save,
            save_as=lambda: self.save(ask=True),
            export=self._export,
            overwrite=self._overwrite,
            export_fills=self._export_fills,
            copy=self._copy,
        )
        context.remember("offer_project", True)
        self._postponed: tuple[str, Stack] | None = None  # a command, and the stack whose fills it waits for
        self.document.status_changed.connect(self._name_overwrite)
        self.document.status_changed.connect(self._resume_postponed)

    def save(self, ask: bool = False) -> bool:
        """Save the project. False if the user gave up."""
        context, path = self.context, self.document.project_path
        known = self.shoot.known_stamp(path) if path else ""
        if path and not ask and stamp_of(path) not in ("", known):
            known = stamp_of(path)
            ask = context.ask_to_replace(path, "Save As…") != "Replace"
        if ask or path is None:
            if not (path := context.choose_destination("Save Project", SUFFIX, {"Reknit project": (SUFFIX,)})):
                return False
            if path.suffix.lower() != SUFFIX:  # Without the suffix, a project could replace a photo.
                path = path.with_name(path.name + SUFFIX)
                if path.exists():
                    raise ReknitError(f"{path.name} exists already; choose it by its full name to replace it")
            known = self.shoot.known_stamp(path)
        stack = self.document.stack
        self._write_over("Saving", path, known, lambda: write_stack(stack, path))
        self.document.mark_saved(stack, path)
        context.banner.notice(f"Saved {path.name}")
        return True

    def _write_over(self, doing: str, path: Path, known: str, write: Callable[[], Answer]) -> Answer:
        """Write the document to a file. If that is the open one, its work stays tied to it."""
        shoot = self.shoot
        work = shoot.open_work if shoot.is_open_file(path) else None
        answer, work = self.context.write(doing, path, lambda: (write(), work and shoot.kept.overwritten(work)), known)
        shoot.note_written(path, work)
        return answer

    def _picture(self, stack: Stack) -> Photo:
        """With any tags that the file was given while it was open. Any thread may call this."""
        work = self.shoot.open_work
        return (work.with_stack(stack).retagged().stack if work else stack).picture()

    def may_leave(self) -> bool:
        """Offer to save any unsaved work. Returns whether it may now be closed."""
        context, document = self.context, self.document
        if self.shoot.photos:  # The work on a shoot is kept by itself.
            return True
        is_only_exported = document.is_exported and document.project_path is None
        if not document.is_modified or (is_only_exported and not context.actions["offer_project"].isChecked()):
            return True
        question = f"“{document.name}” has changes that are not saved."
        detail, decline = "Save a project, to continue later?", "Discard"
        if is_only_exported:
            question = f"You have exported “{document.name}”, but not saved it as a project."
            detail, decline = "Save one now? Only a project keeps the removals editable.", "Don’t Save"
        answer = dialogs.ask(context.window, question, detail, ("Save Project", decline, "Cancel"))
        return answer == decline or (answer == "Save Project" and bool(context.guarded(self.save)))

    def _name_overwrite(self) -> None:
        name = self.document.photo_path.name.replace("&", "&&") if self.document.photo_path else ""
        self.context.actions["overwrite"].setText(f"Over&write {name}".strip())

    def _is_finished(self, command: str, verb: str) -> bool:
        """Whether an export may go on now. If a hole is unfilled, the user is asked, and may have it filled first."""
        count = len({each.number for each in (*self.document.waiting, *self.document.requested)})
        if not count:
            return True
        question = "A hole is not filled yet." if count == 1 else f"{count} holes are not filled yet."
        answers = ("Fill First", f"{verb} Anyway", "Cancel")
        answer = dialogs.ask(self.context.window, question, "What you painted over would still show.", answers)
        if answer == answers[0]:
            self._fill_waiting()
            self._postponed = command, self.document.stack
            self._resume_postponed()
        return answer == answers[1]

    def _resume_postponed(self) -> None:
        """Run the command that was waiting for fills, unless those were cancelled or failed."""
        if self._postponed and not self.document.requested:
            (command, asked), self._postponed = self._postponed, None
            if _has_the_fills(self.document.stack, asked) and not self.document.waiting:
                QTimer.singleShot(0, self.context.window, self.context.actions[command].trigger)

    def _export(self) -> None:
        suffix = export_suffix(self.document.name, self.document.stack.original)
        if self._is_finished("export", "Export"):
            self._note_exported(self._write("Export Photo", ENDING + suffix, as_layer=False))

    def _overwrite(self) -> None:
        path = self.document.photo_path
        if path is None or not self._is_finished("overwrite", "Overwrite"):
            return
        if path.suffix.lower() not in FORMAT_OF_SUFFIX:
            raise ReknitError(f"Reknit cannot write the format of {path.name}; use File > Export Photo")
        known = stamp_of(path)
        if not self._may_overwrite(path):
            return
        stack = self.document.stack
        notices = self._write_over("Overwriting", path, known, lambda: write_photo(self._picture(stack), path))
        self.context.banner.notice(f"Overwrote {path.name}", *notices)
        self._note_exported(stack)

    def _may_overwrite(self, path: Path) -> bool:
        """Ask until the user says not to, and always if the file has something that cannot be kept."""
        lost, settings = self._lost_by_overwriting(), self.context.settings
        if not lost and settings.value("overwrites_unasked", False, bool):
            return True
        answers = ("Cancel", "Overwrite", *(() if lost else ("Always Overwrite",)))
        detail = "\n".join(["The original file will be replaced, and this cannot be undone.", *map(sentence, lost)])
        answer = dialogs.ask(self.context.window, f"Overwrite “{path.name}”?", detail, answers, escape=0)
        if answer == "Always Overwrite":
            settings.setValue("overwrites_unasked", True)
        return answer != "Cancel"

    def _lost_by_overwriting(self) -> list[str]:
        """What overwriting would lose from the file. A thumbnail does not count, since any viewer makes another."""
        left_out = Origin.of(self.document.stack.original.metadata).left_out
        parts = [f"{name} will be left out" for name in dict.fromkeys(left_out) if "thumbnail" not in name]
        is_newer = self.shoot.open_work and self.shoot.open_work.is_outdated
        changes = ["What another program has changed in it since it was opened will be lost"] * bool(is_newer)
        return changes + (parts or list(self.document.opening_notices))

    def _note_exported(self, stack: Stack | None) -> None:
        if stack and not self.document.waiting:
            self.document.mark_exported(stack)

    def _export_fills(self) -> None:
        if not any(each.covers for each in self.document.stack.removals):
            raise ReknitError("there is no visible fill to export")
        if self._is_finished("export_fills", "Export"):
            self._write("Export Fills as Layer", "-fills.png", as_layer=True)

    def _copy(self) -> None:
        stack = self.document.stack
        rgba = self.context.wait_for("Copying", lambda: stack.picture().to_srgb())
        layout = QImage.Format.Format_RGBA8888 if stack.original.has_alpha else QImage.Format.Format_RGBX8888
        QApplication.clipboard().setImage(QImage(rgba.data, rgba.shape[1], rgba.shape[0], layout).copy())
        unfilled = ["It still has an unfilled hole"] * bool(self.document.waiting)
        self.context.banner.notice("Copied the photo to the clipboard", *unfilled)

    def _write(self, title: str, ending: str, as_layer: bool) -> Stack | None:
        """Ask for a file and export to it. Returns the stack that was written, or None if the user cancels."""
        context = self.context
        kinds = {kind.name: kind.suffixes for kind in FORMATS if not as_layer or kind.name in FOR_LAYERS}
        path = context.choose_destination(title, ending, kinds)
        if path is None:
            return None
        quality, kind, known = None, format_of(path), self.shoot.known_stamp(path)
        can_keep = not as_layer and Origin.of(self.document.stack.original.metadata).format == kind.name
        if can_keep or kind.name in LOSSY:
            start = int(str(context.settings.value("quality", DEFAULT_QUALITY)))
            is_accepted, quality = dialogs.ask_quality(context.window, kind.name, start, can_keep)
            if not is_accepted:
                return None
            context.settings.setValue("quality", quality or start)
        stack, source = self.document.stack, self.document.photo_path

        def write() -> tuple[str, ...]:
            photo = self._picture(stack)
            notices = write_photo(photo.as_layer(stack.filled()) if as_layer else photo, path, quality=quality)
            return (*notices, *(copy_sidecars(source, path) if source and not as_layer else ()))

        notices = self._write_over("Exporting", path, known, write)
        context.banner.notice(f"Exported {path.name}", *notices)
        return stack
