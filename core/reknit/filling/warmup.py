"""Compile each method's kernels ahead of need. Run as a module, it prints each method's name when that is ready."""

import hashlib
import os
import subprocess
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path

import numpy as np
from llvmlite import binding

from reknit.basics.arrays import Bytes, Mask
from reknit.filling.completion import complete
from reknit.filling.structuring import segment
from reknit.guides.offsets import OffsetArrow, OffsetHints
from reknit.guides.planes import Plane, Planes
from reknit.guides.structure import StructureEdits
from reknit.kernels.compiling import PACKAGE, awaits_caching, cache_root, delete_stale_kernels, fingerprint
from reknit.kernels.threads import thread_count
from reknit.lines.rays import cast
from reknit.methods import METHODS
from reknit.methods.auto.regions import BY_JSEG
from reknit.methods.guides import Guides
from reknit.patches import rehearsal, rounds
from reknit.regions.analysis import analyse

MAX_WAIT = 120  # seconds for the second compiler, which needs about ten; after that, this process compiles by itself
SIDE = 72  # pixels, of the picture that is filled


@cache
def warm_up(method: str) -> None:
    """Fill a tiny picture in every way that needs a kernel, or a part of SciPy, of its own; once a process.

    SciPy and scikit-image load their parts on first use. Reknit names those in full, so that it starts quickly.
    """
    image, hole = _tiny_picture()
    complete(image, hole, method, progress=lambda _: None)
    if method == "auto":
        line = ((10.0, 10.0), (30.0, 34.0), (40.0, 60.0))
        analysis = analyse(segment(image, hole), edits=StructureEdits(lines=(line,)))
        segment(image, hole, BY_JSEG)
        hints = OffsetHints(arrows=(OffsetArrow((30, 30), (30, 4)),))
        complete(image, hole, guides=Guides(structure=analysis.initial, offsets=hints))
        planes = Planes((Plane(((10, 20), (10, 50), (60, 60), (60, 10))),))
        complete(
            image, hole, guides=Guides(planes=planes, edits=StructureEdits(lines=(((36, 5), (30, 36), (36, 66)),)))
        )
        larger = [each.repeat(6, axis=0).repeat(6, axis=1) for each in (image, hole)]  # enough to get a layout
        complete(larger[0], larger[1], options={"follow_edges": False, "effort": 0.1})
    elif method == "structure":
        complete(image[20:30, :40], hole[20:30, :40], method, options={"exhaustive": True})
    elif method == "transform":
        options = {"search": "exhaustive", "geometry": "discrete", "iterations": 1, "patch_size": 3}
        complete(image[20:30, :30], hole[20:30, :30], method, options=options)


def compile_on_two_cores(method: str) -> None:
    """Before the very first `auto` fill, have a second process compile the search while this one compiles the rest.

    Numba compiles on one thread. Whatever the other process fails to leave in the cache is compiled when it is needed.
    """
    if method != "auto" or thread_count() < 2 or not awaits_caching(rounds.work):
        return
    command, nowhere = [sys.executable, "-P", "-m", rehearsal.__name__, str(os.getpid())], subprocess.DEVNULL
    with (
        suppress(OSError, subprocess.TimeoutExpired),
        subprocess.Popen(command, stdin=nowhere, stdout=nowhere, stderr=nowhere) as other,
    ):
        try:
            _rehearse_without_search()
            other.wait(MAX_WAIT)
        finally:
            other.kill()


def _rehearse_without_search() -> None:
    """Compile this process's share. If that ran the search, both processes would compile it."""
    image, hole = _tiny_picture()
    # Where a copy's source lies in the hole, the search fills in. So the source lies in a second picture beside it.
    one_copy = OffsetHints(arrows=(OffsetArrow((30, 30), (30, SIDE)),), verbatim=True)
    complete(np.hstack([image, image]), np.pad(hole, ((0, 0), (0, SIDE))), guides=Guides(offsets=one_copy))
    rehearsal.rehearse_rest()
    cast(np.zeros((2, 2, 6), np.float32), np.ones((2, 2), bool), np.zeros(2), np.ones(2), np.arange(2))


def _tiny_picture() -> tuple[Bytes, Mask]:
    image = np.random.default_rng(0).integers(40, size=(SIDE, SIDE, 3), dtype=np.uint8)
    image[SIDE // 2 :] += 150
    hole = np.zeros((SIDE, SIDE), bool)
    hole[24:50, 24:50] = True
    return image, hole


def _receipt() -> Path:
    """The file that marks a finished compilation. Like Numba's cache, it depends on code, processor and folder."""
    where = f"{PACKAGE} {binding.get_host_cpu_name()} {max(path.stat().st_mtime for path in PACKAGE.rglob('*.py'))}"
    return cache_root() / fingerprint("reknit.filling.warmup") / hashlib.sha256(where.encode()).hexdigest()[:16]


def is_compiled() -> bool:
    """Whether `main` has run to its end for this code."""
    return _receipt().exists()


def main() -> None:
    """Warm up every method, and leave a receipt."""
    for method in METHODS:
        compile_on_two_cores(method)
        warm_up(method)
        print(method, flush=True)
    with suppress(OSError):
        _receipt().parent.mkdir(parents=True, exist_ok=True)
        _receipt().touch()
        delete_stale_kernels()


if __name__ == "__main__":
    main()
