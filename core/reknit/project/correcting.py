"""Fill a removal again only where its hole or its guides have changed."""

from dataclasses import replace
from functools import reduce
from operator import or_

import numpy as np

from reknit.basics.area import Area
from reknit.basics.geometry import Box
from reknit.basics.strokes import distance_to, evenly
from reknit.filling.corrections.correction import ON_LINE, Correction
from reknit.filling.result import Piece, Result
from reknit.guides.guide import NO_GUIDES
from reknit.guides.planes import Planes
from reknit.guides.points import Path
from reknit.guides.sketches import Sketch
from reknit.patches.field import positions
from reknit.project.excerpt import Excerpt, Report
from reknit.project.fill import UNKNOWN_PICTURE, Fill
from reknit.project.plan import Plan
from reknit.project.removal import Removal
from reknit.project.stack import Stack
from reknit.regions.segmentation import Segmentation


def corrected(
    stack: Stack,
    removal: Removal,
    progress: Report = None,
    segmentation: Segmentation | None = None,
    redo: Area | None = None,
) -> Fill:
    """The removal's fill, changed only where its present hole and guides call for it, or only within `redo`.

    It is filled afresh if it has no fill yet, or if its settings have changed and there is no `redo`.
    """
    fill = removal.fill
    if fill is None or (redo is None and _settings(fill.plan) != _settings(removal.plan)):
        excerpt = Excerpt.of(stack, removal)
        return excerpt.fill(progress, excerpt.steering(progress, segmentation))
    sources = (Box.holding(part.sources()) for part in fill.parts if len(part.sampled))
    excerpt = Excerpt.of(stack, removal, reduce(or_, sources, fill.box))
    previous = _correction(excerpt, fill, redo)
    new = excerpt.fill(progress, excerpt.steering(progress, segmentation), previous)

    def is_still_wanted(line: Path) -> bool:
        return all(distance_to(evenly(line, smooth=True), each) > ON_LINE for each in removal.plan.edits.removed_lines)

    # The method saw only a part of the hole, so what the earlier fill found still describes the whole best.
    is_steered_anew = fill.plan.guides.only(Planes, Sketch) != removal.plan.guides.only(Planes, Sketch)
    found_lines = replace(fill.found_lines, lines=tuple(filter(is_still_wanted, fill.found_lines.lines)))
    return new if is_steered_anew else replace(new, found_lines=found_lines, found_planes=fill.found_planes)


def _settings(plan: Plan) -> Plan:
    return replace(plan, guides=NO_GUIDES, has_boundaries=False)


def _correction(excerpt: Excerpt, fill: Fill, redo: Area | None) -> Correction:
    """The change from a fill to an excerpt's plan, in the excerpt's coordinates."""
    rows, columns = -excerpt.box.top, -excerpt.box.left
    local, pieces = fill.moved(rows, columns), []
    for part in local.parts:
        if part.offsets is None:
            unknown = part.hole * np.uint8(UNKNOWN_PICTURE)
            pieces.append(Piece(part.box, part.hole, np.full((*part.box.shape, 2), -1, np.int32), None, unknown))
        else:
            sources = np.where(part.from_photo[..., None], positions(part.box) + part.offsets, np.int32(-1))
            pieces.append(Piece(part.box, part.hole, sources, None, part.pictures))
    image = local.over(excerpt.photo.pixels, Box.of(excerpt.hole.shape))
    return Correction(
        Result(image, tuple(pieces), _declined=local.declined),
        local.plan.guides,
        excerpt.plan.moved(rows, columns).guides,
        local.found_lines.lines,
        None if redo is None else redo.moved(rows, columns),
    )
