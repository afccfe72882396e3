"""Give back the memory that recognition holds, before a fill that needs it."""

import ctypes
import sys

from reknit.recognition.network import release_weights

LARGE_HOLE = 500_000  # pixels; such a fill takes many times as long as reading the model again does; a round guess


def make_room_for_fill(hole_area: int) -> None:
    """If the hole is large, let go of the weights, which are read again when needed. Cached answers stay."""
    if hole_area < LARGE_HOLE:
        return
    release_weights()
    # glibc keeps small freed blocks, such as the weights, for reuse. A fill's large arrays cannot use them.
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(ctypes.c_size_t(0))
