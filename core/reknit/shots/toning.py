"""Give a shot the photo's exposure, contrast and white balance."""

from dataclasses import dataclass

import numpy as np

from reknit.basics.arrays import Array, Floats

# These were chosen by trial on the pairs that tests/benchmarks/shots.py tunes on.
QUANTILES = (0.5, 3, 10, 25, 40, 60, 75, 90, 97, 99.5)  # percent; the knots of each channel's curve
MIN_KNOT_GAP = 6.0  # grey levels; closer knots would fit the noise of a plain area
RIDGE = 4.0  # grey levels; colours that vary by less than this round the hole do not change the mixing of channels
MAX_SAMPLES = 20_000
FAR = 1e6  # grey levels, to which the ends of a curve are extended


@dataclass(frozen=True, eq=False)
class ToneMap:
    """From the shot's grey levels to the photo's, in three steps.

    before: mixes the shot's channels into as many as the photo has.
    curves: for each channel, the knots of a piecewise linear curve, as (from, to).
    after:  mixes the channels again, which matches saturation. Its last row is an offset.
    """

    before: Array
    curves: tuple[tuple[Array, Array], ...]
    after: Array

    @classmethod
    def between(cls, shot: Floats, photo: Floats) -> "ToneMap":
        """Fit it to N×channels colours of the same points. It matches quantiles, so a rough alignment will do."""
        step = len(shot) // MAX_SAMPLES + 1
        shot, photo, colours = shot[::step], photo[::step], photo.shape[1]
        if shot.shape[1] == colours:
            before = np.eye(colours)
        else:
            before = _regression(shot, photo, np.full((shot.shape[1], colours), 1 / shot.shape[1]))[:-1]
        curves = tuple(map(_curve, (shot @ before).T, photo.T))
        return cls(before, curves, np.eye(colours + 1, colours))

    def with_mixing(self, shot: Floats, photo: Floats) -> "ToneMap":
        """A copy whose last step is fitted too. These colours must be well aligned, or blurred."""
        curved = ToneMap(self.before, self.curves, np.eye(*self.after.shape)).applied(shot)
        return ToneMap(self.before, self.curves, _regression(curved, photo, np.eye(photo.shape[1])))

    def applied(self, shot: Floats) -> Floats:
        """Colours of the shot, in an array of any shape, as those of the photo."""
        mixed = shot.reshape(-1, shot.shape[-1]) @ self.before.astype(np.float32)
        for channel, curve in enumerate(self.curves):
            mixed[:, channel] = np.interp(mixed[:, channel], *curve)
        after = self.after.astype(np.float32)
        toned: Floats = (mixed @ after[:-1] + after[-1]).reshape(*shot.shape[:-1], -1)
        return toned


def _curve(shot: Array, photo: Array) -> tuple[Array, Array]:
    """The knots of a rising curve. The hole may hold tones that its surroundings lack, and those get a plain gain."""
    knots = np.c_[np.percentile(shot, QUANTILES), np.percentile(photo, QUANTILES)]
    groups = (knots[:, 0] - knots[0, 0]) // MIN_KNOT_GAP
    knots = np.array([knots[groups == group].mean(axis=0) for group in np.unique(groups)])
    gain = np.clip((knots[-1, 1] + MIN_KNOT_GAP) / max(knots[-1, 0] + MIN_KNOT_GAP, 1), 0.05, 20)
    if knots[0].min() > MIN_KNOT_GAP:
        knots = np.vstack([(0, 0), knots])
    knots = np.vstack([knots[0] - (FAR, FAR * gain), knots, knots[-1] + (FAR, FAR * gain)])
    return knots[:, 0], knots[:, 1]


def _regression(given: Array, wanted: Array, prior: Array) -> Array:
    """The matrix near `prior` that best takes one list of colours to another, with an offset as its last row."""
    given_mean, wanted_mean = given.mean(axis=0, dtype=float), wanted.mean(axis=0, dtype=float)
    given, wanted = given - given_mean, wanted - wanted_mean
    normal = given.T @ given / len(given) + RIDGE**2 * np.eye(given.shape[1])
    matrix = prior + np.linalg.solve(normal, given.T @ (wanted - given @ prior) / len(given))
    return np.vstack([matrix, wanted_mean - given_mean @ matrix])
