"""TIFF: what libvips overlooks or gets wrong. EXIF is spread through the file, so Exiv2 gathers it and puts it back."""

import re
import struct
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from io import BytesIO
from typing import TYPE_CHECKING, BinaryIO, NamedTuple

import numpy as np
from PIL import Image
from PIL.ExifTags import Base

from reknit.basics.arrays import Array, with_channels
from reknit.files.blocks import exif, photoshop, segments
from reknit.files.formats import vips
from reknit.files.origin import Origin
from reknit.project.photo import Metadata, Photo

if TYPE_CHECKING:
    import tifffile

SIGNATURES = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
RAW_PHOTOMETRICS = (32803, 34892)  # a colour filter array, and DNG's linear raw
RAW_COMPRESSIONS = (32767, 32769, 32770, 34713, 65000, 65535)  # of Sony, Epson, Samsung, Nikon, Kodak and Pentax
INKS, LAB = 5, 8  # the photometric interpretations of CMYK and of CIELAB
JPEG_COMPRESSIONS = 6, 7
LOSSY = "JPEG-compressed TIFF"  # as the format of an `Origin`
LAYERS = 37724  # the tag in which Photoshop keeps its layers
UNSPECIFIED = 0  # an extra sample that is not alpha
LARGEST_PLAIN = 3.5e9  # bytes of pixels; beyond them, offsets may need BigTIFF's 64 bits
DAMAGED = (ValueError, ArithmeticError, LookupError, TypeError, zlib.error, struct.error)
# In the first directory, the tags that describe the photo and not how it is stored.
DESCRIPTIVE = re.compile(
    "Artist|CameraSerialNumber|Copyright|DateTime.*|(Document|Page)Name|HostComputer|Image(Description|History|ID)|"
    "Make|Model|PrintImageMatching|(Processing)?Software|Rating.*|XP(Author|Comment|Keywords|Subject|Title)"
)
# Those that say how the pixels are stored, or that are carried in other ways.
STRUCTURAL = {*range(254, 348), *range(512, 533), LAYERS, Base.ExifOffset, Base.GPSInfo}
BLOCKS = (Base.InterColorProfile, Base.XMLPacket, Base.IPTCNAA, Base.ImageResources)


class Arrangement(NamedTuple):
    """How a TIFF stores its pixels. `extras` says, for each channel after the colours, whether it is alpha."""

    is_raw: bool = False
    has_layers: bool = False
    extras: tuple[bool, ...] = ()
    bits: int = 8
    is_lab: bool = False
    size: tuple[int, int] = 0, 0


@contextmanager
def _opened(file: BinaryIO) -> Iterator["tifffile.TiffFile"]:
    import tifffile

    file.seek(0)
    with tifffile.TiffFile(file, name="photo.tif") as tiff:
        yield tiff


def arrangement_of(file: BinaryIO) -> Arrangement:
    """Read it from the directories alone. Damaged ones give the default, and libvips reports them later."""
    try:
        with _opened(file) as tiff:
            first = tiff.pages.first
            pages = [page.aspage() for page in (*tiff.pages[:4], *(first.pages or ()))]
            is_raw = any(page.photometric in RAW_PHOTOMETRICS or page.compression in RAW_COMPRESSIONS for page in pages)
            extras = tuple(kind != UNSPECIFIED for kind in first.extrasamples)
            size = first.imagewidth, first.imagelength
            return Arrangement(
                is_raw, LAYERS in first.tags, extras, int(np.max(first.bitspersample)), first.photometric == LAB, size
            )
    except DAMAGED:
        return Arrangement()


def read_doubles(file: BinaryIO) -> tuple[Array, bool]:
    """The pixels, and whether they are CMYK. libvips writes 64-bit samples, but does not read them."""
    with _opened(file) as tiff:
        page = tiff.pages.first
        if page.samplesperpixel > 5 or page.axes not in ("YX", "YXS") or page.dtype != np.float64:
            raise ValueError(f"it has {page.samplesperpixel} samples of {page.bitspersample} bits, as {page.axes}")
        return with_channels(page.asarray()), page.photometric == INKS


def read_lab(file: BinaryIO) -> Array:
    """The pixels of an 8-bit Lab file, upright and in sRGB."""
    file.seek(0)
    with Image.open(file, formats=["TIFF"]) as image:
        return np.array(image.convert("RGB"))


def read_metadata(file: BinaryIO, metadata: Metadata) -> Metadata:
    """`metadata`, as libvips found it, completed from the first directory."""
    try:
        with _opened(file) as tiff:
            tags = tiff.pages.first.tags

            def block(code: int) -> bytes:  # libvips reads only a quarter of a block stored as 32-bit words
                if code not in tags:
                    return b""
                file.seek(tags[code].valueoffset)
                return file.read(tags[code].valuebytecount)

            iptc, resources, left_out = photoshop.unpack(block(Base.ImageResources))
            icc, packet, iptc = block(Base.InterColorProfile), block(Base.XMLPacket), block(Base.IPTCNAA) or iptc
            codes = {Base.ExifOffset, Base.GPSInfo, *(tag for tag in Base if DESCRIPTIVE.fullmatch(tag.name))}
            has_exif = any(code in tags for code in codes)
            known = {*STRUCTURAL, *BLOCKS, *codes}
            left_out += [f"the TIFF tag {tag.name}" for tag in tags.values() if tag.code not in known]
            orientation = int(tags.valueof(Base.Orientation, 1))
            kind = LOSSY if tiff.pages.first.compression in JPEG_COMPRESSIONS else ""
            if Base.XResolution in tags:
                # With no unit the numbers give only the pixels' shape, and other programs take them for inches.
                per_inch = exif.UNITS_PER_INCH.get(tiff.pages.first.resolutionunit, 1.0)
                across, down = (value * per_inch for value in tiff.pages.first.resolution)
                is_stated = min(across, down) > 0 and (across, down) != (1, 1)
                metadata = replace(metadata, resolution=(across, down) if is_stated else None)
    except DAMAGED:
        return replace(metadata, origin=Origin(left_out=["damaged TIFF tags"]).to_bytes())
    gathered = _gathered_exif(file) if has_exif else b""
    if gathered is None:
        left_out.append("EXIF")
    origin = Origin(kind, orientation=orientation, left_out=left_out).to_bytes()
    return replace(metadata, icc=icc, exif=gathered or b"", xmp=packet, iptc=iptc, photoshop=resources, origin=origin)


def _gathered_exif(file: BinaryIO) -> bytes | None:
    file.seek(0)
    carrier = BytesIO()
    Image.new("L", (1, 1)).save(carrier, "JPEG")
    if (tagged := _copy_exif(file.read(), carrier.getvalue())) is None:
        return None
    return next((note.data for note in segments.split(tagged).notes if note.data.startswith(exif.MARK)), b"")


def _copy_exif(source: bytes, target: bytes) -> bytes | None:
    """The file `target`, with the descriptive tags of the TIFF structure `source`; None if Exiv2 cannot do it."""
    try:
        import exiv2
    except ImportError:  # it has no wheel for Windows on ARM, or for macOS before 14
        return None
    exiv2.LogMsg.setLevel(exiv2.LogMsg.Level.mute)
    try:
        giver, taker = exiv2.ImageFactory.open(source), exiv2.ImageFactory.open(target)
        giver.readMetadata()
        taker.readMetadata()
        for tag in giver.exifData():
            group = tag.groupName()
            is_other_picture = group.startswith(("Thumbnail", "Image", "SubImage", "SubThumb"))
            if not is_other_picture or (group == "Image" and DESCRIPTIVE.fullmatch(tag.tagName())):
                taker.exifData().add(tag)
        if taker.byteOrder() == exiv2.ByteOrder.invalidByteOrder:
            taker.setByteOrder(giver.byteOrder())
        taker.writeXmpFromPacket(True)
        taker.writeMetadata()
        return bytes(taker.data())
    except exiv2.Exiv2Error:  # as for a BigTIFF
        return None


def encode(photo: Photo) -> tuple[bytes, list[str]]:
    """The bytes of a TIFF file, and notices of a changed compression and of EXIF that had to be left out."""
    metadata, image = photo.metadata, vips.to_image(photo)
    predictor = {"float": "float", "double": "none"}.get(image.format, "horizontal")
    is_big = photo.pixels.nbytes > LARGEST_PLAIN
    vips.set_block(image, "photoshop-data", metadata.photoshop)
    vips.set_block(image, "iptc-data", metadata.iptc + bytes(3 * len(metadata.iptc)))  # libvips writes a quarter
    data: bytes = image.tiffsave_buffer(compression="deflate", level=2, predictor=predictor, bigtiff=is_big)
    tagged = _copy_exif(metadata.exif, data) if metadata.exif else data
    notices = [] if tagged else ["EXIF could not be put into this TIFF, so it was left out"]
    if Origin.of(metadata).format == LOSSY:
        notices.append("the TIFF was JPEG-compressed; it is now stored without loss, so it may be several times larger")
    return tagged or data, notices
