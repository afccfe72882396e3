"""XMP sidecars: the files beside a photo in which photo managers keep its rating, keywords and captions."""

from pathlib import Path

from reknit.basics.errors import ReknitError, cause
from reknit.files.blocks import segments, xmp
from reknit.files.disk import replacing
from reknit.files.formats import jpeg
from reknit.files.origin import Origin
from reknit.project.photo import Metadata

SUFFIXES = (".xmp", ".XMP")


def copy_sidecars(photo: Path, output: Path) -> list[str]:
    """Give a written photo the sidecars of the one that it was made from. Returns notices, and never fails.

    darktable and digiKam name the sidecar of `a.jpg` `a.jpg.xmp`, and Adobe's programs name it `a.xmp`.
    """
    notices = []
    for old, new in ((photo.name, output.name), (photo.stem, output.stem)):
        found = (path for suffix in SUFFIXES if (path := photo.with_name(old + suffix)).is_file())
        if sidecar := next(found, None):
            try:
                notices += _copy(sidecar, output.with_name(new + sidecar.suffix), output)
            except (OSError, ReknitError) as error:
                why = cause(error) if isinstance(error, OSError) else error
                notices.append(f"the sidecar {sidecar.name} was not copied: {why}")
    return notices


def _copy(sidecar: Path, target: Path, output: Path) -> list[str]:
    if target.exists() and target.samefile(sidecar):
        return []
    # A thumbnail would still show what was removed, and an outdated orientation would turn the picture twice.
    packet, left_out = xmp.current(sidecar.read_bytes(), _stored_orientation(output))
    if target.exists() and target.read_bytes() != packet:
        for other in output.parent.iterdir():
            if other.stem == target.stem and other not in (target, output):  # It may be a raw file, with its edits.
                raise ReknitError(f"{target.name} exists already, and may belong to {other.name}")
    if packet:
        with replacing(target) as file:
            file.write(packet)
    return [f"left out of the sidecar {target.name}: {', '.join(dict.fromkeys(left_out))}"] if left_out else []


def _stored_orientation(output: Path) -> int:
    """Only a JPEG that has kept its blocks is not written upright."""
    with output.open("rb") as file:
        if file.read(len(segments.START)) != segments.START:
            return 1
    return Origin.of(jpeg.read_metadata(output.read_bytes(), Metadata())).orientation
