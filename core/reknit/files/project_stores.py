"""The two places where a project's entries can lie: a ZIP archive, and a folder that is updated in place."""

import hashlib
import math
import zipfile
from abc import abstractmethod
from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np

from reknit.basics.arrays import Array
from reknit.basics.errors import ReknitError
from reknit.files.disk import replacing
from reknit.files.reading import read_stream
from reknit.files.writing import encode
from reknit.guides.store import Store
from reknit.project.photo import Photo

Chunk = bytes | memoryview

MANIFEST = "project.json"
# Round limits that keep a damaged or hostile project from exhausting the memory.
LARGEST_TEXT = 16 << 20  # bytes that any entry may unpack to, however small it is when compressed
LARGEST_BLOCK = 1 << 30  # bytes in a block of metadata, which may hold the photo's whole file
MAX_EXPANSION = 50  # unpacked over packed size; photos are stored compressed already, so they expand little
MAX_DEFLATION = 1100  # the same ratio for arrays; a plain mask nears Deflate's limit of about 1,032
MAX_PIXEL_BYTES = 48  # bytes; five channels of doubles take 40
NPY_HEADER = 4096  # bytes allowed for the header of a `.npy` file
NAME_LENGTH = 24  # hexadecimal digits of the content's SHA-256 that name an entry


class Unopenable(ReknitError):
    """The file may be whole, but this release cannot open it."""


class Entries(Store):
    """Arrays as NumPy's `.npy` files, named by their content so that each is kept once."""

    @abstractmethod
    def write(self, name: str, *chunks: Chunk, packs: bool = True) -> None:
        """Keep an entry, unless one of that name is there. `packs` says whether compressing it is worth while."""

    @abstractmethod
    def read(self, name: str, max_bytes: int, expansion: int = MAX_EXPANSION) -> bytes:
        """Read an entry. Raises `KeyError` if there is none, and `Unopenable` if it is over the limits."""

    def put(self, array: Array) -> str:
        # Hashing and writing let go of the GIL, but copying a photo into bytes would stall the window meanwhile.
        array, header = np.ascontiguousarray(array), BytesIO()
        np.lib.format.write_array_header_1_0(header, np.lib.format.header_data_from_array_1_0(array))
        return self.put_bytes(header.getvalue(), array.reshape(-1).view(np.uint8).data, suffix=".npy", packs=True)

    def put_bytes(self, *chunks: Chunk, suffix: str, packs: bool) -> str:
        """Keep an entry that consists of these chunks, and give its name."""
        digest = hashlib.sha256()
        for chunk in chunks:
            digest.update(chunk)
        name = digest.hexdigest()[:NAME_LENGTH] + suffix
        self.write(name, *chunks, packs=packs)
        return name

    def put_photo(self, photo: Photo) -> str:
        """Keep a photo's pixels, and give the name by which to get them."""
        return self.put(photo.pixels)

    def get(self, name: str, shape: tuple[int, ...], dtype: np.dtype[Any]) -> Array:
        data = self.read(name, NPY_HEADER + math.prod(shape) * dtype.itemsize, MAX_DEFLATION)
        file = BytesIO(data)
        np.lib.format.read_magic(file)
        if np.lib.format.read_array_header_1_0(file) != (shape, False, dtype):
            raise ValueError(f"{name} is not {dtype} of shape {shape}")
        return np.frombuffer(data, dtype, offset=file.tell()).reshape(shape).copy()

    def get_image(self, name: str, shape: tuple[int, int]) -> Photo:
        """A TIFF or PNG entry, which must have that height and width."""

        def check(width: int, height: int) -> None:
            if (height, width) != shape:
                raise ReknitError(f"{name} is {width}×{height} pixels instead of {shape[1]}×{shape[0]}")

        return read_stream(BytesIO(self.read(name, LARGEST_TEXT + MAX_PIXEL_BYTES * math.prod(shape))), name, check)


class Archive(Entries):
    """The entries of a `.reknit` file."""

    def __init__(self, archive: zipfile.ZipFile) -> None:
        self.archive, self.names = archive, set(archive.namelist())

    def write(self, name: str, *chunks: Chunk, packs: bool = True) -> None:
        if name not in self.names:
            self.names.add(name)
            method = zipfile.ZIP_DEFLATED if packs else zipfile.ZIP_STORED
            self.archive.writestr(name, b"".join(chunks), method, compresslevel=1)

    def put_photo(self, photo: Photo) -> str:
        if photo.pixels.dtype == np.float16:  # which TIFF would widen
            return super().put_photo(photo)
        self.write("original.tif", encode(Photo(photo.pixels, photo.is_cmyk), ".tif"), packs=False)
        return "original.tif"

    def read(self, name: str, max_bytes: int, expansion: int = MAX_EXPANSION) -> bytes:
        if name not in self.names:
            raise KeyError(name)
        info = self.archive.getinfo(name)
        if info.file_size > min(max_bytes, LARGEST_TEXT + expansion * info.compress_size):
            raise Unopenable(f"its {name} unpacks to {info.file_size:,} bytes, which is over the limit")
        with self.archive.open(info) as entry:
            return entry.read(info.file_size + 1)


class Folder(Entries):
    """The same entries as plain files, uncompressed so that they are quick to write. `written` collects their names."""

    def __init__(self, path: Path) -> None:
        self.path, self.written = path, set[str]()

    def write(self, name: str, *chunks: Chunk, packs: bool = True) -> None:
        self.written.add(name)
        if name == MANIFEST or not (self.path / name).exists():
            with replacing(self.path / name) as file:
                file.writelines(chunks)

    def read(self, name: str, max_bytes: int, expansion: int = MAX_EXPANSION) -> bytes:
        path = self.path / name
        if path.name != name or not path.is_file():
            raise KeyError(name)
        if path.stat().st_size > max_bytes:
            raise Unopenable(f"its {name} is over the limit")
        return path.read_bytes()
