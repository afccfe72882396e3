"""The flags of `reknit fill` that change the hole, and what is kept beside it."""

from argparse import Namespace
from collections.abc import Callable
from dataclasses import replace

from reknit import Box, Progress, ReknitError
from reknit.basics.area import NO_AREA, Area
from reknit.files import Photo
from reknit.project.removal import KeepMark, Removal
from reknit.project.stack import Stack
from reknit.recognition.model_file import require_model
from reknit.selecting import dust
from reknit.selecting.growing import grown
from reknit.selecting.neighbours import find_neighbours
from reknit.serving.keeping import has_neighbours, with_kept, with_mark
from reknit.serving.people import contested, head_count, people_in
from reknit.serving.steps import Context, one_search_at_a_time, serve

Report = Callable[[Progress], None]
OUTLINING = Progress("Outlining them", 0.9)
FINDING_DUST = Progress("Finding dust", 0)


def check_flags(arguments: Namespace) -> None:
    """Refuse a flag that would silently do nothing, or that needs the recognition model when it is not there."""
    if arguments.keep_shadow and not arguments.tidy:
        raise ReknitError("--keep-shadow goes with --tidy")
    if arguments.hard_outline and not (arguments.keep_neighbours or arguments.people):
        raise ReknitError("--hard-outline goes with --keep-neighbours or --people")
    if not arguments.dust and (arguments.scan or arguments.sensitivity is not None):
        raise ReknitError(f"{'--scan' if arguments.scan else '--sensitivity'} goes with --dust")
    if arguments.sensitivity is not None:
        dust.check_sensitivity(arguments.sensitivity)
    if arguments.people or arguments.keep_neighbours:
        require_model()


def with_chosen_hole(arguments: Namespace, stack: Stack, progress: Report | None) -> tuple[Removal, list[str]]:
    """The stack's draft with the flags applied, in the order of their documentation. Also returns notices."""

    def report(now: Progress) -> None:
        if progress:
            progress(Progress(now.stage, 0))  # The bar's length stands for the fill, which is still to come.

    photo, draft, notices = stack.picture(), stack.draft, []
    if arguments.people:
        with one_search_at_a_time():
            draft, notice = _with_people(photo, draft, report)
        notices.append(notice)
    # Nobody is to be kept in a hole that is taken from the transparency, unless the user says so.
    released = Area.of(photo.transparent()) if arguments.hole_from_alpha and arguments.keep_neighbours else NO_AREA
    marks = with_mark(with_mark(draft.keep_marks, released, KeepMark.RELEASED), draft.kept, KeepMark.KEPT)
    asking = draft.wanting(neighbours=arguments.keep_neighbours, always_searches=True, tidying=arguments.tidy)
    served = serve(Stack(photo), replace(asking, keep_marks=marks), Context(report, not arguments.keep_shadow)).draft
    if arguments.keep_neighbours:
        notices.append(f"found {'' if has_neighbours(served) else 'no '}people or animals to keep beside the hole")
    hole = (served.hole if arguments.tidy else served.painted).over(stack.bounds)
    if arguments.dust:
        sensitivity = dust.USUAL_SENSITIVITY if arguments.sensitivity is None else arguments.sensitivity
        spots = dust.candidates(
            photo.pixels, scan=arguments.scan, alpha=photo.has_alpha, checkpoint=lambda: report(FINDING_DUST)
        )
        spots = [spot for spot in spots if spot.least_sensitivity <= sensitivity]
        hole = hole | dust.as_hole(spots, photo.shape)
        notices.append(f"found {len(spots) or 'no'} dust spot{'s' * (len(spots) != 1)}")
    if arguments.grow:
        part, box = grown(hole, arguments.grow)
        hole = Area.of(part, box).over(stack.bounds)
    return replace(draft, painted=Area.of(hole), plan=served.plan), notices


def _with_people(photo: Photo, draft: Removal, progress: Report) -> tuple[Removal, str]:
    """Add the bystanders to the hole, and the others to what is kept. The user's own masks overrule both."""
    people, painted, kept, hole, going = people_in(photo, progress), draft.painted, draft.kept, draft.painted, []
    staying, bounds = NO_AREA, Box.of(photo.shape)
    for person in people:
        area = person.area
        is_painted, is_kept = (2 * (area & each).count > area.count for each in (painted, kept))
        if (person.is_bystander or is_painted) and not is_kept:
            hole |= area
            going.append(person)
        else:
            staying |= area - painted
    for person in going:
        if doubtful := contested(person, staying, bounds):
            own = person.area | doubtful
            found = find_neighbours(
                photo.pixels,
                own.over(bounds),
                grazed=True,
                alpha=photo.has_alpha,
                progress=lambda _: progress(OUTLINING),
            )
            hole, staying = hole | own, (staying - doubtful) | (Area.of(found) & doubtful)
    notice = f"found {head_count(people)}" + f", and removed {len(going) or 'none'}" * bool(people)
    return with_kept(replace(draft, painted=hole), kept | staying), notice
