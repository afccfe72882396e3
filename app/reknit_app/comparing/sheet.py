"""A comparison as one labelled picture."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from reknit import Box
from reknit.basics.arrays import Bytes
from reknit.files import Photo, write_photo
from reknit.project.excerpt import Excerpt
from reknit_app.comparing.comparison import HOLE, WHICH_IS_BETTER, ComparedFill

# These sizes, in pixels, were chosen by eye. The text is still legible when a sheet is printed across a page.
TILE = 520  # the longer side of each picture
MIN_WIDTH = 440  # a narrow picture still leaves this much room for its captions
MIN_MARGIN = 48  # of the photo, shown round the hole
GAP = 14  # between pictures
TITLE_SIZE, CAPTION_SIZE, LEADING = 26, 21, 6  # of the text, and between its lines
COLUMNS = 4  # the most pictures in a row
SYSTEM_FONTS = ("DejaVuSans.ttf", "Arial.ttf", "arial.ttf")  # usual on Linux, macOS and Windows
PAPER, INK, PALE_INK = (255, 255, 255), (0, 0, 0), (70, 70, 70)


def write_sheet(
    path: Path, excerpt: Excerpt, entries: Sequence[ComparedFill], truth: Photo | None, box: Box | None = None
) -> None:
    """Write the hole, any true photo and each fill side by side, cropped to `box` or to the hole's surroundings."""
    photo = excerpt.photo
    if box is None or not box.area:
        box = _surroundings(Box.around(excerpt.hole), photo.shape)
    marked, hole = photo.to_srgb(photo.pixels[box.slices]), excerpt.hole[box.slices]
    marked[hole] = (marked[hole] + np.array((*HOLE, 255))) // 2
    tiles = [_tile(marked, "input", ["with the hole tinted"])]
    if truth:
        tiles.append(_tile(truth.to_srgb(truth.pixels[box.slices]), "truth", []))
    for entry in entries:
        pixels = photo.to_srgb(entry.outcome.fill.over(photo.pixels, box)) if entry.outcome else marked // 4 + 191
        tiles.append(_tile(pixels, entry.title, entry.captions))
    rows = -(-len(tiles) // COLUMNS)
    columns = -(-len(tiles) // rows)
    width, height = tiles[0].width + GAP, max(tile.height for tile in tiles) + GAP
    footer = _text(columns * width - GAP, "", [WHICH_IS_BETTER])
    page = Image.new("RGB", (columns * width + GAP, rows * height + footer.height + GAP), PAPER)
    page.paste(footer, (GAP, rows * height + GAP // 2))
    for number, tile in enumerate(tiles):
        page.paste(tile, (GAP + number % columns * width, GAP + number // columns * height))
    write_photo(Photo(np.array(page)), path)


def _surroundings(hole: Box, shape: tuple[int, int]) -> Box:
    """A box round the hole, as near to square as the photo allows. At the photo's edge it moves inwards."""
    side = max(hole.shape) + 2 * max(max(hole.shape) // 2, MIN_MARGIN)
    height, width = min(side, shape[0]), min(side, shape[1])
    top = min(max((hole.top + hole.bottom - height) // 2, 0), shape[0] - height)
    left = min(max((hole.left + hole.right - width) // 2, 0), shape[1] - width)
    return Box.of((height, width)).moved(top, left)


def _tile(pixels: Bytes, title: str, captions: list[str]) -> Image.Image:
    zoom = TILE / max(pixels.shape[:2])
    size = max(round(pixels.shape[1] * zoom), 1), max(round(pixels.shape[0] * zoom), 1)
    picture = Image.fromarray(pixels).resize(size, Image.Resampling.LANCZOS)
    text = _text(max(picture.width, MIN_WIDTH), title, captions)
    tile = Image.new("RGB", (text.width, picture.height + text.height), PAPER)
    tile.paste(picture, mask=picture)
    tile.paste(text, (0, picture.height))
    return tile


def _text(width: int, title: str, captions: list[str]) -> Image.Image:
    """A title and its captions, wrapped to that width."""
    texts = [(title, TITLE_SIZE, INK), *((each, CAPTION_SIZE, PALE_INK) for each in captions)]
    lines = [(line, size, ink) for text, size, ink in texts for line in _wrapped(text, size, width)]
    picture, top = Image.new("RGB", (width, sum(size + LEADING for _, size, _ in lines) + LEADING), PAPER), LEADING
    for line, size, ink in lines:
        ImageDraw.Draw(picture).text((0, top), line, ink, _font(line, size))
        top += size + LEADING
    return picture


def _font(text: str, size: int) -> ImageFont.FreeTypeFont | ImageFont.ImageFont:
    """Pillow's own font, which is the same everywhere. It has no accents, so a name with any takes a system font."""
    for name in () if text.replace("·", "").isascii() else SYSTEM_FONTS:
        with suppress(OSError):
            return ImageFont.truetype(name, size)
    return ImageFont.load_default(size)


def _wrapped(text: str, size: int, width: int) -> list[str]:
    font = _font(text, size)
    lines: list[str] = []
    for word in text.split():
        if lines and font.getlength(f"{lines[-1]} {word}") <= width:
            lines[-1] += f" {word}"
        else:
            lines.append(word)
    return lines
