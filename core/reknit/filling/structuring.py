"""The stages of structure completion that take long, and the structure that a user's edits lead to."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from reknit.basics.arrays import Array, Mask
from reknit.basics.checks import checked_image, checked_mask, checked_plane, has_alpha
from reknit.basics.errors import ReknitError
from reknit.basics.geometry import Box
from reknit.basics.options import Options
from reknit.basics.progress import Channel, Progress, Reporter
from reknit.basics.strokes import evenly, pixels_of
from reknit.basics.tone import Tone, readable
from reknit.filling import windows
from reknit.guides.guide import GuideSet
from reknit.guides.rasters import RegionMap
from reknit.guides.structure import NO_EDITS, Paint, StructureEdits
from reknit.lines.finding import EdgeMap, found_lines, without
from reknit.patches.level import Level, working_level
from reknit.regions.analysis import analyse, segment_level
from reknit.regions.named import named_labels
from reknit.regions.options import DEFAULTS, RegionOptions
from reknit.regions.segmentation import NO_REGION, Segmentation
from reknit.regions.structure import Structure
from reknit.regions.synthesis import synthesise_labels


def segment(
    image: Array,
    hole: Array,
    options: RegionOptions = DEFAULTS,
    *,
    labels: Array | None = None,
    keep: Array | None = None,
    progress: Callable[[Progress], object] | None = None,
    alpha: bool | None = None,
) -> Segmentation:
    """Cut the surroundings of the hole into regions by their look, or by `labels`: H×W, one value for each region.

    Pixels where the H×W mask `keep` is true belong to no region, as in `Guides`.
    """
    image = checked_image(image)
    mask = checked_mask(hole, image, "the mask")
    given = None if labels is None else checked_plane(labels, image, "the label image")
    kept = None if keep is None else checked_mask(keep, image, "the mask of what to keep")
    box = Box.around(mask)
    if not box.area:
        raise ReknitError("the hole is empty, so there is no structure to find")
    window = windows.surroundings(box, int(np.count_nonzero(mask[box.slices])), Box.of(mask.shape))
    image, mask, alpha = image[window.slices], mask[window.slices].copy(), has_alpha(image, alpha)
    known = readable(image, alpha) & ~mask
    if kept is not None:
        known &= ~kept[window.slices]
    if not known.any():
        raise ReknitError("there is nothing around the hole to segment")
    report = Reporter(Channel(progress))
    report.stage("Segmenting", 0)
    tone = Tone.of(image, known, alpha, box.inside(window))
    level = working_level(image, window, mask, known, known, tone, report.checkpoint)
    return segment_level(level, options, report.checkpoint, given)


def synthesise(
    segmentation: Segmentation,
    initial: Structure,
    options: RegionOptions = DEFAULTS,
    seed: int = 0,
    *,
    progress: Callable[[Progress], object] | None = None,
) -> Structure:
    """Fill what the initial structure leaves open, and shape its boundaries like those of the photo."""
    return synthesise_labels(segmentation, initial, options, seed, Reporter(Channel(progress)))


class Steering(NamedTuple):
    """The structure that steers a fill, and notices of the edits that could not be obeyed in making it.

    `named` is the part of `regions` that the user has asked for.
    """

    regions: RegionMap
    named: RegionMap
    notices: tuple[str, ...]

    @classmethod
    def of(
        cls,
        segmentation: Segmentation,
        edits: StructureEdits,
        options: RegionOptions,
        seed: int,
        progress: Callable[[Progress], object] | None,
        is_whole: bool = False,
    ) -> "Steering":
        """Apply the edits and synthesise a structure. Unless `is_whole`, holes that no edit touches are left free."""
        analysis = analyse(segmentation, options, edits)
        structure = synthesise(analysis.segmentation, analysis.initial, options, seed, progress=progress)
        structure = structure if is_whole else analysis.confined(structure)
        labels = np.where(_crossed(segmentation, edits), NO_REGION, structure.labels)
        named = labels if is_whole else named_labels(analysis, labels, _edges(segmentation, edits))
        return cls(RegionMap(structure.frame, labels), RegionMap(structure.frame, named), analysis.notices)

    def applied_to(self, guides: GuideSet, options: Options) -> GuideSet:
        """The guides with this structure in place of the edits. A method that reads lines still gets those."""
        lines = guides[StructureEdits].only_lines()
        if StructureEdits in options.READS:
            return guides.replacing(self.named, lines)
        # The other methods know of a line only as a boundary between regions, and `structure` follows all regions.
        return guides.replacing(self.regions if lines or isinstance(options, RegionOptions) else self.named, NO_EDITS)


def _edges(found: Segmentation, edits: StructureEdits) -> list[Array]:
    """The paths on the segmentation's frame of the lines that `auto` finds, unless the user has removed them."""
    known = found.labels != NO_REGION
    level = Level(found.frame, np.pad(found.colours, ((0, 0), (0, 0), (0, 1))), found.hole, known, known)
    lines = without(found_lines(level, EdgeMap.of(level), ()), edits.removed_lines)
    return [found.frame.to_local(line.path) for line in lines]


def _crossed(found: Segmentation, edits: StructureEdits) -> Mask:
    """The pixels of other regions that strokes of the paint brush cross on their way into the hole.

    They link the painted region to the hole, but are not of its kind: surf must not be copied as sand.
    """
    crossed = np.zeros_like(found.hole)
    for number, edit in enumerate(edits.regions):
        if (
            isinstance(edit, Paint)
            and found.hole[pixels_of(evenly(found.frame.to_local(edit.path)), crossed.shape)].any()
        ):
            before = found.edited(edits.regions[:number])
            crossed |= found.painted_by(edit) & ~found.hole & (before.labels != before.region_at(edit.region))
    return crossed
