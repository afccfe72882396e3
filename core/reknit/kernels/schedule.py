"""Run many short tasks in parallel without leaving a kernel.

Waking a thread, or handing it the GIL, takes as long as such a task. So each thread stays in the kernel and claims
tasks from an atomic counter. It waits only for tasks that have been begun, so a single thread can also do them all.
"""

import platform
import time
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numpy.typing import NDArray

from reknit.kernels.compiling import helper, intrinsic
from reknit.kernels.threads import parallel_map, thread_count

DONE, WAITING, PAUSED = -1, -2, -3  # a kernel returns as no task is left, none is ready, or to allow cancelling
TAKEN, FINISHED, COUNTERS = 0, 16, 32  # the indices of two counters, in different cache lines, and their array's size
SPINS, NAP_SECONDS = 3000, 1e-5  # after this many polls that find no task, a thread sleeps so long; round guesses
IS_X86 = platform.machine().lower() in ("x86_64", "amd64")


class Schedule(NamedTuple):
    """Row n of `tasks` holds the arguments of task n, which may begin once `needs[n]` tasks are finished."""

    tasks: NDArray[np.int64]
    needs: NDArray[np.int64]
    counters: NDArray[np.int64]


def run(
    work: Callable[[Schedule], int], phases: Sequence[Sequence[tuple[int, ...]]], checkpoint: Callable[[], None]
) -> None:
    """Run the phases one after another, and the tasks within each phase in parallel.

    `work` calls a kernel that loops over `next_task` and `finish_task`, and returns DONE, WAITING or PAUSED.
    """
    sizes = [len(phase) for phase in phases]
    tasks = np.array([task for phase in phases for task in phase], np.int64)
    needs = np.repeat(np.cumsum([0, *sizes[:-1]], dtype=np.int64), sizes)
    schedule = Schedule(tasks, needs, np.zeros(COUNTERS, np.int64))

    def worker(_: int) -> None:
        try:
            while (state := work(schedule)) != DONE:
                checkpoint()
                if state == WAITING:
                    time.sleep(NAP_SECONDS)
        finally:
            schedule.counters[TAKEN] = len(tasks)  # after an error, the others stop too

    parallel_map(worker, range(min(max(sizes), thread_count())), checkpoint)


@helper
def next_task(schedule: Schedule) -> int:
    """Claim the next task for this thread and return its number, or else return DONE or WAITING."""
    for _ in range(SPINS):
        task: int = _read(schedule.counters, TAKEN)
        if task >= len(schedule.needs):
            return DONE
        if _read(schedule.counters, FINISHED) >= schedule.needs[task] and _increment(schedule.counters, TAKEN, task):
            return task
        _pause()
    return WAITING


@helper
def finish_task(schedule: Schedule) -> None:
    """Count this thread's task as finished, and let the others see what it wrote."""
    while not _increment(schedule.counters, FINISHED, _read(schedule.counters, FINISHED)):
        pass


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.gep(context.make_array(signature.args[0])(context, builder, arguments[0]).data, [arguments[1]])


@intrinsic
def _read(_: Any, counters: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load_atomic(_address(context, builder, signature, arguments), "acquire", 8)

    return types.int64(counters, types.intp), emit


@intrinsic
def _increment(_: Any, counters: Any, index: Any, expected: Any) -> Any:
    """Atomic compare-and-swap: add one to a counter if it has the expected value, and return whether it had."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        raised = builder.add(arguments[2], arguments[2].type(1))
        address = _address(context, builder, signature, arguments)
        return builder.extract_value(builder.cmpxchg(address, arguments[2], raised, "acq_rel", "acquire"), 1)

    return types.boolean(counters, types.intp, types.int64), emit


@intrinsic
def _pause(_: Any) -> Any:
    """The x86 PAUSE instruction. It yields to the core's other hardware thread, which may be the one we wait for."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        if IS_X86:
            kind = ir.FunctionType(ir.VoidType(), [])
            builder.call(builder.module.declare_intrinsic("llvm.x86.sse2.pause", fnty=kind), [])

    return types.void(), emit
