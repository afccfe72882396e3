"""The document by itself, with no Qt and no real fills."""

from dataclasses import replace

import numpy as np
import pytest

from reknit import Box
from reknit.files import Photo
from reknit.project.fill import Fill, Part
from reknit.project.removal import DRAFT
from reknit.project.stack import Stack
from reknit.serving.steps import FILLING
from reknit_app.document import changes, history, holes, removals
from reknit_app.document.document import Document


@pytest.fixture
def document():
    document = Document()
    document.tidies = False
    document.load(Stack(Photo(np.zeros((400, 400, 3), np.uint8))), "photo")
    return document


def paint(document, row, column, side=10, erases=False):
    box = Box(row, column, row + side, column + side)
    holes.mark(document, "Paint", box, np.ones(box.shape, bool), erases)


def ask(document):
    removals.ask_for_fills(document, "Fill", [document.removal])
    return document.removal


def arrive(document, asked, value):
    box = asked.hole.box
    part = Part(box, asked.hole.over(box), np.full((*box.shape, 3), value, np.uint8))
    removals.take(document, FILLING, asked, Fill(asked.plan, (part,)))


def remove(document, row, column, value, side=10):
    paint(document, row, column, side)
    arrive(document, ask(document), value)


def at(document, *points):
    return [int(document.stack.picture().pixels[point][0]) for point in points]


def test_a_stroke_changes_the_removal_that_it_touches_and_otherwise_starts_another(document):
    remove(document, 10, 10, 100)
    paint(document, 15, 15)
    assert document.selected == 1 and document.removal.request and document.removal.hole.count == 175
    paint(document, 200, 200)
    assert document.selected == DRAFT and document.stack.removals[0].request


def test_a_fill_that_arrives_late_belongs_to_the_step_that_asked_for_it(document):
    paint(document, 10, 10)
    asked = ask(document)
    paint(document, 12, 12)  # on the hole, but it is being filled
    assert document.selected == DRAFT and document.requested == [asked]
    arrive(document, asked, 100)
    document.undo()
    assert at(document, (11, 11)) == [100] and not document.stack.draft.painted
    document.undo()
    assert at(document, (11, 11)) == [0] and document.stack.draft.hole == asked.hole
    document.redo()
    assert at(document, (11, 11)) == [100] and not document.requested


def test_cancelling_takes_back_only_the_fill(document):
    paint(document, 10, 10)
    ask(document)
    removals.cancel_last_fill(document)
    assert not document.stack.removals and document.has_hole
    arrive(document, ask(document), 100)
    removals.set_edits(document, "Draw Line", lines=(((0, 0), (30, 30)),))
    removals.cancel_last_fill(document)
    assert document.plan.edits and not document.requested and document.waiting and at(document, (11, 11)) == [100]
    document.undo()
    assert not document.plan.edits and not document.waiting


def test_a_correction_keeps_the_seed_and_leaves_the_other_removals_alone(document):
    removals.set_settings(document, replace(document.plan, seed=5))
    assert not document.is_modified and not document.history.to_undo
    for number in range(3):
        remove(document, 50 * number, 10, 100 + number)
    document.select(1)
    removals.set_edits(document, "Draw Line", lines=(((0, 0), (30, 30)),))
    (asked,) = document.requested
    assert (asked.number, asked.plan.seed) == (1, 5)
    arrive(document, asked, 7)
    assert at(document, (1, 11), (51, 11), (101, 11)) == [7, 101, 102]
    document.undo()
    assert at(document, (1, 11), (51, 11), (101, 11)) == [100, 101, 102]


def test_erasing_all_of_a_hole_deletes_its_removal(document):
    remove(document, 10, 10, 100)
    paint(document, 5, 5, 30, erases=True)
    assert not document.stack.removals and document.selected == DRAFT


def test_a_change_reports_only_what_it_touched(document):
    remove(document, 10, 10, 100)
    remove(document, 300, 300, 100)
    heard = []
    document.changed.connect(lambda part, box: heard.append((part, box)))
    removals.set_look(document, "Hide", document.stack.removals[0], is_visible=False)
    assert heard == [
        (changes.Change.PIXELS | changes.Change.SURROUNDINGS | changes.Change.REMOVALS, Box(10, 10, 20, 20))
    ]


def test_moves_of_one_slider_are_one_step(document):
    remove(document, 10, 10, 100)
    for opacity in (0.9, 0.7, 0.5):
        removals.set_look(document, "Change Opacity", document.removal, True, opacity=opacity)
    assert at(document, (11, 11)) == [50]
    document.undo()
    assert at(document, (11, 11)) == [100]


def test_the_history_stays_within_its_bytes(document, monkeypatch):
    monkeypatch.setattr(history, "MAX_BYTES", 300_000)
    remove(document, 10, 10, 1, side=100)
    for value in range(2, 50):
        arrive(document, ask(document), value)
    assert 250_000 < document.history.nbytes <= 300_000 and len(document.history.done) == 8
    document.undo()
    assert at(document, (11, 11)) == [48]
