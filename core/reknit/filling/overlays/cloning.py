"""Read what the clone strokes copy, as the layers of a window."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import reduce
from itertools import groupby
from operator import or_
from typing import NamedTuple

import numpy as np
import scipy

from reknit.basics.area import Area
from reknit.basics.arrays import Array, Floats, Mask
from reknit.basics.geometry import Box
from reknit.basics.masks import any_around, under
from reknit.basics.tone import as_pixels, readable
from reknit.filling.overlays.other_shots import WindowShots
from reknit.filling.rendering.resampling import sample
from reknit.filling.window import Layer, Window
from reknit.guides.areas import Keep
from reknit.guides.clones import Clones, CloneStroke
from reknit.guides.guide import GuideSet, Notices
from reknit.guides.planes import Planes
from reknit.guides.rasters import RegionMap, SourceMask
from reknit.methods.arrows import along_planes
from reknit.patches.field import positions
from reknit.patches.homographies import mapped

MARGIN = 40  # pixels read beyond the hole's rim, enough for the widest fringe and the pixels that blending compares
CUBIC_REACH = 2  # pixels around a point that its interpolation reads


class GivenPhoto(NamedTuple):
    """The unfilled photo, which clones copy from. `read` gives its pixels and its hole in any box within `bounds`."""

    bounds: Box
    read: Callable[[Box], tuple[Array, Mask]]


def clone_matrix(stroke: CloneStroke, planes: Planes) -> Array:
    """The homography from each pixel to its source, in the perspective of the drawn plane that the stroke follows."""
    matrix = np.array(stroke.matrix, float)
    matrix /= matrix[2] @ (*stroke.anchor, 1) or 1  # Any multiple is the same map, but `mapped` needs positive depths.
    return along_planes(matrix, stroke.anchor, planes) if stroke.follows_planes else matrix


def clone_layers(
    window: Window, guides: GuideSet, given: GivenPhoto, shots: WindowShots, notices: Notices
) -> Iterator[Layer]:
    """The layers of the strokes that reach the window's hole. One that cannot be copied whole adds a notice."""
    hole_box = Box.around(window.hole).moved(*window.box[:2])
    # No part of the hole is further from its rim than in a disc, whose radius is 0.56 times the root of its area.
    margin = MARGIN + int(0.56 * np.count_nonzero(window.hole) ** 0.5)
    near = [each for each in guides[Clones].strokes if each.area is None or (each.area.box & hole_box).area]
    if over_photo := Clones(tuple(near)).over_photo:
        yield _photo_itself(over_photo, window, given)
    # Strokes that were painted from one source make one copy, so that no seam is blended between them.
    for _, group in groupby(near, lambda each: (clone_matrix(each, guides[Planes]).tolist(), each.heals, each.shot)):
        strokes = list(group)
        extent = reduce(or_, (hole_box if each.area is None else each.area.box & hole_box for each in strokes))
        box = extent.grown(margin) & hole_box.grown(MARGIN) & window.box
        opacities = [_opacity(each, box, given.bounds) for each in strokes]
        hole = window.hole[box.inside(window.box).slices]
        if (hole & ((opacity := np.maximum.reduce(opacities)) > 0)).any():
            if not (number := strokes[0].shot):
                layer, problems = _layer(strokes, opacity, box, window, guides, given)
            elif read := shots.reader(number):  # The sampling area and what is kept are marks on the photo alone.
                layer, problems = _layer(strokes, opacity, box, window, guides.only(Planes), given._replace(read=read))
                layer = replace(layer, picture=number, places=None, matrix=None)
                problems = {"off its shot": ~layer.usable}
            else:
                notices.update(
                    Clones((each,)).not_followed("its shot is missing or does not match") for each in strokes
                )
                continue
            for stroke, own in zip(strokes, opacities, strict=True):
                if cause := next(
                    (cause for cause, where in problems.items() if (where & hole & (own > 0)).any()), None
                ):
                    notices.add(
                        Clones((stroke,)).declined(f"a clone's source runs {cause}, so that part was not copied")
                    )
            yield layer


def _photo_itself(area: Area, window: Window, given: GivenPhoto) -> Layer:
    """A layer that puts the photo's own pixels back in an area, for the strokes to be laid over.

    They are about to be covered, so the rest of the fill is not matched to them.
    """
    box = area.box & window.box
    local, (pixels, _) = box.inside(window.box), given.read(box)
    usable, opacity = readable(pixels, window.has_alpha), area.over(box).astype(np.float32)
    return Layer(local, pixels, usable, opacity, heals=False, places=positions(local), kept=usable)


def _opacity(stroke: CloneStroke, box: Box, bounds: Box) -> Floats:
    if stroke.area is None:
        return np.ones(box.shape, np.float32)
    outer = box.grown(int(stroke.feather) + 1) & bounds  # It does not fade towards the photo's border.
    area = stroke.area.over(outer)
    if stroke.feather and not area.all():
        ramp = (scipy.ndimage.distance_transform_edt(area) / (stroke.feather + 1)).clip(0, 1)
        area = ramp * ramp * (3 - 2 * ramp)  # eased, or the fade would show a crease at each end
    return area[box.inside(outer).slices].astype(np.float32)


def _layer(
    strokes: list[CloneStroke], opacity: Floats, box: Box, window: Window, guides: GuideSet, given: GivenPhoto
) -> tuple[Layer, dict[str, Mask]]:
    """The layer that some strokes share over a box, and for each reason why a pixel cannot be copied, where it is."""
    stroke = strokes[0]
    wanted = any_around(window.hole[box.inside(window.box).slices], MARGIN)
    matrix = clone_matrix(stroke, guides[Planes])
    places = mapped(matrix, np.argwhere(wanted) + box[:2]).round(3)
    places = places.clip(np.subtract(given.bounds[:2], 1), given.bounds[2:])
    read = Box.holding(places).grown(CUBIC_REACH) & given.bounds
    local, (image, hole) = (places - read[:2]).astype(np.float32), given.read(read)
    hole = hole & ~Clones(tuple(strokes)).over_photo.over(read)  # A long stroke may run over its own source.

    def spread(values: Array) -> Array:
        whole = np.zeros((*box.shape, *values.shape[1:]), values.dtype)
        whole[wanted] = values
        return whole

    # A stroke may copy what is kept, as when it restores one shoulder from the other. A copy of the whole hole may not.
    kept, allowed = guides[Keep].area.over(read), readable(image, window.has_alpha) & ~hole
    allowed &= guides[SourceMask].over(read) if guides[SourceMask] else True
    allowed &= ~kept if stroke.area is None else True
    values, usable = sample(np.ascontiguousarray(image), allowed, local)
    if stroke.area is None and (regions := guides[RegionMap]):
        labels = regions.over(box)[wanted] * window.hole[box.inside(window.box).slices][wanted]
        nearest = np.rint(local).astype(int).clip(0, np.subtract(read.shape, 1))
        usable &= (labels == 0) | (labels == regions.over(read)[tuple(nearest.T)])
    values[~usable] = 0
    layer = Layer(
        box.inside(window.box),
        spread(as_pixels(values, image.dtype)),
        spread(usable),
        opacity,
        stroke.heals,
        places=spread((np.rint(local) + read[:2] - window.box[:2]).astype(np.int32)),
        matrix=matrix,
    )
    if guides[Keep]:  # Where it continues what is kept, it takes the light of that too.
        is_readable = readable(window.image[layer.box.slices], window.has_alpha)
        shows_kept = any_around(spread(under(kept, local)), CUBIC_REACH) if stroke.area else None
        layer = replace(layer, kept=shows_kept, anchors=guides[Keep].area.over(box) & is_readable)
    return layer, {
        "off the photo": spread(~under(np.ones_like(hole), local)),
        "into the hole": spread(under(hole, local)),
        "over pixels that may not be copied": spread(~usable),
    }
