"""Write the filled pieces of a hole into one copy of the photo, and record where their pixels came from."""

from dataclasses import replace

import numpy as np

from reknit.basics.arrays import Array, Mask, as_items, with_channels
from reknit.basics.geometry import Box
from reknit.filling.corrections.correction import Correction
from reknit.filling.cutting import Inputs, PieceTask
from reknit.filling.panoramas import wrapping
from reknit.filling.panoramas.wrapping import cut
from reknit.filling.result import Piece
from reknit.filling.window import Filled
from reknit.guides.clones import Clones
from reknit.kernels.threads import in_strips


class Assembly:
    """`image` is a copy of the photo with the pieces that are done so far, and `is_filled` marks their pixels."""

    def __init__(self, inputs: Inputs, correction: Correction | None) -> None:
        self.inputs, self.correction = inputs, correction
        self.is_filled = np.zeros(inputs.hole.shape, bool)  # takes memory only where it is written
        self.image = np.empty(inputs.image.shape, inputs.image.dtype)
        # It is copied on all cores, since a large photo takes as long to copy as a small hole does to fill.
        in_strips(lambda first, last: np.copyto(self.image[first:last], inputs.image[first:last]), self.image.shape)

    def carried_over(self, task: PieceTask) -> Piece:
        """A task's piece before it is filled. What stays of an earlier fill is in it, and is written to the image."""
        box, own = task.piece, cut(self.inputs.hole, task.piece).copy()
        if not self.correction:
            return Piece(box, own, np.empty((*own.shape, 2), np.int32))
        earlier, stays = self.correction.earlier(box, self.inputs.period), own & ~task.hole
        self._put(cut(with_channels(self.correction.result.image), box)[stays], stays, box)
        earlier.sources[~stays], earlier.pictures[~stays] = -1, 0
        return Piece(box, own, earlier.sources, earlier.findings if stays.any() else None, earlier.pictures)

    def write(self, task: PieceTask, piece: Piece, filled: Filled) -> Piece:
        """Put what a task filled into the image and into its piece."""
        box, corner = task.piece, np.array(task.window[:2], np.int32)
        starts = np.r_[0, np.cumsum(np.count_nonzero(task.hole, axis=1))]

        def write(first: int, last: int) -> None:
            part, here = slice(starts[first], starts[last]), task.hole[first:last]
            self._put(filled.values[part], here, box.moved(first, 0))
            if not self.correction:
                piece.sources[first:last] = -1
            as_items(piece.sources[first:last])[here] = as_items(filled.places[part] + corner)

        in_strips(write, box.shape)
        pictures = piece.pictures
        if filled.pictures.any():
            pictures = np.zeros(box.shape, np.uint8) if pictures is None else pictures
            pictures[task.hole] = filled.pictures
            piece.sources[pictures > 0] = -1
        return replace(piece, findings=piece.findings or filled.findings, pictures=pictures)

    def on_photo(self, task: PieceTask, piece: Piece) -> list[Piece]:
        """The finished piece as a result holds it: two, if it lies across a panorama's join."""
        if piece.pictures is not None and not piece.pictures.any():
            piece = replace(piece, pictures=None)
        if (period := self.inputs.period) and (wrapping.crosses(task.window, period) or self.inputs.guides[Clones]):
            return list(wrapping.on_photo(piece, period))
        return [piece]

    def _put(self, values: Array, mask: Mask, box: Box) -> None:
        """Write N×C values to the true pixels of a mask over a box, which may run across a panorama's join."""
        (rows, columns), width = np.divmod(np.flatnonzero(mask), box.width), self.inputs.photo.width
        cells = (rows + box.top) * width + (columns + box.left) % width
        as_items(self.image).put(cells, as_items(values.astype(self.image.dtype, copy=False)))
        self.is_filled.put(cells, True)
