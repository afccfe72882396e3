"""Keep the matrix libraries of NumPy and SciPy on one thread.

Their own threads gain nothing on our small matrices, and spin afterwards on the cores that a fill needs.
"""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from importlib import import_module
from typing import Any

from threadpoolctl import ThreadpoolController

_lock, _limit = threading.Lock(), ExitStack()
_users: list[None] = []


@cache
def _libraries() -> Any:
    """Find the BLAS libraries, once. SciPy's is loaded first, or a first fill would load it after the limit is set."""
    import_module("scipy.linalg")
    return ThreadpoolController().select(user_api="blas")


@contextmanager
def blas_on_one_thread() -> Iterator[None]:
    """Limit BLAS to one thread. The limit is process-wide, so it lasts until the last concurrent fill has ended."""
    with _lock:
        if not _users:
            _limit.enter_context(_libraries().limit(limits=1))
        _users.append(None)
    try:
        yield
    finally:
        with _lock:
            _users.pop()
            if not _users:
                _limit.close()
