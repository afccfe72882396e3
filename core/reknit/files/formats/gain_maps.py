"""The second picture of an HDR JPEG, which says how much brighter each part is on an HDR screen."""

import struct
from contextlib import suppress

import numpy as np
import scipy
from PIL import Image

from reknit.basics.arrays import Array, Mask
from reknit.files.blocks import segments, xmp
from reknit.files.blocks.segments import APP1, APP2, Segment
from reknit.files.formats import jpeg_blocks, vips
from reknit.files.orientation import as_stored, upright
from reknit.project.photo import Photo

XMP = Segment(APP1, b"http://ns.adobe.com/xap/1.0/\0")
ICC = Segment(APP2, b"ICC_PROFILE\0")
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

HALO = 2  # pixels of the map by which a thing's gain spreads past its outline
LEAST_REACH = 16  # pixels of the map round a hole in which its likes are sought; otherwise the hole's own size
MOST_EXAMPLES = 40_000
LIKES = 4
NEARNESS = 8.0  # levels of colour that a distance of one reach counts as


def find(trailer: bytes, packet: bytes) -> tuple[bytes, list[str]]:
    """The gain map among what follows a JPEG's picture, and names for the rest.

    Pictures are found by walking, since programs that edit metadata often leave the index wrong.
    """
    gain_map, others = b"", []
    while (trailer := trailer.lstrip(b"\0")).startswith(segments.START):
        try:
            stream = segments.split(trailer)
        except ValueError:
            break
        is_described = any(xmp.GAIN_MAP.encode() in each or APPLE in each for each in stream.all(XMP))
        if not gain_map and (is_described or stream.all(ISO)):
            kinds = jpeg_blocks.JFIF, jpeg_blocks.ADOBE, XMP, ICC, ISO
            gain_map = segments.join([note for note in stream.notes if any(map(note.is_a, kinds))], stream.picture)
        else:
            others.append("the depth map" if b"Depth" in packet else "a second picture")
        trailer = stream.trailer
    if trailer.strip(b"\0\xff\r\n "):
        others.append("the motion clip" if b"ftyp" in trailer else "the data after the picture")
    return gain_map, others


def edited(gain_map: bytes, before: Array, after: Array, orientation: int, quality: int | None) -> bytes:
    """The map with the same removal as the upright picture's; nothing if it is spoilt. A `quality` also turns it."""
    old = jpeg_blocks.decode(gain_map)
    if old is None:
        return b""
    gains = _refilled(upright(old, orientation), before, after)
    if quality is None or orientation == 1:
        return jpeg_blocks.edited(gain_map, old, as_stored(gains, orientation))[0]
    turned = segments.split(vips.to_image(Photo(gains)).jpegsave_buffer(Q=quality, keep="none"))
    notes = [note for note in segments.split(gain_map).notes if not note.is_a(jpeg_blocks.ADOBE)]
    return segments.join(notes, turned.picture)


def _refilled(gains: Array, before: Array, after: Array) -> Array:
    """Give each changed pixel the gain of the unchanged ones nearby that look most like it.

    A fill is made of copies, so these are mostly the places that it came from, and the two stay in register.
    """

    def reduced(plane: Array) -> Array:
        return np.asarray(Image.fromarray(plane).resize(gains.shape[1::-1], Image.Resampling.BOX))

    hole = reduced(jpeg_blocks.changed_pixels(before, after).astype(np.float32)) > 0
    hole = scipy.ndimage.maximum_filter(hole, 2 * HALO + 1)
    if hole.all():
        return np.full_like(gains, np.median(gains, axis=(0, 1)))
    colours = np.dstack([reduced(after[..., channel]) for channel in range(after.shape[2])])
    gains, (parts, _) = gains.copy(), scipy.ndimage.label(hole)
    for number, box in enumerate(scipy.ndimage.find_objects(parts), 1):
        reach = max(LEAST_REACH, *(side.stop - side.start for side in box))
        window = tuple(slice(max(side.start - reach, 0), side.stop + reach) for side in box)
        _copy_from_likes(gains[window], colours[window], parts[window] == number, ~hole[window], reach)
    return gains


def _copy_from_likes(gains: Array, colours: Array, part: Mask, known: Mask, reach: int) -> None:
    grey = colours.mean(axis=2, dtype=np.float32)
    surroundings = [scipy.ndimage.gaussian_filter(grey, sigma) for sigma in (1, 4)]
    looks = np.dstack([colours, *surroundings, *np.indices(grey.shape, np.float32) * (NEARNESS / reach)])
    step = int(known.sum()) // MOST_EXAMPLES + 1
    examples = gains[known][::step]
    likes = np.arange(min(LIKES, len(examples))) + 1
    _, nearest = scipy.spatial.KDTree(looks[known][::step]).query(looks[part], likes, eps=1)
    gains[part] = np.rint(examples[nearest].mean(axis=1))


def announced(packet: bytes, gain_map: bytes) -> bytes:
    """The main picture's XMP, with the directory that Ultra HDR asks for."""
    with suppress(ValueError):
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
