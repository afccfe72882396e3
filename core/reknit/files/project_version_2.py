"""A stack as a manifest and entries, and back, for format version 2 and later ones, which only add optional keys.

Reading checks every value, since the file may be damaged.
"""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from reknit.basics.geometry import Box
from reknit.basics.limits import MAX_CHANNELS
from reknit.files import project_jpeg
from reknit.files.project_stores import LARGEST_BLOCK, Entries
from reknit.files.shots import read_shots
from reknit.guides.areas import Keep
from reknit.guides.guide import Declined
from reknit.guides.planes import Planes
from reknit.guides.points import read_items, read_point
from reknit.guides.structure import StructureEdits
from reknit.project.fill import Fill, Part
from reknit.project.photo import Metadata, Photo
from reknit.project.plan import Plan
from reknit.project.removal import DRAFT, Removal
from reknit.project.stack import Stack
from reknit.project.tidied import TidiedPart

DEPTHS = ("uint8", "uint16", "float16", "float32", "float64")


def photo_to_json(photo: Photo, entries: Entries) -> dict[str, Any]:
    """The original, with every block of its metadata."""
    blocks = {name: data for name, data in vars(photo.metadata).items() if isinstance(data, bytes) and data}
    digest = project_jpeg.digest_if_reproducible(photo)
    return {
        **({"decoded": digest} if digest else {"pixels": entries.put_photo(photo)}),
        "channels": photo.pixels.shape[2],
        "depth": photo.pixels.dtype.name,
        "cmyk": bool(photo.is_cmyk),
        "resolution": photo.metadata.resolution,
        "metadata": {name: entries.put_bytes(data, suffix=f".{name}", packs=False) for name, data in blocks.items()},
    }


def removal_to_json(removal: Removal, entries: Entries) -> dict[str, Any]:
    """One removal, with all its tries."""
    return {
        "number": removal.number,
        "visible": removal.is_visible,
        "opacity": removal.opacity,
        "feather": removal.feather,
        "current": removal.is_current,
        "painted": entries.put_area(removal.painted),
        "added": entries.put_area(removal.added),
        "refused": entries.put_area(removal.refused),
        "tidied": [part.to_json(entries) for part in removal.tidied],
        "keep_marks": entries.put_area(removal.keep_marks),
        "refuses_neighbours": removal.refuses_neighbours,
        "hard_outline": removal.has_hard_outline,
        "restored": entries.put_area(removal.restored),
        "plan": removal.plan.to_json(entries),
        "tries": [_fill_to_json(fill, entries) for fill in removal.tries],
        "chosen": removal.tries.index(removal.fill) if removal.fill else None,
    }


def _fill_to_json(fill: Fill, entries: Entries) -> dict[str, Any]:
    def part_to_json(part: Part) -> dict[str, Any]:
        arrays = {"hole": part.hole, "pixels": part.pixels, "offsets": part.offsets, "samples": part.samples}
        arrays["pictures"] = part.pictures
        return {"box": list(part.box)} | {name: entries.put(each) for name, each in arrays.items() if each is not None}

    return {
        "plan": fill.plan.to_json(entries),
        "lines": fill.found_lines.to_json(entries) if fill.found_lines else None,
        "planes": fill.found_planes.to_json(entries) if fill.found_planes else None,
        "declined": fill.declined,
        "parts": [part_to_json(part) for part in fill.parts],
        "outline": part_to_json(fill.outline) if fill.outline else None,
    }


def read_stack(manifest: dict[str, Any], entries: Entries) -> Stack:
    """All of a project."""
    photo = _read_photo(manifest["original"], entries)
    removals = tuple(_read_removal(each, entries, photo) for each in read_items(manifest["removals"]))
    draft = _read_removal(manifest["draft"], entries, photo)
    numbers = [each.number for each in (draft, *removals)]
    if (
        numbers[0] != DRAFT
        or numbers != sorted(set(numbers))
        or draft.tries
        or not all(each.painted | each.added for each in removals)
    ):
        raise ValueError("its removals are out of order, or one has no hole")
    return Stack(photo, removals, draft, read_shots(manifest.get("shots", []), entries, photo))


def read_resolution(data: Any) -> tuple[float, float] | None:
    """Pixels per inch, across and down."""
    if data is None:
        return None
    across, down = map(float, data)
    return across, down


def _read_photo(data: dict[str, Any], entries: Entries) -> Photo:
    if data["depth"] not in DEPTHS or data["channels"] not in range(1, MAX_CHANNELS + 1):
        raise ValueError("its photo has an unknown depth, or too many channels")
    shape, dtype = (*entries.photo.shape, data["channels"]), np.dtype(data["depth"])
    blocks = {block: entries.read(entry, LARGEST_BLOCK) for block, entry in dict(data["metadata"]).items()}
    metadata = Metadata(**blocks, resolution=read_resolution(data["resolution"]))
    if "decoded" in data:
        pixels, notices = project_jpeg.reproduced(metadata, shape, str(data["decoded"]))
    elif (name := str(data["pixels"])).endswith(".npy"):
        pixels, notices = entries.get(name, shape, dtype), ()
    else:
        pixels, notices = entries.get_image(name, shape[:2]).pixels, ()
    if (pixels.shape, pixels.dtype) != (shape, dtype):
        raise ValueError("its photo has another depth or other channels than the manifest says")
    return Photo(pixels, bool(data["cmyk"]), metadata, notices)


def _read_fraction(value: Any) -> float:
    if not 0 <= float(value) <= 1:
        raise ValueError(f"an opacity or a feather is {value}")
    return float(value)


def _read_removal(data: dict[str, Any], entries: Entries, photo: Photo) -> Removal:
    tries = tuple(_read_fill(each, entries, photo) for each in read_items(data["tries"]))
    removal = Removal(
        number=int(data["number"]),
        is_visible=bool(data["visible"]),
        opacity=_read_fraction(data["opacity"]),
        feather=_read_fraction(data["feather"]),
        is_current=bool(data["current"]),
        painted=entries.get_area(data["painted"]),
        added=entries.get_area(data["added"]),
        refused=entries.get_area(data["refused"]),
        tidied=tuple(TidiedPart.from_json(each, entries) for each in read_items(data.get("tidied", []))),
        keep_marks=entries.get_area(data.get("keep_marks"), np.uint8),
        refuses_neighbours=bool(data.get("refuses_neighbours")),
        # A fill from a release without soft outlines keeps its look when it is corrected.
        has_hard_outline=bool(data.get("hard_outline", any(each.plan.guides[Keep] for each in tries))),
        restored=entries.get_area(data["restored"], np.uint8),
        plan=Plan.from_json(data["plan"], entries),
        tries=tries,
        fill=None if data["chosen"] is None else dict(enumerate(tries))[data["chosen"]],
    )
    # Removals may share their entries, but each one is drawn or filled by itself.
    filled = (sum(part.box.area for part in (*fill.parts, fill.outline) if part) for fill in tries)
    entries.spend(max(removal.painted.box.area, removal.added.box.area, *filled))
    return removal


def _read_fill(data: dict[str, Any], entries: Entries, photo: Photo) -> Fill:
    def read_part(part: dict[str, Any]) -> Part:
        return entries.once(_read_part, part, entries, photo.pixels.shape[2], photo.pixels.dtype)

    return Fill(
        Plan.from_json(data["plan"], entries),
        tuple(map(read_part, read_items(data["parts"]))),
        StructureEdits.from_json(data["lines"], entries) if data["lines"] else StructureEdits(),
        Planes.from_json(data["planes"], entries) if data["planes"] else Planes(),
        declined=tuple(
            Declined(str(notice), tuple(map(read_point, read_items(trace))))
            for notice, trace in read_items(data.get("declined", []))
        ),
        outline=read_part(data["outline"]) if data.get("outline") else None,
    )


def _read_part(data: dict[str, Any], entries: Entries, channels: int, dtype: np.dtype[Any]) -> Part:
    box = entries.read_box(data["box"])
    entries.spend(box.area)  # Its arrays may be shared, but they are searched for each part.
    get = partial(entries.once, entries.get)
    hole = get(data["hole"], box.shape, np.dtype(bool))
    part = Part(box, hole, get(data["pixels"], (*box.shape, channels), dtype))
    if not hole.any():
        raise ValueError("a fill covers nothing")
    if "pictures" in data:
        part = replace(part, pictures=get(data["pictures"], box.shape, np.dtype(np.uint8)))
    if "offsets" not in data:
        return part
    part = replace(part, offsets=get(data["offsets"], (*box.shape, 2), np.dtype(np.int32)))
    if len(part.sampled):
        entries.read_box(Box.holding(part.sampled))
    return replace(part, samples=entries.get(data["samples"], (len(part.sampled), channels), dtype))
