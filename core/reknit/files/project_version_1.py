"""Open a project of format version 1, which kept its fills as one picture."""

from typing import Any

import numpy as np
import scipy

from reknit.basics.arrays import Array
from reknit.basics.masks import differences
from reknit.files.project_stores import LARGEST_TEXT, Entries
from reknit.files.project_version_2 import read_resolution
from reknit.files.project_view import Project, stack_of
from reknit.guides.areas import Mark
from reknit.project.photo import Metadata, Photo
from reknit.project.plan import Plan
from reknit.project.stack import Stack

BLOCKS = {"icc": "profile.icc", "exif": "metadata.exif", "xmp": "metadata.xmp", "iptc": "metadata.iptc"}
REMOVAL_BYTES = 8192  # what the smallest removal takes in memory, rounded up


def read_stack(manifest: dict[str, Any], entries: Entries) -> Stack:
    """Each connected part of the fills becomes a removal."""
    shape, stored = entries.photo.shape, manifest["plan"]
    guides = {"edits": stored["structure"], "hints": stored["offsets"]}
    plan = Plan.from_json({**stored, "wrap": None, "whole_structure": False, "guides": guides}, entries)

    def plane(name: str) -> Array:
        return np.ascontiguousarray(entries.get_image(name, shape).pixels[..., 0])

    original = entries.get_image("original.tif", shape)
    pixels = original.pixels
    if manifest["fills"] is not None:
        box = entries.read_box(manifest["fills"])
        fills, pixels = entries.get_image("fills.tif", box.shape).pixels, pixels.copy()
        if (fills.dtype, fills.shape[2]) != (pixels.dtype, pixels.shape[2]):
            raise ValueError("the fills and the photo differ in depth or channels")
        pixels[box.slices] = fills
    blocks = {block: entries.read(BLOCKS[block], LARGEST_TEXT) for block in manifest["metadata"]}
    photo = Photo(pixels, original.is_cmyk, Metadata(**blocks, resolution=read_resolution(manifest["resolution"])))
    marks = plane("sampling.png").clip(max=max(Mark)).astype(np.uint8)
    labels = plane("labels.png").astype(np.int32) if manifest["labels"] else None
    filled = plane("filled.png") > 0
    parts, count = scipy.ndimage.label(filled | differences(original.pixels, pixels), np.ones((3, 3)))
    entries.spend(count * REMOVAL_BYTES)
    entries.spend(sum(pixels[box].nbytes + filled[box].nbytes for box in scipy.ndimage.find_objects(parts)))
    return stack_of(Project(photo, original.pixels, filled, plane("hole.png") > 0, marks, labels, plan))
