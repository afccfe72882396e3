"""Composed scenes whose true regions are known, from scikit-image's CC0 grass and gravel textures."""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import ndimage
from skimage import data

SKY, GRASS, BRICK, SAND = range(4)
TINTS = np.array([(95, 155, 230), (80, 145, 60), (200, 85, 70), (215, 195, 115)])
KINDS = ("border", "corner", "cross", "dots", "horizon", "layers", "post", "ring", "road", "shaded")


class Scene(NamedTuple):
    photo: np.ndarray
    hole: np.ndarray
    regions: np.ndarray


@cache
def _texture(name):
    grey = getattr(data, name)().astype(float)
    return (grey - grey.mean()) / grey.std()


def textured(regions, seed=0):
    generator = np.random.default_rng(seed)
    height, width = regions.shape
    clouds = ndimage.gaussian_filter(generator.normal(size=regions.shape), 6)
    grass, gravel = (np.roll(_texture(name), generator.integers(512, size=2), (0, 1)) for name in ("grass", "gravel"))
    shades = [0.03 * clouds / clouds.std(), 0.2 * grass[:height, :width], 0.15 * gravel[:height, :width]]
    shade = np.choose(regions, [*shades, shades[2] / 2])
    return (TINTS[regions] * (1 + shade[..., None])).clip(0, 255).astype(np.uint8)


def scene(kind, seed=0, size=(300, 400)):
    """The seed varies slopes, widths, the hole and the textures."""
    generator = np.random.default_rng([seed, KINDS.index(kind)])
    vary, unit = generator.uniform, size[0] / 300
    y, x = np.mgrid[: size[0], : size[1]] / unit
    y, x = y - vary(135, 165), x - (size[1] / unit - vary(25, 50) if kind == "border" else vary(180, 220))
    slope, half = vary(-0.3, 0.3), vary(7, 12)
    across = (y - slope * x) / np.hypot(1, slope)
    hole = ((y - vary(-8, 8)) / vary(55, 80)) ** 2 + ((x - vary(-8, 8)) / vary(60, 90)) ** 2 < 1

    def ragged():
        noise = ndimage.gaussian_filter1d(generator.normal(size=size[1]), 5 * unit)
        return 1.5 * noise / noise.std()

    if kind == "horizon":
        regions = np.where(across > ragged(), GRASS, SKY)
    elif kind in ("border", "shaded"):
        regions = np.select([across > 20 + ragged(), across > ragged() - 20], [BRICK, GRASS], SKY)
    elif kind == "layers":
        bounds = [across + vary(-0.1, 0.1) * x > level + ragged() for level in (38, 0, -38)]
        regions = np.select(bounds, [SAND, BRICK, GRASS], SKY)
    elif kind == "corner":
        regions = np.select([y > np.where(x < 0, -vary(0.3, 0.6), vary(0.3, 0.6)) * x, x > 0], [BRICK, GRASS], SKY)
    elif kind == "road":
        regions = np.where(np.abs(y - 2.5 * slope * x) < 1.3 * half, BRICK, GRASS)
    elif kind == "cross":
        regions = np.where((np.abs(across) < half) | (np.abs(x - vary(-0.5, 0.5) * y) < half), BRICK, GRASS)
    elif kind == "post":
        fence = (np.abs(across + 15) < half) | ((np.abs(x) < half) & (across > -15))
        regions = np.select([fence, across > 100], [BRICK, GRASS], SKY)
    elif kind == "ring":
        radius, angle = vary(85, 110), vary(0, 2 * np.pi)
        regions = np.where(np.abs(np.hypot(y, x) - radius) < 1.3 * half, GRASS, SKY)
        hole = np.hypot(y - radius * np.sin(angle), x - radius * np.cos(angle)) < vary(42, 52)
    else:
        period = round(vary(40, 62))
        dots = np.hypot((y + vary(0, 60)) % period - period / 2, (x + vary(0, 60)) % period - period / 2)
        regions = np.where(dots < period * vary(0.22, 0.32), BRICK, GRASS)
    photo = textured(regions, seed)
    if kind == "shaded":
        photo = (photo * np.linspace(0.45, 1, size[1])[:, None]).astype(np.uint8)
    return Scene(photo, hole, regions.astype(np.uint8))


def regions_of(photo):
    """Each pixel's region, told by its colour whatever its brightness."""
    colours = ndimage.uniform_filter(photo[..., :3].astype(float), (3, 3, 1)) + 1
    shares, tints = colours / colours.sum(axis=2, keepdims=True), TINTS / TINTS.sum(axis=1, keepdims=True)
    return ((shares[:, :, None] - tints) ** 2).sum(axis=3).argmin(axis=2)


def overlap(found, wanted, hole):
    """The worst region's intersection over union with its true shape, inside the hole."""
    found, wanted = found[hole], wanted[hole]
    sizeable = [region for region in np.unique(wanted) if (wanted == region).mean() > 0.04]
    return min(
        ((found == each) & (wanted == each)).sum() / ((found == each) | (wanted == each)).sum() for each in sizeable
    )


def disc(shape, row, column, radius):
    rows, columns = np.ogrid[: shape[0], : shape[1]]
    return np.hypot(rows - row, columns - column) <= radius
