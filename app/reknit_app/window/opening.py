"""Opening files, pasted and dropped pictures, the sample, and recovered work."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from PySide6.QtCore import QMimeData
from PySide6.QtGui import QColorSpace, QImage
from PySide6.QtWidgets import QApplication

from reknit import ReknitError
from reknit.basics.limits import check_size
from reknit.basics.tone import opaque
from reknit.files import Metadata, Photo, is_project, read_photo
from reknit.files.projects import SUFFIX, read_stack
from reknit.files.reading import SUFFIXES
from reknit.project.stack import Stack
from reknit_app.jobs import recovery
from reknit_app.window import dialogs
from reknit_app.window.commands import RECENT
from reknit_app.window.context import WindowContext
from reknit_app.window.welcome import sample_stack

MAX_RECENT = 10  # files in Open Recent; a round guess


def can_open(content: QMimeData) -> bool:
    """Whether a drop or the clipboard holds a picture or a file."""
    return content.hasImage() or any(url.isLocalFile() for url in content.urls())


class Opening:
    """The commands that open something. They call `may_leave` before they replace the open work."""

    def __init__(self, context: WindowContext, may_leave: Callable[[], bool], autosaver: recovery.Autosaver) -> None:
        self.context, self.document, self._may_leave, self._autosaver = context, context.document, may_leave, autosaver
        context.on(
            open=self.choose,
            sample=lambda: self._start(
                sample_stack(), "Sample", None, ("The tower is already painted over. Press Enter to remove it",)
            ),
            paste=lambda: self.open_content(QApplication.clipboard().mimeData()),
        )
        context.actions.menus[RECENT].aboutToShow.connect(self._list_recent)
        context.document.status_changed.connect(self._remember)

    def choose(self) -> None:
        """Ask for a file, and open it."""
        if path := self.context.choose_file("Open", "Photos and projects", (*SUFFIXES, SUFFIX)):
            self.open(path)

    def open(self, path: Path) -> None:
        """Open a photo or a project. It is read first, so that a bad file leaves the open work alone."""
        stack = self.context.wait_for(
            "Opening", lambda: read_stack(path) if is_project(path) else Stack(read_photo(path))
        )
        self._start(stack, path.name, path.absolute(), stack.original.notices)

    def open_content(self, content: QMimeData) -> None:
        """Open what was dropped or pasted."""
        if path := next((url.toLocalFile() for url in content.urls() if url.isLocalFile()), None):
            self.open(Path(path))
        elif content.hasImage() and not (image := QImage(content.imageData())).isNull():
            self._start(Stack(_photo_of(image)), "Pasted", None, ())
        else:
            raise ReknitError("there is no picture on the clipboard")

    def start(self, file: Path | None) -> None:
        """Offer what a crash left behind, and then open the file, unless that is what was just recovered."""
        self.context.guarded(self._offer_recovery)
        if file and self.document.origin != file.absolute():
            self.open(file)

    def _offer_recovery(self) -> None:
        """Offer each copy that a crash left. Once one is recovered, any others wait for the next start."""
        for copy in recovery.abandoned():
            question = f"Reknit closed before your work on “{copy.name}” was saved."
            answer = dialogs.ask(self.context.window, question, "Recover it now?", ("Recover", "Discard", "Later"))
            if answer == "Discard":
                copy.delete()
            elif answer == "Recover":
                stack = self.context.wait_for("Recovering", partial(read_stack, copy.path))
                self.document.load(stack, copy.name, copy.origin, saved=False)
                self._autosaver.adopt(copy)
                return

    def _start(self, stack: Stack, name: str, origin: Path | None, notices: tuple[str, ...]) -> None:
        if self._may_leave():
            self.document.load(stack, name, origin)
            self.context.banner.hide()
            self.context.banner.notice(*notices)

    def _recent(self) -> list[str]:
        stored = self.context.settings.value("recent") or []
        return [stored] if isinstance(stored, str) else [str(each) for each in stored]

    def _remember(self) -> None:
        if (origin := self.document.origin) and self._recent()[:1] != [str(origin)]:
            self.context.settings.setValue("recent", list(dict.fromkeys([str(origin), *self._recent()]))[:MAX_RECENT])
            self.context.settings.setValue("folder", str(origin.parent))

    def _list_recent(self) -> None:
        menu = self.context.actions.menus[RECENT]
        menu.clear()
        for path in map(Path, self._recent()):
            action = menu.addAction(f"{path.name}   ({path.parent})".replace("&", "&&"))
            action.triggered.connect(lambda _=False, path=path: self.context.guarded(lambda: self.open(path)))
        if menu.isEmpty():
            menu.addAction("Nothing yet").setEnabled(False)


def _photo_of(image: QImage) -> Photo:
    check_size(image.width(), image.height(), "the picture")
    space, deep = image.colorSpace(), image.depth() > 32
    converted = image.convertToFormat(QImage.Format.Format_RGBA64 if deep else QImage.Format.Format_RGBA8888)
    pixels = np.frombuffer(converted.constBits(), np.uint16 if deep else np.uint8).reshape(image.height(), -1, 4)
    is_opaque = pixels[..., 3].min() == opaque(pixels.dtype)
    needs_profile = space.isValid() and space != QColorSpace(QColorSpace.NamedColorSpace.SRgb)
    icc = bytes(space.iccProfile().data()) if needs_profile else b""
    return Photo(pixels[..., : 4 - int(is_opaque)].copy(), metadata=Metadata(icc=icc))
