"""Growing and shrinking a hole by whole pixels."""

from reknit.basics.arrays import Mask
from reknit.basics.geometry import Box


def grown(hole: Mask, pixels: int) -> tuple[Mask, Box]:
    """Grow the hole, or shrink it if `pixels` is negative. Returns the part that can change, and that part's box."""
    box = Box.around(hole).grown(abs(pixels) + 1) & Box.of(hole.shape)
    part = hole[box.slices] if pixels > 0 else ~hole[box.slices]
    # Squares and crosses in turn make an octagon, which is round enough and far quicker than a distance transform.
    for step in range(min(abs(pixels), box.height + box.width)):
        before, part = part, part.copy()
        part[1:] |= before[:-1]
        part[:-1] |= before[1:]
        before = part.copy() if step % 2 else before
        part[:, 1:] |= before[:, :-1]
        part[:, :-1] |= before[:, 1:]
    return (part if pixels > 0 else ~part), box
