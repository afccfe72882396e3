"""Photos whose things were outlined by COCO's annotators, for fitting and scoring recognition.

A case is NAME.jpg, NAME.things.png, which numbers the things from 1, and NAME.json, whose "kinds" names them.
"""

import json
import zlib
from pathlib import Path
from typing import NamedTuple

import numpy as np
from PIL import Image
from scipy import ndimage

from reknit import Box
from reknit.recognition.features import features_of

LIVING_KINDS = {"person", "bird", "cat", "dog", "horse", "sheep", "cow", "elephant", "bear", "zebra", "giraffe"}
WORN_KINDS = {"backpack", "handbag", "tie"}
PATCHES = 640  # with which the model looks at each photo
CLOSE_UPS, CLOSE_PATCHES = 3, 324  # of a photo at most, and the patches of each
HELD_OUT = 4  # Every fourth photo is left out of the fit, to choose settings on.


class Case(NamedTuple):
    path: Path
    labels: np.ndarray
    kinds: list[str]
    crop: Box | None = None  # If the case is a close-up, this is its box in the photo. It is mirrored too.

    def photo(self) -> np.ndarray:
        whole = np.array(Image.open(self.path).convert("RGB"))
        return whole if self.crop is None else whole[self.crop.slices][:, ::-1]

    def numbers_of(self, kinds: set[str]) -> list[int]:
        return [number for number, kind in enumerate(self.kinds, 1) if kind in kinds]

    def with_worn_things(self) -> np.ndarray:
        """The labels, with bags and ties numbered as the person whom they touch."""
        labels = self.labels.copy()
        for number in self.numbers_of(WORN_KINDS):
            around = labels[ndimage.binary_dilation(labels == number, iterations=3)]
            if (wearers := around[np.isin(around, self.numbers_of({"person"}))]).size:
                labels[labels == number] = np.bincount(wearers).argmax()
        return labels

    def close_ups(self) -> list["Case"]:
        """Crops round small people and animals, or of anything, which teach the head what a close look is like."""
        random, whole = np.random.default_rng(zlib.crc32(self.path.stem.encode())), Box.of(self.labels.shape)
        masks = [self.labels == number for number in self.numbers_of(LIVING_KINDS)]
        boxes = [
            Box.around(masks[index]) for index in random.permutation(len(masks)) if 0.0004 < masks[index].mean() < 0.05
        ]
        if not masks and random.random() < 0.3:
            boxes = [Box(0, 0, 50, 50).moved(*random.integers(0, np.subtract(whole.shape, 50)).tolist())]
        crops: list[Box] = []
        for box in boxes:
            side = max(random.uniform(1.5, 3) * max(box.shape), 112)
            if all((box & crop).area < box.area / 2 for crop in crops):
                crops.append(box.grown(*(round((side - length) / 2) for length in box.shape)) & whole)
        return [self._replace(labels=self.labels[crop.slices][:, ::-1], crop=crop) for crop in crops[:CLOSE_UPS]]

    def layers(self, cache: Path) -> np.ndarray:
        """The model's features, which are kept in a folder since they take long to work out."""
        patches = PATCHES if self.crop is None else CLOSE_PATCHES
        stored = cache / f"{'-'.join(map(str, (self.path.stem, *(self.crop or ()), patches)))}.npy"
        if not stored.exists():
            cache.mkdir(parents=True, exist_ok=True)
            layers = features_of(self.photo(), Box.of(self.labels.shape), patches, False).layers
            np.save(stored, layers.astype(np.float16))
        return np.load(stored)


def load_cases(folder: Path) -> list[Case]:
    return [
        Case(
            path,
            np.array(Image.open(path.with_suffix(".things.png"))),
            json.loads(path.with_suffix(".json").read_text())["kinds"],
        )
        for path in sorted(folder.glob("*.jpg"))
    ]
