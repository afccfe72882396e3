"""Work shared among the cores.

Numba's own thread pool is avoided: its `workqueue` layer aborts the process when two threads use it at once.
Tasks are cut by the data, never by the number of threads, so that results repeat on any machine.
"""

import os
import threading
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor, wait
from functools import cache, partial
from typing import TypeVar

import numba

Item = TypeVar("Item")
Answer = TypeVar("Answer")

PIXELS_PER_STRIP = 1 << 17

_sharing = threading.local()


def thread_count() -> int:
    return int(numba.config.NUMBA_NUM_THREADS)


@cache
def _pool(process: int, threads: int) -> ThreadPoolExecutor:
    """Keyed by process, because a forked child inherits the pool but not its threads."""
    return ThreadPoolExecutor(threads, "reknit-core")


def share(
    work: Callable[[Item], Answer], items: Iterable[Item], checkpoint: Callable[[], None] = lambda: None
) -> list[Answer]:
    """`[work(item) for item in items]` on all cores. The calling thread runs `checkpoint` after each of its items."""
    tasks = list(items)
    answers: dict[int, Answer] = {}
    waiting = list(enumerate(tasks))[::-1]
    nested = getattr(_sharing, "active", False)
    helpers = 0 if nested else min(thread_count(), len(tasks)) - 1

    def drain(after_each: Callable[[], None]) -> None:
        _sharing.active = nested or helpers > 0
        try:
            while True:
                try:
                    index, item = waiting.pop()
                except IndexError:
                    return
                answers[index] = work(item)
                after_each()
        finally:
            waiting.clear()
            _sharing.active = nested

    others = [_pool(os.getpid(), thread_count()).submit(drain, lambda: None) for _ in range(helpers)]
    try:
        drain(checkpoint)
    finally:
        started = [other for other in others if not other.cancel()]
        wait(started)
    for other in started:
        other.result()
    return [answers[index] for index in range(len(tasks))]


def spans(count: int, size: int, shift: int = 0) -> list[tuple[int, int]]:
    """0 to `count` in (start, stop) pieces of `size`, with the cuts moved back by `shift`."""
    return [(max(start, 0), min(start + size, count)) for start in range(-(shift % size), count, size)]


def in_spans(
    work: Callable[[int, int], None], pieces: list[tuple[int, int]], checkpoint: Callable[[], None] = lambda: None
) -> None:
    share(lambda span: work(*span), pieces, checkpoint)


def in_strips(work: Callable[..., None], shape: tuple[int, ...], *arguments: object) -> None:
    """Call `work(*arguments, first_row, last_row)` over the rows of an image, on all cores."""
    in_spans(partial(work, *arguments), spans(shape[0], max(PIXELS_PER_STRIP // max(shape[1], 1), 1)))
