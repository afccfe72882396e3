"""Fit the odds with which `reknit.lines.pairing` joins two stubs across a hole.

Holes are cut in the photos of a folder, so the pixels under them are known. A candidate pair counts as one edge if the
whole photo shows an edge of its polarity along most of the path that would join it. The model is a logistic regression
on the logarithms of the pair's features and of its gap, so its weights are the powers in `pairing.py`.
"""

import argparse
from pathlib import Path

import numpy as np
from scipy import optimize, special, stats

from benchmarks.holes import hole_for
from reknit.basics.geometry import Box, Frame
from reknit.basics.masks import under
from reknit.files import read_photo
from reknit.lines import pairing
from reknit.lines.finding import EdgeMap
from reknit.lines.stubs import Surroundings, agreement
from reknit.patches.level import Level
from reknit.patches.pyramid import spread

MIN_AGREEMENT = 0.5  # from −1 to 1; where `pairing` also takes a point to show the edge
MIN_EDGE_FRACTION = 0.7  # of the hidden path, that must show the edge for the pair to be true; a round guess


def examples(rgb, hole):
    """For each candidate pair round the hole: 1, the logarithms of its features and its gap, and whether it is true."""
    frame, pixels, everywhere = Frame(Box.of(hole.shape)), np.pad(rgb, ((0, 0), (0, 0), (0, 1))), np.ones_like(hole)
    whole = Level(frame, pixels.copy(), hole, everywhere, everywhere)
    spread(pixels, ~hole)  # The stubs must not see what lies under the hole.
    around, stubs = EdgeMap.of(Level(frame, pixels, hole, ~hole, ~hole))
    while whole.frame.scale < around.frame.scale:
        whole = whole.halved
    truth = Surroundings.of(whole, around.reach)
    for (one, other), bend, features in zip(*pairing.candidates(around, stubs), strict=True):
        bridge = pairing.bridge_of(stubs[one], stubs[other], bend)
        hidden = ~under(around.clear, bridge)
        if hidden.any():
            shows = agreement(truth, bridge, stubs[one].contrast)[hidden] > MIN_AGREEMENT
            yield 1, *np.log(features), np.log(max(hidden.sum(), pairing.MIN_GAP)), shows.mean() >= MIN_EDGE_FRACTION


def log_loss(weights, rows):
    """The mean negative log-likelihood of the examples."""
    return -special.log_expit(rows[:, :-1] @ weights * (2 * rows[:, -1] - 1)).mean()


def fit(rows):
    """The weights with the highest likelihood."""
    return optimize.minimize(log_loss, np.zeros(rows.shape[1] - 1), (rows,)).x


def area_under_curve(weights, rows):
    """The chance that a true pair gets better odds than a false one."""
    scores, is_true = rows[:, :-1] @ weights, rows[:, -1] > 0
    return stats.mannwhitneyu(scores[is_true], scores[~is_true]).statistic / (is_true.sum() * (~is_true).sum())


def main():
    """Fit on two photos in three, and compare with the weights in use on the third."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "cases", type=Path, help="a folder of NAME.png or NAME.jpg; names with a further dot are skipped"
    )
    parser.add_argument("--holes", type=int, default=2, help="how many to cut in each photo")
    arguments = parser.parse_args()
    paths = sorted(path for path in arguments.cases.iterdir() if path.suffixes in ([".png"], [".jpg"]))
    if len(paths) < 3:
        parser.error(f"{arguments.cases} has fewer than three photos")
    training, held_out = [], []
    for index, path in enumerate(paths):
        rgb = read_photo(path).to_srgb()[..., :3]
        for seed in range(arguments.holes):
            hole = np.array(hole_for(f"{path.stem}-{seed}", *rgb.shape[1::-1])) > 0
            (training if index % 3 else held_out).extend(examples(rgb, hole))
    training, held_out = np.array(training), np.array(held_out)
    print(f"{len(training)} pairs to fit, of which {training[:, -1].mean():.1%} are true; {len(held_out)} held out")
    in_use = np.r_[np.log(pairing.BASE_ODDS), pairing.POWERS, pairing.GAP_POWER]
    for name, weights in (("in use", in_use), ("fitted", fit(training))):
        print(
            f"{name}: BASE_ODDS {np.exp(weights[0]):.3g}, POWERS {weights[1:-1].round(2)}, GAP_POWER {weights[-1]:.2f}"
        )
        print(f"  held out: log loss {log_loss(weights, held_out):.3f}, AUC {area_under_curve(weights, held_out):.3f}")


if __name__ == "__main__":
    main()
