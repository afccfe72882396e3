"""How kernels are compiled and where the compiled code is kept."""

import hashlib
import pickle
import re
import shutil
import sys
import time
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import platformdirs
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.extending import intrinsic as numba_intrinsic

Function = TypeVar("Function", bound=Callable[..., Any])

intrinsic: Callable[[Callable[..., Any]], Callable[..., Any]] = numba_intrinsic

PACKAGE = Path(__file__).parents[1]
UNUSED_FOR = 90 * 24 * 3600  # seconds before another version's kernels are deleted; a round guess

# Kernels never allocate, so they can do without reference counts, which otherwise dominate the cost of
# passing a NamedTuple of arrays to a helper. They release the GIL and run under a plain thread pool.
SETTINGS = {"nogil": True, "_nrt": False, "error_model": "numpy", "fastmath": {"reassoc", "contract", "nsz", "arcp"}}


class _CheckedFiles(IndexDataCacheFile):  # type: ignore[misc]
    """Treats a damaged cache file as missing. Damaged machine code would crash on loading, so it has a checksum."""

    def _load_index(self) -> Any:
        try:
            return super()._load_index()
        except Exception:  # unpickling rubbish can raise anything
            return {}

    def load(self, key: Any) -> Any:
        with suppress(Exception):
            its_key, checksum, pickled = super().load(key)
            if (its_key, checksum) == (key, zlib.crc32(pickled)):  # a rebuilt index reuses old file names
                return pickle.loads(pickled)
        return None

    def save(self, key: Any, data: Any) -> None:
        pickled = self._dump(data)
        super().save(key, (key, zlib.crc32(pickled), pickled))


class _ForgivingCache(FunctionCache):  # type: ignore[misc]
    """Numba's cache, but whatever cannot be read or written is simply compiled again."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        stamp = self._impl.locator.get_source_stamp()
        self._cache_file = _CheckedFiles(self.cache_path, self._impl.filename_base, stamp)

    def load_overload(self, signature: Any, target_context: Any) -> Any:
        """Load without starting Numba's compiler, which is slow and which kernels that never allocate do not need."""
        with suppress(OSError):
            return self._load_overload(signature, target_context)

    def is_empty(self) -> bool:
        """Whether the cache holds no compiled version of the function."""
        return not self._cache_file._load_index()

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(OSError):
            super().save_overload(signature, compiled)


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, and cache it on disk."""
    compiled = numba.njit(no_cfunc_wrapper=True, **SETTINGS)(function)
    previous = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(cache_root() / fingerprint(function.__module__))
    try:
        with suppress(RuntimeError):  # no folder can be written: compile at each start
            compiled._cache = _ForgivingCache(function)
    finally:
        numba.config.CACHE_DIR = previous
    return cast(Function, compiled)


def helper(function: Function) -> Function:
    """Compile a function that only kernels call."""
    wrappers = {"no_cpython_wrapper": not numba.config.DISABLE_JIT, "no_cfunc_wrapper": True}
    return cast(Function, numba.njit(forceinline=True, **wrappers, **SETTINGS)(function))


def inlined(function: Function) -> Function:
    """Compile a long function that one kernel calls once. Numba inlines it, whereas a helper is compiled twice.

    Inlining is slow too, so measure which of the two decorators compiles sooner.
    """
    return cast(Function, numba.njit(inline="always", **SETTINGS)(function))


def awaits_caching(compiled: Callable[..., Any]) -> bool:
    """Whether a kernel has never been compiled, and has a cache in which another process could leave it."""
    kept = getattr(compiled, "_cache", None)
    return isinstance(kept, _ForgivingCache) and kept.is_empty() and not getattr(compiled, "signatures", ())


@cache
def cache_root() -> Path:
    """The folder of all compiled kernels: under NUMBA_CACHE_DIR if that is set, or else the user's cache."""
    chosen = numba.config.CACHE_DIR
    return (Path(chosen) / "reknit" if chosen else platformdirs.user_cache_path("reknit", appauthor=False)) / "kernels"


@cache
def fingerprint(module: str) -> str:
    """A digest of a module and of all that it imports from Reknit.

    Numba checks only the kernel's own file, so it would keep stale code after a helper elsewhere has changed.
    """
    stem = PACKAGE.joinpath(*module.split(".")[1:])
    source = (stem / "__init__.py" if stem.is_dir() else stem.with_suffix(".py")).read_text(encoding="utf-8")
    imported = re.findall(r"^from (reknit\.[\w.]+) import", source, re.MULTILINE)
    parts = [source, sys.version, numba.__version__, str(numba.config.BOUNDSCHECK), *map(fingerprint, imported)]
    return hashlib.sha256("".join(parts).encode()).hexdigest()[:16]


def delete_stale_kernels() -> None:
    """Delete the cached kernels of other versions of Reknit, once they are older than `UNUSED_FOR`."""
    current = {fingerprint(name) for name in list(sys.modules) if name.startswith("reknit.")}
    for folder in cache_root().glob("*/"):
        if folder.name not in current and folder.stat().st_mtime < time.time() - UNUSED_FOR:
            shutil.rmtree(folder, ignore_errors=True)
