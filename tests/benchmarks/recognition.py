"""Score the steps of recognition on the photos that the fit left out. See docs/recognition.md."""

import argparse
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy import ndimage

from benchmarks.outlined import HELD_OUT, LIVING_KINDS, Case, load_cases
from reknit import Box, find_neighbours, find_people
from reknit.basics.resizing import resampled
from reknit.recognition import head
from reknit.recognition.features import Features
from reknit.recognition.individuals import Individuals, separated
from reknit.recognition.outlines import refined
from reknit.selecting import neighbours

MIN_AREA = 0.002  # of the photo, for someone to count
Figures = Iterator[tuple[str, float]]


def within(mask: np.ndarray, pixels: float) -> np.ndarray:
    return ndimage.distance_transform_edt(~mask) <= pixels if mask.any() else mask


def each_living(case: Case, min_area: float = MIN_AREA) -> list[np.ndarray]:
    masks = (case.labels == number for number in case.numbers_of(LIVING_KINDS))
    return [mask for mask in masks if mask.mean() >= min_area]


def outlines(case: Case, found: Individuals) -> Figures:
    """How well the head's map overlaps the true outlines, before and after refining."""
    true = np.isin(case.labels, case.numbers_of(LIVING_KINDS))
    if true.mean() > 0.02:
        fine = refined(case.photo(), found.box, found.living, False, lambda: None)
        for name, mask in {"coarse": resampled(found.living, true.shape) > 0, "refined": fine}.items():
            yield f"{name} overlap", (mask & true).sum() / (mask | true).sum()


def individuals(case: Case, found: Individuals) -> Figures:
    """Whether most of each individual has one number, which little of any other has."""
    labels = np.rint(ndimage.zoom(case.labels, np.divide(found.living.shape, case.labels.shape), order=0))
    living, owners = np.isin(labels, case.numbers_of(LIVING_KINDS)), found.owners
    yield "false", ((owners >= 0) & ~within(living, 3)).mean()
    for number in case.numbers_of(LIVING_KINDS):
        if (own := labels == number).mean() >= MIN_AREA:
            yield "covered", (owners[own] >= 0).mean()
            if (counts := found.count_in(own)).any():
                yield "whole", (is_whole := counts.max() >= 0.85 * counts.sum())
                yield "alone", (is_alone := ((owners == counts.argmax()) & living & ~own).sum() <= 0.2 * own.sum())
                yield "apart", is_whole and is_alone


def keeping(case: Case, found: Individuals) -> Figures:
    """Remove each individual in turn, and then a blemish on them: who is kept?"""
    everyone = np.isin(case.labels, case.numbers_of(LIVING_KINDS))
    cells = found.living.shape

    def kept(hole: np.ndarray) -> np.ndarray:
        covered = resampled(hole, cells)
        return (found.logits_of(neighbours._staying(found, covered), neighbours.FAVOUR) > 0) & (covered == 0)

    for own in each_living(case, 0.01):
        size, distance = own.sum() ** 0.5, ndimage.distance_transform_edt(~own)
        hole = (distance <= 0.06 * size) & (own | ~everyone)
        beside = (resampled(everyone & ~hole & (distance < 0.3 * size), cells) == 1) & (found.living > 0)
        if beside.sum() > 10:
            yield "neighbour kept", kept(hole)[beside].mean()
        rows = np.nonzero(own)[0]
        hole[round(np.percentile(rows, 88)) :] = False
        if (missed := resampled(own & ~hole, cells) == 1).any():
            yield "missed feet kept", kept(hole)[missed].mean()
        depth = ndimage.distance_transform_edt(np.pad(own, 1))[1:-1, 1:-1]
        away = np.hypot(*(np.indices(own.shape) - np.reshape(np.unravel_index(depth.argmax(), own.shape), (2, 1, 1))))
        around = resampled(own & (away < 1.5 * depth.max()), cells) > 0.5
        yield "blemish's source kept", kept(away < 0.35 * depth.max() + 2)[around].mean()


def grazing(case: Case, _: Individuals) -> Figures:
    """A generous hole over whoever touches others most. The errors are fractions of what it covers of those others."""
    everyone = np.isin(case.with_worn_things(), case.numbers_of(LIVING_KINDS))
    holes = [(own, within(own, 0.05 * own.sum() ** 0.5)) for own in each_living(case, 0.012) if own.mean() < 0.2]
    overlaps = [(hole & everyone & ~own).sum() / own.sum() ** 0.5 for own, hole in holes]
    if max(overlaps, default=0) > 1.2:
        own, hole = holes[np.argmax(overlaps)]
        kept, grazed = find_neighbours(case.photo(), hole, grazed=True), hole & everyone & ~own
        yield "left of the one removed", (kept & own).sum() / grazed.sum()
        yield "taken of the others", (grazed & ~kept).sum() / grazed.sum()


def people(case: Case, _: Individuals) -> Figures:
    """Someone is found if `find_people` has 90% of them, and apart if one number has 80% and little of others."""
    numbers, persons = find_people(case.photo()), case.numbers_of({"person"})
    everyone = np.isin(case.labels, persons)
    yield "false", ((numbers > 0) & ~within(everyone, 12)).mean()
    for person in (case.labels == number for number in persons):
        if person.mean() >= MIN_AREA:
            own = numbers == np.bincount(numbers[person], minlength=2)[1:].argmax() + 1
            yield "found", (numbers[person] > 0).mean() >= 0.9
            yield "apart", own[person].mean() >= 0.8 and (own & everyone & ~person).sum() <= 0.2 * person.sum()


def score(folder: Path, cache: Path, task) -> dict[str, float]:
    figures = defaultdict(list)
    for case in load_cases(folder)[::HELD_OUT]:
        features = Features(Box.of(case.labels.shape), case.layers(cache).astype(np.float32))
        for name, value in task(case, separated(head.predict(features))):
            figures[name].append(value)
    return {name: round(float(np.mean(values)), 4) for name, values in figures.items()}


if __name__ == "__main__":
    tasks = {task.__name__: task for task in (outlines, individuals, keeping, grazing, people)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("task", choices=tasks)
    parser.add_argument("cases", type=Path)
    parser.add_argument("cache", type=Path, help="a folder for the photos' features")
    parser.add_argument("--weights", type=Path, default=head.WEIGHTS, help="what `benchmarks.fit_head` wrote")
    arguments = parser.parse_args()
    head.WEIGHTS = arguments.weights
    for figure, number in score(arguments.cases, arguments.cache, tasks[arguments.task]).items():
        print(f"{figure:24}{number:.3f}")
