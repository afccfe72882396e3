"""Fit the linear probe that recognises shadows and reflections, and write `recognition/effects.npz`.

COCO has no outlines of either, so its things are pasted on its photos with a shadow or a reflection drawn beside them.
See docs/selecting.md.
"""

import argparse
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from PIL import Image
from scipy import ndimage, optimize, special

from benchmarks.outlined import Case, load_cases
from reknit import Box
from reknit.basics.resizing import resampled
from reknit.recognition.effects import WEIGHTS
from reknit.recognition.features import features_of

SCENES, THINGS_PER_SCENE, SCENE_PATCHES = 48, 3, 400
SIDE = 360  # pixels; the root of a scene's area
REAL_PATCHES = 120  # taken from each untouched photo, as examples of neither
DECAY = 0.3  # of the squared weights, against the mean loss


def cutouts(cases: list[Case]) -> list[Image.Image]:
    """Things that are large and in one piece, and do not leave their photo."""
    found = []
    for case in cases:
        for number, place in enumerate(ndimage.find_objects(case.labels), 1):
            if place and (thing := case.labels[place] == number).sum() > 3000 and ndimage.label(thing)[1] == 1:
                within = all(
                    each.start > 0 and each.stop < side for each, side in zip(place, case.labels.shape, strict=True)
                )
                if within and len(thing) > 0.6 * thing.shape[1]:
                    found.append(Image.fromarray(np.dstack([case.photo()[place], thing * np.uint8(255)])))
    return found


def placed(cutout: Image.Image, shape: tuple[int, ...], feet: np.ndarray, up: float, sideways: float) -> np.ndarray:
    """A layer from 0 to 1, where a point of the cut-out lands `up` and `sideways` per unit of its height."""
    row, column = feet
    shear = sideways / up
    inverse = 1, shear, cutout.width / 2 - column - shear * row, 0, 1 / up, cutout.height - row / up
    return np.array(cutout.transform(shape[::-1], Image.Transform.AFFINE, inverse, Image.Resampling.BILINEAR)) / 255


def scene(case: Case, things: list[Image.Image], random: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """A picture, and 2×H×W: how much each of its pixels is a drawn shadow, and a drawn reflection."""
    photo = Image.fromarray(case.photo())
    size = tuple(round(side * SIDE / case.labels.size**0.5) for side in photo.size)
    picture, shape = np.array(photo.resize(size)) / 255, size[::-1]
    taken, effects = resampled(case.labels > 0, shape), np.zeros((2, *shape))
    brightness = np.log(picture.mean(axis=2) + 0.03)
    clutter = ndimage.gaussian_gradient_magnitude(brightness, 2) + 0.1 * (brightness < -1.5)
    for _ in range(THINGS_PER_SCENE):
        cutout = things[random.integers(len(things))]
        zoom = random.uniform(0.15, 0.33) * SIDE / (cutout.width * cutout.height) ** 0.5
        cutout = cutout.resize((round(zoom * cutout.width), round(zoom * cutout.height)), Image.Resampling.LANCZOS)
        is_mirrored = random.random() < 0.35
        up, sideways = random.choice([-1, 1]) * random.uniform(0.15, 0.9), random.uniform(-1.5, 1.5)
        if is_mirrored:
            up, sideways = -random.uniform(0.8, 1), 0
        # The effect goes on the plainest of several places, which is the likeliest to be ground, water or a wall.
        places = random.uniform((0.35, 0.1), (0.9, 0.9), (20, 2)) * shape
        covers = [placed(cutout.getchannel("A"), shape, feet, up, sideways) for feet in places]
        feet = places[
            np.argmin([((clutter + taken) * each).sum() / (each.sum() + 1) + 20 / (each.sum() + 1) for each in covers])
        ]
        effect, thing = placed(cutout, shape, feet, up, sideways), placed(cutout, shape, feet, 1, 0)
        exposure = random.choice([1, 1, 0.5, 0.2])  # Dark things must not pass for shadows.
        if is_mirrored:
            ripples = ndimage.gaussian_filter(random.normal(size=shape), (0.8, 8)) * random.uniform(0, 25)
            rows, columns = np.indices(shape)
            effect[..., :3] *= effect[..., 3:] * exposure
            effect = effect[rows, (columns + ripples).round().astype(int).clip(0, shape[1] - 1)]
            effect = ndimage.gaussian_filter(effect, (random.uniform(0.5, 4), random.uniform(0.3, 1.5), 0))
            strength = random.uniform(0.35, 0.85)
            picture = picture * (1 - strength * effect[..., 3:]) + strength * random.uniform(0.6, 1) * effect[..., :3]
        else:
            effect = ndimage.gaussian_filter(effect, (*[0.4 + random.exponential(1)] * 2, 0))
            light = random.uniform(0.2, 0.7) ** (1 + random.uniform(0, 0.35) * np.array([1, 0, -1]))
            picture = picture * (1 - effect[..., 3:] * (1 - light))
        picture = picture * (1 - thing[..., 3:]) + thing[..., 3:] * thing[..., :3] * exposure
        effects[int(is_mirrored)] = np.maximum(effects[int(is_mirrored)], effect[..., 3])
        effects *= 1 - thing[..., 3]
        taken = np.maximum(taken, np.maximum(thing[..., 3], effect[..., 3]))
    return (255 * picture).round().astype(np.uint8), effects


def scenes(cases: list[Case]) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Scenes on the photos that have the most plain, bright background."""

    def room(case: Case) -> float:
        grey = np.array(Image.open(case.path).convert("L").resize((64, 64)), float)
        plain = (
            (ndimage.gaussian_gradient_magnitude(grey, 1) < 4)
            & (grey > 60)
            & (resampled(case.labels > 0, grey.shape) == 0)
        )
        return plain[28:].mean()

    things, roomy = cutouts(cases), sorted(cases, key=room, reverse=True)[:SCENES]
    for number, case in enumerate(roomy):
        yield scene(case, things, np.random.default_rng(number))


def examples(cases: list[Case], cache: Path) -> tuple[np.ndarray, np.ndarray]:
    """The features of patches, and the fraction of each that is a shadow and a reflection."""
    inputs, wanted, random = [], [], np.random.default_rng(0)
    for number, (picture, effects) in enumerate(scenes(cases)):
        stored = cache / f"effects-{number}.npy"
        if not stored.exists():
            np.save(stored, features_of(picture, Box.of(picture.shape), SCENE_PATCHES, False).layers.astype(np.float16))
        layers = np.load(stored)
        inputs.append(layers.reshape(-1, layers[0, 0].size))
        wanted.append(np.stack([resampled(each, layers.shape[:2]).ravel() for each in effects], axis=1))
    for case in cases:
        layers = case.layers(cache)
        inputs.append(random.choice(layers.reshape(-1, layers[0, 0].size), REAL_PATCHES, replace=False))
        wanted.append(np.zeros((REAL_PATCHES, 2)))
    return np.concatenate(inputs, dtype=np.float32), np.concatenate(wanted, dtype=np.float32)


def fitted(inputs: np.ndarray, wanted: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The weights and biases of a logistic regression, in which an effect counts as much as all that is none."""
    mean, deviation = inputs.mean(axis=0), inputs.std(axis=0)
    inputs = (inputs - mean) / deviation
    positive, negative = wanted / wanted.sum(axis=0), (1 - wanted) / (1 - wanted).sum(axis=0)

    def loss(flat: np.ndarray) -> tuple[float, np.ndarray]:
        weights, bias = np.split(flat.reshape(-1, 2).astype(np.float32), [-1])
        logits = inputs @ weights + bias
        errors = (positive + negative) * special.expit(logits) - positive
        value = (positive * np.logaddexp(0, -logits) + negative * np.logaddexp(0, logits)).sum(dtype=float)
        slope = np.vstack([(errors.T @ inputs).T + 2 * DECAY * weights, errors.sum(axis=0)])
        return value + DECAY * (weights**2).sum(), slope.ravel().astype(float)

    best = optimize.minimize(loss, np.zeros(2 * len(mean) + 2), jac=True, method="L-BFGS-B", options={"maxiter": 60})
    weights, bias = np.split(best.x.reshape(-1, 2), [-1])
    return weights / deviation[:, None], bias[0] - (mean / deviation) @ weights


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", type=Path)
    parser.add_argument("cache", type=Path, help="a folder for the model's features")
    parser.add_argument("--output", type=Path, default=WEIGHTS)
    arguments = parser.parse_args()
    arguments.cache.mkdir(parents=True, exist_ok=True)
    weights, bias = fitted(*examples(load_cases(arguments.cases), arguments.cache))
    np.savez(arguments.output, weights=weights.astype(np.float32), bias=bias.astype(np.float32))


if __name__ == "__main__":
    main()
