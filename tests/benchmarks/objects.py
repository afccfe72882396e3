"""Score `select_object` against outlines that COCO's annotators drew. See docs/selecting.md."""

import argparse
import json
import time
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from PIL import Image
from scipy import ndimage

import reknit
from benchmarks.outlined import HELD_OUT, Case, load_cases
from reknit.basics.strokes import evenly
from reknit.selecting.objects import Overview, selected_thing

MIN_COVERED, MAX_SPILL = 0.95, 0.15  # fractions of the thing's area, for a selection to be usable
TOLERANCE = 0.1  # of the square root of the thing's area; what is selected within this distance of it is no spill


def wanted_numbers(case: Case) -> list[int]:
    """The things that are large and clear enough for a user to want them, which NAME.json lists as "wanted"."""
    return json.loads(case.path.with_suffix(".json").read_text())["wanted"]


def deepest(mask: np.ndarray) -> tuple[int, int]:
    box = reknit.Box.around(mask)
    depth = ndimage.distance_transform_edt(np.pad(mask[box.slices], 1))[1:-1, 1:-1]
    return tuple(np.add(np.unravel_index(depth.argmax(), depth.shape), box[:2]).tolist())


def selections(photo: np.ndarray, thing: np.ndarray, prompts: list[str]) -> Iterator[tuple[str, np.ndarray, dict]]:
    """Each prompt's name, what it selects, and its figures. Further clicks go where most is wrong."""
    size, around = thing.sum() ** 0.5, reknit.Box.around(thing)
    core, far = ndimage.binary_erosion(thing), ndimage.distance_transform_edt(~thing) > max(4, TOLERANCE * size)

    def scored(**prompt: object) -> tuple[np.ndarray, dict]:
        chosen = reknit.select_object(photo, **prompt)
        covered, spill = chosen[core].mean(), (chosen & far).sum() / thing.sum()
        return chosen, {"covered": covered, "spill": spill, "usable": covered >= MIN_COVERED and spill <= MAX_SPILL}

    if "box" in prompts:
        yield "box", *scored(box=around.grown(max(3, round(0.04 * size))))
    if "scribble" in prompts:
        along = np.indices(thing.shape)[int(around.width > around.height)]
        thirds = np.digitize(along, np.percentile(along[thing], (33, 67)))
        path = evenly([deepest(thing & (thirds == third)) for third in range(3)], 3)
        yield "scribble", *scored(points=path)
    if "click" in prompts:
        points, exclude = [deepest(thing)], []
        chosen, figures = scored(points=points)
        yield "click", chosen, figures
        if "step" in prompts:
            stepped = (scored(points=points, step=step) for step in (0, 1, -1))
            yield "click, step", *next((each for each in stepped if each[1]["usable"]), (chosen, figures))
        for name in ("2 clicks", "3 clicks") if "clicks" in prompts else ():
            if not figures["usable"]:
                if 1 - figures["covered"] > figures["spill"] * (1 - MIN_COVERED) / MAX_SPILL:
                    points.append(deepest(core & ~chosen))
                else:
                    exclude.append(deepest(chosen & far))
                chosen, figures = scored(points=points, exclude=exclude)
            yield name, chosen, figures


def score(cases: list[Case], prompts: list[str]) -> None:
    scores = defaultdict(list)
    for case in cases:
        for number in wanted_numbers(case):
            for name, _, figures in selections(case.photo(), case.labels == number, prompts):
                for figure, value in figures.items():
                    scores[f"{name} {figure}"].append(value)
    for name, values in scores.items():
        print(f"{name:20}{np.mean(values):.3f}")


def time_against_fill(photo: np.ndarray, thing: np.ndarray) -> dict[str, object]:
    """Print the processor time of each way to select the thing, and of filling it. Returns what each gave."""
    box, click, results = reknit.Box.around(thing), deepest(thing), {}
    further = deepest(thing & (np.arange(thing.shape[1]) > click[1]))
    # Loading the model and the kernels is not to be counted.
    reknit.complete(photo[:200, :200], np.pad(np.ones((30, 30), bool), 85))
    reknit.select_object(photo[:200, :200], box=reknit.Box(50, 50, 150, 150))
    prompt = {"box": None, "points": [click], "exclude": (), "alpha": False, "progress": None}
    steps = {
        "overview": lambda: Overview.of(photo, False),
        "outline": lambda: selected_thing(photo, **prompt, overview=results["overview"]),
        "preview": lambda: results["overview"].answers([further]),
        "box": lambda: reknit.select_object(photo, box=box),
        "first click": lambda: reknit.select_object(photo, points=[click]),
        "further click": lambda: reknit.select_object(photo, points=[click, further]),
        "fill": lambda: reknit.complete(photo, results["box"]),
    }
    for name, step in steps.items():
        start = time.process_time()
        results[name] = step()
        print(f"{name:20}{time.process_time() - start:.3f} s")
    return results


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", type=Path, help="a folder of cases, or with --time a photo")
    parser.add_argument("--trial", action="store_true", help="score only the photos that a trial fit leaves out")
    parser.add_argument("--prompts", nargs="+", default=["box", "scribble", "click", "step", "clicks"])
    parser.add_argument("--time", type=Path, metavar="MASK", help="time selecting this thing, beside filling it")
    arguments = parser.parse_args()
    if arguments.time:
        mask = np.array(Image.open(arguments.time).convert("L")) > 127
        time_against_fill(np.array(Image.open(arguments.cases).convert("RGB")), mask)
    else:
        score(load_cases(arguments.cases)[:: HELD_OUT if arguments.trial else 1], arguments.prompts)
