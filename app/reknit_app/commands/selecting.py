"""The flags of `reknit fill` that change the hole: `--tidy`, `--dust` and `--grow`."""

from argparse import Namespace
from collections.abc import Callable

from reknit import ReknitError
from reknit.basics.arrays import Mask
from reknit.project.excerpt import Excerpt
from reknit.selecting import dust
from reknit.selecting.growing import grown
from reknit.selecting.tidying import tidy_hole


def check_flags(arguments: Namespace) -> None:
    """Refuse a flag that would silently do nothing."""
    if arguments.keep_shadow and not arguments.tidy:
        raise ReknitError("--keep-shadow goes with --tidy")
    if not arguments.dust and (arguments.scan or arguments.sensitivity is not None):
        raise ReknitError(f"{'--scan' if arguments.scan else '--sensitivity'} goes with --dust")
    if arguments.sensitivity is not None:
        dust.check_sensitivity(arguments.sensitivity)


def chosen_hole(arguments: Namespace, excerpt: Excerpt, checkpoint: Callable[[], None]) -> tuple[Mask, list[str]]:
    """Tidy the hole, add the dust and then grow it, as far as the flags ask. Returns the hole and notices."""
    photo, hole, notices = excerpt.photo, excerpt.hole, []
    if arguments.tidy:
        hole = tidy_hole(photo.pixels, hole, shadow=not arguments.keep_shadow, alpha=photo.has_alpha)
    if arguments.dust:
        sensitivity = dust.USUAL_SENSITIVITY if arguments.sensitivity is None else arguments.sensitivity
        spots = dust.candidates(photo.pixels, scan=arguments.scan, alpha=photo.has_alpha, checkpoint=checkpoint)
        spots = [spot for spot in spots if spot.least_sensitivity <= sensitivity]
        hole = hole | dust.as_hole(spots, photo.shape)
        notices.append(f"found {len(spots) or 'no'} dust spot{'s' * (len(spots) != 1)}")
    if arguments.grow:
        part, box = grown(hole, arguments.grow)
        hole = hole.copy()
        hole[box.slices] = part
    return hole, notices
