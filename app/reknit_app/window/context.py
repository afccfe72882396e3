"""What all groups of commands need: the document, the actions, and ways to ask and tell the user."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TypeVar

from PySide6.QtCore import QEventLoop, QSettings, QStandardPaths, Qt, QTimer
from PySide6.QtWidgets import QApplication, QMainWindow

from reknit import Cancelled, ReknitError
from reknit.files.disk import FileChanged, guarding, stamp_of
from reknit.files.reading import SUFFIXES
from reknit_app.document.document import Document
from reknit_app.jobs.worker import explained
from reknit_app.window import dialogs
from reknit_app.window.actions import ActionTable
from reknit_app.window.banner import Banner

Answer = TypeVar("Answer")

POLL_MS = 5  # between checks of whether background work has finished; a round guess
AS_BYTES = "bytes:"  # starts a path in the settings that is given in hexadecimal, because it is not valid Unicode


def _path_of(stored: str) -> Path:
    return Path(os.fsdecode(bytes.fromhex(stored.removeprefix(AS_BYTES))) if stored.startswith(AS_BYTES) else stored)


@dataclass
class WindowContext:
    """The parts of the window that commands work with. `is_waiting` is true during `wait_for`."""

    window: QMainWindow
    document: Document
    actions: ActionTable
    banner: Banner
    settings: QSettings
    is_waiting: bool = False

    def on(self, **handlers: Callable[[], object]) -> None:
        """Connect commands, by name, to the functions that carry them out."""
        for name, handler in handlers.items():
            self.actions[name].triggered.connect(lambda _=False, handler=handler: self.guarded(handler))

    def remember(self, name: str, default: bool, changed: Callable[[], object] = lambda: None, key: str = "") -> None:
        """Keep a toggle from one start to the next. `changed` is called now, and each time that it is switched."""
        self.actions[name].setChecked(bool(self.settings.value(key or name, default, bool)))
        self.actions[name].toggled.connect(lambda chosen: self.settings.setValue(key or name, chosen))
        self.actions[name].toggled.connect(lambda _: changed())
        changed()

    def guarded(self, handler: Callable[[], Answer]) -> Answer | None:
        """Run a command. If it raises an expected error, show that in the banner and return None."""
        try:
            return handler()
        except (ReknitError, MemoryError) as error:
            self.banner.error(explained(error))
        except Cancelled:
            pass
        return None

    def wait_for(self, doing: str, work: Callable[[], Answer]) -> Answer:
        """Run slow work on another thread. The window keeps drawing, and input waits until the work is done."""
        loop, poll = QEventLoop(), QTimer(interval=POLL_MS)
        QApplication.setOverrideCursor(Qt.CursorShape.WaitCursor)
        self.window.statusBar().showMessage(f"{doing}…")
        self.is_waiting = True
        try:
            with ThreadPoolExecutor(1, "reknit-files") as thread:
                future = thread.submit(work)
                poll.timeout.connect(lambda: loop.quit() if future.done() else None)
                poll.start()
                loop.exec(QEventLoop.ProcessEventsFlag.ExcludeUserInputEvents)
            return future.result()
        finally:
            poll.stop()
            self.is_waiting = False
            self.window.statusBar().clearMessage()
            QApplication.restoreOverrideCursor()

    def write(self, doing: str, path: Path, write: Callable[[], Answer], known: str | None = None) -> Answer:
        """Wait for a function that writes to `path`. Raises `Cancelled` if the user wants the file that is there.

        The user is asked if that is not the version with the stamp `known`, which by default is the present one.
        """

        def guarded_write(known: str) -> Answer:
            with guarding(path, known):
                return write()

        known = stamp_of(path) if known is None else known
        while True:
            try:
                return self.wait_for(doing, partial(guarded_write, known))
            except FileChanged:
                known = stamp_of(path)
                self.ask_to_replace(path)

    def ask_to_replace(self, path: Path, *other_answers: str) -> str:
        """Ask about a file that has changed. Raises `Cancelled`, or returns "Replace" or one of the other answers."""
        question, detail = f"“{path.name}” has changed since it was opened.", "Replacing it loses those changes."
        answer = dialogs.ask(self.window, question, detail, ("Cancel", "Replace", *other_answers), escape=0)
        if answer == "Cancel":
            raise Cancelled
        return answer

    def stored_paths(self, key: str) -> list[Path]:
        """The paths that a setting holds."""
        stored = self.settings.value(key) or []
        return [_path_of(str(each)) for each in ([stored] if isinstance(stored, str) else stored)]

    def store_paths(self, key: str, *paths: Path) -> None:
        """Make these the value of a setting."""
        texts = [str(it) if str(it).isprintable() else AS_BYTES + os.fsencode(it).hex() for it in paths]
        self.settings.setValue(key, texts)

    @property
    def folder(self) -> Path:
        """Where file dialogs start."""
        if self.document.origin:
            return self.document.origin.parent
        pictures = QStandardPaths.writableLocation(QStandardPaths.StandardLocation.PicturesLocation)
        remembered = next(iter(self.stored_paths("folder")), Path(pictures))
        return remembered if remembered.is_dir() else Path.home()

    def choose_file(self, title: str, kind: str, suffixes: Sequence[str] = SUFFIXES) -> Path | None:
        """Ask for an existing file, by default an image. Returns None if the user cancels."""
        return dialogs.choose_file(self.window, title, self.folder, {kind: suffixes})

    def choose_destination(self, title: str, ending: str, kinds: dialogs.Kinds) -> Path | None:
        """Ask where to save, suggesting the document's name with `ending`. Returns None if the user cancels."""
        suggestion = self.folder / (Path(self.document.name).stem + ending)
        return dialogs.choose_destination(self.window, title, suggestion, kinds)
