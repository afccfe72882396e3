"""Where a photo's pixels lay on the camera's sensor, which is where dust stays however the camera is held."""

import numpy as np

from reknit.basics.area import Area
from reknit.basics.arrays import Mask
from reknit.basics.errors import ReknitError
from reknit.basics.geometry import Box
from reknit.files.orientation import MIRRORED, TRANSPOSED, UPSIDE_DOWN, as_stored, upright
from reknit.files.origin import Origin
from reknit.project.photo import Photo


def orientation_of(photo: Photo) -> int:
    """The EXIF orientation that turns the sensor's picture into the upright one."""
    origin = Origin.of(photo.metadata)
    return origin.decoder_orientation if origin.format in ("HEIC", "AVIF") else origin.orientation


def sensor_shape(photo: Photo) -> tuple[int, int]:
    """The photo's rows and columns before it was turned upright."""
    return photo.shape[::-1] if orientation_of(photo) in TRANSPOSED else photo.shape


def check_same_sensor(photo: Photo, shape: tuple[int, int], other: str) -> None:
    """Raise `ReknitError` unless the photo lay on a sensor of that shape. `other` names what has the shape."""
    own = sensor_shape(photo)
    if own != shape:
        why = "; one of them was turned upright without a tag that says which way" * (own == shape[::-1])
        raise ReknitError(f"on the sensor it is {own[1]}×{own[0]} pixels, but {other} is {shape[1]}×{shape[0]}{why}")


def mask_from_sensor(mask: Mask, photo: Photo) -> Mask:
    """A mask of the sensor, turned as the photo was."""
    check_same_sensor(photo, (mask.shape[0], mask.shape[1]), "the mask")
    return np.ascontiguousarray(upright(mask, orientation_of(photo)))


def area_on_sensor(area: Area, photo: Photo) -> Area:
    """Where an area of the upright photo lay on the sensor."""
    orientation = orientation_of(photo)
    box = _transposed(_flipped(area.box, photo.shape, orientation), orientation)
    return Area.of(as_stored(area.over(area.box), orientation), box)


def area_from_sensor(area: Area, photo: Photo) -> Area:
    """The inverse of `area_on_sensor`."""
    orientation = orientation_of(photo)
    box = _flipped(_transposed(area.box, orientation), photo.shape, orientation)
    return Area.of(upright(area.over(area.box), orientation), box)


def _transposed(box: Box, orientation: int) -> Box:
    return Box(box.left, box.top, box.right, box.bottom) if orientation in TRANSPOSED else box


def _flipped(box: Box, shape: tuple[int, int], orientation: int) -> Box:
    top, bottom = (shape[0] - box.bottom, shape[0] - box.top) if orientation in UPSIDE_DOWN else (box.top, box.bottom)
    left, right = (shape[1] - box.right, shape[1] - box.left) if orientation in MIRRORED else (box.left, box.right)
    return Box(top, left, bottom, right)
