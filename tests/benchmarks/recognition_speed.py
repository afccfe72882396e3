"""Time `find_neighbours` beside the fill of the same hole, on a photo that is enlarged to 24 megapixels."""

import argparse
import time
import tracemalloc
from pathlib import Path

import numpy as np
from PIL import Image

import reknit
from reknit.recognition import features

PIXELS = 24_000_000

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("photo", type=Path)
    parser.add_argument("mask", type=Path)
    parser.add_argument("--runs", type=int, default=3, help="the quickest counts")
    arguments = parser.parse_args()
    small = Image.open(arguments.photo).convert("RGB")
    size = [round(side * (PIXELS / (small.width * small.height)) ** 0.5) for side in small.size]
    photo = np.array(small.resize(size, Image.Resampling.BICUBIC))
    hole = np.array(Image.open(arguments.mask).convert("L").resize(size, Image.Resampling.NEAREST)) > 127

    def afresh() -> None:
        features._cache.clear()
        reknit.find_neighbours(photo, hole, grazed=True)

    steps = {
        "find_neighbours": afresh,
        "again, with cached features": lambda: reknit.find_neighbours(photo, hole, grazed=True),
        "complete": lambda: reknit.complete(photo, hole),
    }
    for name, step in steps.items():
        times = []
        for _ in range(arguments.runs):
            start = time.perf_counter(), time.process_time()
            step()
            times.append(np.subtract((time.perf_counter(), time.process_time()), start))
        print("{:30}{:6.2f} s, {:6.2f} processor seconds".format(name, *np.min(times, axis=0)), flush=True)
    tracemalloc.start()
    afresh()
    print(f"find_neighbours needs {tracemalloc.get_traced_memory()[1] / 1e6:.0f} MB of arrays, besides the model")
