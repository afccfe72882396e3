"""The iterations of a finished fill, written as an animated picture."""

import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from PIL import Image
from PySide6.QtCore import QRect, Qt
from PySide6.QtGui import QImage, QPainter

from reknit import Box, Frame, ReknitError
from reknit.basics.arrays import Array
from reknit.files.disk import replacing
from reknit.project.stack import Stack
from reknit_app.canvas import drawing
from reknit_app.canvas.picture import as_image
from reknit_app.canvas.preview import PreviewOverlay
from reknit_app.jobs.recording import Recording

FORMATS = {".gif": "GIF", ".png": "PNG"}  # Pillow's names, by suffix
MAX_PIXELS = 32_000_000  # of all frames together, since Pillow holds them all; a round guess
MAX_FRAME_PIXELS = 1_500_000  # about what a slide shows
PALETTE_SAMPLES = 50_000  # pixels from which a GIF's colours are chosen; a round guess
# The rest were chosen by eye.
LEAST_MARGIN = 120  # pixels of the photo round the fill
CAPTION_HEIGHT, CAPTION_FONT = 22, 12  # pixels
WHOLE_MS, FRAME_MS, END_MS = 6000, (40, 400), 1500  # all iterations; the least and most for one; the first and last


def write_animation(recording: Recording, stack: Stack, fill_box: Box, path: Path) -> None:
    """Write the picture before the fill, each recorded iteration, and the picture of `stack`, with captions."""
    if not (kind := FORMATS.get(path.suffix.lower())):
        raise ReknitError(f"cannot write {path.name}: an animation’s name must end in {' or '.join(FORMATS)}")
    box, count = fill_box.grown(max(max(fill_box.shape) // 3, LEAST_MARGIN)) & stack.bounds, len(recording.snapshots)
    step = math.ceil((box.area / min(MAX_PIXELS / (count + 2), MAX_FRAME_PIXELS)) ** 0.5)
    frames = list(_frames(recording, stack, Frame(box, step)))
    first, *rest = _in_one_palette(frames) if kind == "GIF" else frames
    each = min(max(WHOLE_MS // max(count, 1), FRAME_MS[0]), FRAME_MS[1])
    with replacing(path) as file:
        first.save(file, kind, save_all=True, append_images=rest, duration=[END_MS, *[each] * count, END_MS], loop=0)


def _in_one_palette(frames: list[Image.Image]) -> list[Image.Image]:
    """Pillow would find a palette for each frame, which is slow, and makes the still part of the photo flicker."""
    stride = len(frames) * frames[0].width * frames[0].height // PALETTE_SAMPLES | 1
    samples = np.concatenate([np.asarray(each).reshape(-1, 3)[::stride].copy() for each in frames])
    palette = Image.fromarray(samples[None]).quantize()
    return [each.quantize(palette=palette, dither=Image.Dither.NONE) for each in frames]


def _frames(recording: Recording, stack: Stack, frame: Frame) -> Iterator[Image.Image]:
    def shown(pixels: Array) -> QImage:
        return as_image(stack.original.to_srgb(pixels[:: frame.scale, :: frame.scale]))

    before, previews = shown(recording.before(frame.box)), PreviewOverlay()
    yield _captioned(before, frame, previews, "Before")
    for _, iteration, preview in recording.snapshots:
        previews.take(preview, stack.original)
        number = f"Iteration {iteration.number}: " if iteration.figures else ""
        yield _captioned(before, frame, previews, number + iteration.stage)
    yield _captioned(shown(stack.pixels(frame.box)), frame, PreviewOverlay(), "Result")


def _captioned(picture: QImage, frame: Frame, previews: PreviewOverlay, caption: str) -> Image.Image:
    width, height = picture.width(), picture.height()
    page = QImage(width, height + CAPTION_HEIGHT, QImage.Format.Format_RGBX8888)
    page.fill(Qt.GlobalColor.black)
    with QPainter(page) as painter:
        font = painter.font()
        font.setPixelSize(CAPTION_FONT)
        painter.setFont(font)
        painter.setPen(drawing.WHITE)
        painter.drawText(QRect(6, height, width, CAPTION_HEIGHT), Qt.AlignmentFlag.AlignVCenter, caption)
        painter.drawImage(0, 0, picture)
        painter.setClipRect(picture.rect())
        painter.scale(1 / frame.scale, 1 / frame.scale)
        painter.translate(-frame.box.left, -frame.box.top)
        previews.paint(painter)
    return Image.frombytes("RGB", (width, page.height()), bytes(page.constBits()), "raw", "RGBX")
