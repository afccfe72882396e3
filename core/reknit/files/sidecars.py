"""XMP sidecars: the files beside a photo in which photo managers keep its rating, keywords and captions."""

import re
from collections.abc import Iterable
from pathlib import Path

from reknit.basics.errors import ReknitError, cause
from reknit.files.blocks import segments, xmp
from reknit.files.disk import guarding, replacing
from reknit.files.formats import jpeg
from reknit.files.origin import Origin
from reknit.project.photo import Metadata

SUFFIXES = (".xmp", ".XMP")
RAW = "3fr|arw|cr2|cr3|crw|dcr|dng|erf|fff|iiq|kdc|mef|mos|mrw|nef|nrw|orf|pef|raf|raw|rw2|rwl|sr2|srf|srw|x3f"
# The extension of the file that a sidecar was written for, as Adobe's programs state it.
OWNER = re.compile(rb"""SidecarForExtension\s*(?:=\s*["']|>)\s*(\w+)""")


def copy_sidecars(photo: Path, output: Path) -> list[str]:
    """Give a written photo the sidecars of the one that it was made from. Returns notices, and never fails.

    darktable and digiKam name the sidecar of `a.jpg` `a.jpg.xmp`, and Adobe's programs name it `a.xmp`.
    No sidecar is ever replaced, since the user may have worked on it, and a raw file's stays with the raw file.
    """
    notices = []
    for old, new in ((photo.name, output.name), (photo.stem, output.stem)):
        if sidecar := _existing(photo.with_name(old)):
            try:
                if old == photo.name or not _is_a_raw_files(sidecar):
                    notices += _copy(sidecar, output.with_name(new + sidecar.suffix), output)
            except (OSError, ReknitError) as error:
                why = cause(error) if isinstance(error, OSError) else error
                notices.append(f"the sidecar {sidecar.name} was not copied: {why}")
    return notices


def _existing(base: Path, suffixes: Iterable[str] = SUFFIXES) -> Path | None:
    return next((path for suffix in suffixes if (path := Path(f"{base}{suffix}")).is_file()), None)


def _raw_beside(sidecar: Path) -> Path | None:
    return _existing(sidecar.with_suffix(""), (f".{each}" for each in f"{RAW}|{RAW.upper()}".split("|")))


def _is_a_raw_files(sidecar: Path) -> bool:
    """Its settings would develop and crop the finished picture a second time."""
    owner = OWNER.search(sidecar.read_bytes())
    return owner[1].decode().lower() in RAW.split("|") if owner else bool(_raw_beside(sidecar))


def _copy(sidecar: Path, target: Path, output: Path) -> list[str]:
    earlier = _existing(target.with_suffix(""))
    if earlier and earlier.samefile(sidecar):
        return []
    # A thumbnail would still show what was removed, and an outdated orientation would turn the picture twice.
    packet, left_out = xmp.current(sidecar.read_bytes(), _stored_orientation(output))
    if raw := _raw_beside(target):
        raise ReknitError(f"{target.name} may belong to {raw.name}")
    if earlier and earlier.read_bytes() != packet:
        raise ReknitError(f"{earlier.name} exists already, and was left as it is")
    if packet and not earlier:
        with guarding(target, ""), replacing(target) as file:
            file.write(packet)
    return [f"left out of the sidecar {target.name}: {', '.join(dict.fromkeys(left_out))}"] if left_out else []


def _stored_orientation(output: Path) -> int:
    """Only a JPEG that has kept its blocks is not written upright."""
    with output.open("rb") as file:
        if file.read(len(segments.START)) != segments.START:
            return 1
    return Origin.of(jpeg.read_metadata(output.read_bytes(), Metadata())).orientation
