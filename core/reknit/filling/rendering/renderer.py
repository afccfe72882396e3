"""The one renderer: copy what a method chose from the photo itself, at its own size, depth and channels."""

import numpy as np

from reknit.basics.arrays import Array, Bytes, Floats, Ints, Mask
from reknit.basics.geometry import Box
from reknit.basics.tone import CODE_OF_BLACK, Tone
from reknit.filling.rendering.copies import STEPS, Copies, locate
from reknit.filling.rendering.falloff import Falloff
from reknit.filling.rendering.resampling import sample
from reknit.kernels.threads import even_spans, in_strips, parallel_map
from reknit.patches.level import TEXTURE
from reknit.seams.comparing import compare
from reknit.seams.fusion import Seams, corrections, with_one_light

MARGIN = 16  # pixels round the hole and the sources that blending and interpolation read
MAX_MISMATCH = 1e4  # grey levels; more would overflow when it is weighted
SEAM_TOLERANCE = 0.01  # pixels; neighbours whose sources continue each other this closely have no seam between them
SEAM_CHUNK = 100_000  # pixels in one task
DITHER = 0.45  # steps of the photo's depth; under a half, so that a pixel with no correction stays as it is
# These three were chosen by eye.
STEP_SLACK = 40.0  # grey levels by which the step wanted across a seam may exceed the step that is there
USUAL_DEPTH = 40.0  # pixels; a deeper hole is blended over a longer range
GRAINY = 4  # the texture energy from which a dither is lost in the grain


class Renderer:
    """Gives the copies their values from `image`, the window of the photo that their level was made from.

    The fill is blended towards those pixels of its rim that are `anchors`.
    """

    def __init__(self, image: Array, copies: Copies, anchors: Mask, tone: Tone) -> None:
        self.copies, self.anchors, self.tone = copies, anchors, tone
        self.level, self.checkpoint = copies.level, copies.checkpoint
        self.falloff: Falloff | None = None
        self.precision = np.float64 if image.dtype.kind == "f" else np.float32
        ends = [[end(copies.source[:, axis]) for axis in (0, 1)] for end in (np.min, np.max)]
        self.used = (Box.holding(ends) | copies.box).grown(MARGIN) & Box.of(self.level.shape)
        # Zeros take no memory until they are written, so only the used part of these arrays costs anything.
        self.image, self.codes = np.zeros(image.shape, image.dtype), np.zeros(image.shape, np.uint16)
        self.pixels = self.image.reshape(-1, image.shape[2])

        def take(first: int, last: int) -> None:
            strip = self.used._replace(top=self.used.top + first, bottom=self.used.top + last).slices
            self.image[strip], self.codes[strip] = image[strip], tone.codes(image[strip])

        in_strips(take, self.used.shape)
        self.checkpoint()

    def render(self, blend: bool, keep_light: bool = True, is_one_copy: bool = False) -> Array:
        """The values of the hole's pixels, in row order. A renderer can do this only once.

        With `keep_light`, texture far from a seam keeps the light of its source. Without, all of it takes the light
        of the rim, as under a healing brush. If it `is_one_copy`, a part of the rim that disagrees with the
        rest is ignored.
        """
        copies = self.copies
        if blend and keep_light and copies.shift is None:  # A method that shifts brightness has matched the light.
            self.falloff = Falloff.around(self.level)
        values = np.empty((len(copies.at), self.tone.channels), self.precision)
        texture = np.empty(len(values), np.uint8)

        def copy(part: slice) -> None:
            values[part] = self._sample(copies.source[part], part)
            flat = locate(self.level.source, copies.source[part])[0]
            texture[part] = self.level.pixels.reshape(-1, 4)[:, TEXTURE][flat]

        parallel_map(copy, copies.chunks, self.checkpoint)
        darkest, lightest = self._range()
        change = self._corrections(values, texture, keep_light, is_one_copy) if blend else None
        is_whole = self.tone.dtype.kind == "u"
        # Undithered, a smooth correction is rounded into contours, which a strong curve shows. In a dark photo,
        # though, one step is more than its grain.
        dithers = is_whole and not self.tone.curve

        result = np.empty(values.shape, self.tone.dtype)

        def finish(part: slice) -> None:
            finished = values[part]
            if change is not None:
                finished = self.tone.raised(finished, change.take(copies.cells[part], axis=1).T)
                if dithers:
                    dither = np.random.default_rng(part.start).uniform(-DITHER, DITHER, len(finished))
                    finished += (dither * (texture[part] >= GRAINY))[:, None]
            result[part] = (np.rint(finished) if is_whole else finished).clip(darkest, lightest)

        parallel_map(finish, copies.chunks, self.checkpoint)
        return result

    def _sample(self, points: Array, which: Array | slice) -> Array:
        """The photo at the points, lit for those pixels of the hole; interpolated where all around may be copied."""
        copies = self.copies
        values, is_source = sample(self.image, self.level.source, points)
        values[~is_source] = self.tone.black
        if copies.shift is not None:
            lit = np.s_[:, : min(self.tone.colours, 3)]
            values[lit] = self.tone.raised(values[lit], copies.shift[which][:, None])
        if self.falloff:
            lit = np.s_[:, : self.tone.colours]
            gain = self.falloff.at(copies.at[which]) / self.falloff.at(copies.source[which])
            values[lit] = self.tone.raised(values[lit], self.tone.grey_levels(values[lit]) * (gain - 1))
        return values

    def _corrections(self, values: Array, texture: Bytes, keep_light: bool, is_one_copy: bool) -> Floats:
        """Channels × the flat pixels of the copies' box, in grey levels."""
        if self.falloff:
            self._even_codes(self.falloff)
        parts = parallel_map(lambda part: self._seams(values, part), self._seam_parts(), self.checkpoint)
        # A fill needs the most memory while it solves, and these copies of the window are no longer read by then.
        del self.image, self.pixels, self.codes
        seams = Seams(*map(np.concatenate, zip(*parts, strict=True)))
        del parts
        seams = with_one_light(seams, self.copies.box.width) if is_one_copy else seams
        reach = max(self.level.depth / USUAL_DEPTH, 1) if keep_light else np.inf
        change = corrections(self.copies.hole, seams, texture, self.tone.colours, reach, self.checkpoint)
        return change.reshape(len(change), -1)

    def _even_codes(self, falloff: Falloff) -> None:
        """Take the falloff out of the codes that seams are judged by, since the copies have been corrected for it."""
        codes, light = self.codes[self.used.slices][..., : self.tone.colours], falloff.light[self.used.slices[1], None]

        def even(first: int, last: int) -> None:
            codes[first:last] = (codes[first:last] - np.float32(CODE_OF_BLACK)) / light + (CODE_OF_BLACK + 0.5)

        in_strips(even, self.used.shape)

    def _seam_parts(self) -> list[slice]:
        """The tasks of finding seams. They are larger than the copies' chunks, since few pixels lie on a seam."""
        return [slice(*span) for span in even_spans(len(self.copies.at), SEAM_CHUNK)]

    def _find_seams(self, part: slice, step: tuple[int, int]) -> tuple[Array, Ints, Array, Ints]:
        """The pixels whose neighbour one step away was not copied along with them.

        With each come that neighbour (−1 on the rim), the source that it would have had, and the step.
        """
        copies = self.copies
        other = copies.index.take(copies.cells[part] + (step[0] * copies.box.width + step[1]))
        apart = np.abs(copies.predict(part, step) - copies.source.take(other, axis=0))
        is_seam = (other < 0) | (apart[:, 0] + apart[:, 1] > SEAM_TOLERANCE)
        if copies.shift is not None:
            is_seam |= copies.shift[part] != copies.shift.take(other)
        which, other = np.flatnonzero(is_seam) + part.start, other[is_seam]
        kept = (other >= 0) | locate(self.anchors, copies.at.take(which, axis=0) + step)[1]
        which, other = which[kept], other[kept]
        return which, other, copies.predict(which, step), np.full((len(which), 2), step, np.int32)

    def _seams(self, values: Array, part: slice) -> Seams:
        """The seams of some pixels, and how far what lies beyond each is from what its source would put there."""
        copies, tone = self.copies, self.tone
        found_seams = (self._find_seams(part, step) for step in STEPS)
        which, other, predicted, steps = map(np.concatenate, zip(*found_seams, strict=True))
        on_rim = other < 0
        actual = copies.source.take(other, axis=0)
        actual[on_rim] = copies.at[which[on_rim]] + steps[on_rim]
        found = values.take(other, axis=0)
        found[on_rim] = self.pixels.take(locate(self.anchors, actual[on_rim])[0], axis=0)
        own = tone.grey_levels(values.take(which, axis=0))
        rise = tone.grey_levels(found) - own
        wanted = tone.grey_levels(self._sample(predicted, which)) - own

        beyond, has_step = locate(self.level.source, predicted)
        is_boundary = np.zeros_like(on_rim)
        if (labels := self.level.labels) is not None:  # read at the sources, since the hole has none on a boundary
            here, there = (labels.take(locate(self.anchors, each)[0]) for each in (copies.source[which], actual))
            is_boundary = (here != there) & ~on_rim
            has_step &= is_boundary | (labels.take(beyond) == here)
        wanted[~has_step] = 0
        # An edge that happens to lie beside the source must not be stamped in where the fill has none.
        most = np.abs(rise) + STEP_SLACK
        mismatch = (wanted.clip(-most, most) - rise).clip(-MAX_MISMATCH, MAX_MISMATCH)

        first, second = (np.rint(each).astype(np.int32) for each in (predicted, actual))
        light, spread, roughness = compare(self.codes, self.anchors, first, second, tone.colours)
        if self.falloff:
            light[:, : tone.colours] *= self.falloff.at(copies.at[which])
        if copies.shift is not None:
            light[:, : min(tone.colours, 3)] += (copies.shift.take(which) - copies.shift.take(other) * ~on_rim)[:, None]
        unseen = np.isinf(spread)
        light[unseen], spread[unseen] = mismatch[unseen], 0
        near = copies.cells.take(which)
        return Seams(
            near, near + steps[:, 0] * copies.box.width + steps[:, 1], is_boundary, mismatch, light, spread, roughness
        )

    def _range(self) -> tuple[Array | int, Array | int]:
        """Nothing may be darker or lighter than the photo is here, so that 12-bit data stays 12-bit."""
        if self.tone.dtype == np.uint8:
            return 0, 255
        image, real = self.image[self.used.slices], self.anchors[self.used.slices]

        def ends(channel: int) -> tuple[float, float]:
            present = image[..., channel][real]
            return present.min(), present.max()

        darkest, lightest = np.array(parallel_map(ends, range(self.tone.channels), self.checkpoint)).T
        return darkest, lightest
