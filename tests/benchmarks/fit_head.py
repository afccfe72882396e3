"""Fit the head that finds people and animals, and write `recognition/head.npz`. See docs/recognition.md."""

import argparse
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
from torch.nn import functional

from benchmarks.outlined import HELD_OUT, LIVING_KINDS, Case, load_cases
from reknit.basics.resizing import resampled
from reknit.recognition import head

REDUCED, CONTEXT, OUTPUTS = 96, 48, 46  # the widths of the layers
EPOCHS, PHOTOS_PER_STEP = 12, 2
LEARNING_RATE, WEIGHT_DECAY, DROPOUT = 2e-3, 0.2, 0.25
PAIRED_PATCHES = 160  # of a photo in each step
LIFELESS_WEIGHT = 0.3  # Other things also teach what belongs together, but count for less.


class Example(NamedTuple):
    """A photo's features and what is wanted of them. The last five fields cover only the patches `owned` by a thing."""

    layers: torch.Tensor
    living: torch.Tensor
    human: torch.Tensor
    owned: torch.Tensor
    owners: torch.Tensor
    kinds: torch.Tensor
    weights: torch.Tensor
    centres: torch.Tensor
    sizes: torch.Tensor


def example(case: Case, cache: Path) -> Example:
    layers, labels = case.layers(cache), case.with_worn_things()
    rows, columns = layers.shape[:2]
    people, living = case.numbers_of({"person"}), case.numbers_of(LIVING_KINDS)
    cells = resampled(np.isin(labels, living), (rows * head.CELLS, columns * head.CELLS))
    covers = np.zeros((len(case.kinds) + 1, rows * columns), np.float32)
    for number in range(1, len(covers)):
        covers[number] = resampled(labels == number, (rows, columns)).ravel()
    areas = covers.sum(axis=1) + 1e-6
    places = np.indices((rows, columns)).reshape(2, -1).T
    centres = covers @ places / areas[:, None]
    sizes = np.sqrt((covers @ places**2 / areas[:, None] - centres**2).clip(0) + 0.25)
    owned = np.flatnonzero(covers.max(axis=0) > 0.3)
    owners = covers.argmax(axis=0)[owned]
    is_living = np.isin(owners, living)
    kinds = np.where(is_living, -1, [case.kinds.index(case.kinds[owner - 1]) for owner in owners])
    weights = np.where(is_living, 1, LIFELESS_WEIGHT) * covers.max(axis=0)[owned] / np.sqrt(areas[owners] + 4)
    human = covers[people].sum(axis=0) / (covers[living].sum(axis=0) + 1e-6)
    floats = (torch.tensor(each, dtype=torch.float32) for each in (weights, centres[owners], sizes[owners]))
    exact = (layers.reshape(rows, columns, -1), cells, human.clip(0, 1), owned, owners, kinds)
    return Example(*map(torch.tensor, exact), *floats)


class Head(torch.nn.Module):
    """`head.predict` in PyTorch. The inputs are standardised, which `save` folds into the first layer."""

    def __init__(self, sample: torch.Tensor) -> None:
        super().__init__()
        self.mean, self.deviation = sample.mean(0), sample.std(0) * 2
        self.reduce = torch.nn.Linear(sample.shape[1], REDUCED)
        self.mix = torch.nn.Conv2d(REDUCED, CONTEXT, 3, padding=1, padding_mode="replicate")
        self.output = torch.nn.Linear(REDUCED + CONTEXT, OUTPUTS)
        with torch.no_grad():
            self.output.weight[head.DETAIL] = self.output.bias[head.DETAIL] = 0

    def forward(self, layers: torch.Tensor) -> torch.Tensor:
        gains = functional.dropout(1 / self.deviation, DROPOUT, self.training)
        reduced = self.reduce(layers.float().sub_(self.mean).mul_(gains))
        context = self.mix(reduced.relu().permute(2, 0, 1)[None])[0].relu().permute(1, 2, 0)
        return self.output(torch.cat([reduced, context], 2)).flatten(0, 1)

    def save(self, path: Path) -> None:
        weights = self.state_dict()
        weights["reduce.weight"] = weights["reduce.weight"] / self.deviation
        weights["reduce.bias"] = weights["reduce.bias"] - weights["reduce.weight"] @ self.mean
        np.savez(path, **{name: values.half().numpy() for name, values in weights.items()})


def losses(outputs: torch.Tensor, wanted: Example) -> torch.Tensor:
    """The errors in what is living, in what is human, in the owners' centres and sizes, and in pairs of patches."""
    entropy = functional.binary_cross_entropy_with_logits
    maps = outputs.T.reshape(1, -1, *wanted.layers.shape[:2])
    cells = functional.interpolate(maps[:, [head.LIVING]], scale_factor=head.CELLS, mode="bilinear")
    cells = cells + functional.pixel_shuffle(maps[:, head.DETAIL], head.CELLS)
    living = 8 * entropy(cells[0, 0], wanted.living)
    coverage = functional.avg_pool2d(wanted.living[None], head.CELLS).flatten()
    human = entropy(outputs[:, head.HUMAN], wanted.human, coverage)
    if len(wanted.owned) < 2:
        return torch.stack([living, human, 0 * human, 0 * human])
    chosen = torch.randperm(len(wanted.owned))[:PAIRED_PATCHES]
    patches, owners, kinds, weights, true_centres, true_sizes = (each[chosen] for each in wanted[3:])
    weights = weights * len(wanted.owned) / len(chosen)
    own, columns = outputs[patches], wanted.layers.shape[1]
    sizes = own[:, head.LOG_SIZE].clamp(-2, 4).exp()
    centres = torch.stack([patches // columns, patches % columns], 1) + own[:, head.OFFSET] * sizes
    errors = ((centres - true_centres) / true_sizes).abs() + (own[:, head.LOG_SIZE] - true_sizes.log()).abs()
    squares = ((centres[:, None] - centres) ** 2 / (sizes[:, None] * sizes)).sum(2)
    squares = squares + torch.cdist(own[:, head.APPEARANCE], own[:, head.APPEARANCE]) ** 2
    logits = head.SAME_AT_NO_DISTANCE - 2 * (squares + 1e-3).sqrt()
    # Things of different kinds are easily told apart, and would drown the pairs that matter.
    pair_weights = weights[:, None] * weights * torch.where(kinds[:, None] == kinds, 1, 0.1)
    pairs = entropy(logits, (owners[:, None] == owners).float(), pair_weights, reduction="sum") / (weights.sum() + 5)
    return torch.stack([living, human, 0.01 * (weights @ errors).sum(), 0.15 * pairs])


def fit(cases: list[Case], cache: Path) -> Head:
    """A head that has learned from these photos and their close-ups."""
    close_ups = [close_up for case in cases for close_up in case.close_ups()]
    examples = [example(case, cache) for case in cases + close_ups]
    torch.manual_seed(0)
    torch.set_flush_denormal(True)
    network = Head(torch.cat([each.layers.flatten(0, 1)[::13] for each in examples]).float())
    optimiser = torch.optim.AdamW(network.parameters(), weight_decay=WEIGHT_DECAY, fused=True)
    steps = EPOCHS * -(-len(examples) // PHOTOS_PER_STEP)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, LEARNING_RATE, steps, pct_start=0.1)
    for epoch in range(EPOCHS):
        total = torch.zeros(4)
        for batch in torch.randperm(len(examples)).split(PHOTOS_PER_STEP):
            loss = sum(losses(network(examples[index].layers), examples[index]) for index in batch)
            optimiser.zero_grad()
            loss.sum().backward()
            torch.nn.utils.clip_grad_norm_(network.parameters(), 2.0)
            optimiser.step()
            schedule.step()
            total += loss.detach()
        print(epoch, (total / len(examples)).numpy().round(3), flush=True)
    return network.eval()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", type=Path)
    parser.add_argument("cache", type=Path, help="a folder for the photos' features")
    parser.add_argument("--output", type=Path, default=head.WEIGHTS)
    arguments = parser.parse_args()
    fitted = load_cases(arguments.cases)
    left_out = [example(case, arguments.cache) for case in fitted[::HELD_OUT]]
    del fitted[::HELD_OUT]
    result = fit(fitted, arguments.cache)
    with torch.no_grad():
        print("held out:", (sum(losses(result(each.layers), each) for each in left_out) / len(left_out)).numpy())
    result.save(arguments.output)


if __name__ == "__main__":
    main()
