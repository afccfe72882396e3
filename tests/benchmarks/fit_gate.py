"""Fit the gate that blends the proposals for a layout, and write `layouts/gate.npz`. It needs PyTorch.

Holes are drawn on small copies of any photos, so the true colours are known. See docs/auto.md.
"""

import argparse
from pathlib import Path
from unittest.mock import patch

import numpy as np
import torch
from PIL import Image
from torch import nn

import reknit
from benchmarks.holes import hole_for, large_hole
from reknit.layouts import finding, gate
from reknit.layouts.proposals import LOG_GAIN, NOISE, TYPICAL
from reknit.methods.auto import choosing

SCENES, SAMPLES = 640, 500  # holes in all, and pixels taken from each
SIDES = (140, 215)  # pixels; the least and the greatest root of a scene's area
HIDDEN, STEPS, BATCH, RATE, DECAY = 24, 5000, 256, 0.015, 0.02
ROBUST = 150.0  # squared grey levels, beyond which an error counts by its logarithm, so the gate takes sides
ROUGH_WEIGHT, OWN_WEIGHT = 0.3, 0.1  # in the loss: of the first vote's error, and of each proposal's own


class Proposed(Exception):
    """Ends a fill once the proposals are made, and carries them."""


def intercept(kinds: list) -> None:
    raise Proposed(kinds)


def never(*_: object) -> None:
    """Stands in for the reasons to do without a layout."""


def examples(photo: Path, number: int) -> dict[str, np.ndarray]:
    """The proposals and the true colours, at some pixels of a hole in a crop of the photo. Empty if it has none."""
    rng, picture = np.random.default_rng(number), Image.open(photo).convert("RGB")
    zoom = rng.uniform(0.7, 1)
    corner, size = rng.uniform(0, 1 - zoom, 2) * picture.size, np.array(picture.size)
    small = tuple((size * rng.uniform(*SIDES) / size.prod() ** 0.5).astype(int).tolist())
    rgb = np.array(picture.resize(small, Image.Resampling.BOX, (*corner, *(corner + zoom * size))))
    hole = np.array((large_hole if rng.random() < 0.75 else hole_for)(f"{photo.stem}-{number}", *small)) > 0
    with (
        patch.multiple(finding, blend=intercept, MIN_SHRINKING=1, MAX_HOLE_PIXELS=hole.size),
        patch.multiple(choosing, MIN_LAID_OUT_PIXELS=0, CLEAR_ERROR=0, sure_regions=never, _settle=never),
    ):
        try:
            reknit.complete(rgb, hole)
        except Proposed as proposed:
            kinds, taken = proposed.args[0], rng.permutation(hole.sum())[:SAMPLES]
            if len(kinds[0].valid) == hole.sum():  # Otherwise the hole was cut into pieces.
                return {
                    **{f"evidence{i}": kind.evidence[taken].astype(np.float16) for i, kind in enumerate(kinds)},
                    "colours": np.hstack([kind.colours[taken] for kind in kinds]).astype(np.float16),
                    "valid": np.hstack([kind.valid[taken] for kind in kinds]),
                    "truth": rgb[hole][taken],
                }
    return {}


def logged(squares: torch.Tensor) -> torch.Tensor:
    return torch.log((squares + NOISE) / TYPICAL) * LOG_GAIN


def robust(errors: torch.Tensor) -> torch.Tensor:
    return torch.log1p((errors**2).mean(-1) / ROBUST)


class Gate(nn.Module):
    """The computation of `gate.blend`, with gradients."""

    def __init__(self, widths: list[int]) -> None:
        super().__init__()
        self.first = nn.ModuleList(nn.Linear(width, HIDDEN) for width in widths)
        self.rough, self.fine, self.error = nn.Linear(HIDDEN, 1), nn.Linear(HIDDEN, 1), nn.Linear(HIDDEN + 1, 1)
        self.own, self.others = nn.Linear(HIDDEN, HIDDEN), nn.Linear(HIDDEN + 1, HIDDEN)
        self.apart = nn.Linear(1, HIDDEN)

    def loss(self, evidence: list[torch.Tensor], colours: torch.Tensor, valid: torch.Tensor, truth: torch.Tensor):
        def vote(layer: nn.Module, hidden: torch.Tensor) -> tuple[torch.Tensor, ...]:
            weights = (layer(hidden) - 1e4 * (1 - valid[..., None])).softmax(1)
            mean = (weights * colours).sum(1, keepdim=True)
            apart = ((colours - mean) ** 2).mean(2, keepdim=True)
            summary = torch.cat([(weights * hidden).sum(1), logged((weights * apart).sum(1))], 1)
            return weights[..., 0], mean[:, 0], logged(apart), summary

        hidden = torch.cat([layer(each) for layer, each in zip(self.first, evidence, strict=True)], 1).relu()
        _, rough, apart, summary = vote(self.rough, hidden)
        hidden = (self.own(hidden) + self.others(summary)[:, None] + self.apart(apart)).relu()
        weights, mean, _, summary = vote(self.fine, hidden)
        own = (weights * robust(colours - truth[:, None])).sum(1)
        misjudged = self.error(summary.detach())[:, 0] - logged(((mean.detach() - truth) ** 2).mean(1))
        return (robust(mean - truth) + ROUGH_WEIGHT * robust(rough - truth) + OWN_WEIGHT * own + misjudged**2).mean()


def fitted(scenes: list[dict[str, np.ndarray]]) -> dict[str, np.ndarray]:
    torch.manual_seed(0)
    names = ("evidence0", "evidence1", "colours", "valid", "truth")
    data = [torch.from_numpy(np.concatenate([scene[name] for scene in scenes])) for name in names]
    network = Gate([each.shape[-1] for each in data[:2]])
    optimiser = torch.optim.AdamW(network.parameters(), weight_decay=DECAY)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, RATE, total_steps=STEPS, pct_start=0.1)
    for _ in range(STEPS):
        taken = torch.randint(len(data[0]), (BATCH,))
        *evidence, colours, valid, truth = (each[taken].float() for each in data)
        optimiser.zero_grad()
        network.loss(evidence, colours, valid, truth).backward()
        optimiser.step()
        schedule.step()
    return {name: each.numpy() for name, each in network.state_dict().items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", type=Path, help="a folder of photos; masks and labels (NAME.*.png) are passed over")
    parser.add_argument("cache", type=Path, help="a folder for the proposals")
    parser.add_argument("--output", type=Path, default=gate.WEIGHTS)
    arguments = parser.parse_args()
    arguments.cache.mkdir(parents=True, exist_ok=True)
    photos = sorted(path for path in arguments.cases.iterdir() if path.suffixes in ([".jpg"], [".png"]))
    scenes = []
    for number in range(SCENES):
        if not (path := arguments.cache / f"proposals-{number}.npz").exists():
            np.savez(path, **examples(photos[number % len(photos)], number))
        with np.load(path) as stored:
            scenes.append(dict(stored))
    np.savez(arguments.output, **fitted([scene for scene in scenes if scene]))


if __name__ == "__main__":
    main()
