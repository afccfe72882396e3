"""Read and check the inputs that `reknit fill` and `reknit compare` have in common."""

from argparse import Namespace
from collections.abc import Iterable
from dataclasses import replace
from functools import reduce
from pathlib import Path

from reknit import ReknitError
from reknit.files import is_project, read_labels, read_mask, read_photo
from reknit.files.disk import check_writable
from reknit.files.masks import inversion_hint
from reknit.files.projects import read_stack
from reknit.files.sensor import mask_from_sensor
from reknit.files.shots import with_shot
from reknit.project.excerpt import Excerpt
from reknit.project.stack import Stack
from reknit.project.whole_photo import whole_excerpt
from reknit.serving.steps import with_waiting_filled


def load(arguments: Namespace, photo_path: Path, mask_path: Path | None) -> tuple[Stack, Excerpt, list[str]]:
    """Read a photo or a project. Returns its stack, its draft's excerpt with the flags applied, and notices."""
    from_project = is_project(photo_path)
    check_on_sensor(arguments)
    if not (from_project or mask_path):
        check_has_hole(arguments, "a MASK after the photo")
    stack = read_stack(photo_path) if from_project else Stack(read_photo(photo_path))
    stack = reduce(with_shot, arguments.shot, stack)
    excerpt, shape, notices = whole_excerpt(stack, stack.draft), stack.bounds.shape, list(stack.original.notices)
    if mask_path:
        hole = read_mask(mask_path, None if arguments.on_sensor else shape, invert=arguments.invert_mask)
        excerpt = replace(excerpt, hole=mask_from_sensor(hole, stack.original) if arguments.on_sensor else hole)
        if excerpt.hole.all():
            raise ReknitError(
                f"there is nothing to copy from: {mask_path} covers the whole photo; "
                f"try {'without ' * arguments.invert_mask}--invert-mask"
            )
        if not arguments.invert_mask and (hint := inversion_hint(excerpt.hole)):
            notices.append(f"{hint} with --invert-mask")
    if arguments.hole_from_alpha:
        if not excerpt.photo.has_alpha:
            raise ReknitError(f"{photo_path} has no alpha channel (transparency) to take the hole from")
        excerpt = replace(excerpt, hole=excerpt.hole | excerpt.photo.transparent())
    if arguments.sampling:
        excerpt = replace(excerpt, sampling=read_mask(arguments.sampling, shape))
    if arguments.labels:
        excerpt = replace(excerpt, labels=read_labels(arguments.labels, shape))
    if arguments.seed is not None:
        excerpt = replace(excerpt, plan=replace(excerpt.plan, seed=arguments.seed))
    if arguments.wrap is not None:
        excerpt = replace(excerpt, plan=replace(excerpt.plan, wrap=arguments.wrap))
    return stack, excerpt, notices


def after_earlier_removals(stack: Stack, excerpt: Excerpt) -> Excerpt:
    """The excerpt on the picture that results from filling the removals that a project holds unfilled."""
    filled = with_waiting_filled(stack)
    return excerpt if filled is stack else replace(excerpt, photo=filled.picture())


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
        for path in (*inputs, arguments.sampling, arguments.labels, *arguments.shot):
            if path and path.exists() and path.samefile(output):
                raise ReknitError(f"{output} is one of the input files; choose another output, or pass --overwrite")
