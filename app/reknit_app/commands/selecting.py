"""The flags of `reknit fill` that change the hole, and what is kept beside it."""

import threading
from argparse import Namespace
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import replace

from reknit import Box, Progress, ReknitError, find_neighbours, model_is_ready
from reknit.basics.area import NO_AREA, Area
from reknit.basics.arrays import Mask
from reknit.files import Photo
from reknit.guides.areas import Keep
from reknit.project.excerpt import Excerpt
from reknit.recognition.model_file import require_model
from reknit.selecting import dust
from reknit.selecting.grazes import spared
from reknit.selecting.growing import grown
from reknit.selecting.tidying import find_additions
from reknit.serving.people import contested, head_count, people_in

Report = Callable[[Progress], None]
OUTLINING = Progress("Outlining them", 0.9)

# In a folder, one photo is searched at a time: the model uses every core by itself, and threads that import the same
# part of SciPy at once can deadlock.
_searching = threading.Lock()


def check_flags(arguments: Namespace) -> None:
    """Refuse a flag that would silently do nothing, or that needs the recognition model when it is not there."""
    if arguments.keep_shadow and not arguments.tidy:
        raise ReknitError("--keep-shadow goes with --tidy")
    if not arguments.dust and (arguments.scan or arguments.sensitivity is not None):
        raise ReknitError(f"{'--scan' if arguments.scan else '--sensitivity'} goes with --dust")
    if arguments.sensitivity is not None:
        dust.check_sensitivity(arguments.sensitivity)
    if arguments.people or arguments.keep_neighbours:
        require_model()


def with_chosen_hole(arguments: Namespace, excerpt: Excerpt, progress: Report | None) -> tuple[Excerpt, list[str]]:
    """Apply the flags to an excerpt of a whole photo, in the order of their documentation. Also returns notices."""

    def report(stage: str) -> None:
        if progress:
            progress(Progress(stage, 0))  # The bar's length stands for the fill, which is still to come.

    photo, hole, kept, notices = excerpt.photo, excerpt.hole, excerpt.plan.guides[Keep].area, []
    with _searching if model_is_ready() else nullcontext():
        if arguments.people:
            hole, kept, notice = _with_people(photo, hole, kept, lambda now: report(now.stage))
            notices.append(notice)
        if arguments.keep_neighbours:
            # Only a mask that is to be tidied is taken for a hasty one, which may have grazed someone.
            found = find_neighbours(
                photo.pixels, hole, grazed=arguments.tidy, alpha=photo.has_alpha, progress=lambda now: report(now.stage)
            )
            if arguments.hole_from_alpha:
                found &= ~photo.transparent()
            kept |= Area.of(found)
            notices.append(f"found {'' if found.any() else 'no '}people or animals to keep beside the hole")
        if arguments.tidy:
            keep = kept.over(excerpt.box) if kept else None
            hole = hole.copy() if keep is None else hole & ~keep
            for each in find_additions(
                photo.pixels,
                hole,
                shadow=not arguments.keep_shadow,
                keep=keep,
                alpha=photo.has_alpha,
                checkpoint=lambda: report("Tidying the hole"),
            ):
                hole[each.box.slices] |= each.mask & each.is_sure
    if arguments.dust:
        sensitivity = dust.USUAL_SENSITIVITY if arguments.sensitivity is None else arguments.sensitivity
        spots = dust.candidates(
            photo.pixels, scan=arguments.scan, alpha=photo.has_alpha, checkpoint=lambda: report("Finding dust")
        )
        spots = [spot for spot in spots if spot.least_sensitivity <= sensitivity]
        hole = hole | dust.as_hole(spots, photo.shape)
        notices.append(f"found {len(spots) or 'no'} dust spot{'s' * (len(spots) != 1)}")
    if arguments.grow:
        part, box = grown(hole, arguments.grow)
        hole = hole.copy()
        hole[box.slices] = part
    if kept:
        hole = hole & ~kept.over(excerpt.box)
    return replace(excerpt, hole=hole, plan=excerpt.plan.with_guides(Keep(kept))), notices


def _with_people(photo: Photo, hole: Mask, kept: Area, progress: Report) -> tuple[Mask, Area, str]:
    """Add the bystanders to the hole, and the others to what is kept. The user's own masks overrule both."""
    people, painted, hole, going = people_in(photo, progress), Area.of(hole), hole.copy(), []
    staying, bounds = NO_AREA, Box.of(photo.shape)
    for person in people:
        area = person.area
        is_painted, is_kept = (2 * (area & each).count > area.count for each in (painted, kept))
        if (person.is_bystander or is_painted) and not is_kept:
            hole[area.box.slices] |= area.over(area.box)
            going.append(person)
        else:
            staying |= area - painted
    for person in going:
        if doubtful := contested(person, staying, bounds):
            own, staying = (person.area | doubtful).over(bounds), staying - doubtful
            box, under = spared(photo.pixels, own, staying.over(bounds), photo.has_alpha, lambda: progress(OUTLINING))
            hole, staying = hole | own, staying | Area.of(under, box)
    return hole, kept | staying, f"found {head_count(people)}" + f", and removed {len(going) or 'none'}" * bool(people)
