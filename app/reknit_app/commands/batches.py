"""What `fill` and `compare` share on a folder: pair each photo with its files, and report those that failed."""

import gc
from argparse import Namespace
from collections.abc import Mapping, Sequence
from pathlib import Path

from reknit import ReknitError
from reknit.basics.errors import cause
from reknit.files.folders import MASK_ENDINGS, images_in, photos_in
from reknit_app.commands.inputs import check_has_hole, check_on_sensor
from reknit_app.commands.messages import say

SOME_FAILED = 1  # the exit status when at least one photo failed


class PhotoFolder:
    """The photos of a folder, and the files that go with each. The constructor creates the output folders.

    `paired` are the command's own inputs besides the mask. Each is one file for all photos, or a folder with one each.
    """

    def __init__(
        self, arguments: Namespace, paired: Sequence[Path | None], more_outputs: Sequence[Path | None] = ()
    ) -> None:
        folder, mask, output = arguments.photo, arguments.mask, arguments.output
        check_on_sensor(arguments)
        if arguments.sketch:
            raise ReknitError("--sketch is for one photo, not for a folder")
        if not mask:
            check_has_hole(arguments, "a MASK or a folder of masks after the photos")
        for path in (mask, *paired, *arguments.shot):
            if path and not path.exists():
                raise ReknitError(f"cannot read {path}: no such file or directory")
        inputs = mask, *paired, arguments.sampling, arguments.labels, *arguments.shot
        shared = [path.resolve() for path in inputs if path]
        self.photos = [path for path in photos_in(folder) if path.resolve() not in shared]
        if not self.photos:
            raise ReknitError(f"{folder} contains no photos")
        if output.resolve() in (folder.resolve(), *shared) and not arguments.overwrite:
            raise ReknitError(f"{output} contains the input files; choose another output, or pass --overwrite")
        self._images = {path: images_in(path) for path in (mask, *paired) if path and path.is_dir()}
        self._owners: dict[str, Path] = {}
        for path in filter(None, (output, *more_outputs)):
            try:
                path.mkdir(parents=True, exist_ok=True)
            except OSError as error:
                raise ReknitError(f"cannot make the folder {path}: {cause(error)}") from error

    def claim(self, photo: Path, *outputs: Path | None) -> None:
        """Refuse outputs whose names another photo has claimed."""
        for path in filter(None, outputs):
            if (owner := self._owners.setdefault(path.name.casefold(), photo)) != photo:
                raise ReknitError(f"its output {path.name} would replace that of {owner.name}")

    def mask_for(self, photo: Path, given: Path | None) -> Path | None:
        """The photo's mask, if `given` is a folder of masks; otherwise `given`."""
        if given not in self._images:
            return given
        for ending in ("", *MASK_ENDINGS):
            for mask in self._images[given]:
                if mask.stem == photo.stem + ending and not mask.samefile(photo):
                    return mask
        raise ReknitError(f"{given} has no mask named {photo.stem} or {photo.stem}.mask")

    def picture_for(self, photo: Path, given: Path) -> Path:
        """The picture with the photo's name, in any format, if `given` is a folder; otherwise `given`."""
        if given not in self._images:
            return given
        if found := [path for path in self._images[given] if path.stem == photo.stem]:
            return min(found, key=lambda path: path.name != photo.name)
        raise ReknitError(f"{given} has no picture named {photo.stem}")

    def report(self, failures: Mapping[Path, str], verb: str) -> int:
        """Say why each of those photos failed, and how many did not. Returns the exit status."""
        for photo in sorted(failures):
            say(f"{photo.name} failed: {failures[photo]}")
        say(f"{verb} {len(self.photos) - len(failures)} of {len(self.photos)} photos")
        return SOME_FAILED if failures else 0


def collect_garbage() -> None:
    """Switch the garbage collector on. It was switched off for a quick start, but a long batch needs it."""
    if not gc.isenabled():
        gc.freeze()
        gc.enable()


def reason(error: Exception) -> str:
    """Why a photo failed. Any error counts, since our fault on one photo must not cost the user all the others."""
    if isinstance(error, ReknitError | MemoryError):
        return str(error) or "there is not enough memory"
    return f"it could not be filled ({type(error).__name__}: {error})"
