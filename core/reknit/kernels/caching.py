"""A cache of compiled kernels that survives damaged files. It builds on private parts of Numba."""

import pickle
import zlib
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from numba.core.caching import FunctionCache, IndexDataCacheFile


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


class ForgivingCache(FunctionCache):  # type: ignore[misc]
    """Numba's cache, but whatever cannot be read or written is simply compiled again."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        stamp = self._impl.locator.get_source_stamp()
        self._cache_file = _CheckedFiles(self.cache_path, self._impl.filename_base, stamp)

    def load_overload(self, signature: Any, target_context: Any) -> Any:
        """Load without starting Numba's compiler, which is slow and which kernels that never allocate do not need."""
        try:
            return self._load_overload(signature, target_context)
        except OSError:
            return None
        except (AttributeError, TypeError):  # A later Numba has changed that method.
            return super().load_overload(signature, target_context)

    def is_empty(self) -> bool:
        """Whether the cache holds no compiled version of the function."""
        return not self._cache_file._load_index()

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(OSError):
            super().save_overload(signature, compiled)
