"""Run the stages from the segmentation to the initial structure, repeating only those that an edit affects."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from reknit.basics.arrays import Array, Mask
from reknit.basics.geometry import Box, Frame
from reknit.guides.structure import NO_EDITS, StructureEdits
from reknit.patches.level import Level
from reknit.regions.effects import notices_of, touched_by
from reknit.regions.hbrs import find_hbrs
from reknit.regions.jseg import jseg
from reknit.regions.linking import connect
from reknit.regions.options import DEFAULTS, RegionOptions
from reknit.regions.rcpl import Rcpl
from reknit.regions.segmentation import NO_REGION, Segmentation
from reknit.regions.structure import Structure, draw_structure
from reknit.regions.watershed import watershed_regions

ANALYSIS_PIXELS = 300_000  # a larger level is halved, so that redrawing an edit stays interactive; a round guess


@dataclass(frozen=True, eq=False)
class Analysis:
    """`found` is the segmentation before the edits, and `segmentation` after them.

    `notices` are sentences for the user: why an edit could not be obeyed, or why it looks like a slip.
    """

    found: Segmentation
    segmentation: Segmentation
    rcpl: Rcpl
    initial: Structure
    options: RegionOptions
    edits: StructureEdits
    notices: tuple[str, ...] = ()

    @cached_property
    def touched(self) -> Mask:
        """A mask on the segmentation's frame: the whole of each connected hole that the edits affect."""
        return touched_by(self.edits, self.found, self.segmentation, self.rcpl)

    def confined(self, structure: Structure) -> Structure:
        """The structure with its labels removed from the holes that no edit affects, so that they fill as before."""
        untouched = self.segmentation.hole & ~self.touched
        return replace(structure, labels=np.where(untouched, NO_REGION, structure.labels))


def analyse(
    found: Segmentation,
    options: RegionOptions = DEFAULTS,
    edits: StructureEdits = NO_EDITS,
    previous: Analysis | None = None,
) -> Analysis:
    """Apply the edits, link the regions and draw them. What `previous` has already worked out is reused."""
    if previous and (previous.found, previous.options, previous.edits.regions) == (found, options, edits.regions):
        segmentation, hbrs, matches = previous.segmentation, previous.rcpl.hbrs, previous.rcpl.matches
    else:
        segmentation = found.edited(edits.regions)
        hbrs, matches = find_hbrs(segmentation, enclose=not options.follow_edges), None
    rcpl = connect(segmentation, hbrs, options, edits, matches)
    initial = draw_structure(segmentation, rcpl, options, edits)
    notices = notices_of(segmentation, rcpl, initial, edits) if edits else ()
    return Analysis(found, segmentation, rcpl, initial, options, edits, notices)


def segment_level(
    level: Level,
    options: RegionOptions,
    checkpoint: Callable[[], None],
    given: Array | None = None,
    most_pixels: int = ANALYSIS_PIXELS,
) -> Segmentation:
    """Segment the level at a reduced size, or take its regions from `given`, a label image of the whole photo."""
    while level.hole.size > most_pixels and (halved := _on_photo_grid(level).halved).known.any():
        level = halved
    if given is None:
        method = jseg if options.segmentation == "jseg" else watershed_regions
        labels = method(level.pixels, level.known, options.coarseness, checkpoint)
    else:
        taken = Frame(Box.of(given.shape)).resample(given, level.frame)
        labels = np.zeros(level.shape, np.int32)
        labels[level.known] = np.unique(taken[level.known], return_inverse=True)[1] + 1
    return Segmentation(level.frame, labels, level.hole, level.pixels[..., :3])


def _on_photo_grid(level: Level) -> Level:
    """The level with a row or column repeated at its start, so that halving pairs the same pixels in any window."""
    box, scale = level.frame.box, level.frame.scale
    rows, columns = box.top // scale % 2, box.left // scale % 2
    frame = Frame(box._replace(top=box.top - rows * scale, left=box.left - columns * scale), scale)
    margins = (rows, 0), (columns, 0)
    hole, known, source = (np.pad(mask, margins, "edge") for mask in (level.hole, level.known, level.source))
    return Level(frame, np.pad(level.pixels, (*margins, (0, 0)), "edge"), hole, known, source)
