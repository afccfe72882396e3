"""Read the user's sketch from a file."""

from pathlib import Path

from reknit.basics.errors import ReknitError
from reknit.files.reading import read_photo
from reknit.files.shots import in_colours_of
from reknit.guides.sketch_fitting import Raster, fitted_sketch
from reknit.guides.sketches import Sketch
from reknit.project.removal import Removal
from reknit.project.stack import Stack


def read_sketch(path: Path, stack: Stack, removal: Removal) -> Sketch:
    """The picture in that file, as the sketch of a removal. Raises `ReknitError` naming a cause.

    What tidying has added does not count as hole here, since the sketch may well still show that shadow.
    """
    if not (hole := removal.painted or removal.hole):
        raise ReknitError("a sketch needs a hole to fill, and there is none")
    sketch = in_colours_of(read_photo(path), stack.original)
    photo = Raster(stack.pixels(stack.bounds, removal.number), stack.original.has_alpha)
    try:
        return fitted_sketch(Raster(sketch.pixels, sketch.has_alpha), photo, hole.over(stack.bounds))
    except ReknitError as error:
        raise ReknitError(f"cannot use {path.name}: {error}") from error
