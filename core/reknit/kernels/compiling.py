"""How kernels are compiled and where the compiled code is kept."""

import hashlib
import re
import shutil
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import platformdirs
from numba.extending import intrinsic as numba_intrinsic

Function = TypeVar("Function", bound=Callable[..., Any])

intrinsic: Callable[[Callable[..., Any]], Callable[..., Any]] = numba_intrinsic

PACKAGE = Path(__file__).parents[1]
UNUSED_FOR = 90 * 24 * 3600  # seconds before another version's kernels are deleted; a round guess


def _known(**options: Any) -> dict[str, Any]:
    """Those of Numba's private options that this version has. They only save time, so the others are left out."""
    known = getattr(sys.modules.get("numba.core.cpu"), "CPUTargetOptions", None)
    return {name: value for name, value in options.items() if hasattr(known, name)}


# Kernels never allocate, so they can do without reference counts, which otherwise dominate the cost of
# passing a NamedTuple of arrays to a helper. They release the GIL and run under a plain thread pool.
SETTINGS = {"nogil": True, "error_model": "numpy", "fastmath": {"reassoc", "contract", "nsz", "arcp"}} | _known(
    _nrt=False
)


def _cache(compiled: Any, function: Callable[..., Any]) -> None:
    try:
        compiled._cache = import_module("reknit.kernels.caching").ForgivingCache(function)
    except (ImportError, AttributeError, TypeError):  # Numba's private parts have changed, so its own cache must do.
        compiled.enable_caching()


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, and cache it on disk."""
    compiled = numba.njit(**_known(no_cfunc_wrapper=True), **SETTINGS)(function)
    previous = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(cache_root() / fingerprint(function.__module__))
    try:
        with suppress(RuntimeError):  # no folder can be written: compile at each start
            _cache(compiled, function)
    finally:
        numba.config.CACHE_DIR = previous
    return cast(Function, compiled)


def helper(function: Function) -> Function:
    """Compile a function that only kernels call."""
    wrappers = _known(forceinline=True, no_cpython_wrapper=not numba.config.DISABLE_JIT, no_cfunc_wrapper=True)
    return cast(Function, numba.njit(**wrappers, **SETTINGS)(function))


def inlined(function: Function) -> Function:
    """Compile a long function that one kernel calls once. Numba inlines it, whereas a helper is compiled twice.

    Inlining is slow too, so measure which of the two decorators compiles sooner.
    """
    return cast(Function, numba.njit(inline="always", **SETTINGS)(function))


def awaits_caching(compiled: Callable[..., Any]) -> bool:
    """Whether a kernel has never been compiled, and has a cache in which another process could leave it."""
    is_empty = getattr(getattr(compiled, "_cache", None), "is_empty", None)
    return bool(is_empty and is_empty()) and not getattr(compiled, "signatures", ())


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
