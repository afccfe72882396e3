"""Export All: the name that each photo gets, and the batch that writes them."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import count
from pathlib import Path

from reknit import Progress, ReknitError
from reknit.files import Photo, write_photo
from reknit.files.disk import guarding, identity_of, stamp_of
from reknit.files.origin import Origin
from reknit.files.sidecars import copy_sidecars
from reknit.files.writing import FORMAT_OF_SUFFIX, FORMATS
from reknit.serving.steps import with_waiting_filled
from reknit_app.jobs.batches import Batch, Outcome
from reknit_app.jobs.kept_work import Work
from reknit_app.jobs.matching import folded
from reknit_app.jobs.worker import Report

ENDING = "-filled"  # of an exported photo's name, where it lies beside the original


def export_suffix(name: str, photo: Photo) -> str:
    """The suffix of the photo's own format, or of a lossless one if that is unknown or cannot be written."""
    if (suffix := Path(name).suffix).lower() in FORMAT_OF_SUFFIX:
        return suffix
    lossless = ".tif" if photo.is_cmyk or photo.pixels.dtype.kind == "f" else ".png"
    return next((each.suffixes[0] for each in FORMATS if each.name == Origin.of(photo.metadata).format), lossless)


def output_stems(photos: Sequence[Path], folder: Path) -> dict[Path, str]:
    """The name, without its suffix, of the export of each photo of a shoot. No other export or original has it.

    It depends on the whole shoot and not on which photos are edited, so that a second export replaces the first.
    """
    is_beside = identity_of(folder) in map(identity_of, {photo.parent for photo in photos})
    stems, suffixes_of, originals = {}, dict[str, set[str]](), set(map(identity_of, photos))
    for path in folder.glob("*"):
        if identity_of(path) in originals:
            suffixes_of.setdefault(folded(path.stem), set()).add(path.suffix.lower())
    for photo in photos:
        suffixes = _possible_suffixes(photo)
        for number in count(1):
            stem = photo.stem + ENDING * is_beside + f"-{number}" * (number > 1)
            if not (taken := suffixes_of.setdefault(folded(stem), set())) & suffixes:
                taken |= suffixes
                stems[photo] = stem
                break
    return stems


def already_in(folder: Path, stems: Mapping[Path, str]) -> dict[Path, dict[Path, str]]:
    """The photos whose export could replace a file in the folder, with the stamp of each such file."""
    names = {folded(path.name) for path in folder.glob("*")}
    return {
        photo: {path: stamp_of(path) for path in paths}
        for photo, stem in stems.items()
        if (paths := [folder / (stem + it) for it in _possible_suffixes(photo) if folded(stem + it) in names])
    }


def _possible_suffixes(photo: Path) -> set[str]:
    """The format of a project's export is not known until the project is read."""
    return {photo.suffix, photo.suffix.lower()} if photo.suffix.lower() in FORMAT_OF_SUFFIX else set(FORMAT_OF_SUFFIX)


def exporting(folder: Path, stems: Mapping[Path, str], replaced: Mapping[Path, Mapping[Path, str]]) -> Batch:
    """The batch that writes each photo in its own format and quality, with its sidecars.

    It replaces only the files that `already_in` found, and those only if they have not changed since.
    """

    def run(work: Work, report: Report) -> Outcome:
        if work.displaced:
            raise ReknitError("it is another picture than the one that was edited under this name")
        if work.stack.draft.is_waiting:
            raise ReknitError("it has a painted hole that is not filled; fill it or clear it")
        work = work.with_stack(with_waiting_filled(work.stack, report))
        output = folder / (stems[work.path] + export_suffix(work.path.name, work.stack.original))
        tagged = work.retagged()
        picture = tagged.stack.picture()
        report(Progress("Saving", 1))
        with guarding(output, replaced.get(work.path, {}).get(output, "")):
            notices = [*write_photo(picture, output), *copy_sidecars(work.path, output)]
        if not stamp_of(work.path):
            notices.append("the file has been moved or deleted, and the copy that Reknit kept was exported")
        elif tagged.is_outdated:
            notices.append("the file has changed since its removals were made, and the earlier version was exported")
        return replace(work, is_exported=True), notices

    return Batch("Exporting", "Exported", list(stems), run)
