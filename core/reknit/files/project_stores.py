"""The two places where a project's entries can lie: a ZIP archive, and a folder that is updated in place."""

import gzip
import hashlib
import math
import zipfile
import zlib
from abc import abstractmethod
from collections.abc import Callable, Collection
from contextlib import suppress
from io import BytesIO
from pathlib import Path
from typing import Any, cast

import numpy as np

from reknit.basics.area import Area
from reknit.basics.arrays import Array
from reknit.basics.errors import ReknitError
from reknit.basics.geometry import Box
from reknit.files.disk import replacing
from reknit.files.reading import read_stream
from reknit.files.writing import encode
from reknit.guides.store import Store, Value
from reknit.project.photo import Photo

Chunk = bytes | memoryview

MANIFEST = "project.json"
# Round limits that keep a damaged or hostile project from exhausting the memory.
LARGEST_TEXT = 16 << 20  # bytes in an image's tags, or in a block of metadata of version 1
LARGEST_BLOCK = 1 << 30  # bytes in a block of metadata, which may hold the photo's whole file
BASE_BUDGET = 256 << 20  # bytes that any project may unpack to...
# ...and further bytes for each byte that it takes on disk. Deflate at the level used here packs an empty mask 229 to 1,
# and a hole is counted twice.
BUDGET_PER_BYTE = 500
MAX_PIXEL_BYTES = 48  # bytes; five channels of doubles take 40
NPY_HEADER = 4096  # bytes allowed for the header of a `.npy` file
NAME_LENGTH = 24  # hexadecimal digits of the content's SHA-256 that name an entry
BLOCK = 1 << 18  # bytes that are compressed at a time


class Unopenable(ReknitError):
    """The file may be whole, but this release cannot open it."""


class Entries(Store):
    """Arrays as NumPy's `.npy` files, named by their content so that each is kept once.

    `size` is the bytes that the entries take on disk, and sets the budget for reading them.
    """

    photo: Box  # all that is read must lie in it

    def __init__(self, size: int = 0) -> None:
        self.budget = self.left = BASE_BUDGET + BUDGET_PER_BYTE * size
        self._unpacked: dict[str, object] = {}

    def spend(self, size: int) -> None:
        """Count bytes that are about to be unpacked, and refuse the project once they are over its budget."""
        self.left -= size
        if self.left < 0:
            raise Unopenable(
                f"it unpacks to over {self.budget >> 20:,} MB, which is the limit for a project of its size "
                f"({BASE_BUDGET >> 20} MB, and {BUDGET_PER_BYTE} times its size on disk)"
            )

    def once(self, unpack: Callable[..., Value], *arguments: object) -> Value:
        if (key := repr((unpack.__name__, arguments))) not in self._unpacked:
            self._unpacked[key] = unpack(*arguments)
        return cast(Value, self._unpacked[key])

    @abstractmethod
    def write(self, name: str, *chunks: Chunk, packs: bool = True) -> None:
        """Keep an entry, unless one of that name is there. `packs` says whether compressing it is worth while."""

    @abstractmethod
    def read(self, name: str, max_bytes: int, weight: int = 1) -> bytes:
        """Read an entry, and spend `weight` times its size. Raises `KeyError` if there is none, or `Unopenable`."""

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

    def put_area(self, area: Area) -> Any:
        return {"box": list(area.box), "values": self.put(area.over(area.box))} if area else None

    def get_area(self, data: Any, dtype: type[np.generic] = np.bool_) -> Area:
        if data is None:
            return Area(dtype=dtype)
        return self.once(self._area, data["values"], self.read_box(data["box"]), np.dtype(dtype))

    def _area(self, name: str, box: Box, dtype: np.dtype[Any]) -> Area:
        area = Area.of(values := self.get(name, box.shape, dtype), box)
        self.spend(max(sum(tile.nbytes for tile in area.tiles.values()) - values.nbytes, 0))
        return area

    def read_box(self, data: Any) -> Box:
        box = Box(*map(int, data))
        if box & self.photo != box or not box.area:
            raise ValueError(f"the box {data} is empty or lies outside the photo")
        return box

    def get(self, name: str, shape: tuple[int, ...], dtype: np.dtype[Any]) -> Array:
        data = self.read(name, NPY_HEADER + math.prod(shape) * dtype.itemsize)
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

    def __init__(self, archive: zipfile.ZipFile, size: int = 0) -> None:
        super().__init__(size)
        self.archive, self.names = archive, set(archive.namelist())
        if (total := sum(info.file_size for info in archive.infolist())) > self.budget:
            self.spend(total)  # which refuses it before anything is unpacked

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

    def read(self, name: str, max_bytes: int, weight: int = 1) -> bytes:
        if name not in self.names:
            raise KeyError(name)
        info = self.archive.getinfo(name)
        if info.file_size > max_bytes:
            raise Unopenable(f"its {name} unpacks to {info.file_size:,} bytes, which is over the limit")
        if info.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):  # `zipfile` bounds no other kind.
            raise ValueError(f"{name} is not compressed with Deflate")
        self.spend(weight * info.file_size)
        with self.archive.open(info) as entry:
            return entry.read(info.file_size + 1)


class Folder(Entries):
    """The same entries as files. One that packs well is in gzip's format, and has `.gz` added to its name.

    `written` collects the names of the files. Any that is there already is checked, unless it is known to be `whole`.
    """

    def __init__(self, path: Path, size: int = 0, whole: Collection[str] = ()) -> None:
        super().__init__(size)
        self.path, self.whole, self.written = path, whole, set[str]()

    def write(self, name: str, *chunks: Chunk, packs: bool = True) -> None:
        packs = packs and _packs_well(chunks[-1])
        path = self.path / (name + ".gz" * packs)
        if name == MANIFEST or not (path.name in self.whole or _matches_its_name(path)):
            with replacing(path) as file:
                packer = zlib.compressobj(1, wbits=31)
                for block in (each[at : at + BLOCK] for each in chunks for at in range(0, len(each), BLOCK)):
                    file.write(packer.compress(block) if packs else block)
                file.write(packer.flush() if packs else b"")
        self.written.add(path.name)

    def read(self, name: str, max_bytes: int, weight: int = 1) -> bytes:
        path = next((each for each in (self.path / f"{name}.gz", self.path / name) if each.is_file()), None)
        if not path or Path(name).name != name:
            raise KeyError(name)
        with _opened(path) as file:
            data = BytesIO()
            while block := file.read(BLOCK):
                self.spend(weight * data.write(block))
                if data.tell() > max_bytes:
                    raise Unopenable(f"its {name} is over the limit")
        return data.getvalue()


def _opened(path: Path) -> Any:
    return gzip.open(path) if path.suffix == ".gz" else path.open("rb")


def _matches_its_name(path: Path) -> bool:
    with suppress(OSError, EOFError, zlib.error), _opened(path) as file:
        return path.name.startswith(hashlib.file_digest(file, "sha256").hexdigest()[:NAME_LENGTH])
    return False


def _packs_well(data: Chunk) -> bool:
    """Whether samples of it shrink to half. A photo's pixels do not, and would take seconds to compress."""
    sample = b"".join(data[at : at + 4096] for at in range(0, len(data), max(len(data) // 16, 4096)))
    return 2 * len(zlib.compress(sample, 1)) < len(sample)
