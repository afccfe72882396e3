"""Score what `tidy_hole` takes and harms on real photos, with the recognition model if it is ready.

A case is a photo NAME with NAME.mask.png. NAME.effects.json may outline its shadows and reflections, as (x, y) in
hundredths of its sides. See docs/selecting.md.
"""

import argparse
import json
from pathlib import Path

import numpy as np

import reknit
from benchmarks.quality import load
from benchmarks.selecting import within
from reknit.basics.strokes import polygon_mask

TAKEN = 0.8  # the fraction of a shadow or a reflection that must be in the hole
FREE_MARGIN = 0.08  # round what was meant, as a fraction of the root of its area
HARM = 0.02  # the fraction of that area which may be added further off


def score(folder: Path, is_boxed: bool) -> None:
    taken, harmed = [], []
    for path in sorted(folder.glob("*.mask.png")):
        photo, hole = load(path)
        meant, outlines = hole.copy(), path.with_name(path.name.replace(".mask.png", ".effects.json"))
        for outline in json.loads(outlines.read_text()) if outlines.exists() else ():
            meant |= polygon_mask(np.fliplr(outline) * hole.shape / 100, hole.shape)
        given = reknit.select_object(photo, box=reknit.Box.around(hole)) & hole if is_boxed else hole
        tidied = reknit.tidy_hole(photo, given)
        if outlines.exists():
            taken.append(tidied[meant & ~hole].mean() >= TAKEN)
        harmed.append((tidied & ~within(meant, FREE_MARGIN * meant.sum() ** 0.5)).sum() > HARM * meant.sum())
    print(f"taken {sum(taken)} of {len(taken)}, harmed {sum(harmed)} of {len(harmed)}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", type=Path)
    parser.add_argument("--boxed", action="store_true", help="start from what a box round each mask selects of it")
    arguments = parser.parse_args()
    score(arguments.cases, arguments.boxed)
