"""Read and check the inputs that `reknit fill` and `reknit compare` have in common."""

from argparse import Namespace
from collections.abc import Iterable
from dataclasses import replace
from functools import reduce
from pathlib import Path

import numpy as np

from reknit import ReknitError
from reknit.basics.area import Area
from reknit.files import is_project, read_labels, read_mask, read_photo
from reknit.files.disk import check_writable
from reknit.files.masks import inversion_hint
from reknit.files.projects import read_stack
from reknit.files.sensor import mask_from_sensor
from reknit.files.shots import with_shot
from reknit.files.sketches import read_sketch
from reknit.guides.areas import Labels, Mark, Sampling
from reknit.project.removal import Removal
from reknit.project.stack import Stack


def load(arguments: Namespace, photo_path: Path, mask_path: Path | None) -> tuple[Stack, list[str]]:
    """Read a photo or a project. Returns its stack, whose draft is as the flags ask, and notices."""
    from_project = is_project(photo_path)
    check_on_sensor(arguments)
    if not (from_project or mask_path):
        check_has_hole(arguments, "a MASK after the photo")
    stack = read_stack(photo_path) if from_project else Stack(read_photo(photo_path))
    stack = reduce(with_shot, arguments.shot, stack)
    hole, plan, shape, notices = stack.draft.hole, stack.draft.plan, stack.bounds.shape, list(stack.original.notices)
    if mask_path:
        mask = read_mask(mask_path, None if arguments.on_sensor else shape, invert=arguments.invert_mask)
        mask = mask_from_sensor(mask, stack.original) if arguments.on_sensor else mask
        if mask.all():
            raise ReknitError(
                f"there is nothing to copy from: {mask_path} covers the whole photo; "
                f"try {'without ' * arguments.invert_mask}--invert-mask"
            )
        if not arguments.invert_mask and (hint := inversion_hint(mask)):
            notices.append(f"{hint} with --invert-mask")
        hole = Area.of(mask)
    if arguments.hole_from_alpha:
        if not stack.original.has_alpha:
            raise ReknitError(f"{photo_path} has no alpha channel (transparency) to take the hole from")
        hole |= Area.of(stack.picture().transparent())
    if arguments.sampling:
        marks = np.where(read_mask(arguments.sampling, shape), np.uint8(Mark.ALLOW), np.uint8(Mark.FORBID))
        plan = plan.with_guides(Sampling(Area.of(marks)))
    if arguments.labels:
        plan = plan.with_guides(Labels.of(read_labels(arguments.labels, shape)))
    if arguments.sketch:
        plan = plan.with_guides(read_sketch(arguments.sketch, stack, Removal(painted=hole)))
    if arguments.seed is not None:
        plan = replace(plan, seed=arguments.seed)
    if arguments.wrap is not None:
        plan = replace(plan, wrap=arguments.wrap)
    return stack.replaced(Removal(painted=hole, plan=plan).wanting(is_for_mask=True)), notices


def check_has_hole(arguments: Namespace, missing: str) -> None:
    """Refuse a command line that has no mask, unless a flag says what to fill."""
    searches = [name for name in ("dust", "people") if name in arguments]
    if not (arguments.hole_from_alpha or any(getattr(arguments, name) for name in searches)):
        raise ReknitError(f"give {missing}, or --hole-from-alpha{''.join(f' or --{name}' for name in searches)}")


def check_on_sensor(arguments: Namespace) -> None:
    """Refuse `--on-sensor` where it would silently do nothing."""
    if arguments.on_sensor and not arguments.mask:
        raise ReknitError("--on-sensor goes with a MASK")


def check_output(arguments: Namespace, output: Path, inputs: Iterable[Path | None]) -> None:
    """Refuse an output that cannot be written, or that would replace an input without `--overwrite`."""
    check_writable(output)
    if not arguments.overwrite and output.exists():
        for path in (*inputs, arguments.sampling, arguments.labels, arguments.sketch, *arguments.shot):
            if path and path.exists() and path.samefile(output):
                raise ReknitError(f"{output} is one of the input files; choose another output, or pass --overwrite")
