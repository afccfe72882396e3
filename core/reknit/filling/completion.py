"""`complete`, which fills a hole. It checks its arguments here, and `whole_hole.py` does the work."""

import numbers
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from reknit.basics.area import NO_AREA, Area
from reknit.basics.arrays import Array, Mask
from reknit.basics.checks import checked_mask
from reknit.basics.errors import ReknitError
from reknit.basics.limits import SEEDS
from reknit.basics.options import Options
from reknit.basics.progress import Channel, Progress, Reporter
from reknit.filling.corrections.correction import Correction
from reknit.filling.cutting import Inputs
from reknit.filling.panoramas import wrapping
from reknit.filling.panoramas.poles import poles_filled
from reknit.filling.result import Result
from reknit.filling.softening import with_matte
from reknit.filling.whole_hole import fill_hole
from reknit.guides.areas import Keep
from reknit.guides.guide import GuideSet
from reknit.guides.mattes import Matte
from reknit.kernels.blas import blas_on_one_thread
from reknit.methods import method_named
from reknit.methods.guides import Guides


def complete(
    image: Array,
    hole: Array,
    method: str = "auto",
    seed: int = 0,
    *,
    options: Options | Mapping[str, Any] | None = None,
    guides: Guides | GuideSet | None = None,
    progress: Callable[[Progress], object] | None = None,
    alpha: bool | None = None,
    wrap: bool | None = None,
    previous: Result | Correction | None = None,
) -> Result:
    """Fill a hole from the rest of the picture.

    image:    H×W or H×W×C; uint8, uint16 or float. It is not changed, and what it holds under the hole is ignored.
    hole:     H×W, true where to fill.
    method:   a name in `reknit.METHODS`.
    seed:     the same seed gives the same pixels, on any number of threads.
    options:  the method's options, or a mapping of those to change; the key `preset` chooses their start.
    guides:   a `Guides`: where to copy from, and what to continue.
    progress: called on this thread with each `Progress`. Raise `Cancelled` in it to stop.
    alpha:    whether the last channel is alpha; by default it is when there are two or four.
    wrap:     whether the right edge joins the left, as in a 360° panorama. By default it does when the hole lies
              across both and the picture plainly continues there.
    previous: the result of an earlier fill of the same image. Its pixels stay bit for bit, except where a change of
              the hole or the guides reaches. The method, the options and the seed apply only there.

    Raises `ReknitError`, naming the cause, for input that cannot be filled.

    >>> filled = reknit.complete(photo, hole, "offsets", options={"count": 30}).image
    """
    chosen = method_named(method)
    if not isinstance(seed, numbers.Integral) or int(seed) not in SEEDS:
        raise ReknitError(f"the seed is {seed!r}, but must be a whole number from 0 to 2^63 − 1")
    if not isinstance(wrap, bool | np.bool_ | None):
        raise ReknitError(f"wrap is {wrap!r}, but must be true, false or None")
    options, image = chosen.checked(options), np.asarray(image)
    inputs = Inputs.checked(image, hole, guides, alpha, wrap)
    if matte := inputs.guides[Matte]:
        painted = Area.of(checked_mask(hole, inputs.image, "the mask"))  # with what is kept in it
        inputs = replace(inputs, guides=inputs.guides.without(Matte).replacing(matte.edge(painted)))
    correction = previous if isinstance(previous, Correction | None) else Correction.of(previous, inputs.guides, image)

    def fill_view(view: Array, gap: Mask, own_guides: GuideSet) -> Result:
        # Its previews would not lie on the photo.
        report = progress and (lambda now: progress(replace(now, preview=None)))
        own = Inputs.checked(view, gap, own_guides, inputs.has_alpha, wrap=False)
        return fill_hole(own, chosen, options, int(seed), None, Reporter(Channel(report)))

    with blas_on_one_thread():
        if inputs.period and not correction and (poles := poles_filled(inputs, fill_view)):
            correction = Correction(poles, inputs.guides, inputs.guides, (), redo=NO_AREA)  # That fills only the rest.
        on_photo = wrapping.with_previews_on_photo(progress, inputs.period) if progress and inputs.period else progress
        result = fill_hole(inputs, chosen, options, int(seed), correction, Reporter(Channel(on_photo)))
    if matte:
        result = with_matte(result, matte, painted, inputs.guides[Keep].area, inputs.has_alpha)
    return replace(result, image=result.image.reshape(image.shape))
