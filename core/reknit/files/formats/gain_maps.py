"""The second picture of an HDR JPEG, which says how much brighter each part is on an HDR screen."""

import struct
from contextlib import suppress

import numpy as np
import scipy
from PIL import Image

from reknit.basics.arrays import Array, Mask, thinned
from reknit.basics.geometry import Box
from reknit.basics.masks import any_around, boxes_of, differences
from reknit.basics.means import local_mean
from reknit.files.blocks import segments, xmp
from reknit.files.blocks.segments import ADOBE, APP2, ICC, JFIF, XMP, Segment
from reknit.files.formats import jpeg_blocks, vips
from reknit.files.orientation import as_stored, upright
from reknit.project.photo import Photo

ISO = Segment(APP2, b"urn:iso:std:iso:ts:21496:-1\0")
INDEX = Segment(APP2, b"MPF\0")
APPLE = b"http://ns.apple.com/HDRGainMap/"
CONTAINER = xmp.GOOGLE + "1.0/container/"
DIRECTORY = f"""<rdf:RDF xmlns:rdf="{xmp.RDF}"><rdf:Description rdf:about="" xmlns:hdrgm="{xmp.GAIN_MAP}"
 xmlns:Container="{CONTAINER}" xmlns:Item="{CONTAINER}item/" hdrgm:Version="1.0"><Container:Directory><rdf:Seq>
<rdf:li rdf:parseType="Resource"><Container:Item Item:Semantic="Primary" Item:Mime="image/jpeg"/></rdf:li>
<rdf:li rdf:parseType="Resource"><Container:Item Item:Semantic="GainMap" Item:Mime="image/jpeg" Item:Length="%d"/>
</rdf:li></rdf:Seq></Container:Directory></rdf:Description></rdf:RDF>""".encode()
PRIMARY_IMAGE = 0x030000  # its type in the index

# These are round guesses. Pixels are those of the gain map.
HALO = 2  # pixels by which an object's gain spreads past its outline
REACH = 16, 96  # pixels; the gains are fitted within the hole's own size of it, clipped to this range
MAX_SAMPLES = 250_000  # pixels that the fit samples, which bounds its time
MAX_CANDIDATES, NEIGHBOURS = 20_000, 9  # known pixels that are searched, and the best of them whose gains count
DISTANCE_WEIGHT = 40.0  # grey levels of difference in looks that weigh as much as the distance across the window
KNOTS = 9  # of the piecewise linear curve from brightness to gain
DETAIL = 33  # samples; the curve is fitted to what differs from the mean over a square of this side
STIFFNESS = 1e-4  # the penalty per sample on the curve's slope, which keeps it flat through tones that do not occur


def find(trailer: bytes, packet: bytes) -> tuple[bytes, list[str]]:
    """The gain map among what follows a JPEG's picture, and names for the rest.

    Pictures are found by parsing one after another, since programs that edit metadata often leave the index wrong.
    """
    gain_map, others = b"", []
    while (trailer := trailer.lstrip(b"\0")).startswith(segments.START):
        try:
            stream = segments.split(trailer)
        except ValueError:
            break
        is_described = any(xmp.GAIN_MAP.encode() in each or APPLE in each for each in stream.all(XMP))
        if not gain_map and (is_described or stream.all(ISO)):
            kinds = JFIF, ADOBE, XMP, ICC, ISO
            gain_map = segments.join([note for note in stream.notes if any(map(note.is_a, kinds))], stream.picture)
        else:
            others.append("the depth map" if b"Depth" in packet else "a second picture")
        trailer = stream.trailer
    if trailer.strip(b"\0\xff\r\n "):
        others.append("the motion clip" if b"ftyp" in trailer else "the data after the picture")
    return gain_map, others


def edited(gain_map: bytes, before: Array, after: Array, orientation: int, quality: int | None) -> bytes:
    """The gain map after the edit from `before` to `after`, or empty if damaged. A `quality` stores it upright."""
    old = jpeg_blocks.decode(gain_map)
    if old is None:
        return b""
    gains = _refilled(upright(old, orientation), before, after)
    if quality is None or orientation == 1:
        return jpeg_blocks.edited(gain_map, old, as_stored(gains, orientation))[0]
    turned = segments.split(vips.to_image(Photo(gains)).jpegsave_buffer(Q=quality, keep="none"))
    notes = [note for note in segments.split(gain_map).notes if not note.is_a(ADOBE)]
    return segments.join(notes, turned.picture)


def _refilled(gains: Array, before: Array, after: Array) -> Array:
    """Give the changed pixels the gain of the nearby places that they look like, blended to meet the rim.

    A photo does not say where its pixels were copied from, so those places are found again by colour and texture. A
    tone curve carries the fine detail, which keeps the map in register with the fill.
    """

    def reduced(plane: Array) -> Array:
        return np.asarray(Image.fromarray(plane).resize(gains.shape[1::-1], Image.Resampling.BOX))

    hole = reduced(differences(before, after).astype(np.float32)) > 0
    hole = any_around(hole, HALO)
    if hole.all():
        return np.full_like(gains, np.median(gains, axis=(0, 1)))
    colours = np.dstack([reduced(after[..., channel]) for channel in range(after.shape[2])])
    grey = after.mean(axis=2, dtype=np.float32)
    texture = reduced(
        np.abs(np.diff(grey, axis=0, append=grey[-1:])) + np.abs(np.diff(grey, axis=1, append=grey[:, -1:]))
    )
    gains, (parts, _) = gains.copy(), scipy.ndimage.label(hole)
    for number, box in boxes_of(parts).items():
        window = (box.grown(int(np.clip(max(box.shape), *REACH))) & Box.of(hole.shape)).slices
        _predict(gains[window], colours[window], texture[window], parts[window] == number, ~hole[window])
    return gains


def _predict(gains: Array, colours: Array, texture: Array, part: Mask, known: Mask) -> None:
    """Set the `gains` of `part` from those that are `known`."""
    curve = _by_tone(gains, colours, known)
    rim = known & any_around(part, HALO)
    rim, wanted = rim if rim.any() else known, part | rim
    curve[wanted] += _of_look_alikes(gains - curve, np.dstack([colours, texture]), known, wanted)
    predicted = curve + _interpolated(gains - curve, rim)
    gains[part] = np.rint(predicted[part].clip(gains[known].min(axis=0), gains[known].max(axis=0)))


def _of_look_alikes(values: Array, looks: Array, known: Mask, wanted: Mask) -> Array:
    """For each wanted pixel, the median of the values at the known pixels that look most like it and lie nearest."""
    places = np.moveaxis(np.indices(known.shape), 0, -1) * (DISTANCE_WEIGHT / max(known.shape))
    features = np.dstack([looks, scipy.ndimage.uniform_filter(looks, (3, 3, 1)), places])
    candidates, theirs = (thinned(each[known], MAX_CANDIDATES) for each in (features, values))
    nearest = scipy.spatial.KDTree(candidates).query(
        features[wanted], [*range(1, min(NEIGHBOURS, len(theirs)) + 1)], eps=1
    )[1]
    return np.asarray(np.median(theirs[nearest], axis=1))


def _by_tone(gains: Array, colours: Array, known: Mask) -> Array:
    """The part of the gains that a curve of brightness and a little of hue explain, by least squares."""
    grey = colours.mean(axis=2, keepdims=True, dtype=np.float32)
    tone, hue = grey * ((KNOTS - 1) / 255), (colours - grey) / 255
    some = (slice(None, None, int((known.size / MAX_SAMPLES) ** 0.5) + 1),) * 2
    both = np.dstack([(1 - np.abs(tone[some] - np.arange(KNOTS))).clip(0), hue[some], gains[some]])
    # Only the detail is fitted, since slow changes of gain depend on the position and not on the tone.
    detail = (both - local_mean(both, known[some][..., None], DETAIL, 1e-6))[known[some]]
    causes, effects = np.hsplit(detail, [KNOTS + hue.shape[2]])
    sizes = np.eye(causes.shape[1])
    slopes = np.diff(sizes[:KNOTS], axis=0)
    stiffness = STIFFNESS * (len(detail) + 1) * (slopes.T @ slopes + sizes / 100)
    weights = np.linalg.solve(causes.T @ causes + stiffness, causes.T @ effects)
    curves = [np.interp(tone, np.arange(KNOTS), knots) for knots in weights[:KNOTS].T]
    return np.asarray(np.dstack(curves) + hue @ weights[KNOTS:])


def _interpolated(values: Array, rim: Mask) -> Array:
    """A smooth surface through the values on the rim: their mean, weighted steeply by nearness."""
    sums = np.dstack([values * rim[..., None], rim]).astype(float)
    total = np.zeros_like(sums)
    for octave in range(max(rim.shape).bit_length() + 1):
        side = 2 * 2**octave + 1
        sums = scipy.ndimage.uniform_filter(sums, (side, side, 1))
        total += sums / side
    return np.asarray(total[..., :-1] / total[..., -1:])


def announced(packet: bytes, gain_map: bytes) -> bytes:
    """The main picture's XMP, with the directory that Ultra HDR asks for."""
    with suppress(*xmp.UNREADABLE):
        if any(xmp.GAIN_MAP.encode() in each for each in segments.split(gain_map).all(XMP)):
            return xmp.merged(packet, DIRECTORY % len(gain_map))
    return packet


def attached(notes: list[Segment], picture: bytes, gain_map: bytes) -> bytes:
    """The whole file, with an index of its two pictures (CIPA DC-007) if there is a gain map."""
    if not gain_map:
        return segments.join(notes, picture)
    if segments.split(gain_map).all(ISO):
        notes = [*notes, ISO.holding(bytes(4))]  # the main picture gives only the versions, which are 0
    length = len(segments.join([*notes, _index(0, 0, 0)], picture))
    index_start = length - len(segments.END) - len(picture) - len(_index(0, 0, 0).data) + len(INDEX.data)
    return segments.join([*notes, _index(length, len(gain_map), length - index_start)], picture) + gain_map


def _index(main_length: int, map_length: int, map_offset: int) -> Segment:
    version = struct.pack(">HHI4s", 0xB000, 7, 4, b"0100")
    count = struct.pack(">HHII", 0xB001, 4, 1, 2)
    entries = struct.pack(">III4xIII4x", PRIMARY_IMAGE, main_length, 0, 0, map_length, map_offset)
    directory = b"MM\0*" + struct.pack(">IH", 8, 3) + version + count
    return INDEX.holding(directory + struct.pack(">HHII4x", 0xB002, 7, len(entries), len(directory) + 16) + entries)
