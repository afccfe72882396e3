"""A comparison as one labelled picture."""

import textwrap
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from reknit import Box
from reknit.basics.arrays import Bytes
from reknit.files import Photo, write_photo
from reknit.project.excerpt import Excerpt
from reknit_app.comparing.comparison import HOLE, WHICH_IS_BETTER, ComparedFill

TILE = 520  # pixels along the longer side of each picture on the sheet; chosen by eye
MIN_WIDTH = 340  # pixels; a narrow picture still leaves this much room for its captions; chosen by eye
GAP = 12  # pixels between pictures; chosen by eye
LINE = 20  # pixels from one line of text to the next; chosen by eye
COLUMNS = 4  # the most pictures in a row; chosen by eye
PAPER, INK = (32, 32, 34), (236, 236, 236)


def write_sheet(
    path: Path, excerpt: Excerpt, entries: Sequence[ComparedFill], truth: Photo | None, box: Box | None = None
) -> None:
    """Write the hole, any true photo and each fill side by side, cropped to `box` or to the hole's surroundings."""
    photo = excerpt.photo
    if box is None or not box.area:
        box = Box.around(excerpt.hole)
        box = box.grown(max(max(box.shape) // 2, 48)) & Box.of(photo.shape)
    marked, hole = photo.to_srgb(photo.pixels[box.slices]), excerpt.hole[box.slices]
    marked[hole] = (marked[hole] + np.array((*HOLE, 255))) // 2
    tiles = [_tile(marked, "photo and hole", [WHICH_IS_BETTER])]
    if truth:
        tiles.append(_tile(truth.to_srgb(truth.pixels[box.slices]), "truth", []))
    for entry in entries:
        pixels = photo.to_srgb(entry.outcome.fill.over(photo.pixels, box)) if entry.outcome else marked // 3
        tiles.append(_tile(pixels, entry.title, entry.captions))
    rows = -(-len(tiles) // COLUMNS)
    columns = -(-len(tiles) // rows)
    width, height = tiles[0].width + GAP, max(tile.height for tile in tiles) + GAP
    page = Image.new("RGB", (columns * width + GAP, rows * height + GAP), PAPER)
    for number, tile in enumerate(tiles):
        page.paste(tile, (GAP + number % columns * width, GAP + number // columns * height))
    write_photo(Photo(np.array(page)), path)


def _tile(pixels: Bytes, title: str, captions: list[str]) -> Image.Image:
    zoom = TILE / max(pixels.shape[:2])
    size = max(round(pixels.shape[1] * zoom), 1), max(round(pixels.shape[0] * zoom), 1)
    picture = Image.fromarray(pixels).resize(size, Image.Resampling.LANCZOS)
    width = max(picture.width, MIN_WIDTH)
    lines = [line for text in (title, *captions) for line in textwrap.wrap(text, width // 8)]
    tile = Image.new("RGB", (width, picture.height + LINE * len(lines) + 4), PAPER)
    tile.paste(picture, mask=picture)
    for number, line in enumerate(lines):
        font = ImageFont.load_default(14 if number else 17)
        ImageDraw.Draw(tile).text((0, picture.height + 4 + LINE * number), line, INK, font)
    return tile
