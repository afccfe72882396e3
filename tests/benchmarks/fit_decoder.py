"""Fit the decoder that selects a thing, and write `recognition/decoder.npz`. See docs/selecting.md."""

import argparse
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
from scipy import ndimage
from torch.nn import functional

from benchmarks import fit_head
from benchmarks.objects import wanted_numbers
from benchmarks.outlined import HELD_OUT, Case, load_cases
from reknit import Box
from reknit.basics.resizing import resampled
from reknit.recognition import decoder
from reknit.recognition.decoder import DILATIONS, EncodedView, smoothers_of
from reknit.recognition.features import Features, features_of
from reknit.recognition.head import CELLS, Prediction
from reknit.recognition.prompt import Prompt

CROP_PATCHES = 288
WINDOWS, MAX_WINDOW_PATCHES = 4, 400  # the parts of each whole photo's view that are learned from, at most
COMPONENTS, WIDTH, MESSAGES = 48, 40, 6  # principal components, and numbers in a patch's state and in its message
STEPS, VIEWS_PER_STEP, PROMPTS_PER_VIEW = 6000, 5, 3
FOLDS = 3  # parts of the photos, each of which is seen through a head that was fitted on the others
WHOLE_FRACTION = 0.45  # of the views that are wide looks
LEARNING_RATE, WEIGHT_DECAY, DROPOUT = 6e-3, 0.1, 0.25


class Thing(NamedTuple):
    """A thing within a view: its box, the fraction of each cell that it covers, and how deep each cell lies in it."""

    box: Box
    cells: np.ndarray
    depth: np.ndarray


class Example(NamedTuple):
    """A view, the things in it, and how often each is to be prompted."""

    view: EncodedView
    things: list[Thing]
    chances: np.ndarray


def crops(case: Case, cache: Path) -> Iterator[tuple[Features, bool]]:
    """Close looks at things, and whether each is mirrored. They are slow to make, so a folder keeps them."""
    random, wanted = np.random.default_rng(int.from_bytes(case.path.stem.encode())), wanted_numbers(case)
    areas = np.bincount(case.labels.ravel(), minlength=len(case.kinds) + 1)
    numbers = random.permutation(len(case.kinds)) + 1
    others = [each for each in numbers if each not in wanted and 700 < areas[each] < 0.15 * case.labels.size]
    looks = [(number, False) for number in wanted + others[:1]] + [(number, True) for number in wanted + others[1:4]]
    for number, is_mirrored in looks:
        columns = np.s_[:, :: -1 if is_mirrored else 1]
        tight = Box.around(case.labels[columns] == number)
        margins = np.rint((random.uniform(0.1, 0.4, 4) * tight.area**0.5 + 4) * (-1, -1, 1, 1)).astype(int)
        box = Box(*(tight + margins).tolist()) & Box.of(case.labels.shape)
        stored = cache / f"{case.path.stem}-{'-'.join(map(str, box))}{'-mirrored' * is_mirrored}.npy"
        if not stored.exists():
            np.save(stored, features_of(case.photo()[columns], box, CROP_PATCHES, False).layers.astype(np.float16))
        yield stored_features(box, np.load(stored)), is_mirrored


def stored_features(box: Box, layers: np.ndarray) -> Features:
    return Features(box, layers.astype(np.float32))


def windows(case: Case, whole: EncodedView) -> Iterator[EncodedView]:
    """Parts of the view of a whole photo, each round a thing, which are much quicker to learn from than all of it."""
    random, areas = np.random.default_rng(0), np.bincount(case.labels.ravel())[1:]
    for number in np.argsort(-areas * random.random(len(areas)) ** 2)[: min(WINDOWS, np.count_nonzero(areas))] + 1:
        corners = whole.to_patches(np.reshape(Box.around(case.labels == number), (2, 2)) - 0.5) + 0.5
        window = Box.holding(corners + random.uniform(2, 6, (2, 2)) * [[-1], [1]] - [[0], [1]]) & Box.of(whole.shape)
        if window.area <= MAX_WINDOW_PATCHES:
            patches = np.arange(len(whole.descriptors)).reshape(whole.shape)[window.slices].ravel()
            similarities = np.ascontiguousarray(whole.similarities[:, patches[:, None], patches])
            box = Box(*np.rint(np.reshape(window, (2, 2)) * whole.box.shape / whole.shape).astype(int).ravel().tolist())
            smoothers = smoothers_of(similarities, window.shape)
            yield EncodedView(box, window.shape, whole.descriptors[patches], similarities, smoothers)


def example(view: EncodedView, labels: np.ndarray) -> Example:
    box, things, chances = view.box, [], []
    for number in np.setdiff1d(labels[box.slices], 0):
        whole = labels == number
        cells = resampled(whole[box.slices], (view.shape[0] * CELLS, view.shape[1] * CELLS))
        if (cells > 0.5).sum() >= 3:
            depth = ndimage.distance_transform_edt(np.pad(cells > 0.5, 1))[1:-1, 1:-1]
            things.append(Thing(Box.around(whole) & box, cells, depth))
            # A thing that the view cuts, or a tiny one, is seldom what a user is after.
            chances.append(min(cells.mean(), 0.12) ** 0.6 * (whole[box.slices].sum() / whole.sum()) ** 2)
    return Example(view, things, np.divide(chances, sum(chances)))


def mirrored(shown: Example) -> Example:
    """The example with left and right exchanged. The model would see a mirrored photo nearly so, and this is free."""
    view, (rows, columns) = shown.view, shown.view.shape

    def pairs(matrices: np.ndarray) -> np.ndarray:
        return matrices.reshape(-1, rows, columns, rows, columns)[:, :, ::-1, :, ::-1].reshape(matrices.shape)

    principal, adjacent, living = np.split(np.arange(view.descriptors.shape[1]), (COMPONENTS, -(CELLS**2)))
    order = np.hstack([principal, *adjacent.reshape(4, -1)[[0, 1, 3, 2]], *living.reshape(CELLS, CELLS)[:, ::-1]])
    descriptors = view.descriptors.reshape(rows, columns, -1)[:, ::-1, order].reshape(view.descriptors.shape)
    across = view.box.left + view.box.right
    things = [
        Thing(box._replace(left=across - box.right, right=across - box.left), cells[:, ::-1], depth[:, ::-1])
        for box, cells, depth in shown.things
    ]
    turned = EncodedView(view.box, view.shape, descriptors, pairs(view.similarities), pairs(view.smoothers))
    return Example(turned, things, shown.chances)


def simulated(shown: Example, random: np.random.Generator) -> tuple[Prompt, np.ndarray]:
    """A prompt such as a user gives, and the cells that it is to select."""
    view, thing = shown.view, shown.things[random.choice(len(shown.things), p=shown.chances)]
    wanted, others = thing.cells, [each for each in shown.things if each is not thing]

    def clicks(weights: np.ndarray, count: int) -> np.ndarray:
        totals = np.cumsum(weights + 1e-12)
        cells = np.transpose(np.unravel_index(totals.searchsorted(random.random(count) * totals[-1]), weights.shape))
        return (cells + random.random((count, 2))) * view.box.shape / weights.shape + view.box[:2] - 0.5

    points, exclude, box = np.zeros((0, 2)), np.zeros((0, 2)), None
    kind = random.choice(["box", "click", "clicks", "scribble"], p=[0.3, 0.42, 0.16, 0.12])
    if kind == "box":
        margins = random.uniform(-0.02, random.choice([0.08, 0.08, 0.25]), 4) * thing.box.area**0.5 + 1
        box = Box(*np.rint(thing.box + margins * (-1, -1, 1, 1)).astype(int).tolist()) & view.box
        points = clicks(thing.depth, int(random.random() < 0.12))
    elif kind == "click":
        points = clicks(thing.depth ** random.choice([1, 3, 6]), 1)
    elif kind == "clicks":
        points = np.vstack([clicks(thing.depth**2, 1), clicks(thing.depth > 0, random.integers(1, 4))])
    else:
        corners = clicks(thing.depth, random.integers(2, 5))
        points = np.linspace(corners[:-1], corners[1:], 6).reshape(-1, 2)
    centre = np.reshape(ndimage.center_of_mass(wanted), (2, 1, 1))
    near = 1 / (1 + ((np.indices(wanted.shape) - centre) ** 2).sum(axis=0) / wanted.sum()) ** 3
    rival = max(others, key=lambda each: (near * each.cells).sum() ** 0.5 * random.random(), default=None)
    chance = random.random()
    if rival is not None and chance < 0.2:  # An Alt-click takes a neighbour away, which a box may hold too.
        exclude = clicks(rival.depth**2, random.choice([1, 1, 2, 5]))
        box = (box | rival.box).grown(2) & view.box if box and random.random() < 0.6 else box
    elif rival is not None and chance < 0.45 and len(points) > (box is None):  # A further click adds it.
        points, wanted = np.vstack([points, clicks(rival.depth**2, 1)]), wanted + rival.cells
        box = box and (box | rival.box).grown(2) & view.box
    elif chance > 0.9:
        exclude = clicks(near * ~ndimage.binary_dilation(wanted > 0.1), random.integers(1, 3))
    return Prompt(points, exclude, box), wanted.clip(0, 1)


class Decoder(torch.nn.Module):
    """`decoder.decode` in PyTorch, for several prompts in one view."""

    def __init__(self, inputs: int, heard: int) -> None:
        super().__init__()

        def each_round(inputs: int, outputs: int) -> torch.nn.ModuleList:
            return torch.nn.ModuleList(torch.nn.Linear(inputs, outputs) for _ in DILATIONS)

        self.first, self.embed = torch.nn.Linear(inputs, 2 * WIDTH), torch.nn.Linear(2 * WIDTH, WIDTH)
        self.tell, self.hear = each_round(WIDTH, MESSAGES), each_round(heard, WIDTH)
        self.convolve, self.update = each_round(9 * WIDTH, WIDTH), each_round(WIDTH, WIDTH)
        self.output = torch.nn.Linear(9 * WIDTH, CELLS**2)
        torch.nn.init.constant_(self.output.bias, -2)

    def forward(self, view: EncodedView, prompts: list[Prompt]) -> tuple[torch.Tensor, torch.Tensor]:
        """The cells' logits, and each round's guess at the patches' logits, which is the first of its messages."""
        inputs = torch.from_numpy(np.stack([view.inputs(prompt) for prompt in prompts]))
        count, patches = inputs.shape[:2]
        inputs[..., :COMPONENTS] *= functional.dropout(torch.ones(count, 1, COMPONENTS), DROPOUT, self.training)
        smoothers, guesses = torch.from_numpy(view.smoothers).flatten(0, 1), []

        def convolved(layer: torch.nn.Linear, state: torch.Tensor, step: int) -> torch.Tensor:
            grid = state.view(count, *view.shape, WIDTH).permute(0, 3, 1, 2)
            return functional.conv2d(grid, layer.weight.view(-1, WIDTH, 3, 3), layer.bias, 1, step, step)

        state = self.embed(self.first(inputs).relu())
        for index, step in enumerate(DILATIONS):
            told = self.tell[index](state)
            guesses.append(2 * told[..., 0])
            heard = told.tanh().transpose(1, 2).flatten(0, 1) @ smoothers.T
            heard = heard.view(count, MESSAGES, -1, patches).permute(0, 3, 2, 1).flatten(2)
            heard = torch.cat([heard, torch.from_numpy(view.compared_with(guesses[-1].detach().numpy()))], 2)
            mixed = convolved(self.convolve[index], state, step).flatten(2).transpose(1, 2) + self.hear[index](heard)
            state = state + self.update[index](mixed.relu())
        return functional.pixel_shuffle(convolved(self.output, state, 1), CELLS)[:, 0], torch.stack(guesses)


def loss_of(network: Decoder, shown: Example, random: np.random.Generator) -> torch.Tensor:
    """Cross-entropy relative to the thing's area, and the Dice loss."""
    prompts, targets = zip(*(simulated(shown, random) for _ in range(PROMPTS_PER_VIEW)), strict=True)
    wanted, (logits, guesses) = torch.from_numpy(np.stack(targets)), network(shown.view, list(prompts))
    areas, entropy = wanted.sum((1, 2)) + 4 * CELLS**2, functional.binary_cross_entropy_with_logits
    coarse = functional.avg_pool2d(wanted, CELLS).flatten(1).expand_as(guesses)
    errors = entropy(logits, wanted, reduction="none").sum((1, 2))
    errors = errors + 0.2 * CELLS**2 * entropy(guesses, coarse, reduction="none").sum(2).mean(0)
    chosen = logits.sigmoid()
    dice = 1 - 2 * (chosen * wanted).sum((1, 2)) / (chosen + wanted).sum((1, 2))
    return (torch.log1p(errors / areas) + dice).mean()


def muon_step(matrix: np.ndarray, gradient: np.ndarray, momentum: np.ndarray, rate: float) -> None:
    """A step of Muon (Jordan et al. 2024), in place. PyTorch's own works in bfloat16, which most processors emulate."""
    momentum += 0.1 * (gradient - momentum)
    direction = 0.1 * gradient + 0.9 * momentum
    squares, axes = np.linalg.eigh(direction @ direction.T)
    orthogonal = (axes / np.sqrt(squares.clip(0) + 1e-4 * squares[-1] + 1e-20)) @ axes.T @ direction
    matrix -= rate * (WEIGHT_DECAY * matrix + 0.2 * max(matrix.shape) ** 0.5 * orthogonal)


def fit(wholes: list[Example], cropped: list[Example]) -> Decoder:
    torch.manual_seed(0)
    torch.set_flush_denormal(True)
    random, view = np.random.default_rng(0), wholes[0].view
    heard = len(view.smoothers) * MESSAGES + view.compared_with(view.descriptors.T[:1]).shape[2]
    network = Decoder(view.inputs(simulated(wholes[0], random)[0]).shape[1], heard)
    matrices, biases = ([each for each in network.parameters() if each.ndim == ndim] for ndim in (2, 1))
    adam, momenta = torch.optim.Adam(biases, fused=True), [np.zeros(each.shape, np.float32) for each in matrices]
    losses = []
    for step in range(STEPS):
        network.zero_grad()
        for _ in range(VIEWS_PER_STEP):
            examples = wholes if random.random() < WHOLE_FRACTION else cropped
            shown = examples[random.integers(len(examples))]
            loss = loss_of(network, mirrored(shown) if random.random() < 0.5 else shown, random)
            loss.backward()
            losses.append(loss.item())
        torch.nn.utils.clip_grad_norm_(network.parameters(), 4.0)
        rate = adam.param_groups[0]["lr"] = LEARNING_RATE * min((step + 1) / 20, 1, 1.5 * (1 - step / STEPS))
        adam.step()
        for matrix, momentum in zip(matrices, momenta, strict=True):
            muon_step(matrix.detach().numpy(), matrix.grad.numpy(), momentum, rate)
        if step % 100 == 99:
            print(step + 1, round(np.mean(losses[-100 * VIEWS_PER_STEP :]), 3), flush=True)
    return network.eval()


def principal_components(layers: list[np.ndarray]) -> np.ndarray:
    """The matrix that takes a patch's tokens to their partly whitened principal components; its last row is added."""
    sample = np.vstack([each.reshape(-1, each[0, 0].size)[::11] for each in layers]).astype(np.float32)
    # Each layer gets the same variance, but for the last, which knows most about the kinds of things.
    gains = np.repeat((1, 1, 1, 2) / sample.var(axis=0).reshape(4, -1).sum(axis=1) ** 0.5, sample.shape[1] // 4)
    torch.manual_seed(0)
    _, strengths, axes = torch.pca_lowrank(torch.from_numpy(sample * gains.astype(np.float32)), COMPONENTS + 16)
    matrix = gains[:, None] * (axes / strengths.sqrt()).numpy()[:, :COMPONENTS]
    matrix *= 0.6 / (sample @ matrix).std(axis=0).mean()
    return np.vstack([matrix, -sample.mean(axis=0) @ matrix]).astype(np.float16).astype(np.float32)


def save(network: Decoder, components: np.ndarray, path: Path) -> None:
    weights = {name: values.numpy() for name, values in network.state_dict().items()} | {"components": components}
    np.savez(path, **{name: values.astype(np.float16) for name, values in weights.items()})


def examples_of(
    case: Case, cache: Path, head: fit_head.Head, components: np.ndarray
) -> tuple[list[Example], list[Example]]:
    """The examples from wide looks, and those from looks that one thing fills."""

    def view_of(features: Features) -> EncodedView:
        with torch.no_grad():
            outputs = head(torch.tensor(features.layers).flatten(2)).view(*features.shape, -1).numpy()
        return EncodedView.given(features, Prediction(features.box, outputs), components)

    def whole_view(shown: Case) -> EncodedView:
        return view_of(stored_features(Box.of(shown.labels.shape), shown.layers(cache)))

    labels = case.with_worn_things()
    wide = [example(view, labels) for view in windows(case, whole_view(case))]
    wide += [example(whole_view(part), part.with_worn_things()) for part in case.close_ups()]
    near = [example(view_of(each), labels[:, ::-1] if turned else labels) for each, turned in crops(case, cache)]
    return [each for each in wide if each.things], [each for each in near if each.things]


def all_examples(cases: list[Case], cache: Path, components: np.ndarray) -> tuple[list[Example], list[Example]]:
    """The examples of all cases, each seen through a head that has not learned from its photo.

    A head is much surer of its own photos than of new ones, and the decoder would learn to trust it too far.
    """
    wide, near = [], []
    for fold in range(FOLDS):
        head = fit_head.fit([case for index, case in enumerate(cases) if index % FOLDS != fold], cache)
        for case in cases[fold::FOLDS]:
            for examples, more in zip((wide, near), examples_of(case, cache, head, components), strict=True):
                examples += more
    return wide, near


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", type=Path)
    parser.add_argument("cache", type=Path, help="a folder for the photos' features")
    parser.add_argument("--trial", action="store_true", help=f"leave out one photo in {HELD_OUT}")
    parser.add_argument("--output", type=Path, default=decoder.WEIGHTS)
    arguments = parser.parse_args()
    cases = load_cases(arguments.cases)
    if arguments.trial:
        del cases[::HELD_OUT]
    axes = principal_components([case.layers(arguments.cache) for case in cases])
    save(fit(*all_examples(cases, arguments.cache, axes)), axes, arguments.output)


if __name__ == "__main__":
    main()
