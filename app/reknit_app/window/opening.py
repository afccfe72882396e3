"""Opening files and folders, pasted and dropped pictures, the sample, and recovered work."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import numpy as np
from PySide6.QtCore import QMimeData, Qt, QTimer
from PySide6.QtGui import QColorSpace, QImage
from PySide6.QtWidgets import QApplication

from reknit import ReknitError
from reknit.basics.limits import check_size
from reknit.basics.tone import opaque
from reknit.files import Metadata, Photo
from reknit.files.disk import stamp_of
from reknit.files.folders import by_name, photos_in
from reknit.files.project_stores import MANIFEST
from reknit.files.projects import SUFFIX
from reknit.files.reading import SUFFIXES
from reknit.project.stack import Stack
from reknit_app.canvas.document_view import DocumentView
from reknit_app.canvas.picture import Picture
from reknit_app.jobs import recovery
from reknit_app.jobs.kept_work import UnreadableWork, Work, WorkStatus, written_at
from reknit_app.jobs.matching import digest_of
from reknit_app.jobs.shoot import Shoot
from reknit_app.jobs.worker import sentence
from reknit_app.tools.toolbox import Toolbox
from reknit_app.window import dialogs
from reknit_app.window.commands import RECENT
from reknit_app.window.context import WindowContext
from reknit_app.window.welcome import LAST_SHOOT, sample_stack

MAX_RECENT = 10  # files in Open Recent; a round guess
BUSY_MS = 200  # between looks at whether the user is free for a question; a round guess
MAX_ERRORS = 3  # that the banner shows at once; chosen by eye
OUTDATED = "{name} has changed since these removals were made, and this is its earlier version"
DISPLACED = "{name} has other pixels than when you edited it. File > Kept Work has that picture, with its removals"
GONE = "{name} has been moved or deleted, and this is the copy that Reknit kept. Export it, or save a project"


def can_open(content: QMimeData) -> bool:
    """Whether a drop or the clipboard holds a picture or a file."""
    return content.hasImage() or any(url.isLocalFile() for url in content.urls())


class Opening:
    """The commands that open something, or step to another photo. They call `may_leave` before they replace the work.

    Several photos make a shoot, and so does the first step from a single one. Its work is kept without asking.
    """

    def __init__(
        self,
        context: WindowContext,
        may_leave: Callable[[], bool],
        shoot: Shoot[Picture],
        toolbox: Toolbox,
        view: DocumentView,
    ) -> None:
        self.context, self.document, self._may_leave = context, context.document, may_leave
        self.shoot, self.toolbox, self.view = shoot, toolbox, view
        context.on(
            open=self.choose,
            open_folder=self._choose_folder,
            last_shoot=self._open_last_shoot,
            next_photo=partial(self.step, 1),
            previous_photo=partial(self.step, -1),
            sample=lambda: self._start(
                sample_stack(), "Sample", ("The tower is already painted over. Press Enter to remove it",)
            ),
            paste=lambda: self.open_content(QApplication.clipboard().mimeData()),
        )
        for name in ("next_photo", "previous_photo"):  # A held key would queue steps faster than photos can be read.
            context.actions[name].setAutoRepeat(False)
        context.actions.menus[RECENT].aboutToShow.connect(self._list_recent)
        context.document.status_changed.connect(self._remember_document)
        self._ask_soon = QTimer(context.window, singleShot=True, interval=BUSY_MS)
        self._ask_soon.timeout.connect(lambda: context.guarded(self._ask_about_versions))
        shoot.conflicted.connect(self._note_conflict, Qt.ConnectionType.QueuedConnection)

    def choose(self) -> None:
        """Ask for files, and open them."""
        kinds = {"Photos and projects": (*SUFFIXES, SUFFIX)}
        if paths := dialogs.choose_files(self.context.window, "Open", self.context.folder, kinds):
            self.open(*paths)

    def open(self, *paths: Path) -> None:
        """Open photos, projects or folders. One is read first, so that bad files leave the open work alone."""
        paths = tuple(path.absolute() for path in paths)
        if len(paths) == 1 and paths[0] in self.shoot.photos:
            if paths[0] != self.shoot.current:
                self._step_to(paths)
        elif len(paths) == 1 and (paths[0] / MANIFEST).is_file():  # A recovery copy is no place to save or export to.
            stack = self.context.wait_for("Opening", recovery.Copy(paths[0]).read)
            self._start(stack, recovery.note_of(paths[0]).name, ())
        elif len(paths) == 1 and not _is_folder(paths[0]):
            self._open_single(paths[0])
        else:
            self._open_shoot(paths)

    def open_content(self, content: QMimeData) -> None:
        """Open what was dropped or pasted."""
        if paths := [Path(url.toLocalFile()) for url in content.urls() if url.isLocalFile()]:
            self.open(*paths)
        elif content.hasImage() and not (image := QImage(content.imageData())).isNull():
            self._start(Stack(_photo_of(image)), "Pasted", ())
        else:
            raise ReknitError("there is no picture on the clipboard")

    def start(self, files: Sequence[Path]) -> None:
        """Offer what a crash left behind, and then open the files, unless that is what was just recovered."""
        self.context.guarded(self._offer_recovery)
        if files and [self.document.origin] != [file.absolute() for file in files]:
            self.open(*files)

    def step(self, direction: int) -> None:
        """Open the next photo, or with -1 the previous one. Those that cannot be read are passed over."""
        photos = self.shoot.photos or self._folder_of_open_photo()
        following = photos[photos.index(self._open_path()) :: direction][1:]
        if not following:
            which = "last" if direction > 0 else "first"
            self.context.banner.notice(f"This is the {which} photo of the {'shoot' if self.shoot.photos else 'folder'}")
            return
        if not self.shoot.photos:
            self._begin_shoot(photos)
        self._step_to(following)

    def ensure_shoot(self) -> None:
        """If a single photo is open, make its folder the shoot."""
        if not self.shoot.photos:
            self._begin_shoot(self._folder_of_open_photo())

    def forget(self, photos: Sequence[Path] | None) -> None:
        """Delete the work that is kept for some photos, or for all. The open photo is then read from its file again."""
        shoot, current = self.shoot, self.shoot.current
        left = self.context.wait_for("Deleting", shoot.forget(photos).result)
        if current and not shoot.current:
            try:
                self._step_to([current])
            finally:
                if not shoot.current:  # Its file is gone, so what is on the screen is all that is left of it.
                    shoot.set_photos([], {})
        if left:
            raise ReknitError(f"the work on {left} of the photos is in use by another window, or cannot be deleted")

    def remember_place(self) -> None:
        """Note which photo of the shoot is open, to start there when it is opened again."""
        if self.shoot.photos and self.shoot.current:
            self.context.store_paths("shoot_photo", self.shoot.current)

    def _choose_folder(self) -> None:
        if folder := dialogs.choose_folder(self.context.window, "Open Folder", self.context.folder):
            self.open(folder)

    def _open_last_shoot(self) -> None:
        if not (paths := self.context.stored_paths(LAST_SHOOT)):
            raise ReknitError("no shoot has been opened yet; open several photos, or a folder")
        self._open_shoot(paths)

    def _open_single(self, path: Path) -> None:
        if (read := self._read_first([path])) and self._may_leave():
            self._show(*read, photos=[], statuses={})
            if read[0].is_edited:  # It has kept work from an earlier shoot, which must go on being kept.
                self.ensure_shoot()

    def _open_shoot(self, paths: Sequence[Path]) -> None:
        photos = self.context.wait_for("Opening", partial(_photos_among, paths))
        self.remember_place()
        first = next((photos.index(last) for last in self.context.stored_paths("shoot_photo") if last in photos), 0)
        if self.shoot.current in photos:  # The open work joins the shoot as it is.
            self.shoot.set_photos(photos, self._statuses(photos))
        elif (read := self._read_first(photos[first:] + photos[:first])) and self._may_leave():
            self._show(*read, photos=photos, statuses=self._statuses(photos))
        else:
            return
        self._remember_shoot(paths)

    def _open_path(self) -> Path:
        if not self.shoot.current:
            raise ReknitError("this picture is in no folder; open several photos, or a folder")
        return self.shoot.current

    def _folder_of_open_photo(self) -> list[Path]:
        path = self._open_path()
        return sorted({path, *self.context.wait_for("Opening", partial(photos_in, path.parent))}, key=by_name)

    def _begin_shoot(self, photos: list[Path]) -> None:
        self.shoot.set_photos(photos, self._statuses(photos))
        self._remember_shoot([photos[0].parent])

    def _statuses(self, photos: list[Path]) -> dict[Path, WorkStatus]:
        self.shoot.keep_open_work()
        return self.context.wait_for("Opening", partial(self.shoot.kept.statuses, photos))

    def _step_to(self, candidates: Sequence[Path]) -> None:
        """Open another photo of the shoot, with the same tool in hand."""
        self.toolbox.cancel()
        tool, brush = self.toolbox.tool.name, self.toolbox.tool.context.brush
        diameter, size = brush.diameter, max(self.document.bounds.shape)
        if read := self._read_first(candidates):
            self._show(*read, photos=self.shoot.photos, statuses=self.shoot.statuses)
            brush.set(round(diameter * max(self.document.bounds.shape) / size))
            self.toolbox.take(tool)

    def _read_first(self, candidates: Sequence[Path]) -> tuple[Work, Picture, list[str]] | None:
        """The first photo that can be read, and why those before it could not. None if the user gives up."""
        errors: list[ReknitError] = []
        for path in candidates:
            try:
                read = self._read(path)
                return read and (*read, list(map(str, errors)))
            except ReknitError as error:
                errors.append(error)
        raise errors[0]

    def _read(self, path: Path) -> tuple[Work, Picture] | None:
        shoot = self.shoot
        while True:
            revision = shoot.revisions[path]
            try:
                read = shoot.loaded(path) or self.context.wait_for("Opening", shoot.loader(path))
                if shoot.revisions[path] == revision:  # Otherwise a batch has changed the photo meanwhile.
                    return read
            except UnreadableWork as error:
                if shoot.revisions[path] == revision and not self._forgets_unreadable(path, error):
                    return None

    def _forgets_unreadable(self, path: Path, error: UnreadableWork) -> bool:
        detail, answers = "Forget them, and open the photo as it is?", ("Cancel", "Forget Them")
        if dialogs.ask(self.context.window, sentence(str(error)), detail, answers, escape=0) == "Cancel":
            return False
        return not self.context.wait_for("Deleting", self.shoot.forget([path]).result)

    def _show(
        self,
        work: Work,
        picture: Picture | None,
        errors: list[str],
        *,
        photos: list[Path],
        statuses: dict[Path, WorkStatus],
    ) -> None:
        if photos is not self.shoot.photos:
            self.remember_place()
        self._leave()
        self.shoot.show(work, photos, statuses)
        if picture:
            self.view.take_prepared(picture)
        self._tell_of(work, errors)
        if self.shoot.kept.other_versions(work):
            self._ask_soon.start()

    def _tell_of(self, work: Work, errors: list[str]) -> None:
        displaced = [DISPLACED.format(name=work.path.name)] * work.displaced
        self.context.banner.notice(*work.stack.original.notices, *displaced)
        if work.is_edited and work.stamp and work.is_outdated:
            errors = [*errors, (OUTDATED if stamp_of(work.path) else GONE).format(name=work.path.name)]
        if errors:
            self.context.banner.error(" ".join(map(sentence, errors[-MAX_ERRORS:])))

    def _note_conflict(self, photo: Path) -> None:
        if photo == self.shoot.current:
            self._ask_soon.start()
        else:
            self.context.banner.error(f"{photo.name} was edited in another window too. Open it to choose a version.")

    def _ask_about_versions(self) -> None:
        """If there is other work on the open photo, ask what to do with it. Nothing goes unless the user says so."""
        context, shoot, work = self.context, self.shoot, self.shoot.open_work
        if context.is_waiting or self.document.is_in_gesture or QApplication.activeModalWidget():
            self._ask_soon.start()
        elif shoot.photos and work and (others := shoot.kept.other_versions(work)):
            answer = self._ask_which_version(work, others[0])
            shoot.keep_open_work()
            if answer != "Keep Both" and context.wait_for("Saving", shoot.kept.flush([work.path]).result):
                raise ReknitError("this version could not be kept, so nothing was changed")
            if answer == "Forget the Other" and shoot.kept.delete(others[:1]):
                raise ReknitError("the other version has been edited meanwhile, and is still kept")
            if answer == "Show the Other":
                shoot.kept.prefer(others[0])
                shoot.revisions[work.path] += 1
                other = context.wait_for("Opening", partial(shoot.kept.read, work.path))
                self._show(other, None, [], photos=shoot.photos, statuses=shoot.statuses)
                self._ask_soon.stop()
                context.banner.notice("This is the other version. Both are kept; step away and back to choose again")

    def _ask_which_version(self, work: Work, other: recovery.Copy) -> str:
        window, theirs = self.context.window, self.context.wait_for("Opening", other.read)
        versions = f"On the screen: {_summary(self.document.stack, work.copy)}.\nThe other: {_summary(theirs, other)}."
        question = f"Reknit keeps two versions of your work on “{work.path.name}”."
        detail = f"{versions}\n\nThe one that was last edited or shown opens, and is the one that Export All writes."
        answer = dialogs.ask(window, question, detail, ("Keep Both", "Show the Other", "Forget the Other"), escape=0)
        if answer == "Forget the Other":
            question = "Forget the other version? This cannot be undone."
            answer = dialogs.ask(window, question, versions, ("Keep Both", answer), escape=0)
        return answer

    def _leave(self) -> None:
        self.shoot.leave()
        self.context.banner.hide()

    def _offer_recovery(self) -> None:
        """Offer each copy that a crash left. Once one is recovered, any others wait for the next start."""
        for copy in recovery.abandoned():
            note = recovery.note_of(copy.path)
            question = f"Reknit closed before your work on “{note.name}” was saved."
            answer = dialogs.ask(self.context.window, question, "Recover it now?", ("Recover", "Discard", "Later"))
            if answer == "Discard":
                copy.delete()
            elif answer == "Recover":
                stack, origin = (
                    self.context.wait_for("Recovering", copy.read),
                    note.origin if note.origin.name else None,
                )
                self.document.load(stack, note.name, origin, saved=False)
                if origin:
                    pixels = note.pixels or (digest_of(stack.original),)
                    self.shoot.open_work = Work(origin, Stack(stack.original), note.stamp, pixels)
                    self._tell_of(self.shoot.open_work.with_stack(stack), [])
                self.shoot.kept.adopt(copy)
                self.shoot.keep_open_work()
                return

    def _start(self, stack: Stack, name: str, notices: tuple[str, ...]) -> None:
        """Open a picture that has no file."""
        if self._may_leave():
            self.remember_place()
            self._leave()
            self.shoot.set_photos([], {})
            self.document.load(stack, name)
            self.context.banner.notice(*notices)

    def _remember_document(self) -> None:
        """The photos of a shoot would crowd everything else out of Open Recent, so its folder stands for them."""
        if (origin := self.document.origin) and origin not in self.shoot.photos:
            self._remember(origin, origin.parent)

    def _remember_shoot(self, paths: Sequence[Path]) -> None:
        self.context.store_paths(LAST_SHOOT, *paths)
        self._remember(self.shoot.photos[0].parent, self.shoot.photos[0].parent)

    def _remember(self, path: Path, folder: Path) -> None:
        if (recent := self.context.stored_paths("recent"))[:1] != [path]:
            self.context.store_paths("recent", *list(dict.fromkeys([path, *recent]))[:MAX_RECENT])
            self.context.store_paths("folder", folder)

    def _list_recent(self) -> None:
        menu = self.context.actions.menus[RECENT]
        menu.clear()
        for path in self.context.stored_paths("recent"):
            action = menu.addAction(f"{path.name}   ({path.parent})".replace("&", "&&"))
            action.triggered.connect(lambda _=False, path=path: self.context.guarded(lambda: self.open(path)))
        if menu.isEmpty():
            menu.addAction("Nothing yet").setEnabled(False)


def _summary(stack: Stack, copy: recovery.Copy) -> str:
    count, edited = len(stack.removals), written_at(copy)
    return f"{count} removal{'s' * (count != 1)}" + f", edited {dialogs.date_and_time(edited)}" * bool(edited)


def _is_folder(path: Path) -> bool:
    """A recovery copy is a folder too, but opens as a project."""
    return path.is_dir() and not (path / MANIFEST).is_file()


def _photos_among(paths: Sequence[Path]) -> list[Path]:
    """The files, and the photos in the folders, each once. Other files, such as sidecars, are left out."""
    photos: list[Path] = []
    for path in paths:
        if _is_folder(path):
            photos += photos_in(path)
        elif path.suffix.lower() in (*SUFFIXES, SUFFIX):
            photos.append(path)
    if not photos:
        raise ReknitError(f"{paths[0]} contains no photos" if len(paths) == 1 else "none of these files is a photo")
    return list(dict.fromkeys(photos))


def _photo_of(image: QImage) -> Photo:
    check_size(image.width(), image.height(), "the picture")
    space, deep = image.colorSpace(), image.depth() > 32
    converted = image.convertToFormat(QImage.Format.Format_RGBA64 if deep else QImage.Format.Format_RGBA8888)
    pixels = np.frombuffer(converted.constBits(), np.uint16 if deep else np.uint8).reshape(image.height(), -1, 4)
    is_opaque = pixels[..., 3].min() == opaque(pixels.dtype)
    needs_profile = space.isValid() and space != QColorSpace(QColorSpace.NamedColorSpace.SRgb)
    icc = bytes(space.iccProfile().data()) if needs_profile else b""
    return Photo(pixels[..., : 4 - int(is_opaque)].copy(), metadata=Metadata(icc=icc))
