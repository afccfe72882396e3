"""Run every `fit_*.py` on a few small pictures, and check that each writes weights of the form that Reknit ships.

It needs PyTorch. The fits are far too short to be of use, and go to a temporary folder.
"""

import importlib
import json
import sys
import tempfile
from pathlib import Path
from unittest.mock import patch

import numpy as np
import skimage
from PIL import Image

from reknit.kernels.compiling import PACKAGE
from reknit.recognition import features, memory
from reknit.recognition.network import PATCH

SHORTENED = {"EPOCHS": 1, "STEPS": 2, "SCENES": 2, "PATCHES": 196, "CROP_PATCHES": 36, "FOLDS": 2}


def write_cases(folder: Path) -> None:
    """Four photos with straight edges, and in each an outlined person and an outlined thing."""
    for number in range(4):
        photo, labels = (
            skimage.color.gray2rgb(skimage.data.brick()[64 * number :][:240, :320]),
            np.zeros((240, 320), "u1"),
        )
        labels[skimage.draw.ellipse(120, 80 + 10 * number, 55, 25)] = 1
        labels[skimage.draw.disk((150, 230), 30)] = 2
        photo[labels == 1], photo[labels == 2] = (200, 60, 40), (40, 60, 200)
        Image.fromarray(photo).save(folder / f"{number}.jpg")
        Image.fromarray(labels).save(folder / f"{number}.things.png")
        (folder / f"{number}.json").write_text(json.dumps({"kinds": ["person", "ball"], "wanted": [1]}))


def random_tokens(picture: np.ndarray, checkpoint: object) -> np.ndarray:
    """Stands in for the model's forward pass, which takes a download and seconds for each picture."""
    return np.random.default_rng(picture.sum()).random((*np.array(picture.shape[:2]) // PATCH, 4, 384), np.float32)


def form_of(path: Path) -> dict[str, tuple]:
    with np.load(path) as stored:
        return {name: (each.shape, each.dtype, np.isfinite(each).all()) for name, each in stored.items()}


def check(name: str, folder: Path) -> None:
    """Run one script. `fit_NAME` takes a cache and an output if Reknit ships a `NAME.npz`, or else only prints."""
    shipped, output = next(PACKAGE.rglob(f"{name.removeprefix('fit_')}.npz"), None), folder / f"{name}.npz"
    script = importlib.import_module(f"benchmarks.{name}")
    for module in [each for key, each in sys.modules.items() if key.startswith("benchmarks.")]:
        vars(module).update({key: value for key, value in SHORTENED.items() if key in vars(module)})
    sys.argv = [name, str(folder), *([str(folder / "cache"), f"--output={output}"] if shipped else [])]
    script.main()
    if shipped and form_of(output) != form_of(shipped):
        sys.exit(f"{name} wrote {form_of(output)}, but Reknit reads {form_of(shipped)}")
    print(name, "works", flush=True)


if __name__ == "__main__":
    with (
        tempfile.TemporaryDirectory() as place,
        patch.object(features, "forward", random_tokens),
        patch.object(memory, "require_model"),
    ):
        write_cases(Path(place))
        for path in sorted(Path(__file__).parent.glob("fit_*.py")):
            check(path.stem, Path(place))
