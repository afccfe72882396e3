"""Alotaibi & Labrosse, up to the initial structure. Its Figures 4 to 6 are built as its text describes them."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from scipy import ndimage
from skimage.metrics import adapted_rand_error

from diagrams import COLUMNS, DEFAULT, HOLE, PAPER, ROWS, SHAPE, analysed, sectors
from reknit import stages
from reknit.filling import structuring
from reknit.regions.analysis import segment_level
from reknit.stages import Merge, Paint, Split, Status, StructureEdits
from scenes import disc, scene


def drawn(analysis):
    hbrs = analysis.rcpl.hbrs
    return [
        tuple(sorted((hbrs[each.first].region, hbrs[each.second].region)))
        for each in analysis.rcpl.connections
        if each.is_drawn
    ]


def label_at(analysis, point):
    return analysis.initial.labels[tuple(np.rint(analysis.initial.frame.to_local(point)).astype(int))]


def bearing(analysis, extremity):
    row, column = analysis.initial.frame.to_photo(extremity.point)
    return np.degrees(np.arctan2(column - 60, 60 - row)) % 360


def hbr_of(analysis, region):
    (hbr,) = (each for each in analysis.rcpl.hbrs if each.region == region)
    return hbr


def test_figure_4_a_pair_and_two_self_connections():
    analysis = analysed(sectors(-45, 45, 135, 225), (1, 2, 3, 2))
    for region, first, last in ((1, 315, 45), (2, 45, 135), (3, 135, 225), (4, 225, 315)):
        hbr = hbr_of(analysis, region)
        assert (bearing(analysis, hbr.first), bearing(analysis, hbr.last)) == pytest.approx((first, last), abs=4)
    assert drawn(analysis)[0] == (2, 4) and sorted(drawn(analysis)[1:]) == [(1, 1), (3, 3)]
    assert analysis.rcpl.connections[0].distance == pytest.approx(2 * 25 * 2**0.5, rel=0.06)  # equation 3
    assert [label_at(analysis, point) for point in ((38, 60), (60, 60), (82, 60), (60, 10))] == [1, 2, 3, 2]


def test_figure_5_an_enclosing_region_keeps_its_first_and_last_points():
    labels = np.where(disc(SHAPE, 33, 60, 10), 3, sectors(-90, 90))
    analysis = analysed(labels, (1, 2, 3))
    outer = hbr_of(analysis, 1)
    assert (bearing(analysis, outer.first), bearing(analysis, outer.last)) == pytest.approx((270, 90), abs=4)
    assert [label_at(analysis, point) for point in ((36, 60), (50, 60), (70, 60))] == [3, 1, 2]


def test_figure_6_regions_join_up_over_several_rounds():
    labels = sectors(0, 30, 75, 110, 160, 215, 270, 310)
    analysis = analysed(labels, (1, 2, 3, 2, 2, 2, 1, 4))
    merged = analysis.rcpl.relabelling(9)
    assert merged[1] == merged[7] and merged[2] == merged[4] == merged[5] == merged[6]
    assert len({merged[1], merged[2], merged[3], merged[8]}) == 4
    assert {(1, 7), (8, 8), (3, 3)} <= set(drawn(analysis))
    assert max(each.round for each in analysis.rcpl.connections) == 2
    assert ndimage.label(analysis.initial.labels == merged[2])[1] == 1


def test_far_pairs_are_drawn_first_and_the_user_can_reorder_them():
    labels = np.select(
        [np.abs(ROWS - 60) < 6, np.abs(COLUMNS - 60) < 6],
        [1 + (COLUMNS > 60), 3 + (ROWS > 60)],
        4 + sectors(0, 90, 180, 270),
    )
    hole, looks = np.hypot((ROWS - 60) / 20, (COLUMNS - 60) / 38) < 1, (1, 1, 2, 2, 3, 3, 3, 3)
    analysis = analysed(labels, looks, hole, DEFAULT)
    assert drawn(analysis)[:2] == [(1, 2), (3, 4)] and label_at(analysis, (60, 60)) == 3
    order = (((30, 60), (90, 60)), ((60, 15), (60, 105)))
    assert label_at(analysed(labels, looks, hole, DEFAULT, order=order), (60, 60)) == 1


def test_a_line_through_a_third_region_of_a_concave_hole_is_rejected():
    hole = (np.abs(ROWS - 60) < 30) & (np.abs(COLUMNS - 60) < 30) & ~((ROWS < 75) & (np.abs(COLUMNS - 60) < 15))
    labels = np.where((np.abs(ROWS - 50) < 6) & (np.abs(COLUMNS - 60) > 25), 2 + (COLUMNS > 60), 1)
    (pair,) = (each for each in analysed(labels, (1, 2, 2), hole).rcpl.connections if not each.is_self)
    assert pair.status == Status.REJECTED and "cross another region" in pair.reason


def test_regions_on_different_holes_are_not_linked():
    hole, labels = disc(SHAPE, 60, 35, 12) | disc(SHAPE, 60, 85, 12), 1 + (ROWS > 60)
    pairs = [each for each in analysed(labels, (1, 2), hole).rcpl.connections if not each.is_self]
    assert pairs and all("different holes" in each.reason for each in pairs)


def test_the_outside_of_the_image_ends_a_region():
    analysis = analysed(1 + (ROWS > 60), (1, 2), disc(SHAPE, 60, 120, 25))
    assert sorted(drawn(analysis)) == [(1, 1), (2, 2)]
    assert all(
        max(hbr.first.point[1], hbr.last.point[1]) > analysis.initial.frame.shape[1] - 2 for hbr in analysis.rcpl.hbrs
    )


def test_an_island_carries_a_band_across():
    hole = disc(SHAPE, 60, 60, 40) & ~disc(SHAPE, 60, 60, 14)
    labels = np.select([ROWS < 55, ROWS > 65], [1, 3], 2)
    analysis = analysed(labels, (1, 2, 3), hole, DEFAULT)
    assert len(analysis.rcpl.hbrs) == 8
    assert [label_at(analysis, point) for point in ((60, 33), (60, 87), (35, 60), (85, 60))] == [2, 2, 1, 3]


def test_the_two_step_filter_keeps_only_the_best_matches():
    labels, generator = sectors(0, 90, 180, 270), np.random.default_rng(0)
    photo = (np.choose(labels - 1, [100, 180, 100, 186])[..., None] + generator.normal(0, 8, (*SHAPE, 3))).astype(
        np.uint8
    )
    found = stages.segment(photo, HOLE, labels=labels)
    pairs = {
        factor: {
            pair for pair in drawn(stages.analyse(found, replace(PAPER, match_factor=factor))) if pair[0] != pair[1]
        }
        for factor in (1.2, 50)
    }
    assert pairs == {1.2: {(1, 3)}, 50: {(1, 3), (2, 4)}}


def post(**edits):
    labels = np.select(
        [np.abs(ROWS - 50) < 5, (np.abs(COLUMNS - 60) < 5) & (ROWS > 50), ROWS < 50], [2, 3, 1], 4 + (COLUMNS > 60)
    )
    return analysed(labels, (1, 2, 3, 4, 5), **edits)


def test_figure_8_two_lines_close_a_post():
    options = replace(PAPER, matching="local")
    rail = {"forced": (((50, 20), (50, 100)),), "options": replace(DEFAULT, follow_edges=False)}
    assert label_at(post(options=options), (66, 60)) != 3
    closed = post(lines=(((85, 55.5), (52, 55.5)), ((85, 64.5), (52, 64.5))), **rail)
    assert [label_at(closed, (row, 60)) for row in (60, 70, 80)] == [3, 3, 3]


def test_by_default_a_post_is_continued_up_to_its_rail():
    analysis = post(options=DEFAULT)
    assert [label_at(analysis, point) for point in ((40, 60), (50, 60), (60, 60), (80, 60), (70, 50), (70, 70))] == [
        1,
        2,
        3,
        3,
        4,
        5,
    ]


def road(hole=HOLE, looks=(1, 2, 2, 3), **edits):
    return analysed(np.select([ROWS < 54, ROWS > 66], [1, 4], 2 + (COLUMNS > 60)), looks, hole, DEFAULT, **edits)


ENDS = ((60, 22), (60, 98))


@pytest.mark.parametrize("field", ["disabled", "deleted"])
def test_a_connection_can_be_switched_off_or_deleted(field):
    assert label_at(road(), (60, 60)) == 2
    analysis = road(**{field: (ENDS,)})
    assert label_at(analysis, (60, 60)) in (1, 4)
    assert any(each.status == Status.OFF for each in analysis.rcpl.connections) == (field == "disabled")


def test_a_forced_connection_survives_a_touch_up_of_the_hole():
    unlike = (1, 2, 4, 3)
    assert (2, 3) not in drawn(road(looks=unlike))
    for hole in (HOLE, disc(SHAPE, 58, 60, 40)):
        assert (2, 3) in drawn(road(hole, unlike, forced=(ENDS,)))


def test_a_line_of_the_users_replaces_the_automatic_one():
    bent = road(lines=(((53.5, 36), (42, 60), (53.5, 84)),))
    assert (2, 3) in drawn(bent) and label_at(bent, (47, 60)) == 2
    assert len(road(removed_lines=((53.5, 36), (53.5, 84))).initial.lines) == len(road().initial.lines) - 1


def test_regions_can_be_merged_split_and_painted():
    assert road(regions=(Merge((30, 60), (90, 60)),)).segmentation.region_at((90, 60)) == 1
    halves = road(regions=(Split(((15, 60), (28, 60))),)).segmentation
    assert halves.region_at((20, 40)) != halves.region_at((20, 80))
    painted = road(regions=(Paint((90, 60), ((30, 60), (45, 60)), 4),))
    assert label_at(painted, (31, 60)) == label_at(painted, (44, 60)) == 4
    structure = stages.synthesise(painted.segmentation, painted.initial)
    assert np.array_equal(structure.labels[painted.initial.pinned], painted.initial.labels[painted.initial.pinned])


def test_an_edit_redoes_only_the_stages_after_it():
    first = road()
    assert stages.analyse(first.found, DEFAULT, StructureEdits(disabled=(ENDS,)), first).rcpl.hbrs is first.rcpl.hbrs
    assert stages.analyse(first.found, DEFAULT, StructureEdits((Merge(*ENDS),)), first).rcpl.hbrs is not first.rcpl.hbrs


def test_an_edited_rcpl_can_be_passed_back():
    analysis = analysed(sectors(-45, 45, 135, 225), (1, 2, 3, 2))
    without_pair = replace(analysis.rcpl, connections=analysis.rcpl.connections[1:])
    edited = replace(analysis, initial=stages.draw_structure(analysis.segmentation, without_pair, PAPER))
    assert label_at(edited, (60, 60)) == 0


def test_segmentation_finds_the_regions_and_follows_its_control():
    photo, hole, regions = scene("layers")
    found = stages.segment(photo, hole)
    known, truth = ~found.hole, regions[found.frame.box.slices]
    counts = np.zeros((found.labels.max() + 1, 4))
    np.add.at(counts, (found.labels[known], truth[known]), 1)
    assert counts.max(axis=1).sum() / known.sum() > 0.98 and found.labels.max() < 15
    assert stages.segment(photo, hole, replace(DEFAULT, coarseness=0)).labels.max() > 2 * found.labels.max()


def mottled(shape):
    """Blotches of colour without clear regions, so that any change of a threshold shows."""
    noise = ndimage.gaussian_filter(np.random.default_rng(3).normal(size=(*shape, 3)), (5, 5, 0))
    return (128 + 30 * noise / noise.std()).clip(0, 255).astype(np.uint8)


def test_a_dab_at_one_end_of_the_hole_leaves_the_regions_at_the_other():
    photo, hole = mottled((240, 120)), np.zeros((240, 120), bool)
    hole[50:190, 55:65] = True
    found = [stages.segment(photo, each) for each in (hole, hole | disc(hole.shape, 190, 60, 8))]
    far = np.argwhere(~hole[:90, 30:90]) + np.array((0, 30))
    one, other = (each.labels[tuple(np.rint(each.frame.to_local(far)).astype(int).T)] for each in found)
    assert len(np.unique(one)) > 4 and adapted_rand_error(one, other)[0] < 0.05


def test_smooth_shading_is_one_region():
    photo = np.broadcast_to(np.linspace((20, 30, 60), (110, 160, 250), SHAPE[1]), (*SHAPE, 3)).astype(np.uint8)
    assert stages.segment(photo, HOLE).labels.max() == 1


def test_a_reduced_segmentation_lies_on_the_photos_grid(monkeypatch):
    monkeypatch.setattr(structuring, "segment_level", partial(segment_level, most_pixels=2000))
    for shift in range(4):
        frame = stages.segment(mottled((200, 200)), disc((200, 200), 100 + shift, 100 - shift, 20)).frame
        assert (frame.scale, frame.box.top % 4, frame.box.left % 4) == (4, 0, 0)


def test_the_specks_of_a_ragged_mask_have_no_hbrs():
    hole = disc(SHAPE, 60, 60, 25)
    hole[60, 50:70:3], hole[30, 50:70:3] = False, True
    found = stages.segment(np.full((*SHAPE, 3), 128, np.uint8), hole)
    assert len(stages.analyse(found).rcpl.hbrs) == 1


def test_alike_regions_link_across_a_narrow_gap_although_their_ragged_boundaries_do_not_line_up():
    hole = np.abs(COLUMNS - 60) < 10
    teeth = np.abs((np.abs(COLUMNS - 60) - 10) % 20 - 10)
    labels = np.where(np.abs(ROWS - 60) < 15 + 2 * teeth, 1 + (COLUMNS > 60), 3 + (ROWS > 60))
    photo = np.array(((0, 0, 0), (40, 140, 40), (40, 140, 40), (90, 140, 230), (200, 60, 60)), np.uint8)[labels]
    assert (1, 2) in drawn(stages.analyse(stages.segment(photo, hole, labels=labels)))
