"""The sizes past which Reknit refuses, before allocating. docs/files.md lists them."""

from reknit.basics.errors import ReknitError

MOST_PIXELS = 300_000_000
LONGEST_SIDE = 65_500
MOST_CHANNELS = 8
SEEDS = range(1 << 63)


def check_size(width: int, height: int, name: str) -> None:
    """Refuse a picture that is too large, calling it `name`."""
    if width * height > MOST_PIXELS or max(width, height) > LONGEST_SIDE:
        raise ReknitError(
            f"{name} is {width}×{height} pixels; "
            f"the limits are {MOST_PIXELS // 1_000_000} megapixels and {LONGEST_SIDE} pixels a side"
        )
