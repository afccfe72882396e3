"""Structure edits do what they say, and nothing else, or say why not."""

import numpy as np
import pytest

from diagrams import COLOURS, COLUMNS, DEFAULT, HOLE, PAPER, ROWS, SHAPE, segmented
from reknit import stages
from reknit.regions.hbrs import hbr_at, hbr_named, pair_at
from reknit.stages import Merge, Paint, Split, Status, StructureEdits
from scenes import disc

WEST, EAST, NORTH, SOUTH = (60, 22), (60, 98), (22, 60), (98, 60)


def crossing():
    arms = [np.abs(ROWS - 60) < 6, np.abs(COLUMNS - 60) < 6], [1 + (COLUMNS > 60), 3 + (ROWS > 60)]
    return segmented(np.select(*arms, 5 + (COLUMNS > 60) + 2 * (ROWS > 60)), (1, 1, 1, 1, 2, 2, 2, 2))


def road(hole=HOLE, looks=(1, 2, 2, 3)):
    return segmented(np.select([ROWS < 54, ROWS > 66], [1, 4], 2 + (COLUMNS > 60)), looks, hole)


def label_at(structure, point):
    return structure.labels[tuple(np.rint(structure.frame.to_local(point)).astype(int))]


@pytest.mark.parametrize("field", ["disabled", "deleted"])
def test_one_untick_detaches_a_road_at_a_crossing(field):
    found = crossing()
    before, after = (stages.analyse(found, edits=StructureEdits(**each)) for each in ({}, {field: ((WEST, EAST),)}))
    assert label_at(before.initial, (60, 45)) == label_at(before.initial, WEST)
    roads = {label_at(after.initial, arm) for arm in (WEST, EAST, NORTH, SOUTH)}
    assert len(roads) == 3 and not after.notices
    assert not roads & {label_at(after.initial, (60, column)) for column in (40, 50, 70, 80)}
    assert {label_at(after.initial, (row, 60)) for row in range(36, 85)} == {label_at(after.initial, NORTH)}


def test_switching_off_a_neighbour_leaves_the_road_connected():
    analysis = stages.analyse(road(), edits=StructureEdits(disabled=((NORTH, NORTH),)))
    assert [each.status for each in analysis.rcpl.connections if not each.is_self] == [Status.DRAWN]
    assert label_at(analysis.initial, (60, 60)) == 2 and not (analysis.initial.labels[analysis.found.hole] == 1).any()


@pytest.mark.parametrize("options", [PAPER, DEFAULT], ids=["paper", "default"])
@pytest.mark.parametrize(("point", "region"), [(NORTH, 1), (SOUTH, 4)])
def test_a_region_that_is_switched_off_stays_out_through_synthesis(options, point, region):
    found = road()
    analysis = stages.analyse(found, options, StructureEdits(disabled=((point, point),)))
    labels = stages.synthesise(found, analysis.initial, options).labels[found.hole]
    assert labels.all() and region not in labels


@pytest.mark.parametrize("gap", [1, 2, 5])
def test_each_anchor_names_its_own_stretch_of_a_narrow_strip(gap):
    hole = (np.abs(ROWS - 60) < 15) & (np.abs(COLUMNS - 60) < 30) & ~((COLUMNS >= 60) & (gap + 60 > COLUMNS))
    found = segmented(np.select([ROWS < 52, ROWS > 68], [1, 3], 2), (1, 2, 3), hole)
    hbrs = stages.find_hbrs(found)
    assert len(hbrs) == 8
    for name in (hbr_named, hbr_at):
        assert [name(found, hbrs, hbr.anchor) for hbr in hbrs] == list(range(8))


def test_the_pointer_takes_a_thin_pole_and_never_the_sky_for_a_wire():
    labels = np.where(np.abs(COLUMNS - 60) < 2, 2, 1)
    photo = COLOURS[labels]
    photo[:, 75] = 0
    found = stages.segment(photo, HOLE, labels=labels)
    hbrs = stages.find_hbrs(found)
    indices = [hbr_at(found, hbrs, (20, column)) for column in (50, 57, 60, 63, 75)]
    assert [None if index is None else hbrs[index].region for index in indices] == [1, 2, 2, 2, None]
    assert hbrs[hbr_named(found, hbrs, (20, 57))].region == 1  # a stored edit means the pixel that it names


def test_a_drag_along_a_pole_connects_across_the_hole_that_it_crosses():
    hole = (np.abs(COLUMNS - 60) < 15) & (ROWS // 15 % 2 == 1) & (ROWS < 100)
    labels = np.where(np.abs(COLUMNS - 60) < 3, 3 + ROWS // 30, 1 + (COLUMNS > 60))
    found = segmented(labels, (1, 1, 2, 2, 2, 2, 2), hole)
    hbrs, start, end = stages.find_hbrs(found), (32, 60), (72, 60)  # each is nearer to another hole
    assert [hbrs[hbr_at(found, hbrs, point)].hole for point in (start, end)] == [1, 3]
    assert [(hbrs[index].region, hbrs[index].hole) for index in pair_at(found, hbrs, start, end)] in (
        [(4, 2), (5, 2)],
        [(5, 2), (4, 2)],
    )


def test_a_stub_of_a_pole_between_two_holes_is_a_region():
    rows, columns = np.mgrid[:240, :240]
    photo = np.where((np.abs(columns - 120) < 3)[..., None], (25, 25, 35), (130, 150, 205))
    photo = (photo + np.random.default_rng(0).normal(0, 3, photo.shape)).astype(np.uint8)
    found = stages.segment(photo, (np.abs(columns - 120) < 40) & (np.abs(rows - 120) < 60) & (np.abs(rows - 120) > 1))
    assert found.region_at((120, 120)) not in (found.region_at((120, 100)), found.region_at((120, 140)))


@pytest.mark.parametrize(
    ("edits", "notice"),
    [
        ({"forced": (((60, 60), EAST),)}, "not made, because one of its regions does not touch the hole"),
        ({"disabled": (((60, 60), EAST),)}, "not switched off, because"),
        ({"forced": ((WEST, EAST),), "disabled": ((EAST, WEST),)}, "also switched off"),
        ({"forced": ((WEST, EAST),), "disabled": ((EAST, EAST),)}, "you also connected it"),
        ({"forced": ((NORTH, SOUTH),)}, "only 0% alike"),
        ({"order": ((WEST, EAST), ((60, 60), NORTH))}, "order of the connections was not kept"),
        ({"disabled": tuple((each, each) for each in (WEST, EAST, NORTH, SOUTH))}, "every region"),
        ({"lines": (((20, 20), (20, 100)),)}, "crosses no hole"),
        ({"lines": (((42, 55), (42, 65)),)}, "same region on both sides"),
        ({"regions": (Merge((60, 60), NORTH),)}, "not merged"),
        ({"regions": (Split(((55, 55), (65, 65))),)}, "not split"),
        ({"regions": (Paint((60, 60), (NORTH,), 4),)}, "not painted"),
        ({"regions": (Paint(NORTH, ((900, 900),), 4),)}, "too far from the hole"),
    ],
)
def test_an_edit_that_cannot_be_obeyed_says_why(edits, notice):
    found = road()
    first = stages.analyse(found, edits=StructureEdits(**edits))
    (said,) = first.notices
    assert notice in said
    assert stages.analyse(found, edits=first.edits, previous=first).notices == first.notices


LEFT = disc(SHAPE, 60, 30, 14)


@pytest.mark.parametrize(
    "edits",
    [
        {"disabled": (((60, 12), (60, 48)),)},
        {"forced": (((40, 30), (80, 30)),)},
        {"order": (((40, 30),) * 2, ((60, 12), (60, 48)), ((60, 72), (60, 108)))},
        {"lines": (((53.5, 17), (50, 30), (53.5, 43)),)},
        {"removed_lines": ((53.5, 17),)},
        {"regions": (Paint((80, 30), ((75, 30), (60, 30)), 3),)},
        {"regions": (Split(((20, 30), (45, 30))),)},
        {"regions": (Merge((60, 12), (40, 30)),)},
    ],
    ids=lambda edits: next(iter(edits)),
)
def test_an_edit_touches_only_its_own_hole(edits):
    labels = np.select([ROWS < 54, ROWS > 66], [1, 5], 2 + (COLUMNS > 30) + (COLUMNS > 90))
    found = segmented(labels, (1, 2, 2, 2, 3), LEFT | disc(SHAPE, 60, 90, 14))
    analysis, left = stages.analyse(found, edits=StructureEdits(**edits)), LEFT[found.frame.box.slices]
    assert np.array_equal(analysis.touched, left)
    assert np.array_equal(analysis.confined(analysis.initial).labels == 0, found.hole & ~left)
