"""How time and memory follow the hole, the photo and the cores. Give it a large photo and its mask."""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

import numba
import numpy as np

import reknit
from benchmarks import peers
from benchmarks.quality import load
from reknit.files import read_mask, read_photo
from reknit.filling.warmup import warm_up
from reknit.kernels.threads import parallel_map
from reknit.patches.atlas import build_atlas
from reknit.patches.level import Level
from reknit.patches.matching import Costs
from reknit.patches.synthesis import LevelSetup, Synthesis
from scenes import disc


def seconds(pixels, hole, repeats=5, fill=reknit.complete):
    def once():
        start = time.perf_counter()
        fill(pixels, hole)
        return time.perf_counter() - start

    return median(once() for _ in range(repeats))


def against_resynthesizer(cases):
    """The median times of a fill, taken in turns so that a busy moment slows both."""
    photos = map(load, sorted(cases.glob("*.mask.png")))
    times = [[seconds(*case, 1, fill) for fill in (reknit.complete, peers.resynthesizer)] for case in photos]
    own, other = np.median(times, axis=0)
    print(f"{len(times)} cases: {own:.3f} s, Resynthesizer {other:.3f} s; ratio {own / other:.2f}")


def on_one_and_all_threads(pixels, mask, repeats):
    """2×2: on one thread and on all, the seconds of a fill, and of work that is wholly parallel, as a control."""
    threads, times = numba.config.NUMBA_NUM_THREADS, []
    searches = [small_search(pixels) for _ in range(threads)]

    def search_apart(*_):
        parallel_map(lambda attempt: attempt.search(1000, passes=100), searches)

    for count in (1, threads) * repeats:
        numba.config.NUMBA_NUM_THREADS = count
        times.append([seconds(pixels, mask, 1, fill) for fill in (reknit.complete, search_apart)])
    return np.median([times[::2], times[1::2]], axis=1)


def against_one_thread(pixels, mask):
    """Returns the time on all threads."""
    (alone, control_alone), (together, control) = on_one_and_all_threads(pixels, mask, 9)
    print(f"the mask's hole: {alone:.2f} s on one thread, {together:.2f} s on all; ratio {alone / together:.2f}")
    print(f"searches that share nothing: ratio {control_alone / control:.2f}")
    return together


def threads_over(folders):
    """What the other cores add to each case of some folders, and to them all."""
    total = np.zeros((2, 2))
    for mask in (mask for folder in folders for mask in sorted(folder.glob("*.mask.png"))):
        total += (times := on_one_and_all_threads(*load(mask), 3))
        print("{:28} ratio {:.2f}, control {:.2f}".format(mask.name, *times[0] / times[1]), flush=True)
    print("{:28} ratio {:.2f}, control {:.2f}".format("all", *total[0] / total[1]))


def ratios(photo, mask, cases):
    """`auto` against its peers and against itself on one thread, and its memory."""
    warm_up("auto")
    print("reknit fill: {:.1f} s, {:.0f} MB".format(*command_cost(photo, mask, "auto")))
    against_resynthesizer(cases)
    pixels, hole = read_photo(photo).pixels, read_mask(mask)
    own, other = against_one_thread(pixels, hole), seconds(pixels, hole, 1, peers.shiftmap)
    print(f"the mask's hole: shiftmap {other:.1f} s; ratio {own / other:.3f}")


def small_search(pixels):
    """One that is too small to be cut into strips."""
    hole, working = disc((200, 200), 100, 100, 30), np.pad(pixels[:200, :200, :3], ((0, 0), (0, 0), (0, 1)))
    level = Level(reknit.Frame(reknit.Box.of(hole.shape)), working, hole, ~hole, ~hole)
    return Synthesis(LevelSetup.on(level, build_atlas(level)), Costs(0.0, 0.0), 0)


def command_cost(photo, mask, method):
    """Seconds and peak megabytes of a whole `reknit fill`."""
    with tempfile.TemporaryDirectory() as folder:
        start = time.perf_counter()
        command = [
            sys.executable,
            "-m",
            "reknit_app",
            "fill",
            photo,
            mask,
            "-o",
            f"{folder}/out.jpg",
            "--method",
            method,
        ]
        _, status, usage = os.wait4(subprocess.Popen(command).pid, 0)
    assert status == 0
    return time.perf_counter() - start, usage.ru_maxrss / 1024


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("photo", type=Path, nargs="?")
    parser.add_argument("mask", type=Path, nargs="?")
    parser.add_argument("--ratios", type=Path, metavar="CASES", help="only time `auto` against peers, on these too")
    parser.add_argument("--threads", type=Path, nargs="+", metavar="CASES", help="only time one thread against all")
    arguments = parser.parse_args()
    if arguments.threads:
        warm_up("auto")
        threads_over(arguments.threads)
        return
    if arguments.ratios:
        ratios(arguments.photo, arguments.mask, arguments.ratios)
        return
    for method in reknit.METHODS:
        warm_up(method)
        print(
            "reknit fill --method {:10} {:6.1f} s {:6.0f} MB".format(
                method, *command_cost(arguments.photo, arguments.mask, method)
            )
        )

    pixels, mask = read_photo(arguments.photo).pixels, read_mask(arguments.mask)
    shape, middle = mask.shape, (mask.shape[0] // 2, mask.shape[1] // 2)
    small, crop = disc(shape, *middle, 40), reknit.Box(*middle, *middle).grown(500).slices
    whole, cropped = seconds(pixels, small), seconds(pixels[crop].copy(), small[crop].copy())
    print(f"a hole 80 px across: {whole:.3f} s in the photo, {cropped:.3f} s in 1 megapixel of it")
    for area in (10_000, 100_000, 1_000_000):
        print(f"a hole of {area:>9,} px: {seconds(pixels, disc(shape, *middle, (area / np.pi) ** 0.5), 3):.2f} s")
    specks, wire = np.zeros((2, *shape), bool)
    specks[tuple(np.random.default_rng(0).integers(shape, size=(500, 2)).T)] = True
    for step in range(3):
        wire[(np.arange(shape[1]) * (shape[0] - 3) // shape[1] + step), np.arange(shape[1])] = True
    print(f"500 specks: {seconds(pixels, specks, 1):.2f} s; a diagonal wire: {seconds(pixels, wire, 1):.2f} s")
    against_one_thread(pixels, mask)


if __name__ == "__main__":
    main()
