"""Every way to get work out of the editor."""

from pathlib import Path

from PySide6.QtGui import QImage
from PySide6.QtWidgets import QApplication

from reknit import ReknitError
from reknit.files import Photo, write_photo, write_project
from reknit.files.projects import SUFFIX
from reknit.files.writing import DEFAULT_QUALITY, FORMAT_OF_SUFFIX, FORMATS, format_of
from reknit_app.jobs.filling import Filler
from reknit_app.window import dialogs
from reknit_app.window.context import WindowContext

LOSSY = ("JPEG", "AVIF", "HEIC")


class Saving:
    def __init__(self, context: WindowContext, filler: Filler) -> None:
        self.context, self.document, self._filler = context, context.document, filler
        context.on("save", self.save)
        context.on("save_as", lambda: self.save(ask=True))
        context.on("export", self.export)
        context.on("export_fills", self.export_fills)
        context.on("copy", self.copy)

    def save(self, ask: bool = False) -> bool:
        path = self.document.project_path
        if ask or path is None:
            path = dialogs.choose_destination(
                self.context.window, "Save Project", self.context.beside(SUFFIX), {"Reknit project": (SUFFIX,)}
            )
        if path is None:
            return False
        if path.suffix.lower() != SUFFIX:  # or a project could replace a photo
            path = path.with_name(path.name + SUFFIX)
            if path.exists():
                raise ReknitError(f"{path.name} exists already; choose it by its full name to replace it")
        self._filler.cancel()
        self.context.wait_for("Saving", lambda: write_project(self.document.project, path))
        self.document.mark_saved(path)
        self.context.banner.notice(f"Saved {path.name}")
        return True

    def export(self) -> None:
        document, photo = self.document, self.document.project.photo
        suffix = Path(document.name).suffix
        if suffix.lower() not in FORMAT_OF_SUFFIX:
            suffix = ".tif" if photo.is_cmyk or photo.pixels.dtype.kind == "f" else ".png"
        is_written = self._write("Export Photo", f"-filled{suffix}", photo, [kind.name for kind in FORMATS])
        if is_written and document.project_path is None and not document.has_hole:
            document.mark_saved()

    def export_fills(self) -> None:
        project = self.document.project
        if not project.filled.any():
            raise ReknitError("nothing has been filled yet")
        self._write(
            "Export Fills as Layer", "-fills.png", project.photo.as_layer(project.filled), ["PNG", "TIFF", "WebP"]
        )

    def copy(self) -> None:
        photo = self.document.project.photo
        rgba = self.context.wait_for("Copying", photo.to_srgb)
        layout = QImage.Format.Format_RGBA8888 if photo.has_alpha else QImage.Format.Format_RGBX8888
        QApplication.clipboard().setImage(QImage(rgba.data, rgba.shape[1], rgba.shape[0], layout).copy())
        self.context.banner.notice("Copied the photo to the clipboard")

    def _write(self, title: str, ending: str, photo: Photo, names: list[str]) -> bool:
        kinds = {kind.name: kind.suffixes for kind in FORMATS if kind.name in names}
        path = dialogs.choose_destination(self.context.window, title, self.context.beside(ending), kinds)
        if path is None:
            return False
        quality: int | None = int(str(self.context.settings.value("quality", DEFAULT_QUALITY)))
        if quality and format_of(path).name in LOSSY:
            quality = dialogs.ask_quality(self.context.window, format_of(path).name, quality)
        if quality is None:
            return False
        self.context.settings.setValue("quality", quality)
        notices = self.context.wait_for("Exporting", lambda: write_photo(photo, path, quality=quality))
        self.context.banner.notice(f"Exported {path.name}", *notices)
        return True
