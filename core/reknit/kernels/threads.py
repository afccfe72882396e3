"""Run work in parallel on a pool of threads.

Numba's own thread pool is avoided: its `workqueue` layer aborts the process when two threads use it at once.
Tasks are cut by the data, never by the number of threads, so that results repeat on any machine.
"""

import math
import os
import threading
from collections import deque
from collections.abc import Callable, Iterable
from concurrent.futures import Future, wait
from functools import cache, partial
from queue import SimpleQueue
from typing import Any, TypeVar

import numba
import numpy as np
from numpy.typing import NDArray

Item = TypeVar("Item")
Answer = TypeVar("Answer")
Other = TypeVar("Other")
Span = tuple[int, int]  # the start and stop of a range

PIXELS_PER_STRIP = 1 << 19  # in one task; a round guess at enough work to repay waking a thread
FLOATS_PER_FILL = 1 << 20  # that one task of `zeros` clears; a round guess likewise
WAITING_SECONDS = 0.02  # between two chances to cancel while a thread waits; too short for a user to notice


def thread_count() -> int:
    """How many threads may work at once: `NUMBA_NUM_THREADS`, which is the number of cores unless it is set."""
    return int(numba.config.NUMBA_NUM_THREADS)


class _Pool:
    """Helper threads and a count of the idle cores, which lets nested calls of `parallel_map` use those cores too.

    `ThreadPoolExecutor` would refuse all work once the main thread has ended, although a fill may go on in another.
    """

    def __init__(self, threads: int) -> None:
        self._idle, self._lock = threads - 1, threading.Lock()
        self._queue = SimpleQueue[tuple[Future[None], Callable[[], None]]]()
        for _ in range(2 * threads):  # twice, since some only wait for others
            threading.Thread(target=self._serve, name="reknit-core", daemon=True).start()

    def submit(self, work: Callable[[], None]) -> Future[None]:
        future = Future[None]()
        self._queue.put((future, work))
        return future

    def _serve(self) -> None:
        while True:
            self._run(*self._queue.get())  # In a call of its own, so that no task's data outlives it.

    @staticmethod
    def _run(future: Future[None], work: Callable[[], None]) -> None:
        if future.set_running_or_notify_cancel():
            try:
                work()
                future.set_result(None)
            except BaseException as error:
                future.set_exception(error)

    def take(self, wanted: int) -> int:
        with self._lock:
            taken = max(min(wanted, self._idle), 0)
            self._idle -= taken
        return taken

    def give(self, count: int) -> None:
        with self._lock:
            self._idle += count


@cache
def _pool(process: int, threads: int) -> _Pool:
    """The pool, cached by process ID because a forked child inherits the pool but not its threads."""
    return _Pool(threads)


def parallel_map(
    work: Callable[[Item], Answer], items: Iterable[Item], checkpoint: Callable[[], None] = lambda: None
) -> list[Answer]:
    """`[work(item) for item in items]` on all idle cores.

    The calling thread starts from the first item, and the others from the last, so that from one call to the next each
    core keeps its part of the data. The caller runs `checkpoint` between its items, and now and then while it waits.
    """
    tasks = list(items)
    if len(tasks) <= 1:  # as nearly always in a small hole, of which there may be hundreds
        checkpoint()
        return [work(task) for task in tasks]
    pool = _pool(os.getpid(), thread_count())
    answers: dict[int, Answer] = {}
    waiting = deque(enumerate(tasks))
    waiting.popleft()
    helpers: list[Future[None]] = []

    def recruit_and_check(kept: int = 1) -> None:
        for _ in range(pool.take(len(waiting) - kept) if len(waiting) > kept else 0):
            helpers.append(pool.submit(assist))
        checkpoint()

    def drain(take: Callable[[], tuple[int, Item]], between: Callable[[], None]) -> None:
        try:
            while True:
                between()
                try:
                    index, item = take()
                except IndexError:
                    return
                answers[index] = work(item)
        finally:
            waiting.clear()

    def assist() -> None:
        try:
            drain(waiting.pop, lambda: None)
        finally:
            pool.give(1)

    try:
        recruit_and_check(kept=0)
        answers[0] = work(tasks[0])
        drain(waiting.popleft, recruit_and_check)
    finally:
        waiting.clear()
        started = [helper for helper in helpers if not helper.cancel()]
        if helpers:
            _wait_for(started, pool, len(helpers) - len(started), checkpoint)
    for helper in started:
        helper.result()
    return [answers[index] for index in range(len(tasks))]


def parallel_pair(
    own: Callable[[], Answer], other: Callable[[], Other], checkpoint: Callable[[], None] = lambda: None
) -> tuple[Answer, Other]:
    """Return `own(), other()`. The first runs on this thread, and the second meanwhile if a core is idle."""
    first, second = parallel_calls([own, other], checkpoint)
    return first, second


def parallel_calls(tasks: Iterable[Callable[[], Any]], checkpoint: Callable[[], None]) -> list[Any]:
    """Call each function through `parallel_map`, and return their results in order."""
    return parallel_map(lambda task: task(), tasks, checkpoint)


def _wait_for(helpers: list[Future[None]], pool: _Pool, unused: int, checkpoint: Callable[[], None]) -> None:
    """Wait for the helpers. This thread's core counts as idle meanwhile, so that their nested calls may use it."""
    pool.give(unused + 1)
    try:
        while wait(helpers, WAITING_SECONDS).not_done:
            checkpoint()
    finally:
        pool.give(-1)
        if not all(helper.done() for helper in helpers):
            wait(helpers)


def spans(count: int, size: int, shift: int = 0) -> list[Span]:
    """Cut the range 0 to `count` into (start, stop) pieces of `size`, with the cuts moved back by `shift`."""
    return [(max(start, 0), min(start + size, count)) for start in range(-(shift % size), count, size)]


def even_spans(count: int, most: int) -> list[Span]:
    """Cut 0 to `count` into equal pieces of at most `most`: one, or an even number so that two cores end together."""
    pieces = 1 if count <= most else 2 * -(-count // (2 * most))
    return spans(count, max(-(-count // pieces), 1))


def in_spans(
    work: Callable[[int, int], None], pieces: list[Span], checkpoint: Callable[[], None] = lambda: None
) -> None:
    """Call `work(start, stop)` for each of the pieces, on all cores."""
    parallel_map(lambda span: work(*span), pieces, checkpoint)


def in_strips(work: Callable[..., None], shape: tuple[int, ...], *arguments: object) -> None:
    """Call `work(*arguments, first_row, last_row)` over the rows of an image, on all cores."""
    in_spans(partial(work, *arguments), even_spans(shape[0], max(PIXELS_PER_STRIP // max(shape[1], 1), 1)))


def zeros(*shape: int) -> NDArray[np.float32]:
    """An array of zeros that several threads can add to without stalling each other.

    `np.zeros` maps all its pages to one shared page. Writing to a page that was read first then interrupts every core.
    """
    flat = np.empty(math.prod(shape), np.float32)
    in_spans(lambda first, last: flat[first:last].fill(0), spans(flat.size, FLOATS_PER_FILL))
    return flat.reshape(shape)
