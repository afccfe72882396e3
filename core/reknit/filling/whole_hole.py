"""Fill a whole hole: cut a window round each of its pieces, have that filled, and write it back."""

import warnings
from dataclasses import replace
from functools import reduce
from operator import or_

from reknit.basics.arrays import Array, Mask
from reknit.basics.geometry import Box, Frame
from reknit.basics.masks import under
from reknit.basics.options import Options
from reknit.basics.progress import Reporter
from reknit.basics.tone import Tone, readable
from reknit.filling import windows
from reknit.filling.assembling import Assembly
from reknit.filling.corrections.confining import confined
from reknit.filling.corrections.correction import Correction, remembered
from reknit.filling.cutting import Inputs
from reknit.filling.notices import stray_guides
from reknit.filling.one_window import fill_window
from reknit.filling.overlays.other_shots import with_matches
from reknit.filling.panoramas import wrapping
from reknit.filling.panoramas.wrapping import cut
from reknit.filling.result import Result
from reknit.filling.structuring import Steering, segment
from reknit.filling.window import Filled
from reknit.guides.areas import Keep
from reknit.guides.guide import Declined, Guide, GuideSet, Notices
from reknit.guides.rasters import RegionMap
from reknit.guides.structure import StructureEdits
from reknit.kernels.randomness import derive
from reknit.kernels.threads import parallel_map
from reknit.methods import Method
from reknit.patches.level import working_level
from reknit.regions.options import DEFAULTS, RegionOptions

FIRST_PREVIEW_PIXELS = 60_000  # few enough to appear at once
STRUCTURE_GIVEN = "region edits are not used, because a structure was given as well"
EMPTY_HOLE = "the hole is empty, so the photo is unchanged"


def fill_hole(
    inputs: Inputs, method: Method, options: Options, seed: int, correction: Correction | None, report: Reporter
) -> Result:
    """Fill the hole piece by piece, or only as far as a `correction` reaches. The result's image is H×W×C."""
    boxes = wrapping.pieces(inputs.hole) if inputs.period else list(windows.pieces(inputs.hole))
    if not boxes:
        return Result(inputs.image.copy(), notices=(EMPTY_HOLE,))
    report.stage("Preparing", 0)
    if not correction:
        _first_preview(inputs, boxes[0], report)
    given_guides, (guides, notices) = remembered(inputs.guides, boxes), _with_structure(inputs, options, seed, report)
    inputs = replace(inputs, guides=with_matches(guides, inputs.image, inputs.has_alpha, inputs.hole, report))
    tasks = [inputs.task(box, correction, report) for box in boxes]
    if warning := options.warning(sum(task.area for task in tasks), tasks[0].window.area):
        warnings.warn(warning, RuntimeWarning, stacklevel=3)
    assembly = Assembly(inputs, correction)
    report.checkpoint()
    pieces = [assembly.carried_over(task) for task in tasks]
    batches = windows.batches(boxes, [task.window for task in tasks], inputs.period)
    batches = [[number for number in batch if tasks[number].area] for batch in batches]
    reporters = _reporters(report, {number: tasks[number].area for batch in batches for number in batch})

    def fill(number: int) -> Filled:
        task = tasks[number]
        window, own_notices = inputs.window(task, assembly.image, assembly.is_filled, reporters[number])
        filled = fill_window(window, method, options, derive(seed, number), reporters[number])
        filled = filled._replace(notices=filled.notices | own_notices)
        if correction and task.reach:
            return confined(filled, window, correction, task.piece, task.reach, inputs.period)
        return filled

    def are_filled_anew(points: Array) -> Mask:
        return reduce(or_, (under(task.hole, points - task.piece[:2]) for task in tasks))

    def is_in_a_window(guide: Guide) -> bool:
        return any(wrapping.near(guide, task.piece, inputs.period).within(task.window) for task in tasks)

    for batch in batches:  # Pieces are written only between batches, so the result cannot depend on timing.
        for number, filled in zip(batch, parallel_map(fill, batch, report.checkpoint), strict=True):
            pieces[number] = assembly.write(tasks[number], pieces[number], filled)
            notices |= filled.notices
    if correction:
        notices = correction.merged_notices(notices, are_filled_anew)
    notices |= stray_guides(inputs.guides, inputs.in_hole, is_in_a_window)
    report.stage("Done", 1)
    return Result(
        assembly.image,
        tuple(each for task, piece in zip(tasks, pieces, strict=True) for each in assembly.on_photo(task, piece)),
        tuple(sorted({each if isinstance(each, str) else each.notice for each in notices})),
        _declined=tuple(sorted(each for each in notices if isinstance(each, Declined))),
        _guides=given_guides,
    )


def _reporters(report: Reporter, areas: dict[int, int]) -> dict[int, Reporter]:
    """For each piece's number, a part of the progress bar that is as long as its area, in the given order."""
    reporters, done, total = {}, 0, sum(areas.values())
    for number, area in areas.items():
        reporters[number] = report.part(done / total, (done + area) / total)
        done += area
    return reporters


def _with_structure(inputs: Inputs, options: Options, seed: int, report: Reporter) -> tuple[GuideSet, Notices]:
    """The guides with any edits of regions turned into a structure, which every method follows; and its notices."""
    guides, edits = inputs.guides, inputs.guides[StructureEdits]
    if not edits.without_lines():
        return guides, set()
    if guides[RegionMap]:
        return guides.replacing(edits.only_lines()), {STRUCTURE_GIVEN}
    chosen = options if isinstance(options, RegionOptions) else DEFAULTS
    keep = guides[Keep].area.over(inputs.photo) if guides[Keep] else None
    found = segment(
        inputs.image, inputs.hole, chosen, keep=keep, progress=lambda _: report.checkpoint(), alpha=inputs.has_alpha
    )
    steering = Steering.of(found, edits, chosen, seed, lambda _: report.checkpoint())
    return steering.applied_to(guides, options), set(steering.notices)


def _first_preview(inputs: Inputs, piece: Box, report: Reporter) -> None:
    """A first preview from a few samples, since preparing a large window takes a moment."""
    step = int((piece.area / FIRST_PREVIEW_PIXELS) ** 0.5)
    if report.is_watched and step > 1:
        box = piece.grown(2 * step) & inputs.bounds(piece)
        image, hole = (cut(each, box)[::step, ::step] for each in (inputs.image, inputs.hole))
        known = readable(image, inputs.has_alpha) & ~hole
        tone = Tone.of(image, known, inputs.has_alpha)
        pixels = working_level(image, box, hole, known, known, tone, report.checkpoint).pixels
        replace(report, restore=tone.restore).show("Preparing", 0, Frame(box, step), pixels, hole)
