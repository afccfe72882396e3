"""How kernels are compiled and where the compiled code is kept."""

import hashlib
import re
import shutil
import sys
import time
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import platformdirs

Function = TypeVar("Function", bound=Callable[..., Any])

PACKAGE = Path(__file__).parents[1]
UNUSED_FOR = 90 * 24 * 3600  # seconds before another version's kernels are deleted

# Kernels never allocate, so they can do without reference counts, which otherwise dominate the cost of
# passing a NamedTuple of arrays to a helper. They release the GIL and run under a plain thread pool.
SETTINGS = {"nogil": True, "_nrt": False, "error_model": "numpy", "fastmath": {"reassoc", "contract", "nsz", "arcp"}}


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, and cache it on disk."""
    previous = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(cache_root() / fingerprint(function.__module__))
    try:
        return cast(Function, numba.njit(cache=True, no_cfunc_wrapper=True, **SETTINGS)(function))
    except RuntimeError:  # no folder can be written: compile at each start
        return cast(Function, numba.njit(**SETTINGS)(function))
    finally:
        numba.config.CACHE_DIR = previous


def helper(function: Function) -> Function:
    """Compile a function that only kernels call."""
    wrappers = {"no_cpython_wrapper": not numba.config.DISABLE_JIT, "no_cfunc_wrapper": True}
    return cast(Function, numba.njit(forceinline=True, **wrappers, **SETTINGS)(function))


@cache
def cache_root() -> Path:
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
    """Free the disk of kernels that earlier versions left."""
    current = {fingerprint(name) for name in list(sys.modules) if name.startswith("reknit.")}
    for folder in cache_root().glob("*/"):
        if folder.name not in current and folder.stat().st_mtime < time.time() - UNUSED_FOR:
            shutil.rmtree(folder, ignore_errors=True)
