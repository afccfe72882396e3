"""Parallel work: by tasks in Python, and by a schedule within a kernel."""

import os
import subprocess
import sys
import threading
import time

import numba
import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import reknit
from reknit.filling import warmup
from reknit.kernels.blas import blas_on_one_thread
from reknit.kernels.compiling import SETTINGS
from reknit.kernels.schedule import PAUSED, TAKEN, finish_task, next_task, run
from reknit.kernels.threads import even_spans, parallel_map, parallel_pair
from reknit.patches import rehearsal, synthesis
from scenes import disc


def test_nested_parallel_work_finds_an_idle_core(monkeypatch):
    monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", 4)
    meeting = threading.Barrier(4, timeout=60)  # passed only if all four run at once
    arrivals = parallel_map(lambda _: parallel_map(lambda _: meeting.wait(), range(2)), range(2))
    assert sorted(np.ravel(arrivals)) == [0, 1, 2, 3]


def test_an_error_in_parallel_work_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        parallel_map(lambda number: 1 / number, range(-20, 20))


def test_own_work_stays_on_the_calling_thread_while_the_other_goes_on(monkeypatch):
    monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", 2)
    meeting = threading.Barrier(2, timeout=60)

    def meet():
        meeting.wait()
        return threading.get_ident()

    own, other = parallel_pair(meet, meet)
    assert own == threading.get_ident() != other


def test_the_first_compiler_leaves_the_search_to_the_second(monkeypatch):
    searches, work = [], synthesis.work
    monkeypatch.setattr(synthesis, "work", lambda *given: searches.append(None) or work(*given))
    warmup._rehearse_without_search()
    assert not searches
    rehearsal.rehearse_search()
    assert searches


@pytest.mark.compiles
@pytest.mark.timeout(1800)
def test_a_first_fill_finds_the_search_that_a_second_process_compiled(tmp_path):
    script = """
import numpy as np, reknit
from reknit.filling.warmup import compile_on_two_cores
from reknit.patches.rounds import work as search
compile_on_two_cores("auto")
hole = np.pad(np.ones((20, 20), bool), 30)
reknit.complete(np.random.default_rng(0).integers(256, size=(80, 80, 3), dtype=np.uint8), hole)
print(len(search.stats.cache_hits), len(search.stats.cache_misses))
"""
    settings = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path), "NUMBA_NUM_THREADS": "2"}
    assert subprocess.check_output([sys.executable, "-c", script], env=settings, text=True).split() == ["1", "0"]


@pytest.mark.skipif(sys.platform == "win32", reason="Windows does not tell a process that its parent has ended")
def test_the_second_compiler_ends_when_its_parent_has(tmp_path):
    settings = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path)}
    subprocess.run([sys.executable, "-m", "reknit.patches.rehearsal", "0"], env=settings)
    assert not list(tmp_path.rglob("*work*.nbc"))


def test_a_first_fill_on_a_thread_that_outlives_the_main_one_holds_every_matrix_library_to_one_thread():
    script = """
import threading, numpy as np, reknit, threadpoolctl
def fill():
    threading.main_thread().join()
    image, seen = np.random.default_rng(0).integers(256, size=(120, 120, 3), dtype=np.uint8), set()
    def look(now):
        if now.stage == "Done":
            seen.update(each["num_threads"] for each in threadpoolctl.threadpool_info() if each["user_api"] == "blas")
    reknit.complete(image, np.pad(np.ones((40, 40), bool), 40), progress=look)
    print("filled", *seen - {1})
threading.Thread(target=fill).start()
"""
    settings = {**os.environ, "NUMBA_NUM_THREADS": "2", "OPENBLAS_NUM_THREADS": "2"}
    assert subprocess.check_output([sys.executable, "-c", script], env=settings, text=True).split() == ["filled"]


def test_kernels_work_when_numbas_private_parts_have_changed(tmp_path):
    script = """
import numba.core.caching, numba.core.cpu, numpy as np, sys
sys.modules["reknit.kernels.caching"] = None
sys.modules["numba.core.cpu"].CPUTargetOptions, options = None, numba.core.cpu.CPUTargetOptions
from reknit.patches import pyramid
from reknit.kernels.compiling import SETTINGS
numba.core.cpu.CPUTargetOptions = options
print("_nrt" in SETTINGS, pyramid.halve(np.full((4, 4, 4), 9, np.uint8))[0, 0, 0])
"""
    settings = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path)}
    assert subprocess.check_output([sys.executable, "-c", script], env=settings, text=True).split() == ["False", "9"]
    assert list(tmp_path.rglob("*halve*.nbc")) and SETTINGS["_nrt"] is False


@numba.njit(**SETTINGS)
def add_neighbours(rows, most, schedule):
    """Each task makes one cell from two of the row before, and dawdles in between."""
    for _ in range(most):
        number = next_task(schedule)
        if number < 0:
            return number
        row, column = schedule.tasks[number, 0], schedule.tasks[number, 1]
        value = rows[row - 1, column] + rows[row - 1, column - 1]
        for step in range(2000 * column):
            value = (value * 31 + step) % 1009
        rows[row, column] += value
        finish_task(schedule)
    return PAUSED


PHASES = [[(row, column) for column in range(6)] for row in range(1, 200)]


def wait_for(condition):
    deadline = time.monotonic() + 60
    while not condition() and time.monotonic() < deadline:
        time.sleep(0.001)


def scheduled(checkpoint=lambda: None):
    rows = np.zeros((200, 6), np.int64)
    rows[0] = range(6)
    run(lambda schedule: add_neighbours(rows, 50, schedule), PHASES, checkpoint)
    return rows


def test_each_scheduled_task_is_done_once_and_after_the_phase_before(monkeypatch):
    monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", 1)
    alone = scheduled()
    monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", 5)
    threads = set()

    def wait_for_company():  # On a busy machine, one thread could otherwise do it all before the others wake.
        threads.add(threading.get_ident())
        wait_for(lambda: len(threads) > 1)

    assert np.array_equal(scheduled(wait_for_company), alone)
    assert len(threads) > 1
    assert alone[-1].any()


def test_when_one_thread_is_cancelled_the_others_leave_the_schedule(monkeypatch):
    monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", 2)
    rows, caller = np.ones((200, 6), np.int64), threading.get_ident()
    meeting = threading.Barrier(2, timeout=60)

    def work(schedule):
        meeting.wait()
        if threading.get_ident() == caller:
            raise reknit.Cancelled
        wait_for(lambda: schedule.counters[TAKEN])
        return add_neighbours(rows, 10**6, schedule)

    with pytest.raises(reknit.Cancelled):
        run(work, PHASES, lambda: None)
    assert (rows == 1).all()


@pytest.mark.parametrize(("count", "sizes"), [(0, []), (10, [10]), (11, [6, 5]), (29, [8, 8, 8, 5])])
def test_even_spans_come_in_pairs(count, sizes):
    assert [stop - start for start, stop in even_spans(count, 10)] == sizes


def blas_threads():
    return {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"}


def test_matrix_threads_rest_until_the_last_fill_has_ended():
    photo, seen = np.random.default_rng(0).integers(256, size=(80, 80, 3), dtype=np.uint8), set()
    hole = disc(photo.shape, 40, 40, 8)
    reknit.complete(photo, hole)  # loads SciPy's library
    if not blas_threads():
        pytest.skip("this matrix library has no threads that can be set")
    with threadpool_limits(2):
        reknit.complete(photo, hole, progress=lambda _: seen.update(blas_threads()))
        assert (seen, blas_threads()) == ({1}, {2})
        with blas_on_one_thread():
            reknit.complete(photo, hole)
            assert blas_threads() == {1}
        assert blas_threads() == {2}
