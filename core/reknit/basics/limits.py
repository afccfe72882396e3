"""The sizes past which Reknit refuses, before allocating. docs/files.md lists them."""

from reknit.basics.errors import ReknitError

MAX_PIXELS = 300_000_000  # a round limit, well above the photos of today's cameras
LONGEST_SIDE = 65_500  # pixels; the most that libjpeg can store
MAX_CHANNELS = 8  # a round limit, with room for CMYK and alpha
SEEDS = range(1 << 63)  # those that fit a kernel's signed 64-bit integers


def check_size(width: int, height: int, name: str) -> None:
    """Refuse a picture that is too large, calling it `name`."""
    if width * height > MAX_PIXELS or max(width, height) > LONGEST_SIDE:
        raise ReknitError(
            f"{name} is {width}×{height} pixels; "
            f"the limits are {MAX_PIXELS // 1_000_000} megapixels and {LONGEST_SIDE} pixels a side"
        )
