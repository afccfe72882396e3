"""Reknit fills a hole in a photo from the rest of the picture.

The names in `__init__.pyi`, and those in the `__all__` of `reknit.stages`, `reknit.files` and `reknit.measures`, are
the public surface. Everything else may change in any release.

Each name loads on first use, so that `reknit --version` need not wait a second for Numba and SciPy.
"""

from importlib import import_module

import lazy_loader

_load, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)


def __getattr__(name: str) -> object:
    return import_module("importlib.metadata").version("reknit") if name == "__version__" else _load(name)
