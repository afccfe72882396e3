"""Score `tidy_hole` and `find_spots`, and time the command's start. See docs/selecting.md."""

import argparse
import compileall
import os
import statistics
import subprocess
import sys
import tempfile
import time
import zlib
from pathlib import Path

import numpy as np
from scipy import ndimage

import reknit
import reknit_app
from benchmarks.figures import CONTEXT, around
from benchmarks.quality import load
from reknit.files import read_mask, read_photo

FREE_MARGIN = 6  # pixels round an object and its shadow that a tidy hole may take in
SPOTS, TRIES = 12, 600  # planted on a photo, and places tried for them
RUNS = 5


def within(mask: np.ndarray, pixels: int) -> np.ndarray:
    return ndimage.distance_transform_edt(~mask) <= pixels


def tidying(folder: Path) -> None:
    """A case is the true photo NAME, NAME.given.png with an object on it, and NAME.exact.png and NAME.mask.png."""
    from benchmarks.perceptual import lpips

    scores: dict[str, list[tuple[float, float, float]]] = {}
    for path in sorted(folder.glob("*.mask.png")):
        truth, painted = load(path)
        given = read_photo(path.with_name(path.name.replace(".mask.", ".given."))).pixels
        exact = read_mask(path.with_name(path.name.replace(".mask.", ".exact.")))
        holes, box = {"painted": painted, "exact": within(exact, 2) | painted}, around(exact, CONTEXT)
        holes |= {f"{name}, tidied": reknit.tidy_hole(given, hole) for name, hole in holes.items()}
        for name, hole in holes.items():
            left = (exact & ~hole).sum() / max((exact & ~painted).sum(), 1)
            spill = (hole & ~painted & ~within(exact, FREE_MARGIN)).sum() / exact.sum()
            distance = lpips(reknit.complete(given, hole).image[box], truth[box])
            scores.setdefault(name, []).append((distance, left, spill))
    for name, figures in scores.items():
        print("{:16} lpips {:.3f}  left {:.3f}  spill {:.3f}".format(name, *np.mean(figures, axis=0)))


def plant_dust(photo: np.ndarray, random: np.random.Generator) -> list[tuple[int, int, int]]:
    """Soft shadows, 4 to 14% deep, where anyone would see them. Returns the row, column and radius of each."""
    spots = []
    for _ in range(TRIES):
        radius, depth = max(photo.shape) * random.uniform(0.002, 0.006), random.uniform(0.04, 0.14)
        reach = int(4 * radius)
        row, column = (int(random.integers(reach, side - reach)) for side in photo.shape[:2])
        part = photo[row - reach : row + reach + 1, column - reach : column + reach + 1]
        grey = part.mean(axis=2)
        unrest = (ndimage.gaussian_filter(grey, radius / 3) - ndimage.gaussian_filter(grey, radius * 1.5)).std()
        if 70 < grey.mean() < 245 and unrest < 0.06 * depth * grey.mean():
            distance = np.hypot(*np.mgrid[-reach : reach + 1, -reach : reach + 1]) / radius
            part[:] = (part * (1 - depth / (1 + distance ** random.uniform(4, 9)))[..., None]).round()
            spots.append((row, column, int(radius)))
            if len(spots) == SPOTS:
                break
    return spots


def dust(folder: Path) -> None:
    found, false, seconds = [], [], []
    for path in sorted(folder.glob("*.mask.png")):
        photo = load(path)[0]
        spots = plant_dust(photo, np.random.default_rng(zlib.crc32(path.name.encode())))
        start = time.process_time()
        hole = reknit.find_spots(photo)
        seconds.append(time.process_time() - start)
        parts, count = ndimage.label(hole)
        found += [hole[[y, y, y - far, y + far], [x - far, x + far, x, x]].all() for y, x, far in spots]
        false.append(count - len({parts[y, x] for y, x, _ in spots} - {0}))
    print(f"spots {len(found)}  found {np.mean(found):.3f}  false {np.mean(false):.2f}  slowest {max(seconds):.2f} s")


def compile_bytecode() -> None:
    """As installing does."""
    for package in (reknit, reknit_app):
        compileall.compile_dir(package.__path__[0], quiet=1)


def starting(photo: Path) -> None:
    """Whole commands against the imports that no fill can do without. The first fill finds no compiled kernels."""
    compile_bytecode()
    with tempfile.TemporaryDirectory() as folder:
        command = ["-m", "reknit_app"]
        lines = {
            "import": ["-c", "import numba, scipy.ndimage, pyvips"],
            "--version": [*command, "--version"],
            "--help": [*command, "--help"],
            "fill": [*command, "fill", photo, photo.with_suffix(".mask.png"), "-o", Path(folder, "out.png")],
        }
        lines = {"first fill": lines["fill"], **lines}
        seconds: dict[str, list[float]] = {name: [] for name in lines}
        for run in range(RUNS):
            cache = {**os.environ, "NUMBA_CACHE_DIR": str(Path(folder, str(run)))}
            for name, words in lines.items():
                start = time.perf_counter()
                subprocess.run([sys.executable, *words], check=True, capture_output=True, env=cache)
                seconds[name].append(time.perf_counter() - start)
    medians = {name: statistics.median(each) for name, each in seconds.items()}
    for name, taken in medians.items():
        print(f"{name:10} {taken:.2f} s  {taken / medians['import']:.2f} of the import")


if __name__ == "__main__":
    parts = {each.__name__: each for each in (tidying, dust, starting)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    parser.add_argument("path", type=Path, help="a folder of cases; for `starting`, a photo beside NAME.mask.png")
    arguments = parser.parse_args()
    parts[arguments.part](arguments.path)
