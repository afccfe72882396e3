"""Carry metadata from one file to the next, less what would now be wrong: previews, and the orientation."""

import struct
import warnings
from contextlib import suppress
from io import BytesIO
from typing import Any, BinaryIO
from xml.dom import minidom
from xml.parsers.expat import ExpatError

import pyvips
import tifffile
import tifftools
from PIL import ExifTags, Image

from reknit.project.photo import Metadata

MM_PER_INCH = 25.4
EXIF_MARK = b"Exif\0\0"
JPEG_START = b"\xff\xd8\xff"
IPTC_RESOURCE = 0x0404
XMP_OUTDATED = ("Thumbnails", "Orientation", "GImage:", "Container:Directory", "MotionPhoto", "HasExtendedXMP")
DESCRIPTIVE_TAGS = frozenset(
    ExifTags.Base[name] for name in ("ImageDescription", "Make", "Model", "Software", "DateTime", "Artist", "Copyright")
)
EXIF_DIRECTORIES = (ExifTags.IFD.Exif, ExifTags.IFD.GPSInfo)
UNREADABLE = (
    OSError,
    ValueError,
    SyntaxError,
    KeyError,
    TypeError,
    AttributeError,
    struct.error,
    Image.DecompressionBombError,
)


def read_metadata(image: pyvips.Image, file: BinaryIO) -> Metadata:
    def block(name: str) -> bytes:
        return bytes(image.get(name)) if image.get_typeof(name) else b""

    exif, iptc = block("exif-data"), block("iptc-data")
    # A damaged block must not keep the picture from opening.
    with warnings.catch_warnings(action="ignore"), suppress(*UNREADABLE):
        file.seek(0)
        if image.get("vips-loader").startswith("tiff"):
            exif, iptc = _exif_of_tiff(file), iptc and _iptc_of_tiff(file)
        elif iptc:  # in a JPEG it comes wrapped with other Photoshop resources, a preview among them
            iptc = b""  # in case unwrapping fails
            iptc = Image.open(file).info["photoshop"][IPTC_RESOURCE]
    resolution = (image.xres * MM_PER_INCH, image.yres * MM_PER_INCH) if 1 != image.xres > 0 < image.yres else None
    return Metadata(block("icc-profile-data"), exif, block("xmp-data"), iptc, resolution)


def _exif_of_tiff(file: BinaryIO) -> bytes:
    """libvips neither reads nor writes EXIF in TIFF files."""
    found, kept = Image.Exif(), Image.Exif()
    found.load_from_fp(file)
    kept.update({tag: value for tag, value in found.items() if tag in DESCRIPTIVE_TAGS})
    kept.update({tag: found.get_ifd(tag) for tag in EXIF_DIRECTORIES if tag in found})
    return kept.tobytes() if len(kept) else b""


def _iptc_of_tiff(file: BinaryIO) -> bytes:
    """libvips gives only the first quarter of a block that is stored as 32-bit words."""
    file.seek(0)
    with tifffile.TiffFile(file) as tiff:
        tag = tiff.pages.first.tags[ExifTags.Base.IPTCNAA]
        file.seek(tag.valueoffset)
        return file.read(tag.valuebytecount)


def with_metadata(image: pyvips.Image, metadata: Metadata, suffix: str) -> pyvips.Image:
    """A copy of the image that libvips will save with the metadata."""
    across, down = metadata.resolution or (72, 72)
    image = image.copy(xres=across / MM_PER_INCH, yres=down / MM_PER_INCH)
    image.set_type(pyvips.GValue.gstr_type, "resolution-unit", "in")
    iptc = metadata.iptc * (suffix == ".jpg")
    if iptc:
        iptc = (
            b"Photoshop 3.0\0"
            + struct.pack(">4sHHI", b"8BIM", IPTC_RESOURCE, 0, len(iptc))
            + iptc
            + b"\0" * (len(iptc) % 2)
        )
    for name, data in (
        ("icc-profile-data", metadata.icc),
        ("xmp-data", current_xmp(metadata.xmp)),
        ("iptc-data", iptc),
    ):
        if data:
            image.set_type(pyvips.GValue.blob_type, name, data)
    if exif := current_exif(metadata.exif, (image.width, image.height)):
        # libvips saves only the tags that it has parsed, and parses only on loading: so load a pixel that has them.
        file = BytesIO()
        Image.new("L", (1, 1)).save(file, "PNG", exif=exif)
        carrier = pyvips.Image.new_from_buffer(file.getvalue(), "")
        for name in carrier.get_fields():
            if name.startswith("exif-"):
                image.set_type(carrier.get_typeof(name), name, carrier.get(name))
    return image


def current_exif(exif: bytes, size: tuple[int, int]) -> bytes:
    """The block for an upright picture of that size. Pillow leaves out the thumbnail's directory by itself."""
    with warnings.catch_warnings(action="ignore"), suppress(*UNREADABLE):
        tags = Image.Exif()
        tags.load(exif)
        if len(tags):
            tags[ExifTags.Base.Orientation] = 1
            if ExifTags.IFD.Exif in tags:
                camera = tags.get_ifd(ExifTags.IFD.Exif)
                camera[ExifTags.Base.ExifImageWidth], camera[ExifTags.Base.ExifImageHeight] = size
                if isinstance(note := camera.get(ExifTags.Base.MakerNote), bytes) and JPEG_START in note:
                    del camera[ExifTags.Base.MakerNote]
            return tags.tobytes()
    return b""


def current_xmp(xmp: bytes) -> bytes:
    if not any(word.encode() in xmp for word in XMP_OUTDATED):
        return xmp
    try:
        document = minidom.parseString(xmp.strip(b"\0 \n"))
    except ExpatError:  # it cannot be cleaned, and may show what was removed
        return b""
    for element in document.getElementsByTagName("*"):
        for name in [name for name, _ in element.attributes.items() if _is_outdated(name)]:
            element.removeAttribute(name)
        if _is_outdated(element.tagName) and element.parentNode:
            element.parentNode.removeChild(element)
    return "".join(node.toxml() for node in document.childNodes).encode()


def _is_outdated(name: str) -> bool:
    return not name.startswith("xmlns") and any(word in name for word in XMP_OUTDATED)


def tiff_with(tiff: bytes, exif: bytes, iptc: bytes) -> bytes:
    """Add the blocks that libvips leaves out of a TIFF file, or writes wrongly."""
    if not (exif or iptc):
        return tiff
    layout = tifftools.read_tiff(BytesIO(tiff))
    tags: dict[int, Any] = layout["ifds"][0]["tags"]
    if exif:
        given = tifftools.read_tiff(BytesIO(exif.removeprefix(EXIF_MARK)))["ifds"][0]["tags"]
        tags |= {tag: entry for tag, entry in given.items() if tag in DESCRIPTIVE_TAGS or tag in EXIF_DIRECTORIES}
    if iptc:
        tags[int(ExifTags.Base.IPTCNAA)] = {"datatype": tifftools.Datatype.UNDEFINED, "data": iptc}
    joined = BytesIO()
    tifftools.write_tiff(layout, joined, allowExisting=True)
    return joined.getvalue()
