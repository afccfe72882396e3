"""From the arguments that `fill` and `compare` share to a project."""

from argparse import Namespace
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

import numpy as np

from reknit import ReknitError
from reknit.files import Mark, Project, is_project, read_labels, read_mask, read_photo, read_project
from reknit.files.disk import check_writable
from reknit.files.masks import inversion_hint


def load(arguments: Namespace, photo_path: Path, mask_path: Path | None) -> tuple[Project, list[str]]:
    """The project to fill, and notices about it."""
    from_project = is_project(photo_path)
    if not (from_project or mask_path):
        check_has_hole(arguments, "a MASK after the photo")
    project = read_project(photo_path) if from_project else Project.start(read_photo(photo_path))
    shape, notices = project.photo.shape, list(project.photo.notices)
    if mask_path:
        project = replace(project, hole=read_mask(mask_path, shape, invert=arguments.invert_mask))
        if project.hole.all():
            raise ReknitError(
                f"there is nothing to copy from: {mask_path} covers the whole photo; "
                f"try {'without ' * arguments.invert_mask}--invert-mask"
            )
        if not arguments.invert_mask and (hint := inversion_hint(project.hole)):
            notices.append(f"{hint} with --invert-mask")
    if arguments.hole_from_alpha:
        if not project.photo.has_alpha:
            raise ReknitError(f"{photo_path} has no alpha channel to take the hole from")
        project = replace(project, hole=project.hole | project.photo.transparent())
    if arguments.sampling:
        allowed = read_mask(arguments.sampling, shape)
        project = replace(project, marks=np.where(allowed, np.uint8(Mark.ALLOW), np.uint8(Mark.FORBID)))
    if arguments.labels:
        project = replace(project, labels=read_labels(arguments.labels, shape))
    if arguments.seed is not None:
        project = replace(project, plan=replace(project.plan, seed=arguments.seed))
    if arguments.wrap is not None:
        project = replace(project, plan=replace(project.plan, wrap=arguments.wrap))
    return project, notices


def check_has_hole(arguments: Namespace, missing: str) -> None:
    """For a command line with no mask: refuse it unless a flag says what to fill."""
    flags = {"--hole-from-alpha": arguments.hole_from_alpha} | (
        {"--dust": arguments.dust} if "dust" in arguments else {}
    )
    if not any(flags.values()):
        raise ReknitError(f"give {missing}, or {' or '.join(flags)}")


def check_output(arguments: Namespace, output: Path, inputs: Iterable[Path | None]) -> None:
    """Refuse an output that cannot be written, or that would replace an input without `--overwrite`."""
    check_writable(output)
    if not arguments.overwrite and output.exists():
        for path in (*inputs, arguments.sampling, arguments.labels):
            if path and path.exists() and path.samefile(output):
                raise ReknitError(f"{output} is an input; choose another output, or pass --overwrite")
