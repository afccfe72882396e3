"""Removals stay editable, in the real window."""

import numpy as np
import pytest
from PySide6.QtCore import QPoint, Qt
from PySide6.QtTest import QTest

from driver import LEFT, NONE, wait_until
from reknit.files import Photo, write_photo
from reknit.project.removal import DRAFT
from scenes import BRICK, GRASS, SKY, disc, regions_of, textured

SHAPE = (300, 400)
PLACES = ((150, 70), (50, 200), (250, 200), (150, 330))
RIGHT = Qt.MouseButton.RightButton


@pytest.fixture
def opened(start, tmp_path):
    def open_pixels(pixels, brush=30, **choices):
        write_photo(Photo(pixels), tmp_path / "photo.png")
        editor = start(tmp_path / "photo.png", **choices)
        editor.window.brush.set(brush)
        return editor

    return open_pixels


@pytest.fixture
def editor(opened):
    """A horizon, with a brick ball at each of PLACES."""
    regions = np.where(np.mgrid[: SHAPE[0], : SHAPE[1]][0] < 150, SKY, GRASS)
    for place in PLACES:
        regions[disc(SHAPE, *place, 10)] = BRICK
    return opened(textured(regions))


def remove_all(editor):
    for place in PLACES:
        editor.drag(place)
        editor.keys("Return")  # without waiting: they queue
    editor.settle()


def is_there(editor, place):
    return regions_of(editor.pixels)[place] == BRICK


def test_the_first_and_third_of_four_change_after_reopening_and_the_others_stay(editor, start, tmp_path):
    remove_all(editor)
    assert len(editor.removals) == 4 and not any(is_there(editor, place) for place in PLACES)
    editor.answer(tmp_path / "work.reknit")
    editor.run("Ctrl+S")
    before, again = editor.pixels, start(tmp_path / "work.reknit")
    holes = [each.hole.over(again.document.bounds) for each in again.removals]

    again.drag(PLACES[0])
    again.keys("N")
    again.drag((149.5, 20), (149.5, 120))
    again.settle()
    again.keys("B")
    again.drag(PLACES[2])
    again.run("Del")
    changed = (again.pixels != before).any(axis=2)
    assert [each.number for each in again.removals] == [1, 2, 4] and again.removals[0].plan.edits.lines
    assert changed[holes[0]].any() and not changed[~(holes[0] | holes[2])].any()
    assert np.array_equal(again.pixels[holes[2]], again.original[holes[2]])


def test_the_list_selects_and_hides(editor):
    remove_all(editor)
    rows = editor.window.removals_panel.list
    second = rows.visualRect(rows.rows.index(1))
    QTest.mouseClick(rows.viewport(), LEFT, NONE, second.center())
    assert editor.document.selected == 2
    QTest.mouseClick(rows.viewport(), LEFT, NONE, QPoint(second.left() + 10, second.center().y()))
    assert [is_there(editor, place) for place in PLACES] == [False, True, False, False]
    assert "Hidden" in rows.rows.index(1).data()
    editor.keys("PgDown", "H")
    assert is_there(editor, PLACES[2]) and rows.currentIndex().row() == 2


def test_a_drag_that_starts_on_a_pin_paints(editor):
    remove_all(editor)
    editor.move((20, 20))
    assert editor.shown_at(editor.removals[0].middle).min() > 220  # the pin
    editor.drag(PLACES[0], (150, 120))
    assert editor.document.selected == DRAFT and editor.hole[PLACES[0]]


def test_nothing_covers_a_finished_fill_but_its_marks_show_for_the_sampling_brush(editor):
    editor.drag(PLACES[1])
    editor.keys("D")
    editor.drag((50, 250))
    editor.run("B", "Return")
    assert np.array_equal(editor.shown_at((52, 252)), editor.pixels[52, 252])
    editor.keys("D")
    assert not np.array_equal(editor.shown_at((52, 252)), editor.pixels[52, 252])


def test_tries_differ_at_a_glance_and_can_be_chosen(with_hole):
    editor = with_hole("post", SHAPE)
    pictures = []
    for key in ("Return", "Ctrl+R", "Ctrl+R"):
        editor.run(key)
        pictures.append(editor.pixels)
    plans = [each.plan for each in editor.document.removal.tries]
    assert len({plan.seed for plan in plans}) == 3
    tries = editor.window.removals_panel.tries
    QTest.mouseClick(tries.viewport(), LEFT, NONE, tries.visualItemRect(tries.item(0)).center())
    assert np.array_equal(editor.pixels, pictures[0]) and not np.array_equal(pictures[0], pictures[2])
    assert tries.count() == 3 and editor.document.plan == plans[0] and not editor.document.waiting


def test_the_restore_brush_brings_the_original_back_and_the_fill_again(editor):
    remove_all(editor)
    filled = editor.pixels
    editor.keys("U")
    editor.window.brush.set(40)
    editor.drag((150, 60), (150, 80))
    assert (
        np.array_equal(editor.pixels[145:155, 65:75], editor.original[145:155, 65:75]) and not editor.document.waiting
    )
    editor.window.brush.set(80)
    editor.drag((150, 60), (150, 80), button=RIGHT)
    assert np.array_equal(editor.pixels, filled)


def test_a_removal_whose_source_is_removed_is_marked_and_refilled_on_request(editor):
    editor.drag(PLACES[2])
    editor.run("Return", "Esc")
    first, rows = editor.removals[0], editor.window.removals_panel.list.rows
    sources = first.fill.parts[0].sources()
    editor.drag(*map(tuple, sources[:: len(sources) // 3][:3]))
    editor.run("Return")
    assert editor.removals[0] is first and "source has changed" in rows.index(0).data()
    editor.menu("refill_stale")
    editor.settle()
    assert "source has changed" not in rows.index(0).data() + rows.index(1).data()


def test_tidying_is_on_at_first_shows_in_its_own_colour_and_can_be_refused(opened):
    thing = disc(SHAPE, 150, 200, 30) | disc(SHAPE, 182, 200, 9)
    editor = opened(textured(np.where(thing, BRICK, GRASS)), brush=64, tidies=True)
    editor.drag((150, 200))
    editor.move((20, 20))
    editor.settle()
    assert editor.hole[thing].all() and editor.shown_at((187, 200))[1] > editor.shown_at((150, 200))[1] + 40
    editor.run("Return")
    assert not is_there(editor, (187, 200))
    editor.menu("refuse_tidying")
    editor.settle()
    assert is_there(editor, (187, 200)) and not is_there(editor, (150, 200))


def test_twenty_quick_clicks_of_the_spot_brush_are_twenty_removals_and_twenty_steps(editor):
    editor.keys("J")
    editor.window.brush.set(12)
    for number in range(20):
        editor.drag((280, 15 + 19 * number))
    editor.settle()
    assert len(editor.removals) == 20 and all(each.is_current for each in editor.removals)
    editor.keys("Ctrl+Z")
    assert len(editor.removals) == 19


def test_a_spot_is_healed_from_a_source_that_is_dragged(editor):
    editor.keys("J")
    editor.drag(PLACES[2])
    editor.settle()
    editor.run("Q")
    offset, middle = editor.document.plan.hints.only_offset, editor.document.removal.middle
    assert offset and not is_there(editor, PLACES[2])
    view, steps = editor.view, len(editor.document.history.done)
    QTest.mousePress(view, LEFT, NONE, view.to_view(np.add(middle, offset)).toPoint())
    for source in ((250, 100), PLACES[3]):
        editor.move(source)
        wait_until(lambda: editor.document.removal.is_current)  # while the button is still down
        assert editor.document.removal.fill.source_of(*map(round, middle)) == pytest.approx(source, abs=1)
    QTest.mouseRelease(view, LEFT, NONE, view.to_view(PLACES[3]).toPoint())
    editor.settle()
    assert len(editor.removals) == 1 and len(editor.document.history.done) == steps + 1
    editor.window.removals_panel.opacity.setValue(0)
    assert np.array_equal(editor.pixels, editor.original)


def test_removing_the_arrow_of_a_healed_spot_ends_the_healing(editor):
    editor.drag(PLACES[2])
    editor.run("Return", "Q", "A")
    editor.drag(editor.document.removal.middle, button=RIGHT)
    editor.drag(PLACES[2], (250, 100))
    assert len(editor.document.plan.hints.arrows) == 1 and not editor.document.plan.hints.only_offset


def test_dust_is_shown_ringed_chosen_and_filled_in_one_step(opened):
    rows, columns = np.mgrid[:600, :800]
    sky, specks = (
        170 + rows / 30 + np.random.default_rng(0).normal(size=rows.shape),
        ((100, 100), (300, 500), (450, 200)),
    )
    for row, column in specks:
        sky *= 1 - 0.06 * np.exp(-((np.hypot(rows - row, columns - column) / 6) ** 4))
    editor = opened(np.rint(sky[..., None] * (0.8, 0.9, 1)).astype(np.uint8), brush=16)

    def contrast():
        return int(editor.shown_at((100, 130))[2]) - int(editor.shown_at(specks[0])[2])

    plain = contrast()
    editor.keys("Ctrl+Shift+J")
    assert contrast() > 3 * plain > 0
    editor.run("Ctrl+J")
    assert len(editor.window.dust.spots) == 3 and not editor.document.is_modified
    editor.drag(specks[1])
    editor.drag((500, 700))
    ringed = editor.window.dust.spots
    editor.run("Return")
    is_filled = [any(each.hole.holds(point) for each in editor.removals) for point in (*specks, (500, 700))]
    assert is_filled == [True, False, True, True] and abs(int(editor.pixels[100, 100, 2]) - 173) < 5
    editor.keys("Ctrl+Z")
    assert not editor.removals and editor.window.dust.spots == ringed
    editor.keys("Ctrl+Y")
    assert len(editor.removals) == 3 and not editor.window.dust.spots


def test_a_plane_is_drawn_corrected_and_removed(editor):
    editor.drag(PLACES[2])
    editor.run("Return", "T")
    editor.drag((200, 120), (280, 280))
    editor.drag((200, 120), (205, 150))
    editor.settle()
    (plane,) = editor.document.removal.fill.plan.planes.drawn
    assert np.allclose(plane.corners, [(205, 150), (200, 280), (280, 280), (280, 120)], atol=1)
    editor.drag((205, 150), (270, 270))
    assert "no dent" in editor.window.banner.text and editor.document.plan.planes.drawn == (plane,)
    editor.drag((280, 120), button=RIGHT)
    assert not editor.document.plan.planes


def test_a_line_that_the_fill_found_is_shown_and_can_be_moved_or_deleted(editor):
    def horizons():
        lines = editor.document.removal.fill.found_lines.lines
        return [each for each in lines if np.allclose(np.array(each)[:, 0], 149.5, atol=1)]

    editor.drag(PLACES[0])
    editor.run("Return", "N")
    assert len(horizons()) == 1 and "edge" in editor.window.removals_panel.note.text()
    editor.drag((149.5, 62))
    editor.run("Del")
    assert not horizons() and not editor.document.plan.follows_regions
    editor.run("Ctrl+Z")
    editor.drag((149.5, 62))
    editor.drag((149.5, 60), (152.5, 60))
    editor.settle()
    assert len(editor.document.plan.edits.lines) == 1 and not horizons()


def test_a_line_or_an_arrow_goes_to_the_removal_that_it_is_drawn_on(editor):
    remove_all(editor)
    editor.keys("N")
    editor.drag((149.5, 20), (149.5, 120))
    editor.keys("A")
    editor.drag((45, 205), (50, 100))
    editor.move((280, 20))
    guided = [(bool(each.plan.edits), bool(each.plan.hints)) for each in editor.removals]
    assert guided == [(True, False), (False, True), (False, False), (False, False)]
    editor.run("Del")
    assert len(editor.removals) == 4 and "No guide is selected" in editor.window.banner.text
    editor.window.removals_panel.list.setFocus()
    editor.run("Del")
    assert [each.number for each in editor.removals] == [1, 3, 4]
