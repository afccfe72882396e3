"""Flat regions round a hole, as in the figures of Alotaibi & Labrosse."""

import numpy as np

import reknit
from reknit import stages
from reknit.stages import StructureEdits
from scenes import disc

PAPER = reknit.StructureOptions.preset("paper")
DEFAULT = reknit.StructureOptions()
SHAPE = (121, 121)
HOLE = disc(SHAPE, 60, 60, 25)
ROWS, COLUMNS = np.mgrid[:121, :121]
COLOURS = np.array([(0, 0, 0), (200, 40, 40), (40, 200, 60), (50, 50, 220), (220, 210, 90), (130, 20, 150)], np.uint8)


def sectors(*starts):
    """Regions 1, 2, ... clockwise round the middle, starting at these degrees from the top."""
    degrees = (np.degrees(np.arctan2(COLUMNS - 60, 60 - ROWS)) - starts[0]) % 360
    return np.digitize(degrees, np.subtract(starts, starts[0]))


def segmented(labels, looks, hole=HOLE):
    """Regions with the same look have the same colour."""
    return stages.segment(COLOURS[np.r_[0, looks][labels]], hole, labels=labels)


def analysed(labels, looks, hole=HOLE, options=PAPER, **edits):
    return stages.analyse(segmented(labels, looks, hole), options, StructureEdits(**edits))
