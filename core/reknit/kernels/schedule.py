"""Many short tasks, shared among the cores from within one kernel.

Waking a thread, or handing it the GIL, takes as long as such a task does. So each thread stays in the kernel, and takes
the next task by an atomic counter. It waits only for tasks that another thread has begun, so one alone can do all.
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

DONE, WAITING, PAUSED = -1, -2, -3  # why a kernel returned
TAKEN, FINISHED, COUNTERS = 0, 16, 32  # the two lie in different cache lines
SPINS, NAP_SECONDS = 3000, 1e-5  # after so many looks in vain, a thread gives up its core for a moment
IS_X86 = platform.machine().lower() in ("x86_64", "amd64")


class Schedule(NamedTuple):
    """`tasks` has a row of numbers for each, which the kernel reads. Task n may begin once `needs[n]` are finished."""

    tasks: NDArray[np.int64]
    needs: NDArray[np.int64]
    counters: NDArray[np.int64]


def run(
    work: Callable[[Schedule], int], phases: Sequence[Sequence[tuple[int, ...]]], checkpoint: Callable[[], None]
) -> None:
    """Do the phases in turn, and the tasks of each side by side.

    `work` calls a kernel that goes round `next_task` and `finish_task`, and returns why it stopped.
    """
    sizes = [len(phase) for phase in phases]
    tasks = np.array([task for phase in phases for task in phase], np.int64)
    schedule = Schedule(
        tasks, np.repeat(np.cumsum([0, *sizes[:-1]], dtype=np.int64), sizes), np.zeros(COUNTERS, np.int64)
    )

    def take_part(_: int) -> None:
        try:
            while (state := work(schedule)) != DONE:
                checkpoint()
                if state == WAITING:
                    time.sleep(NAP_SECONDS)
        finally:
            schedule.counters[TAKEN] = len(tasks)  # after an error, the others stop too

    parallel_map(take_part, range(min(max(sizes), thread_count())), checkpoint)


@helper
def next_task(schedule: Schedule) -> int:
    """The number of a task that is now this thread's; or DONE, or WAITING."""
    for _ in range(SPINS):
        task: int = _read(schedule.counters, TAKEN)
        if task >= len(schedule.needs):
            return DONE
        if _read(schedule.counters, FINISHED) >= schedule.needs[task] and _raise_from(schedule.counters, TAKEN, task):
            return task
        _pause()
    return WAITING


@helper
def finish_task(schedule: Schedule) -> None:
    """Count this thread's task as finished, and let the others see what it wrote."""
    while not _raise_from(schedule.counters, FINISHED, _read(schedule.counters, FINISHED)):
        pass


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.gep(context.make_array(signature.args[0])(context, builder, arguments[0]).data, [arguments[1]])


@intrinsic
def _read(_: Any, counters: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load_atomic(_address(context, builder, signature, arguments), "acquire", 8)

    return types.int64(counters, types.intp), emit


@intrinsic
def _raise_from(_: Any, counters: Any, index: Any, expected: Any) -> Any:
    """Add one to a counter if it is as expected, and say whether it was."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        raised = builder.add(arguments[2], arguments[2].type(1))
        outcome = builder.cmpxchg(
            _address(context, builder, signature, arguments), arguments[2], raised, "acq_rel", "acquire"
        )
        return builder.extract_value(outcome, 1)

    return types.boolean(counters, types.intp, types.int64), emit


@intrinsic
def _pause(_: Any) -> Any:
    """Leave the core to its other hardware thread, which may be the very one that is waited for."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        if IS_X86:
            builder.call(
                builder.module.declare_intrinsic("llvm.x86.sse2.pause", fnty=ir.FunctionType(ir.VoidType(), [])), []
            )

    return types.void(), emit
