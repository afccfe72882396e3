"""A removal that is copied whole from one place, as a retoucher's healing brush does."""

import numpy as np

from reknit.basics.arrays import Array, thinned
from reknit.basics.errors import ReknitError
from reknit.basics.masks import any_around
from reknit.guides.clones import Clones, CloneStroke
from reknit.guides.offsets import Offset
from reknit.project.excerpt import Excerpt
from reknit.project.plan import Plan
from reknit.project.removal import Removal
from reknit.project.stack import Stack

# The search is coarse on purpose, since it must answer at once. Its numbers were chosen by eye.
DISTANCES = np.linspace(0.7, 2.2, 9)  # that are tried, in sizes of the hole (the root of its area)
HEADINGS = np.linspace(0, 2 * np.pi, 32, endpoint=False)  # radians
WORKING_SIZE = 24  # pixels: the hole's size on the reduced copy that is searched
POINTS = 300  # that are compared in the hole, and again in the ring around it
RING = 3  # the ring's width, in pixels of that copy
TONE_WEIGHT = 0.1  # of an even difference in colour, which counts for little since blending removes it
UNUSABLE_COST = 1e6  # squared grey levels, for a source that lies wholly off the photo or may not be copied


def healed_from(removal: Removal, offset: Offset) -> Plan:
    """Its plan, changed to copy the whole hole from that far away."""
    clones = removal.plan.guides[Clones]
    whole = clones.whole or CloneStroke.shifting(None, removal.middle, offset)
    return removal.plan.with_guides(clones.with_whole(whole.with_source_moved(*np.subtract(offset, whole.offset))))


def healed_from_elsewhere(stack: Stack, removal: Removal) -> Plan:
    """Its plan, changed to copy the whole hole from the best place nearby that no earlier try has used."""
    excerpt, size = Excerpt.of(stack, removal), removal.hole.count**0.5
    step = max(int(size / WORKING_SIZE), 1)
    hole, colours = excerpt.hole[::step, ::step], excerpt.photo.to_srgb(excerpt.photo.pixels[::step, ::step])
    known = ~hole & ~removal.kept.over(excerpt.box)[::step, ::step]
    usable = known & (colours[..., 3] > 0) & (True if excerpt.sampling is None else excerpt.sampling[::step, ::step])
    inside, ring = (thinned(np.argwhere(each), POINTS) for each in (hole, any_around(hole, RING) & known))
    if not (len(inside) and len(ring)):
        raise ReknitError("there is no place to copy this hole from in one piece")
    headings = np.c_[np.sin(HEADINGS), np.cos(HEADINGS)]
    offsets = np.rint((DISTANCES[:, None, None] * max(size / step, 2 * RING) * headings).reshape(-1, 2)).astype(int)

    def moved(points: Array, values: Array) -> Array:
        """Offsets × points: the values there, or those of a border of zeros."""
        places = (points + offsets[:, None] + 1).clip(0, np.add(hole.shape, 1))
        taken: Array = np.pad(values, ((1, 1), (1, 1), (0, 0)))[places[..., 0], places[..., 1]].astype(np.float32)
        return taken

    around = colours[tuple(ring.T)][:, :3].astype(np.float32)
    gaps = moved(ring, colours[..., :3]) - around
    costs = (gaps.var(axis=1) + TONE_WEIGHT * gaps.mean(axis=1) ** 2).sum(axis=1)
    # A source that varies more than the hole's surroundings do probably holds another blemish.
    costs += np.abs(moved(inside, colours[..., :3]).var(axis=1) - around.var(axis=0)).sum(axis=1)
    costs += UNUSABLE_COST * (1 - moved(inside, usable[..., None]).mean(axis=(1, 2)))
    for used in filter(None, (fill.plan.guides[Clones].whole for fill in removal.tries)):
        costs += UNUSABLE_COST / 2 * (np.hypot(*(offsets * step - used.offset).T) < size / 2)
    down, across = (offsets[costs.argmin()] * step).tolist()
    return healed_from(removal, (down, across))
