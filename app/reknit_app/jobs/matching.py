"""Which recovery copies belong to a photo. Its pixels decide, and its path only tells identical photos apart."""

import hashlib
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from functools import lru_cache
from pathlib import Path

import numpy as np

from reknit import ReknitError
from reknit.files import Photo, is_project, read_photo
from reknit.files.disk import HEAD, identity_of, stamp_of
from reknit.files.projects import SUFFIX, read_stack
from reknit.project.stack import Stack
from reknit_app.jobs.recovery import Note, is_whole

Holds = Callable[[Note, Path, str], bool]  # whether the file at a path, with a stamp, is the photo of a note

MAX_DECODED = 3  # changed files of a folder that are decoded, rather than guessed at; about a second's work


def digest_of(photo: Photo) -> str:
    """Names a photo by its upright pixels alone."""
    digest = hashlib.sha256(f"{photo.pixels.shape} {photo.pixels.dtype}".encode())
    digest.update(np.ascontiguousarray(photo.pixels).reshape(-1).view(np.uint8).data)
    return digest.hexdigest()


def read_file(path: Path) -> Stack:
    """A photo or project as its file has it."""
    return read_stack(path) if is_project(path) else Stack(read_photo(path))


@lru_cache(4096)
def digest_in(path: Path, _version: str) -> str:
    """The digest of the photo in a file, which is decoded once for each version. Empty if it cannot be read."""
    with suppress(ReknitError):
        return digest_of(read_file(path).original)
    return ""


def folded(name: str) -> str:
    """A name as the disks see it that ignore case and the way in which accents are composed."""
    return unicodedata.normalize("NFC", name).casefold()


def _place_of(photo: Path) -> object:
    """Equal for all spellings of one path, but not for two links to one file, which have separate work."""
    return identity_of(photo.parent), folded(photo.name), identity_of(photo) if photo.exists() else None


def made_at(photo: Path, notes: Iterable[Note]) -> list[Note]:
    """The copies that were made of whichever photo had this path."""
    name, place = folded(photo.name), _place_of(photo)
    named = (note for note in notes if folded(note.origin.name) == name)
    return [note for note in named if _place_of(note.origin) == place and is_whole(note.path)]


def holds_pixels(note: Note, path: Path, stamp: str, digest: Callable[[Path, str], str] = digest_in) -> bool:
    """By the pixels, unless it is the very file that the work started from. Early notes have no digest."""
    if note.knows(stamp) and (path == note.origin or not note.pixels):
        return True
    is_of_project = SUFFIX in (path.suffix.lower(), note.origin.suffix.lower())
    if not stamp or (is_of_project and not note.knows(stamp) and _place_of(path) != _place_of(note.origin)):
        return False  # Many projects can hold one photo.
    known = note.pixels or ((digest_in(note.path, ""),) if path.name == note.origin.name else ())
    return any(known) and digest(path, stamp) in known


def _may_hold(note: Note, path: Path, stamp: str) -> bool:
    """A guess that decodes nothing. Tagging leaves the end of a JPEG as it was; other files also go by their names."""
    if tail := note.stamp.split()[3:]:
        is_same = tail == stamp.split()[3:]
        if is_same or path.suffix.lower() in (".jpg", ".jpeg"):
            return is_same
    return note.knows(stamp) or (bool(stamp) and path.name == note.origin.name)


def notes_of(photo: Path, notes: Sequence[Note], holds: Holds = holds_pixels) -> list[Note]:
    """The copies that were made of a photo where it lies, and those that it has left behind by moving."""
    stamp = stamp_of(photo)
    if found := [note for note in made_at(photo, notes) if not stamp or holds(note, photo, stamp)]:
        # A window that was open while the folder was renamed has gone on writing under the old path.
        notes = [it for it in notes if it.origin.name == photo.name and it not in found and not it.origin.exists()]

    def is_of_a_duplicate(note: Note) -> bool:
        others = (note.origin, photo.with_name(note.origin.name or photo.name))
        return any(other != photo and holds(note, other, stamp_of(other)) for other in others)

    left = [it for it in notes if holds(it, photo, stamp) and not is_of_a_duplicate(it) and is_whole(it.path)]
    left.sort(key=lambda note: (note.origin.name == photo.name, note.knows(stamp)))
    return found + [note for note in left if note.origin == left[-1].origin]


def likely_notes(photos: Iterable[Path], notes: Sequence[Note], is_thorough: bool) -> dict[Path, list[Note]]:
    """`notes_of` for a whole folder. If more than a few of its files have changed, theirs are guesses.

    With `is_thorough`, a photo is decoded rather than passed over if it may be an edited one of the same folder.
    """
    alike = defaultdict[str, list[Note]](list)
    for note in notes:
        for sign in _signs(note.origin, note.stamp):
            alike[sign].append(note)
    near = {it: list({note: None for sign in _signs(it, stamp_of(it)) for note in alike[sign]}) for it in photos}
    found = {photo: notes_of(photo, near[photo], _may_hold) for photo in near}
    related = {photo: found[photo] or made_at(photo, near[photo]) for photo in near}
    changed = [it for it in near if related[it] and not any(note.knows(stamp_of(it)) for note in related[it])]
    found |= {photo: notes_of(photo, near[photo]) for photo in changed if len(changed) <= MAX_DECODED}
    if is_thorough:
        unclaimed = set(notes).difference(*found.values())
        for photo in (photo for photo in near if not found[photo]):
            beside = [note for note in unclaimed if note.origin.parent == photo.parent]
            found[photo] = notes_of(photo, [it for it in beside if _differs_by_tags_at_most(it.stamp, stamp_of(photo))])
    return found


def _differs_by_tags_at_most(*stamps: str) -> bool:
    sizes = [int(size) for stamp in stamps if (size := stamp.partition(" ")[0]).isdecimal()]
    return len(sizes) == len(stamps) and max(sizes) - min(sizes) <= HEAD


def _signs(path: Path, stamp: str) -> tuple[str, ...]:
    """A file's name, its time and the checksum of its end. Moving, renaming or tagging it leaves one of them."""
    return folded(path.name), *stamp.split()[1::2]
