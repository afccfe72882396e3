"""What tidying knows about one painted object and its surroundings, with what the recognition model sees there."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy

from reknit.basics.arrays import Array, Floats, Mask
from reknit.basics.geometry import Box, Frame
from reknit.basics.masks import any_around, boxes_of
from reknit.basics.resizing import resampled
from reknit.recognition.effects import effect_logits
from reknit.recognition.features import features_of
from reknit.selecting.reducing import Reduced

# These numbers were chosen by eye; `benchmarks.tidying` scores them.
PATCHES = 600
# The margin that the model sees beside and below the object: in its heights or in roots of its box's area, whichever
# is more. Above, it sees a third of that. The box is used because it is much the same for a tight and a generous hole.
VIEW_HEIGHTS, VIEW_SIZES = 1.2, 1.9
COMMON_FRACTION = 1 / 8  # a patch that resembles this fraction of the surroundings is background under a wide brush
MAX_EFFECT_LIKENESS = 0.45  # likeness is capped here, or the object's own parts would pass for its shadow
SHADOW_LIKENESS, REFLECTION_LIKENESS = 2.0, 4.0  # logits that a likeness of 1 would add to each
UNSEEN = -1.0  # the logit of a shadow or a reflection beyond what the model sees
MIN_TIGHT_FRACTION = 0.45  # of the rim, that the object must come within three pixels of for the hole to fit it
FEET = 0.3  # the fraction of a thing's height, from its bottom, at which its shadow starts


class Recognised(NamedTuple):
    """What the model sees at each pixel of a scene.

    likeness:   how much the pixel resembles the object: about 1 on the object, and 0 on the usual surroundings.
    shadow:     the logit that it lies in the object's shadow.
    reflection: the logit that it lies in the object's reflection.
    """

    likeness: Floats
    shadow: Floats
    reflection: Floats


class Scene(NamedTuple):
    """A reduced copy of the surroundings of one `hole`.

    `ground` is what may be added to the hole, and `kept` marks the neighbours. `recognised` is None without the model.
    """

    picture: Reduced
    hole: Mask
    ground: Mask
    kept: Mask
    recognised: Recognised | None

    @property
    def size(self) -> float:
        """The root of the hole's area, in pixels."""
        return float(np.count_nonzero(self.hole) ** 0.5)

    def fits(self, body: Mask) -> bool:
        """Whether the hole follows the outline of its object, `body`, rather than being painted generously round it."""
        near = (Box.around(self.hole).grown(3) & Box.of(body.shape)).slices
        rim = self.hole[near] & ~scipy.ndimage.binary_erosion(self.hole[near], border_value=1)
        return bool(any_around(body[near], 3)[rim].sum() >= MIN_TIGHT_FRACTION * rim.sum())


class Finding(NamedTuple):
    """An area of a scene that belongs to its object, surely or only perhaps."""

    mask: Mask
    is_sure: bool


def feet_of(things: Mask) -> Mask:
    """The lowest part of each separate thing."""
    labels, _ = scipy.ndimage.label(things, np.ones((3, 3)))
    ankles = [0] + [box.bottom - FEET * box.height for box in boxes_of(labels).values()]
    return np.asarray(things & (np.arange(len(things))[:, None] >= np.take(ankles, labels)))


def recognise(
    image: Array, frame: Frame, hole: Mask, has_alpha: bool, checkpoint: Callable[[], None]
) -> Recognised | None:
    """Show the model an object, whose `hole` lies on `frame`. Returns None if it leaves no surroundings to compare."""
    box = Box.around(hole)
    margin = round(max(VIEW_HEIGHTS * box.height, VIEW_SIZES * box.area**0.5))
    view = box.grown(margin)._replace(top=box.top - margin // 3) & Box.of(hole.shape)
    features = features_of(image, frame.part(view).box, PATCHES, has_alpha, checkpoint)
    covered = resampled(hole[view.slices], features.shape)
    if covered.min() > 0 or covered.max() == 0:
        return None
    likeness, usual = _likeness(features.values, covered >= 0.6 * covered.max(), covered == 0)
    shadow, reflection = effect_logits(features)

    def on_scene(values: Array, beyond: float) -> Floats:
        whole = np.full(hole.shape, beyond, np.float32)
        whole[view.slices] = resampled(values, view.shape)
        return whole

    # The model's features of a shadow or a reflection carry a trace of whose it is.
    trace = np.minimum(likeness, MAX_EFFECT_LIKENESS)
    return Recognised(
        on_scene(likeness / usual, 0),
        on_scene(shadow + SHADOW_LIKENESS * trace, UNSEEN),
        on_scene(reflection + REFLECTION_LIKENESS * trace, UNSEEN),
    )


def _likeness(values: Floats, inside: Mask, outside: Mask) -> tuple[Floats, float]:
    """The cosine between each patch's features and the object's mean, and its median on the object itself."""
    centred = values - values[outside].mean(axis=0)
    centred /= np.linalg.norm(centred, axis=2, keepdims=True) + 1e-6
    commonness = np.quantile(centred[inside] @ centred[outside].T, 1 - COMMON_FRACTION, axis=1)
    own = centred[inside][commonness <= np.median(commonness)]
    mean = own.mean(axis=0)
    mean /= np.linalg.norm(mean) + 1e-6
    return centred @ mean, max(float(np.median(own @ mean)), 1e-3)
