"""The excerpt on which the commands and the compare view fill."""

from reknit.guides.areas import Labels, Sampling
from reknit.project.excerpt import Excerpt
from reknit.project.removal import Removal
from reknit.project.stack import Stack


def whole_excerpt(stack: Stack, removal: Removal) -> Excerpt:
    """A removal's excerpt that covers the whole photo, so that its result is the finished picture.

    Unlike `Excerpt.of`, it restricts the sources only by the user's own sampling area.
    """
    box, plan = stack.bounds, removal.plan
    photo = stack.original.with_pixels(stack.pixels(box, removal.number))
    sampling = plan.guides[Sampling].allowed(box) if plan.guides[Sampling] else None
    hole, labels = removal.hole.over(box), plan.guides[Labels].over(box)
    return Excerpt(box, photo, hole, sampling, labels, plan, shots=stack.shots, soft_edge=removal.pending.soft_edge)
