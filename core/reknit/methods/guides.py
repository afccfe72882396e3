"""The guides as programs give them to `complete`, and their conversion to a `GuideSet`."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from reknit.basics.area import Area
from reknit.basics.arrays import Array, Mask
from reknit.basics.checks import checked_image, checked_mask, checked_plane, has_alpha
from reknit.basics.errors import ReknitError
from reknit.basics.geometry import Box, Frame
from reknit.guides.areas import Keep
from reknit.guides.clones import Clone, Clones, CloneStroke, checked_matrix, with_hints
from reknit.guides.guide import NO_GUIDES, Guide, GuideSet
from reknit.guides.mattes import Matte
from reknit.guides.offsets import OffsetHints
from reknit.guides.planes import Planes
from reknit.guides.rasters import RegionMap, SourceMask
from reknit.guides.shots import MAX_SHOTS, Shot, Shots
from reknit.guides.sketch_fitting import Raster, fitted_sketch
from reknit.guides.sketches import Sketch
from reknit.guides.structure import StructureEdits
from reknit.regions.structure import Structure


@dataclass(frozen=True, eq=False, kw_only=True)
class Guides:
    """What a user can tell any method besides the hole. Each is obeyed, or the result's `notices` say why not.

    sampling:  H×W, true where pixels may be copied from. None allows all that is known.
    keep:      H×W, true on what stands in front of the hole or beside it, such as the next person. Those pixels are
               never changed (in the hole neither), copied, matched or blended towards.
    matte:     what `find_matte` gave for this photo and `keep`. Within the hole, the fill then shows through the soft
               outline of what is kept, on both sides of the mask's edge.
    structure: a `Structure`, or H×W integer labels. A hole pixel is copied from a known pixel of its own label.
               It is left free if its label is 0, or if nothing near the hole with that label may be copied.
    offsets:   strokes, arrows and disabled peaks.
    clones:    each `Clone` copies a part of the hole from where it says, and every method fills the rest to fit.
    shots:     other photos of the scene, of any size and depth. Each is aligned round the hole, and gives the parts
               that it shows best. Give only shots that the thing has left: one that still shows it puts it back.
    sketch:    the photo at any size, depth and channels, with the hole roughly filled. It may be transparent wherever
               it has nothing to say. `auto` rebuilds it from the photo's own pixels, and follows its light smoothly.
    planes:    surfaces in perspective, for `auto` and for arrows.
    edits:     `auto` follows its `lines`, and its `removed_lines` drop those that `auto` would find. If it also edits
               regions or connections, a structure is made from all of it, which every method follows.
    """

    sampling: Array | None = None
    keep: Array | None = None
    matte: Matte | None = None
    structure: Structure | Array | None = None
    offsets: OffsetHints = field(default_factory=OffsetHints)
    clones: Sequence[Clone] = ()
    shots: Sequence[Array] = ()
    sketch: Array | None = None
    planes: Planes = field(default_factory=Planes)
    edits: StructureEdits = field(default_factory=StructureEdits)


def checked_guides(given: Guides | GuideSet | None, image: Array, alpha: bool, hole: Mask) -> GuideSet:
    """The guides as a set that fits the photo. Raises `ReknitError`, naming the one that does not."""
    if given is None or isinstance(given, GuideSet):
        return given or NO_GUIDES
    if not isinstance(given, Guides):
        raise ReknitError(f"guides must be a reknit.Guides, not a {type(given).__name__}")
    for name, kind in (("offsets", OffsetHints), ("planes", Planes), ("edits", StructureEdits)):
        if not isinstance(value := getattr(given, name), kind):
            raise ReknitError(f"the guide {name} must be {kind.__name__}, not a {type(value).__name__}")
    guides: list[Guide] = [_checked_clones(given.clones, image), given.planes, given.edits]
    guides.append(_checked_shots(given.shots))
    whole = Frame(Box.of(image.shape))
    if given.sampling is not None:
        guides.append(SourceMask(whole, checked_mask(given.sampling, image, "the sampling area")))
    if given.keep is not None:
        guides.append(Keep(Area.of(checked_mask(given.keep, image, "the mask of what to keep"))))
    if given.matte is not None:
        guides.append(_checked_matte(given.matte, given.keep is not None, image))
    if given.sketch is not None:
        guides.append(_checked_sketch(given.sketch, Raster(image, alpha), hole))
    if isinstance(given.structure, Structure):
        guides.append(_checked_regions(given.structure.frame, given.structure.labels))
    elif given.structure is not None:
        guides.append(_checked_regions(whole, checked_plane(given.structure, image, "the structure")))
    return with_hints(NO_GUIDES.replacing(*guides), given.offsets)


def _checked_matte(matte: object, has_keep: bool, image: Array) -> Matte:
    if not isinstance(matte, Matte):
        raise ReknitError(f"the guide matte must be what find_matte returns, not a {type(matte).__name__}")
    if not has_keep:
        raise ReknitError("the guide matte needs keep as well: give the mask that it was found for")
    if (matte.shape, matte.dtype) != (image.shape, image.dtype):
        kinds = [f"{each.dtype} of shape {each.shape}" for each in (matte, image)]
        raise ReknitError(f"the matte was found on {kinds[0]}, but the image is {kinds[1]}")
    return matte


def _checked_sketch(sketch: Array, photo: Raster, hole: Mask) -> Sketch:
    try:
        pixels = checked_image(sketch)
    except ReknitError as error:
        raise ReknitError(f"the sketch cannot be used: {error}") from error
    alpha = photo.has_alpha if pixels.shape[2] == photo.pixels.shape[2] else has_alpha(pixels, None)
    digest = hashlib.sha256(np.ascontiguousarray(pixels).data).digest()
    return replace(fitted_sketch(Raster(pixels, alpha), photo, hole), digest=digest)


def _checked_clones(clones: Sequence[Clone], image: Array) -> Clones:
    if not isinstance(clones, Sequence) or not all(isinstance(each, Clone) for each in clones):
        raise ReknitError("the guide clones must be a tuple or list of reknit.Clone")
    strokes = []
    for clone in clones:
        area = Area.of(checked_mask(clone.area, image, "a clone's area"))
        row, column = np.add(area.box[:2], area.box[2:]) // 2
        matrix, anchor = checked_matrix(clone.matrix), (float(row), float(column))
        strokes.append(CloneStroke(area, matrix, anchor, bool(clone.heal), clone.feather, False, shot=clone.shot))
    return Clones(tuple(strokes))


def _checked_shots(images: Sequence[Array]) -> Shots:
    if not isinstance(images, tuple | list) or not all(isinstance(each, np.ndarray) for each in images):
        raise ReknitError("the guide shots must be a tuple or list of arrays; for one, write shots=(other,)")
    if len(images) > MAX_SHOTS:
        raise ReknitError(f"there are {len(images)} shots, and the limit is {MAX_SHOTS}")
    shots = []
    for number, image in enumerate(images, 1):
        try:
            pixels = checked_image(image)
        except ReknitError as error:
            raise ReknitError(f"shot {number} cannot be used: {error}") from error
        shots.append(Shot(pixels, has_alpha(pixels, None), number, f"shot {number}"))
    return Shots(tuple(shots))


def _checked_regions(frame: Frame, labels: Array) -> RegionMap:
    if labels.shape != frame.shape:
        raise ReknitError(f"the structure's labels have shape {labels.shape}, but its frame has {frame.shape}")
    if labels.dtype.kind not in "ui" or labels.min() < 0 or labels.max() >= 1 << 24:
        raise ReknitError("the structure's labels must be whole numbers from 0 to 16,777,215")
    return RegionMap(frame, labels)
