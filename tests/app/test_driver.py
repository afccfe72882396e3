"""The driver itself: no dialog may hang a test."""

import pytest


def test_an_unexpected_dialog_fails_the_test_instead_of_hanging_it(with_hole, tmp_path):
    editor, taken = with_hole(), tmp_path / "taken.png"
    taken.write_bytes(b"mine")
    editor.answer(taken)
    with pytest.raises(AssertionError, match="already exists"):
        editor.menu("save_mask")
    assert taken.read_bytes() == b"mine"
