"""Score local corrections and Try Again against the true pixels. See docs/benchmarks.md."""

import argparse
import time
from pathlib import Path

import numpy as np
from scipy import ndimage

import reknit
from benchmarks.figures import against_truth
from benchmarks.quality import MAGENTA, load
from reknit.basics.area import Area
from reknit.files import Photo, Removal
from reknit.project.correcting import corrected
from reknit.project.stack import Stack
from reknit.project.tries import another_try

DAB = 0.2  # the radius of the part that the first hole misses, in roots of the hole's area
TRIES = 3


def local(photo: np.ndarray, hole: np.ndarray) -> dict[str, float]:
    """A hole that lacks a dab at its rim is filled, and then corrected. That is compared with a whole new fill."""
    rim = np.argwhere(hole & ~ndimage.binary_erosion(hole))
    centre = rim[np.random.default_rng(0).integers(len(rim))]
    dab = np.hypot(*(np.indices(hole.shape) - centre[:, None, None])) <= DAB * hole.sum() ** 0.5
    first, figures = reknit.complete(photo, hole & ~dab), {}
    given = np.where(hole[..., None], np.uint8(MAGENTA), photo)
    for name, previous in (("new", None), ("corrected", first)):
        start = time.process_time()
        filled = reknit.complete(given, hole, previous=previous).image
        figures[f"{name} seconds"] = time.process_time() - start
        figures[f"{name} lpips"] = against_truth(filled, photo, hole)["lpips"]
    return figures


def tries(photo: np.ndarray, hole: np.ndarray) -> dict[str, float]:
    """The first fill, the mean of the tries after it, and the best of them all."""
    stack = Stack(Photo(np.where(hole[..., None], np.uint8(MAGENTA), photo))).adding(Removal(painted=Area.of(hole)))
    removal = stack.removals[0].with_fill(corrected(stack, stack.removals[0]))
    for _ in range(TRIES):
        removal = removal.with_fill(another_try(stack, removal), is_new_try=True)
    scores = [against_truth(fill.over(photo, stack.bounds), photo, hole)["lpips"] for fill in removal.tries]
    return {"first lpips": scores[0], "try lpips": float(np.mean(scores[1:])), "best lpips": min(scores)}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", type=Path)
    parser.add_argument("task", choices=("local", "tries"))
    parser.add_argument("--every", type=int, default=1, help="take every Nth case only")
    arguments = parser.parse_args()
    masks = sorted(arguments.cases.glob("*.mask.png"))[:: arguments.every]
    rows = [{"local": local, "tries": tries}[arguments.task](*load(mask)) for mask in masks]
    for figure in rows[0]:
        print(f"{figure:20}{np.mean([row[figure] for row in rows]):.4f}")
