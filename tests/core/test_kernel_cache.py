"""A spoilt cache of kernels costs a compilation, and nothing else."""

import pytest

from reknit.kernels import compiling


def doubled(value):
    return 2 * value


@pytest.fixture
def is_loaded(tmp_path, monkeypatch):
    """Runs the kernel as a new process would, and says whether it came from the cache."""
    monkeypatch.setattr(compiling, "cache_root", lambda: tmp_path)
    monkeypatch.setattr(compiling, "fingerprint", lambda _: "print")

    def run():
        kernel = compiling.kernel(doubled)
        assert kernel(21) == 42
        return bool(kernel.stats.cache_hits)

    assert (run(), run()) == (False, True)
    return run


DAMAGE = {
    "emptied": lambda data: b"",
    "cut short": lambda data: data[: len(data) // 2],
    "zeroed within": lambda data: data[:60] + bytes(400) + data[460:],
    "one byte changed": lambda data: data[:-900] + bytes([data[-900] ^ 0xFF]) + data[-899:],
}


@pytest.mark.parametrize(
    ("suffix", "damage"), [*((".nbi", each) for each in list(DAMAGE)[:3]), *((".nbc", each) for each in DAMAGE)]
)
def test_a_damaged_file_is_replaced(tmp_path, is_loaded, suffix, damage):
    (path,) = tmp_path.rglob(f"*{suffix}")
    path.write_bytes(DAMAGE[damage](path.read_bytes()))
    assert (is_loaded(), is_loaded()) == (False, True)


@pytest.mark.parametrize("suffix", [".nbi", ".nbc"])
def test_a_file_that_can_be_neither_read_nor_written_is_passed_over(tmp_path, is_loaded, suffix):
    (path,) = tmp_path.rglob(f"*{suffix}")
    path.unlink()
    path.mkdir()  # which stops root too
    assert not is_loaded()
