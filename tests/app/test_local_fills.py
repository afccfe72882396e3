"""In the real window, a correction changes only what it touches, and each guide says what came of it."""

import numpy as np
import pytest

from reknit.files import Photo, write_photo
from reknit.project.excerpt import Excerpt
from reknit_app.canvas import drawing
from scenes import GRASS, SKY, textured

SHAPE = (200, 400)
FAR_END = np.s_[:, 200:]


@pytest.fixture
def editor(start, tmp_path):
    """A long fill in the grass below a horizon."""
    write_photo(Photo(textured(np.where(np.indices(SHAPE)[0] < 50, SKY, GRASS))), tmp_path / "photo.png")
    editor = start(tmp_path / "photo.png")
    editor.window.brush.set(30)
    editor.drag((120, 60), (120, 340))
    editor.run("Return")
    return editor


def count_shown(editor, colour):
    image = editor.view.grab().toImage()
    pixels = np.frombuffer(image.constBits(), np.uint8).reshape(-1, 4)[:, 2::-1]
    return np.count_nonzero((pixels == colour.getRgb()[:3]).all(axis=1))


@pytest.mark.parametrize(
    ("key", "drag"),
    [("B", ((125, 70), (145, 70))), ("E", ((140, 70),)), ("N", ((80, 70), (160, 70))), ("A", ((120, 70), (170, 40)))],
    ids=["brush", "eraser", "line", "arrow"],
)
def test_an_edit_leaves_the_far_end_alone_and_enter_does_not(editor, key, drag):
    before = editor.pixels
    editor.keys(key)
    editor.drag(*drag)
    editor.settle()
    assert np.array_equal(editor.pixels[FAR_END], before[FAR_END]) and not np.array_equal(editor.pixels, before)
    stack, removal = editor.document.stack, editor.document.removal
    assert removal.is_current and not stack.is_stale(removal)
    editor.run("Return")
    assert np.array_equal(editor.pixels, Excerpt.of(stack, removal).fill().over(editor.original, stack.bounds))


def test_a_fill_is_not_tinted_while_it_is_corrected(editor):
    before = editor.shown_at((120, 300))
    editor.drag((125, 70), (150, 70))
    assert editor.document.requested and np.array_equal(editor.shown_at((120, 300)), before)
    assert editor.shown_at((150, 70))[0] > editor.original[150, 70, 0] + 30


def test_redo_changes_only_its_part_in_one_step_of_the_same_removal(editor):
    editor.keys("Esc", "Shift+R")
    before, steps = editor.pixels, len(editor.document.history.done)
    editor.drag((120, 80), (120, 100))
    editor.settle()
    changed = (editor.pixels != before).any(axis=2)
    assert changed[110:130, 80:100].mean() > 0.8 and not changed[:, :55].any() and not changed[:, 125:].any()
    assert len(editor.removals) == 1 and len(editor.document.history.done) == steps + 1
    assert not editor.document.stack.is_stale(editor.document.removal)
    editor.run("Ctrl+Z")
    assert np.array_equal(editor.pixels, before)
    editor.drag((20, 200))
    assert "part of a fill" in editor.window.banner.text and not editor.document.requested


def test_a_redo_is_not_lost_to_an_edit_that_interrupts_it(editor):
    before = editor.pixels
    editor.keys("Shift+R")
    editor.drag((120, 300))
    editor.window.toolbox.take("brush")
    editor.drag((125, 70), (145, 70))
    editor.settle()
    assert (editor.pixels != before).any(axis=2)[112:128, 292:308].mean() > 0.8 and editor.document.removal.is_current


def test_a_guide_is_marked_as_followed_or_with_its_reason(editor, start, tmp_path):
    editor.keys("A")
    editor.drag((120, 70), (170, 40))
    editor.settle()
    assert count_shown(editor, drawing.GREEN) > 50 and not count_shown(editor, drawing.ORANGE)
    editor.keys("N")
    editor.drag((20, 250), (20, 350))
    editor.settle()
    assert "misses the hole" in editor.window.banner.text
    editor.keys("B")
    editor.drag((125, 330), (145, 330))
    editor.window.banner.hide()
    editor.settle()
    assert not editor.window.banner.text  # It is not said again after each correction.
    editor.answer(tmp_path / "work.reknit")
    editor.run("Ctrl+S")
    again = start(tmp_path / "work.reknit")
    again.keys("PgDown")
    assert count_shown(again, drawing.ORANGE) > 50 and not count_shown(again, drawing.GREEN)
