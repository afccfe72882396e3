"""Improve a montage along its seams only, after its nodes or its image have been made finer."""

import numpy as np
import scipy

from reknit.basics.arrays import Ints, Mask, points_of
from reknit.basics.progress import Reporter
from reknit.seams.montage import Cutter, Montage

STEPS = np.array(((0, 1), (1, 0), (0, -1), (-1, 0)), np.int32)
DONOR_STEPS = 3  # a node is offered the offset of one this many nodes away, just past the band on the seam's other side


def _band(montage: Montage, free: Mask) -> Ints:
    """The free nodes on a seam or next to one."""
    packed = montage.offsets.view(np.int64)[..., 0]
    seams = np.zeros_like(montage.hole)
    down, across = packed[:-1] != packed[1:], packed[:, :-1] != packed[:, 1:]
    for side, differs in ((seams[:-1], down), (seams[1:], down), (seams[:, :-1], across), (seams[:, 1:], across)):
        side |= differs
    return points_of(scipy.ndimage.binary_dilation(seams) & free)


def move_seams(cutter: Cutter, free: Mask, report: Reporter) -> None:
    """Let the offsets on either side of each seam compete for the pixels along it."""
    montage = cutter.montage
    nodes = _band(montage, free)
    for step in STEPS:
        donors = (nodes + DONOR_STEPS * step).clip(0, np.array(montage.hole.shape) - 1)
        cutter.fuse(nodes, montage.offsets[tuple(donors.T)])
        report.checkpoint()


def align_seams(cutter: Cutter, free: Mask, report: Reporter) -> None:
    """§4: along the seams, each pixel may take its upsampled offset or one of the four half a coarse pixel away."""
    nodes = _band(cutter.montage, free)
    upsampled = cutter.montage.offsets[tuple(nodes.T)]
    for step in STEPS:
        cutter.fuse(nodes, upsampled + step)
        report.checkpoint()
    move_seams(cutter, free, report)
