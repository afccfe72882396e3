"""An edit binds the fill only where it names a region, and what `auto` finds stays in force elsewhere."""

import numpy as np
import pytest

import reknit
from diagrams import COLUMNS, DEFAULT, HOLE, ROWS, segmented
from reknit import Box, Frame, Guides, OffsetHints, OffsetStroke, stages
from reknit.filling.structuring import Steering
from reknit.lines.line import EdgeLine, distances
from reknit.methods import strokes
from reknit.methods.auto.regions import uncovered
from reknit.patches.level import Level
from reknit.regions.named import named_labels
from reknit.stages import Merge, Paint, StructureEdits
from scenes import disc, overlap

WEST, EAST, NORTH = (60, 12), (60, 108), (12, 60)
BLIND = {"auto": {"follow_edges": False, "follow_patterns": False}, "offsets": {"count": 1, "favour_edges": False}}


def named(edits, edges=()):
    """Which pixels of the hole are bound, where a road crosses it."""
    found = segmented(np.select([ROWS < 50, ROWS > 70], [1, 4], 2 + (COLUMNS > 60)), (1, 2, 2, 3))
    analysis, bound = stages.analyse(found, edits=edits), np.zeros_like(HOLE)
    paths = [found.frame.to_local(np.linspace(*ends, 100)) for ends in edges]
    bound[found.frame.box.slices] = named_labels(analysis, analysis.initial.labels, paths) > 0
    return bound & HOLE


@pytest.mark.parametrize(
    "edits", [{"regions": (Merge(WEST, EAST),)}, {"forced": ((WEST, EAST),)}, {"disabled": ((WEST, EAST),)}], ids=str
)
def test_an_edit_of_a_road_leaves_its_verges_free(edits):
    bound = named(StructureEdits(**edits))
    assert bound[60, 40] and bound[60, 80] and not bound[np.abs(ROWS - 60) > 18].any()


def test_a_merge_gives_way_to_an_edge_and_a_forced_connection_covers_it():
    pole = [((10, 42), (110, 42))]
    assert not named(StructureEdits(regions=(Merge(WEST, EAST),)), pole)[:, 42].any()
    assert named(StructureEdits(forced=((WEST, EAST),)), pole)[60, 42]


def test_the_method_structure_gets_all_the_regions():
    found = segmented(1 + (ROWS > 60), (1, 2))
    steering = Steering.of(found, StructureEdits(regions=(Paint(NORTH, ((60, 60),), 3),)), DEFAULT, 0, None)
    assert 10 < np.count_nonzero(steering.named.values[found.hole]) < 50
    assert steering.regions.values[found.hole].all()


@pytest.fixture(scope="module")
def wire():
    """A slanted wire before a wall of two colours, which part above the hole."""
    rows, columns = np.mgrid[:130, :170]
    line = np.abs(rows - 70 - 0.3 * (columns - 85)) < 2
    photo = np.where(line, 30, np.where(rows < 25, 200, 150))[..., None] + np.zeros(3)
    photo += np.random.default_rng(0).normal(0, 3, photo.shape)
    return photo.astype(np.uint8), disc(line.shape, 70, 85, 30), line


def test_a_merge_keeps_the_found_lines(wire):
    photo, hole, line = wire
    result = reknit.complete(photo, hole, guides=Guides(edits=StructureEdits(regions=(Merge((10, 85), (33, 85)),))))
    assert result.pieces[0].findings.lines and overlap(result.image[..., 0] < 90, line, hole) > 0.8


def test_labels_cover_a_found_line_only_where_they_lie(wire):
    photo, hole, line = wire
    labels = np.where(line & ~hole, 2, 1) * (~hole | (np.abs(np.arange(170) - 85) < 6))
    result = reknit.complete(photo, hole, options={"follow_patterns": False}, guides=Guides(structure=labels))
    is_dark = result.image[..., 0] < 90
    assert not is_dark[:, 83:88].any() and is_dark[63, 62] and is_dark[77, 108]


def test_a_stroke_that_stops_at_the_hole_runs_on_and_one_off_the_edge_traces_nothing(wire):
    photo, hole, _ = wire
    level = Level(Frame(Box.of(hole.shape)), np.pad(photo, ((0, 0), (0, 0), (0, 1))), hole, ~hole, ~hole)
    traced = strokes.traced_edges(level, [OffsetStroke(((48, 8), (60, 48))), OffsetStroke(((120, 60), (35, 100)))])
    assert list(traced) == [0] and distances(np.array([(77.5, 110)]), traced[0].path) < 3


@pytest.mark.parametrize(("method", "options"), BLIND.items(), ids=list(BLIND))
def test_a_rough_stroke_along_an_edge_mends_it(wire, method, options):
    photo, hole, line = wire
    guides = Guides(offsets=OffsetHints(strokes=(OffsetStroke([[49, 10], [91, 160]]),)))
    result = reknit.complete(photo, hole, method, options=options, guides=guides)
    assert overlap(result.image[..., 0] < 90, line, hole) > 0.8


def test_a_found_line_is_hidden_under_labels_and_dropped_if_they_cover_most_of_it(wire):
    photo, hole, _ = wire
    line = EdgeLine(np.linspace((70, 0), (70, 169), 170), 1, 50.0)

    def under_labels(half_width):
        labels = (~hole | (np.abs(np.arange(170) - 85) < half_width)).astype(np.uint8)
        return uncovered([line], Level(Frame(Box.of(hole.shape)), photo, hole, ~hole, ~hole, labels))

    ((start, stop),) = under_labels(6)[0].hidden
    assert 70 < start <= 80 and 90 <= stop < 100 and not under_labels(20)
