"""`complete`, which fills a hole. It checks its arguments here, and `job.py` does the work."""

import numbers
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from reknit.basics.area import NO_AREA
from reknit.basics.arrays import Array, Mask
from reknit.basics.errors import ReknitError
from reknit.basics.limits import SEEDS
from reknit.basics.options import Options
from reknit.basics.progress import Channel, Progress, Reporter
from reknit.filling.corrections.correction import Correction
from reknit.filling.job import Job
from reknit.filling.panoramas import wrapping
from reknit.filling.panoramas.poles import poles_filled
from reknit.filling.result import Result
from reknit.guides.guide import GuideSet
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
    job = Job(np.asarray(image), hole, chosen, chosen.checked(options), guides, alpha, wrap, previous)

    def fill_view(view: Array, gap: Mask, own_guides: GuideSet) -> Result:
        # Its previews would not lie on the photo.
        report = progress and (lambda now: progress(replace(now, preview=None)))
        return Job(view, gap, chosen, job.options, own_guides, job.has_alpha, False, None).run(
            int(seed), Reporter(Channel(report))
        )

    with blas_on_one_thread():
        if (
            job.period
            and previous is None
            and (poles := poles_filled(job.image, job.hole, job.has_alpha, job.guides, fill_view))
        ):
            job.correction = Correction(poles, job.guides, job.guides, (), redo=NO_AREA)  # That fills only the rest.
        on_photo = wrapping.with_previews_on_photo(progress, job.period) if progress and job.period else progress
        return job.run(int(seed), Reporter(Channel(on_photo)))
