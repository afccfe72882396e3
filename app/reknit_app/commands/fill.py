"""`reknit fill`: one photo, one project, or a folder of photos."""

from argparse import Namespace
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from reknit import Progress, ReknitError
from reknit.files import Plan, write_photo
from reknit.files.disk import cause
from reknit.files.reading import SUFFIXES
from reknit.files.writing import FORMAT_OF_SUFFIX, check_quality, format_of
from reknit_app.commands.inputs import check_output, load
from reknit_app.commands.terminal import progress_bar, say

MASK_ENDINGS = ("", ".mask", "_mask", "-mask")
SOME_FAILED = 1


def run(arguments: Namespace) -> int:
    check_quality(arguments.quality)
    if arguments.photo.is_dir():
        return _fill_folder(arguments)
    if arguments.format:
        raise ReknitError("--format is for a folder of photos; for one photo, the output's name sets the format")
    with progress_bar() as callback_for:
        notices = _fill(arguments, arguments.photo, arguments.mask, arguments.output, callback_for(0, ""))
    for notice in notices:
        say(notice)
    return 0


def _planned(arguments: Namespace, plan: Plan) -> Plan:
    method = arguments.method or plan.method
    return replace(plan, method=method).with_options(method, plan.options_of(method).with_assignments(arguments.set))


def _fill(
    arguments: Namespace, photo: Path, mask: Path | None, output: Path, progress: Callable[[Progress], None] | None
) -> list[str]:
    format_of(output)
    check_output(arguments, output, (photo, mask))
    project, notices = load(arguments, photo, mask)
    result = replace(project, plan=_planned(arguments, project.plan)).fill(progress)
    return [
        *notices,
        *result.notices,
        *write_photo(project.photo.with_pixels(result.image), output, quality=arguments.quality),
    ]


def _images_in(folder: Path) -> list[Path]:
    try:
        return sorted(
            path for path in folder.iterdir() if path.suffix.lower() in SUFFIXES and not path.name.startswith(".")
        )
    except OSError as error:
        raise ReknitError(f"cannot read {folder}: {cause(error)}") from error


def _mask_for(photo: Path, masks: list[Path], folder: Path) -> Path:
    for ending in MASK_ENDINGS:
        for mask in masks:
            if mask.stem == photo.stem + ending and not mask.samefile(photo):
                return mask
    raise ReknitError(f"{folder} has no mask named {photo.stem} or {photo.stem}.mask")


def _output_name(photo: Path, chosen: str | None) -> str:
    is_writable = photo.suffix.lower() in FORMAT_OF_SUFFIX
    return f"{photo.stem}.{chosen or 'png'}" if chosen or not is_writable else photo.name


def _fill_folder(arguments: Namespace) -> int:
    folder, mask, output = arguments.photo, arguments.mask, arguments.output
    _planned(arguments, Plan())  # a wrong option is refused once, not for each photo
    if not (mask or arguments.hole_from_alpha):
        raise ReknitError("give a MASK or a folder of masks after the photos, or --hole-from-alpha")
    if mask and not mask.exists():
        raise ReknitError(f"cannot read {mask}: no such file or directory")
    masks = _images_in(mask) if mask and mask.is_dir() else None
    shared = [path.resolve() for path in (mask, arguments.sampling, arguments.labels) if path]
    photos = [
        path for path in _images_in(folder) if path.resolve() not in shared and not path.stem.endswith(MASK_ENDINGS[1:])
    ]
    if not photos:
        raise ReknitError(f"{folder} holds no photos")
    if output.resolve() in (folder.resolve(), *shared) and not arguments.overwrite:
        raise ReknitError(f"{output} holds the inputs; choose another output, or pass --overwrite")
    try:
        output.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise ReknitError(f"cannot make the folder {output}: {cause(error)}") from error

    failures, written = [], dict[str, Path]()
    with progress_bar(len(photos)) as callback_for:
        for number, photo in enumerate(photos):
            name = _output_name(photo, arguments.format)
            try:
                if written.setdefault(name.casefold(), photo) != photo:
                    raise ReknitError(f"its output {name} would replace that of {written[name.casefold()].name}")
                own_mask = mask if masks is None else _mask_for(photo, masks, mask)
                for notice in _fill(arguments, photo, own_mask, output / name, callback_for(number, photo.name)):
                    say(f"{photo.name}: {notice}")
            except (ReknitError, MemoryError) as error:
                failures.append(f"{photo.name} failed: {str(error) or 'there is not enough memory'}")
    for failure in failures:
        say(failure)
    say(f"filled {len(photos) - len(failures)} of {len(photos)} photos")
    return SOME_FAILED if failures else 0
