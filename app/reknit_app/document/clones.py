"""The edits that add, change and delete a removal's clone strokes."""

from dataclasses import replace

import numpy as np

from reknit.basics.area import NO_AREA
from reknit.filling.overlays.cloning import clone_matrix
from reknit.guides.clones import Clones, CloneStroke
from reknit.guides.planes import Planes
from reknit.patches.homographies import mapped
from reknit.project.plan import Plan
from reknit.project.removal import KeepMark, Removal
from reknit.serving.keeping import marked, with_kept, with_mark
from reknit_app.document import removals
from reknit_app.document.document import Document

SAMPLED_SIDE = 16  # points along each side of a stroke at which its source is looked up; a round guess


def owner_of(document: Document, stroke: CloneStroke) -> Removal | None:
    """The removal that a new stroke joins: the one that it covers most of. None if it starts a removal of its own.

    A fill cannot copy from itself. So a stroke that copies one part of a fill over another is laid on top of it.
    """
    area = stroke.area or NO_AREA
    owner = removals.most_covered(document, area, lambda each: each.painted | each.added)
    if stroke.shot or not (owner and owner.fill):
        return owner
    step = max(area.box.shape) // SAMPLED_SIDE + 1
    points = np.argwhere(area.over(area.box)[::step, ::step]) * step + area.box[:2]
    sources = mapped(clone_matrix(stroke, owner.plan.planes), points).tolist()
    return None if 2 * sum(map(owner.hole.holds, sources)) > len(sources) else owner


def planes_for(document: Document, owner: Removal | None) -> Planes:
    """The planes that a stroke follows. One that starts a removal takes those of the selected removal along."""
    return (owner or document.removal).plan.planes


def add_stroke(document: Document, stroke: CloneStroke) -> None:
    """Add a stroke, as one step. What it covers becomes part of its removal's hole, untidied, even if it was kept."""
    if not (area := stroke.area):
        return
    if not (owner := owner_of(document, stroke)):
        planes = planes_for(document, None) if stroke.follows_planes else Planes()
        new = removals.new_removal(document, area, Clones((replace(stroke, over_photo=area),)), planes)
        removals.add_removals(document, "Clone", [new])
        return
    document.select(owner.number)
    strokes = owner.plan.guides[Clones].strokes
    unwanted = owner.hole - owner.plan.guides[Clones].over_photo
    plan = owner.plan.with_guides(Clones((*strokes, replace(stroke, over_photo=area - unwanted))))
    uncovered = area & owner.kept
    with document.step("Clone"):
        document.correct(
            with_kept(replace(owner, plan=plan), owner.kept - uncovered),
            painted=owner.painted | (area - owner.added),
            restored=owner.restored - area,
            keep_marks=with_mark(owner.keep_marks, uncovered, KeepMark.RELEASED),
        )


def with_stroke(plan: Plan, old: CloneStroke, new: CloneStroke | None) -> Plan:
    """A plan with another stroke, or none, in the place of one of its own."""
    strokes = (new if each is old else each for each in plan.guides[Clones].strokes)
    return plan.with_guides(Clones(tuple(filter(None, strokes))))


def delete_stroke(document: Document, stroke: CloneStroke) -> None:
    """Delete a stroke of the selected removal, as one step. What only it had added to the hole comes back."""
    removal = replace(document.removal, plan=with_stroke(document.plan, stroke, None))
    freed = stroke.over_photo - removal.plan.guides[Clones].over_photo
    was_kept = marked(removal.keep_marks, KeepMark.RELEASED) & freed
    with document.step("Delete Clone"):
        document.correct(
            with_kept(removal, removal.kept | was_kept),
            painted=removal.painted - freed,
            added=removal.added - freed,
            keep_marks=with_mark(removal.keep_marks, was_kept, KeepMark.KEPT),
        )
