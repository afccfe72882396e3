"""A small scene with something to remove, and handheld shots of it."""

from functools import cache

import numpy as np
import scipy
import skimage
from PIL import ExifTags, Image

import reknit
from reknit.guides.guide import NO_GUIDES
from reknit.guides.shots import Shot, Shots

SHAPE = (150, 200)
ROWS, COLUMNS = np.indices(SHAPE)
HOLE = ((ROWS - 75) / 34) ** 2 + ((COLUMNS - 100) / 26) ** 2 <= 1
CORNER = np.array((40, 45))  # of the photo, in the scene


@cache
def _scene(seed):
    """Overlapping discs of earthy colours, which no fill can guess, at twice the photo's resolution."""
    random, scene = np.random.default_rng(seed), np.full((460, 580, 3), 120.0)
    for _ in range(1500):
        disc = skimage.draw.disk(random.uniform(0, scene.shape[:2]), random.uniform(5, 18), shape=scene.shape)
        scene[disc] = random.uniform(50, 200) * np.array((1.1, 1, 0.8)) + random.normal(0, 5, 3)
    return scipy.ndimage.gaussian_filter(scene, (1.2, 1.2, 0))


def view(turn=0.0, zoom=1.0, shift=(0, 0), parallax=0.0, people=(), seed=0):
    """The scene from a moved camera. With no arguments it is the photo, with nobody in it.

    `people` are (row, column, height) in the photo, and wear blue and purple. `parallax` bends the view by that many
    pixels, as no homography can.
    """
    scene = _scene(seed).copy()
    for row, column, height in people:
        for down, colour in ((-0.22, (60, 90, 210)), (0.22, (130, 40, 150))):
            middle = 2 * (CORNER + np.array((row + down * height, column)))
            scene[skimage.draw.ellipse(*middle, 0.56 * height, 0.36 * height, shape=scene.shape)] = colour
    rows, columns = (np.indices(np.rint(np.multiply(SHAPE, zoom)).astype(int)) + 0.5) / zoom - 0.5
    rows, columns, angle = rows - 75, columns - 100, np.radians(turn)
    down = 75 + shift[0] + rows * np.cos(angle) - columns * np.sin(angle)
    across = 100 + shift[1] + rows * np.sin(angle) + columns * np.cos(angle) + parallax * np.sin(rows / 30)
    places = 2 * np.array([down + CORNER[0], across + CORNER[1]])
    channels = [scipy.ndimage.map_coordinates(scene[..., each], places, order=1, mode="mirror") for each in range(3)]
    return np.rint(np.dstack(channels)).clip(0, 255).astype(np.uint8)


def photo():
    """The photo, with someone standing in the hole."""
    return view(people=[(75, 100, 56)])


def handheld(**more):
    return view(**{"turn": 3, "shift": (5, -9)} | more)


def error(filled, where=HOLE):
    """The mean difference from the empty scene, in grey levels."""
    return np.abs(filled[where].astype(float) - view()[where]).mean()


def clothes_in(filled):
    """How many pixels of the hole are blue or purple, which nothing in the scene is."""
    return np.count_nonzero(filled[HOLE][:, 2].astype(int) - filled[HOLE][:, 1] > 25)


def write_jpeg(path, pixels, time):
    """Write a JPEG that says at what time of one day it was taken."""
    exif = Image.Exif()
    exif.get_ifd(ExifTags.IFD.Exif)[ExifTags.Base.DateTimeOriginal] = f"2020:05:06 {time}"
    Image.fromarray(pixels).save(path, quality=97, subsampling=0, exif=exif)
    return path


def as_in_a_project(image, hole, *shots):
    """A fill whose shots are compared with what lies under the hole, which `Guides` does not allow."""
    shots = (
        Shot(np.atleast_3d(shot), False, number, f"shot {number}", checks_hole=True)
        for number, shot in enumerate(shots, 1)
    )
    return reknit.complete(image, hole, guides=NO_GUIDES.replacing(Shots(tuple(shots))))
