"""Keeping neighbours, tidying's labels and Find People, in the real window and on the command line."""

import shutil
import threading
import time
import weakref

import numpy as np
import pytest
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QSpinBox
from skimage import data

import reknit
from driver import PATIENCE, press, wait_until
from reknit.files import Photo, read_mask, read_photo, write_mask, write_photo
from reknit.recognition import model_file
from reknit.selecting import neighbours
from reknit.selecting.tidying import Addition, Kind
from reknit.serving import keeping, people, tidying
from reknit_app.cli import main
from reknit_app.commands import selecting
from reknit_app.jobs import examining
from reknit_app.jobs.batches import Batch
from reknit_app.jobs.exporting import exporting
from reknit_app.jobs.worker import Job
from reknit_app.panels.additions_box import AdditionsBox
from scenes import GRASS, textured

SHAPE = (150, 200)
SUBJECT, LEFT_ONE, RIGHT_ONE = np.s_[30:130, 80:120], np.s_[40:62, 10:18], np.s_[40:62, 170:178]
PORTRAIT, FACE = data.astronaut()[::2, ::2], np.s_[45:75, 100:125]


def numbered():
    numbers = np.zeros(SHAPE, np.int32)
    for number, place in enumerate((SUBJECT, LEFT_ONE, RIGHT_ONE), 1):
        numbers[place] = number
    return numbers


def is_red(pixels):
    return pixels[..., 0].astype(int) - pixels[..., 1] > 100


@pytest.fixture
def group(tmp_path, monkeypatch):
    """A photo of three red figures on grass. A stand-in for the model takes them for people."""
    pixels = textured(np.full(SHAPE, GRASS))
    pixels[numbered() > 0] = 230, 20, 20
    write_photo(Photo(pixels), tmp_path / "group.png")
    monkeypatch.setattr(people, "find_individuals", lambda *_, **__: (numbered(), set()))
    monkeypatch.setattr(keeping, "find_neighbours", lambda *_, **__: numbered() == 1)
    monkeypatch.setattr(selecting, "require_model", lambda: None)
    monkeypatch.setattr(model_file, "is_downloaded", lambda model=model_file.DINO: model is model_file.DINO)
    monkeypatch.setattr(tidying, "find_additions", lambda *_, **__: [])
    return tmp_path / "group.png"


@pytest.fixture
def editor(start, group):
    editor = start(group, tidies=True)
    editor.window.brush.set(20)
    return editor


def test_a_neighbour_is_shown_spared_and_not_copied_until_refused(editor):
    editor.drag((50, 75), (110, 75))
    editor.move((5, 5))
    editor.settle()
    assert editor.shown_at((80, 100))[2] > 80
    editor.run("Return")
    assert np.array_equal(is_red(editor.pixels), numbered() > 0) and editor.shown_at((80, 100))[2] == 20
    editor.keys("Shift+K")
    assert editor.shown_at((80, 100))[2] > 80
    press(editor.window.removals_panel, "Don’t Keep Them")
    editor.settle()
    assert editor.hole[80, 82] and editor.document.removal.is_current and editor.shown_at((80, 100))[2] == 20


def test_the_keep_brush_gives_back_a_part_of_a_filled_hole(editor):
    editor.drag((35, 14), (70, 14))
    editor.run("Return", "Shift+K")
    assert not is_red(editor.pixels[LEFT_ONE]).any()
    editor.drag((35, 14))
    editor.settle()
    assert is_red(editor.pixels[42, 14]) and not is_red(editor.pixels[48:62, 5:25]).any()
    editor.drag((35, 14), button=Qt.MouseButton.RightButton)
    editor.settle()
    assert not is_red(editor.pixels[LEFT_ONE]).any()


def test_a_dab_waits_for_no_search(editor, monkeypatch):
    searches = []
    monkeypatch.setattr(keeping, "find_neighbours", lambda *_, **__: searches.append(1) or numbered() == 1)
    editor.window.brush.set(8)
    editor.drag((140, 60))
    editor.run("Return", "J")
    editor.drag((100, 20), (100, 70))
    editor.settle()
    assert [each.is_current for each in editor.removals] == [True, True] and not searches


def test_undo_cancels_a_search_that_is_under_way(editor, monkeypatch):
    began = threading.Event()

    def endless(*_, progress, **__):
        began.set()
        while True:
            progress(reknit.Progress("Looking", 0))
            time.sleep(0.005)

    monkeypatch.setattr(keeping, "find_neighbours", endless)
    editor.drag((50, 75), (110, 75))
    editor.keys("Return")
    wait_until(lambda: began.is_set() and editor.window.status.progress.isVisible())
    editor.keys("Esc", "Ctrl+Z")
    wait_until(lambda: editor.window.worker.is_idle, 20)
    assert not editor.document.has_hole


@pytest.fixture
def found(group, monkeypatch):
    """Tidying takes a shadow and offers a reflection. Its reach is the whole photo."""
    additions = [
        Addition(kind, box, np.ones(box.shape, bool), is_sure)
        for kind, box, is_sure in (
            (Kind.SHADOW, reknit.Box(80, 45, 92, 70), True),
            (Kind.REFLECTION, reknit.Box(105, 25, 130, 45), False),
        )
    ]
    monkeypatch.setattr(tidying, "find_additions", lambda *_, **__: additions)
    monkeypatch.setattr(tidying, "reach", lambda _: reknit.Box.of(SHAPE))


@pytest.fixture
def tidied(editor, found):
    editor.drag((70, 35), (90, 35))
    return editor


def test_one_click_refuses_an_addition_or_accepts_an_offer(tidied):
    editor, shadow, reflection = tidied, (85, 60), (120, 35)
    editor.settle()
    assert editor.hole[shadow] and not editor.hole[reflection]
    for kind in (Kind.SHADOW, Kind.REFLECTION):
        editor.view.grab()
        (label,) = (each for each in editor.window.toolbox.additions.labels() if each.part.kind == kind)
        editor.drag((label.frame.center().y(), label.frame.center().x()))
    assert not editor.hole[shadow] and editor.hole[reflection]
    editor.run("Return")
    (box,) = (each for each in editor.window.removals_panel.additions.boxes if each.text() == "Shadow")
    assert not box.isChecked()
    box.click()
    editor.settle()
    assert editor.document.removal.fill.hole.holds(shadow)


def test_after_a_hasty_enter_the_additions_show_before_the_fill_covers_them(tidied, monkeypatch):
    monkeypatch.setattr(examining, "SHOWN_SECONDS", 3600)
    editor, stages = tidied, []
    editor.window.filler.progressed.connect(lambda now: stages.append(now.stage))
    editor.keys("Return")
    wait_until(lambda: "Finishing" in stages or editor.removals[0].fill)
    assert editor.shown_at((82, 67))[0] > 140 and not editor.removals[0].fill
    editor.run("Esc")


@pytest.mark.parametrize("meanwhile", ["nothing", "eviction", "return", "export"])
def test_stepping_away_at_once_gives_the_same_removal_as_waiting(start, group, found, tmp_path, meanwhile):
    photos = [shutil.copy(group, tmp_path / f"{number}.png") for number in range(5)]
    editor, held = start(photos, tidies=True), threading.Event()
    window = editor.window
    window.brush.set(20)
    editor.drag((50, 75), (110, 75))
    editor.settle()
    editor.run("Return", "Ctrl+Right")
    expected = window.shoot.reader(photos[0])().stack
    original = weakref.ref(editor.document.stack.original)

    # Neither the editor nor a batch gets any further until `held` is set.
    window.worker.submit(Job(lambda _: held.wait(PATIENCE), print, print))
    if meanwhile == "export":  # It comes to the photo before the batch that was to finish it.
        window.batches.add(Batch("Waiting", "Waited", [photos[4]], lambda work, _: (held.wait(PATIENCE) and work, ())))
        window.batches.add(exporting(tmp_path, {photos[1]: "exported"}, {}))
    editor.drag((50, 75), (110, 75))
    editor.keys("Return", *["Ctrl+Right"] * (1 if meanwhile == "nothing" else 3))
    if meanwhile != "nothing":
        wait_until(lambda: not (window.shoot.is_loading or window.shoot.kept.unwritten))
        assert window.shoot.reader(photos[1])().stack.original is not original()
    if meanwhile == "return":
        editor.keys(*["Ctrl+Left"] * 3)
    held.set()
    wait_until(lambda: not (window.batches.queue or editor.document.requested))

    stack = window.shoot.reader(photos[1])().stack
    (removal,), (waited,) = stack.removals, expected.removals
    assert waited.added and waited.kept and (removal.hole, removal.kept) == (waited.hole, waited.kept)
    picture = read_photo(tmp_path / "exported.png") if meanwhile == "export" else stack.picture()
    assert np.array_equal(picture.pixels, expected.picture().pixels)


def test_bystanders_are_proposed_clicks_change_that_and_one_step_removes_them(editor):
    editor.run("Ctrl+Shift+P")
    assert "Found 3 people, and marked 2 bystanders" in editor.window.banner.text and not editor.document.is_modified
    editor.drag((50, 174))
    editor.run("Return")
    (removal,) = editor.removals
    assert np.array_equal(is_red(editor.pixels), np.isin(numbered(), (1, 3)))
    assert np.array_equal(removal.kept.over(editor.document.bounds), np.isin(numbered(), (1, 3)))
    assert editor.window.toolbox.tool.name == "brush"

    editor.keys("Ctrl+Z")
    assert not editor.removals and len(editor.window.people.going) == 1
    editor.drag((50, 174))
    editor.run("Return")
    assert len(editor.removals) == 2 and np.array_equal(is_red(editor.pixels), numbered() == 1)
    editor.keys("Ctrl+Z", "Esc")
    assert not editor.removals and not editor.window.people.people


def test_the_command_removes_bystanders_from_a_folder_but_not_those_kept(group, tmp_path, capsys):
    write_mask(numbered() == 3, tmp_path / "keep.png")
    assert (
        main(["fill", str(tmp_path), "--people", "--keep", str(tmp_path / "keep.png"), "-o", str(tmp_path / "o")]) == 0
    )
    assert "group.png: found 3 people, and removed 1\n" in capsys.readouterr().err
    assert np.array_equal(is_red(read_photo(tmp_path / "o" / "group.png").pixels), np.isin(numbered(), (1, 3)))


@pytest.fixture
def touching(monkeypatch):
    """A bystander at the subject's side. The numbers give the subject a column of them, but a closer look does not."""
    numbers = np.where(numbered() == 1, 1, 0)
    numbers[40:120, 62:80], numbers[40:120, 79] = 2, 1
    monkeypatch.setattr(people, "find_individuals", lambda *_, **__: (numbers, set()))
    monkeypatch.setattr(people, "bystanders", lambda *_: {2})
    monkeypatch.setattr(selecting, "find_neighbours", lambda *_, **__: numbered() == 1)


def test_where_a_bystander_touches_a_subject_a_closer_look_decides(editor, touching, group, tmp_path):
    editor.run("Ctrl+Shift+P", "Return")
    assert editor.hole[40:120, 79].all() and not editor.hole[SUBJECT].any()
    assert main(["fill", str(group), "--people", "--hard-outline", "-o", str(tmp_path / "o.png")]) == 0
    changed = (read_photo(tmp_path / "o.png").pixels != editor.original).any(axis=2)
    assert changed[40:120, 79].mean() > 0.8 and not changed[SUBJECT].any()


def test_a_stroke_that_was_spared_altogether_says_so(editor):
    editor.drag((80, 50), (80, 78))
    editor.run("Return")
    editor.window.brush.set(4)
    editor.drag((80, 76), (80, 100))
    assert "start the stroke on that part" in editor.window.banner.text


def test_an_animal_is_kept_while_bystanders_go(editor, monkeypatch):
    monkeypatch.setattr(people, "find_individuals", lambda *_, **__: (numbered(), {3}))
    editor.run("Ctrl+Shift+P")
    assert "Found 2 people and 1 animal, and marked 1 bystander" in editor.window.banner.text
    editor.run("Return")
    assert np.array_equal(editor.removals[0].kept.over(editor.document.bounds), np.isin(numbered(), (1, 3)))


@pytest.fixture
def portrait(model, tmp_path, monkeypatch):
    monkeypatch.setattr(neighbours, "PATCHES", 256)
    write_photo(Photo(PORTRAIT), tmp_path / "portrait.png")
    return tmp_path / "portrait.png"


def test_extending_the_canvas_keeps_the_sitter_and_fills_all_of_the_margin(portrait, start):
    def heighten(dialog):
        dialog.findChildren(QSpinBox)[0].setValue(30)
        press(dialog, "Extend and Fill")

    editor = start(portrait)
    editor.answer(heighten)
    editor.run("Ctrl+Shift+X")
    removal = editor.document.removal
    assert removal.is_current and editor.hole[:30].all() and removal.kept.over(editor.document.bounds)[30:][FACE].all()


def test_the_command_copies_nothing_from_a_neighbour(portrait, tmp_path):
    hole = np.zeros(PORTRAIT.shape[:2], bool)
    hole[20:100, 160:200] = True
    write_mask(hole, tmp_path / "hole.png")
    output, used = tmp_path / "out.png", tmp_path / "used.png"
    words = ["fill", portrait, tmp_path / "hole.png", "--keep-neighbours", "-o", output, "--save-mask", used]
    assert main(list(map(str, words))) == 0
    kept = reknit.find_neighbours(PORTRAIT, hole)
    guides = reknit.Guides(keep=kept, matte=reknit.find_matte(PORTRAIT, kept))
    expected = reknit.complete(PORTRAIT, hole, guides=guides).image
    assert kept[FACE].all() and np.array_equal(read_photo(output).pixels, expected)
    assert np.array_equal(read_mask(used), hole)


def test_the_soft_outline_can_be_switched_off_and_on(editor, monkeypatch):
    monkeypatch.setattr(keeping, "find_neighbours", lambda *_, **__: np.roll(numbered() == 1, -2, axis=1))
    editor.drag((50, 75), (110, 75))
    editor.run("Return")
    (box,) = (each.soft for each in editor.window.findChildren(AdditionsBox))
    soft = editor.pixels
    assert box.isChecked() and editor.removals[0].outline
    editor.document.select(editor.removals[0].number)
    box.click()
    assert not editor.removals[0].outline and not np.array_equal(editor.pixels, soft)
    assert np.array_equal(editor.pixels[SUBJECT], editor.original[SUBJECT])
    box.click()
    editor.settle()
    assert np.array_equal(editor.pixels, soft)
