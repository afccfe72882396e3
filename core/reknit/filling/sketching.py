"""What a sketch does in one window: it becomes the method's layout, and afterwards lends the fill its light."""

from dataclasses import replace

import numpy as np
import scipy

from reknit.basics.arrays import Array
from reknit.basics.geometry import Frame
from reknit.basics.means import blurred
from reknit.basics.resizing import Regrid
from reknit.basics.tone import Tone, as_pixels
from reknit.guides.sketches import Sketch
from reknit.patches.layout import NO_WEIGHT, Layout
from reknit.patches.level import Level

STILL_THERE = "the sketch is the same as the photo inside the hole, so the fill rebuilds what was to be removed"
# These were chosen by eye.
LIGHT_BLUR, MIN_LIGHT_BLUR = 0.08, 2.0  # the sigma of the light: in depths of the hole, and in pixels of the sketch
MAX_LIGHT = 30.0  # grey levels; a larger difference is another thing, and not another light


def layout_of(sketch: Sketch, level: Level, tone: Tone) -> Layout | None:
    """The sketch in a level's working colours, round its hole. None if it says nothing of that hole."""
    if not sketch:
        return None
    channels = sketch.colours.shape[2]
    plain = replace(tone, channels=channels, has_alpha=False)
    colours = plain.working(as_pixels(sketch.colours, tone.dtype), sketch.opacity > 0)[..., :channels]
    own = Layout(sketch.frame, colours.astype(np.float32), (sketch.opacity / 255).astype(np.float32), is_given=True)

    # The sketch's own grid is kept, since resampling would blur it.
    box, scale = level.frame.part(level.hole_box).box, sketch.frame.scale
    top, left = (box[axis] - (box[axis] - sketch.frame.box[axis]) % scale for axis in (0, 1))
    frame = Frame(box._replace(top=top, left=left).grown(scale), scale)
    repeats = [replace(own, frame=each).on(frame) for each in sketch.frames]
    confidence = sum(each.confidence for each in repeats) + np.zeros(frame.shape, np.float32)
    total = sum(each.colours * each.confidence[..., None] for each in repeats)
    layout = Layout(frame, total / (confidence[..., None] + NO_WEIGHT), confidence.clip(0, 1), is_given=True)
    return layout if (_hole_on(level, frame) * confidence).any() else None


def in_light_of(layout: Layout, values: Array, level: Level, tone: Tone) -> Array:
    """The N×C values of the level's hole, with the layout's light. The change is smooth, and fades out at the rim."""
    box = level.around_hole(layout.frame.scale)
    frame, hole = level.frame.part(box), level.hole[box.slices]
    filled = np.zeros((*hole.shape, 3), np.uint8)
    filled[hole] = tone.working(values[None], np.ones((1, len(values)), bool))[0, :, :3]
    down, inside = Regrid.between(frame, layout.frame), _hole_on(level, layout.frame)
    means = np.dstack([down(plane) for plane in np.moveaxis(filled, -1, 0)]) / (inside[..., None] + NO_WEIGHT)
    is_inside, sigma = inside > 0.99, max(LIGHT_BLUR * level.depth / layout.frame.scale, MIN_LIGHT_BLUR)
    gaps = layout.gaps(means.astype(np.float32)).clip(-MAX_LIGHT, MAX_LIGHT) * layout.confidence[..., None]
    rim = down(~hole) > 0  # Along the photo's border there is none.
    depths = scipy.ndimage.distance_transform_edt(~rim) if rim.any() else np.full(rim.shape, np.inf)
    light = blurred(gaps, is_inside, sigma) * np.tanh((depths - 0.5).clip(0) / sigma)[..., None]
    up, lit = Regrid.between(layout.frame, frame), values.copy()
    for channel in range(min(tone.colours, 3)):
        change = up(light[..., channel % light.shape[2]])[hole]
        lit[:, channel] = as_pixels(tone.raised(values[:, channel].astype(float), change), tone.dtype)
    # As in the renderer, nothing leaves the range of the photo's data.
    return lit if tone.dtype == np.uint8 else lit.clip(values.min(axis=0), values.max(axis=0))


def _hole_on(level: Level, frame: Frame) -> Array:
    """The fraction of each pixel of a frame that is hole."""
    box = level.around_hole(frame.scale)
    return Regrid.between(level.frame.part(box), frame)(level.hole[box.slices])
