"""From a checked photo and hole to the working layer of one window."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from reknit.arrays import Array, Bytes, Mask, with_channels
from reknit.errors import ReknitError
from reknit.geometry import Box, Frame
from reknit.guides import OffsetHints
from reknit.limits import MOST_CHANNELS, check_size
from reknit.patches.layer import ANY_LABEL, Layer
from reknit.patches.pyramid import add_texture, spread
from reknit.progress import Reporter
from reknit.regions.layout import Structure
from reknit.regions.synthesis import OTHER, as_bytes
from reknit.tone import Tone

SURE_SHARE = 0.65


@dataclass(frozen=True)
class Problem:
    """What a method is given."""

    layer: Layer
    hints: OffsetHints
    seed: int
    report: Reporter


def checked_image(image: Array) -> Array:
    """The image as H×W×C, or a refusal."""
    image = np.asarray(image)
    if image.ndim not in (2, 3) or not image.size:
        raise ReknitError(f"the image must be H×W or H×W×C and not empty, but its shape is {image.shape}")
    if image.dtype.kind != "f" and (image.dtype.kind != "u" or image.dtype.itemsize > 2):
        raise ReknitError(f"the image must be uint8, uint16 or float, but it is {image.dtype}")
    if image.ndim == 3 and image.shape[2] > MOST_CHANNELS:
        raise ReknitError(f"the image has {image.shape[2]} channels (its last axis), and the limit is {MOST_CHANNELS}")
    check_size(image.shape[1], image.shape[0], "the image")
    return with_channels(image)


def checked_plane(plane: Array, image: Array, name: str) -> Array:
    plane = np.asarray(plane)
    if plane.ndim != 2 or plane.dtype.kind not in "buif":
        raise ReknitError(f"{name} must be an H×W array of numbers, but it is {plane.dtype} of shape {plane.shape}")
    if plane.shape != image.shape[:2]:
        sizes = [f"{each.shape[1]}×{each.shape[0]}" for each in (plane, image)]
        raise ReknitError(f"{name} is {sizes[0]} pixels, but the photo is {sizes[1]}")
    return plane


def checked_mask(mask: Array, image: Array, name: str) -> Mask:
    return checked_plane(mask, image, name).astype(bool, copy=False)


def checked_structure(structure: Structure | Array | None, image: Array) -> Structure | None:
    if structure is None:
        return None
    if not isinstance(structure, Structure):
        structure = Structure(Frame(Box.of(image.shape)), checked_plane(structure, image, "the structure"))
    labels = structure.labels
    if labels.shape != structure.frame.shape:
        raise ReknitError(
            f"the structure's labels have shape {labels.shape}, but its frame has {structure.frame.shape}"
        )
    if labels.dtype.kind not in "ui" or labels.min() < 0 or labels.max() >= 1 << 24:
        raise ReknitError("the structure's labels must be whole numbers from 0 to 16,777,215")
    return structure


def has_alpha(image: Array, alpha: bool | None) -> bool:
    if alpha and image.shape[2] == 1:
        raise ReknitError("alpha is true, but the image has only one channel")
    return image.shape[2] in (2, 4) if alpha is None else alpha


def working_layer(
    image: Array, box: Box, hole: Mask, known: Mask, source: Mask, tone: Tone, checkpoint: Callable[[], None]
) -> Layer:
    """The layer of a window. The image and masks are already cut to `box`."""
    pixels = tone.working(image, known)
    checkpoint()
    add_texture(pixels, known)
    checkpoint()
    spread(pixels, known)
    return Layer(Frame(box), pixels, hole, known, source)


def guide_labels(structure: Structure, layer: Layer) -> Bytes | None:
    """A structure's labels on a layer, with the hole left free wherever they cannot be honoured."""
    box, whole = layer.hole_box, structure.frame
    if whole.scale > layer.frame.scale:  # numbered while it is still small
        wanted = layer.frame.resample(layer.hole, whole)
        coarse = as_bytes(structure.labels, ndimage.maximum_filter(wanted, 3))[0]
        small = whole.resample(coarse, layer.frame)
        inside = layer.hole[box.slices] & (small[box.slices] != ANY_LABEL)
        np.copyto(small[box.slices], _interpolated(coarse, whole, layer.frame.part(box)), where=inside)
    else:
        small = as_bytes(whole.resample(structure.labels, layer.frame), layer.hole)[0]
    available = np.zeros(OTHER + 1, bool)
    sources = small * layer.source
    available[sources[:, 1:][sources[:, 1:] != sources[:, :-1]]] = available[sources[:, 0]] = True
    available[OTHER] = False
    part = small[box.slices]
    part[layer.hole[box.slices] & ~available[part]] = ANY_LABEL
    return small if part[layer.hole[box.slices]].any() else None


def _interpolated(coarse: Bytes, frame: Frame, onto: Frame) -> Array:
    """Coarse labels with smooth outlines instead of stairs, and free right on a boundary, whose place is not known."""
    corners, shares = [], []
    for axis, size in enumerate(coarse.shape):
        place = (
            onto.box[axis] + (np.arange(onto.shape[axis]) + 0.5) * onto.scale - frame.box[axis]
        ) / frame.scale - 0.5
        corners.append([(np.floor(place).astype(int) + side).clip(0, size - 1) for side in (0, 1)])
        shares.append([(1 - place % 1).astype(np.float32), (place % 1).astype(np.float32)])
    near = [coarse.take(rows, axis=0).take(columns, axis=1) for rows in corners[0] for columns in corners[1]]
    labels: Array = near[0].copy()
    mixed = np.nonzero((near[0] != near[1]) | (near[0] != near[2]) | (near[0] != near[3]))
    near = [each[mixed] for each in near]
    weights = [down[mixed[0]] * across[mixed[1]] for down in shares[0] for across in shares[1]]
    settled = np.full_like(near[0], ANY_LABEL)
    for candidate in near:
        support = sum(weight * (other == candidate) for weight, other in zip(weights, near, strict=True))
        np.copyto(settled, candidate, where=support >= SURE_SHARE)
    labels[mixed] = settled
    return labels
