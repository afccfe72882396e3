"""An object's reflection in water or on a wet floor.

It lies straight below the object, and is no taller. A clear one shows the object's own edges upside down, which is
found by correlation. One that ripples or perspective have distorted is found only by the recognition model,
which also sees one under whatever stands on water. So that is sure only if it plainly differs from the water beside it.
"""

from collections.abc import Iterator

import numpy as np
import scipy

from reknit.basics.arrays import Array, Mask
from reknit.basics.geometry import Box
from reknit.basics.masks import any_around, box_near
from reknit.basics.means import blurred
from reknit.selecting.reducing import logarithm
from reknit.selecting.scene import FEET, Finding, Recognised, Scene

# Pixels are those of the reduced copy. The numbers were chosen by eye; `benchmarks.tidying` scores them.
BLUR = 1.0  # the sigma in pixels of the gradients
FAINT_EDGE = 0.03  # log brightness per pixel; all edges stronger than this count alike, since a reflection is dimmer
MAX_GAP = 0.15  # how far below the hole the waterline may lie, in heights of the hole
MIN_EVIDENCE = 10.0  # the correlation times the root of the number of pixels compared
MIN_CORRELATION = 0.3  # of upright edges, which ripples leave in place
CLEAR_CORRELATION = 0.4  # of upright and of level edges, at which a reflection is sure without the model

MIN_LOGIT = 0.3  # from the model, for a pixel of a distorted reflection
MIN_PEAK_FRACTION = 0.45  # of its highest logit, since on still water the whole surface looks a little like one
MAX_BREAK = 0.25  # the widest gap in a reflection that is closed, as a fraction of the root of the hole's area
MAX_HEIGHT = 1.3  # of a reflection, in heights of the hole; seen from above, it shows more of the underside
MIN_AREA = 0.06  # as a fraction of the hole's area
SURE_LENGTH = 0.25  # heights of the hole that it must reach below it; a shorter one may be only the ground at the feet
FLANK = 15  # pixels to each side, within which the water is compared with it
RIPPLE_BLUR = 2.0  # the sigma in pixels that evens out ripples for that comparison
# A sure reflection's log colour differs from the water's by this much, and by this many times its variation.
MIN_CONTRAST, MIN_CONTRAST_RATIO = 0.35, 1.4


def find_reflections(scene: Scene) -> Iterator[Finding]:
    """The areas that may reflect a scene's object. They can overlap."""
    clear = list(_mirror_image(scene))
    distorted = list(_recognised_reflections(scene, scene.recognised)) if scene.recognised else []
    for is_sure in (True, False):
        if masks := [each.mask for each in clear + distorted if each.is_sure == is_sure]:
            yield Finding(_joined_to(scene, np.any(masks, axis=0)), is_sure)


def _joined_to(scene: Scene, reflection: Mask) -> Mask:
    """A reflection with the gap between it and the hole, which would be left as a sliver."""
    closed = scipy.ndimage.grey_closing(reflection | scene.hole, (_widest_break(scene), 1))
    return np.asarray(reflection | (closed & _beneath(scene.hole)))


def _widest_break(scene: Scene) -> int:
    return round(MAX_BREAK * scene.size) | 1


def _beneath(hole: Mask, depth: float = np.inf) -> Mask:
    """What lies straight below the lower half of a hole, down to `depth` of its heights."""
    box, rows = Box.around(hole), np.arange(len(hole))[:, None]
    underside = np.where(hole, rows, -1).max(axis=0)
    is_below = (rows > underside) & (rows <= underside + depth * box.height + 1)
    return np.asarray(is_below & (underside > box.top + box.height / 2))


def _mirror_image(scene: Scene) -> Iterator[Finding]:
    """The hole, mirrored in the row about which the picture's edges are most nearly symmetric."""
    box = Box.around(scene.hole)
    below = box._replace(bottom=box.bottom + round(MAX_HEIGHT * box.height)) & Box.of(scene.hole.shape)
    hole, ground = scene.hole[below.slices], scene.ground[below.slices]
    colours = logarithm(scene.picture.colours[below.slices])
    edges = np.stack([scipy.ndimage.gaussian_filter(colours, BLUR, order, axes=(0, 1)) for order in ((0, 1), (1, 0))])
    edges /= np.sqrt(np.square(edges).sum(axis=(0, 3), keepdims=True) + FAINT_EDGE**2)
    upper, lower = np.triu_indices(len(hole), 1)

    def about_each_axis(above: Array, beneath: Array) -> Array:
        """Sums of products of the hole's pixels and their mirror images, indexed by twice the row of the axis."""
        first, second = (np.asarray(each, np.float32).reshape(len(hole), -1) for each in (above, beneath))
        return np.bincount(upper + lower, (first @ second.T)[upper, lower], 2 * len(hole))

    # Mirroring turns a level edge round, and leaves an upright one as it is.
    products = np.array([about_each_axis(each * hole[..., None], each * ground[..., None]) for each in edges])
    products[1] *= -1
    energies = np.square(edges).sum(axis=3)
    own = np.array([about_each_axis(each * hole, ground) for each in energies])
    mirrored = np.array([about_each_axis(hole, each * ground) for each in energies])
    evidence = products.sum(axis=0) * np.sqrt(about_each_axis(hole, ground) / (own.sum(0) * mirrored.sum(0) + 1e-6))
    first, last = (round(2 * box.height * fraction) for fraction in (1 - FEET, 1 + MAX_GAP))
    axis = first + int(evidence[first : last + 1].argmax())
    upright, level = products[:, axis] / np.sqrt(own[:, axis] * mirrored[:, axis] + 1e-6)
    if evidence[axis] > MIN_EVIDENCE and upright > MIN_CORRELATION:
        rows = upper[upper + lower == axis]
        mask = np.zeros_like(scene.hole)
        mask[below.slices][axis - rows] = hole[rows] & ground[axis - rows]
        if scene.recognised:
            yield Finding(mask, bool(scene.recognised.reflection[mask].mean() > 0))
        else:
            yield Finding(mask, bool(min(upright, level) > CLEAR_CORRELATION))


def _recognised_reflections(scene: Scene, recognised: Recognised) -> Iterator[Finding]:
    """What the model takes for a reflection rather than a shadow, as far as it hangs from the hole's underside."""
    box = Box.around(scene.hole)
    possible = _beneath(scene.hole, MAX_HEIGHT) & scene.ground
    # The model takes the edge of a dark reflection for that of a shadow.
    likely, edges = possible & (recognised.reflection > MIN_LOGIT), possible & (recognised.shadow > MIN_LOGIT)
    labels, _ = scipy.ndimage.label(likely)
    for number in np.unique(labels[likely & _beneath(scene.hole, MAX_GAP)]):
        mask = labels == number
        mask &= recognised.reflection >= MIN_PEAK_FRACTION * recognised.reflection[mask].max()
        area = np.count_nonzero(mask) / scene.size**2
        if area > MIN_AREA and recognised.reflection[mask].mean() > recognised.shadow[mask].mean():
            is_long = Box.around(mask).bottom > box.bottom + SURE_LENGTH * box.height
            seeds = edges & scipy.ndimage.maximum_filter(mask, _widest_break(scene))
            mask |= scipy.ndimage.binary_propagation(seeds, mask=edges) & is_long
            closed = scipy.ndimage.grey_closing(mask | scene.hole, _widest_break(scene))
            mask = scipy.ndimage.binary_fill_holes(closed) & _beneath(scene.hole)
            yield Finding(mask, is_long and _stands_out(scene, mask & scene.ground))


def _stands_out(scene: Scene, reflection: Mask) -> bool:
    """Whether an area's colours differ plainly from those of the water beside it, row by row."""
    near = box_near(reflection, FLANK).slices
    inside, ground = reflection[near], scene.ground[near]
    flanks = scipy.ndimage.maximum_filter1d(inside, 2 * FLANK + 1, axis=1) & ~any_around(inside, 2) & ground
    inside = inside & flanks.any(axis=1, keepdims=True)
    if not inside.any():
        return False
    colours = blurred(logarithm(scene.picture.colours[near]), ground, RIPPLE_BLUR)
    water = (colours * flanks[..., None]).sum(axis=1) / np.maximum(flanks.sum(axis=1), 1)[:, None]
    contrast = np.linalg.norm(colours - water[:, None], axis=2)
    return bool(contrast[inside].mean() > max(MIN_CONTRAST, MIN_CONTRAST_RATIO * contrast[flanks].mean()))
