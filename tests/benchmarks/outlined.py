"""Photos whose things were outlined by COCO's annotators, for fitting and scoring recognition.

A case is NAME.jpg, NAME.things.png, which numbers the things from 1, and NAME.json, whose "kinds" names them.
"""

import json
from pathlib import Path
from typing import NamedTuple

import numpy as np
from PIL import Image

from reknit import Box
from reknit.recognition.features import features_of

LIVING_KINDS = {"person", "bird", "cat", "dog", "horse", "sheep", "cow", "elephant", "bear", "zebra", "giraffe"}
PATCHES = 640  # with which the model looks at each photo
HELD_OUT = 4  # Every fourth photo is left out of a trial fit, to choose settings on.


class Case(NamedTuple):
    path: Path
    labels: np.ndarray
    kinds: list[str]

    def photo(self) -> np.ndarray:
        return np.array(Image.open(self.path).convert("RGB"))

    def numbers_of(self, kinds: set[str]) -> list[int]:
        return [number for number, kind in enumerate(self.kinds, 1) if kind in kinds]

    def layers(self, patches: int, cache: Path) -> np.ndarray:
        """The model's features of the whole photo, which are kept in a folder since they take long to work out."""
        stored = cache / f"{self.path.stem}-{patches}.npy"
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
