"""Energy, error and time of each search in Mansfield et al.'s Table 1, on a small piece of a ring.

Name some searches to run only those; Ex+c takes minutes.
"""

import sys
import time

import reknit
from reknit import measures
from reknit.filling.warmup import warm_up
from scenes import disc, scene

SEARCHES = {
    "Ex": {"search": "exhaustive", "rotation": False},
    "PM10": {"search": "patchmatch", "passes": 10, "rotation": False},
    "Ex+d6": {"search": "exhaustive", "geometry": "discrete"},
    "Ex+c": {"search": "exhaustive"},
    "PM10+d6": {"search": "patchmatch", "passes": 10, "geometry": "discrete"},
    "PM10+c": {"search": "patchmatch", "passes": 10},
    "GPM10": {"passes": 10},
    "GPM100": {"passes": 100},
}


def main():
    photo, hole, _ = scene("ring", size=(48, 64))
    hole = disc(hole.shape, *(axis.mean() for axis in hole.nonzero()), 6)
    warm_up("transform")
    print("| search | energy | error | CPU seconds |\n|---|---|---|---|")
    for name in sys.argv[1:] or SEARCHES:
        options = {"preset": "paper", "scale": False, "patch_size": 9, "iterations": 4} | SEARCHES[name]
        start = time.process_time()
        result = reknit.complete(photo, hole, "transform", options=options)
        seconds, energy = time.process_time() - start, result.pieces[0].findings.energies[-1]
        print(
            f"| {name} | {energy:.1f} | {measures.errors(result.image, photo, hole).rms:.1f} | {seconds:.2f} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
