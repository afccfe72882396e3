"""Over random scenes and methods: a guide is obeyed, or a notice says why not; and what it does not touch stays."""

import os
from typing import NamedTuple

import numpy as np
import pytest
import skimage
from scipy import ndimage

import reknit
from reknit import Guides, OffsetArrow, OffsetHints, OffsetStroke, stages
from reknit.guides.planes import Plane, Planes
from reknit.stages import Merge, Paint, Split, Status, StructureEdits
from scenes import KINDS, disc, scene

CASES = int(os.environ.get("REKNIT_PROPERTY_CASES", 24))
PANEL = (90, 130)
QUICK = {"transform": {"iterations": 2, "patch_size": 7, "passes": 1}, "structure": {"neighbourhood": 7}}


class Case(NamedTuple):
    """Two scenes side by side. Guides are aimed at the `left` hole, and the `right` one must stay."""

    generator: np.random.Generator
    photo: np.ndarray
    left: np.ndarray
    right: np.ndarray
    regions: np.ndarray
    method: str
    options: dict

    def fill(self, **guides):
        hole = self.left | self.right
        return reknit.complete(self.photo, hole, self.method, options=self.options, guides=Guides(**guides))

    def point_in(self, mask):
        return tuple(self.generator.choice(np.argwhere(mask)).astype(float).tolist())

    def near_left(self, count=1):
        """Anywhere on the left scene, the hole included."""
        return tuple(self.point_in(np.ones(PANEL, bool)[:, :100]) for _ in range(count))

    def assert_right_stays(self, result):
        assert np.array_equal(result.image[self.right], self.fill().image[self.right])


def random_case(number, salt):
    generator = np.random.default_rng([number, salt])
    method = list(reknit.METHODS)[number % len(reknit.METHODS)]
    kinds = generator.choice([kind for kind in KINDS if kind != "border"], 2)
    first, second = (scene(kind, int(generator.integers(1000)), PANEL) for kind in kinds)
    nothing = np.zeros(PANEL, bool)
    left, right = np.hstack([first.hole, nothing]), np.hstack([nothing, second.hole])
    regions = skimage.measure.label((np.hstack([first.regions, second.regions]) + 1) * ~(left | right))
    is_paper = "paper" in reknit.METHODS[method].options.PRESETS and generator.random() < 0.3
    options = {"preset": "paper" if is_paper else "default"} | QUICK.get(method, {})
    return Case(generator, np.hstack([first.photo, second.photo]), left, right, regions, method, options)


@pytest.mark.parametrize("number", range(CASES))
def test_arrows(number):
    case = random_case(number, 0)
    if number >= len(reknit.METHODS):  # the others only decline
        case = case._replace(method=("offsets", "auto")[number % 2], options={})
    arrows = [OffsetArrow(case.point_in(case.left), *case.near_left()) for _ in range(case.generator.integers(1, 3))]
    result = case.fill(offsets=OffsetHints(arrows=tuple(arrows)))
    missed = [
        each for each in arrows if np.abs(np.subtract(result.source_of(*map(int, each.start)), each.end)).max() > 1
    ]
    assert bool(missed) == any("arrow" in notice for notice in result.notices)
    if case.method in ("offsets", "auto"):
        assert all(case.left[tuple(map(int, each.end))] for each in missed)  # the one good reason here
    case.assert_right_stays(result)


@pytest.mark.parametrize("method", [name for name in reknit.METHODS if name != "auto"])
def test_a_method_says_which_guides_it_does_not_use(method):
    case = random_case(list(reknit.METHODS).index(method), 1)
    result = case.fill(
        offsets=OffsetHints(strokes=(OffsetStroke(((40, 30), (50, 90))),), disabled=((0, 20),)),
        planes=Planes((Plane(((10, 20), (10, 100), (80, 120), (80, 5))),)),
        edits=StructureEdits(lines=((case.point_in(case.left), (5.0, 5.0)),)),
    )
    said = {word for word in ("strokes", "peaks", "planes", "line") if any(word in each for each in result.notices)}
    assert said == ({"planes", "line"} if method == "offsets" else {"strokes", "peaks", "planes", "line"})


def random_edit(case, before):
    hbrs = before.rcpl.hbrs
    own = [index for index, hbr in enumerate(hbrs) if hbr.anchor[1] < PANEL[1]]
    own = [index for index in own if hbrs[index].hole == hbrs[own[0]].hole]
    rows = [each for each in before.rcpl.connections if each.status != Status.REJECTED and each.first in own]
    row, (first, second) = rows[case.generator.integers(len(rows))], case.generator.choice(own, 2)
    named, inside = ((hbrs[row.first].anchor, hbrs[row.second].anchor),), case.point_in(case.left)
    choices = (
        {"disabled": named},
        {"deleted": named},
        {"forced": ((hbrs[first].anchor, hbrs[second].anchor),)},
        {"lines": ((*case.near_left(), inside),)},
        {"regions": (Paint(*case.near_left(), (inside, case.point_in(case.left)), 3),)},
        {"regions": (Merge(hbrs[first].anchor, hbrs[second].anchor),)},
        {"regions": (Split((hbrs[first].anchor, inside)),)},
    )
    return StructureEdits(**choices[case.generator.integers(len(choices))]), row, (first, second)


def first_round_pairs(analysis):
    rows = analysis.rcpl.connections
    return {(each.first, each.second) for each in rows if each.is_drawn and each.round == 1 and not each.is_self}


def assert_switched_off(row, before, after, labels):
    """No other pair comes or goes, and a region that is left alone stays out, but for what closes it off."""
    assert first_round_pairs(after) == first_round_pairs(before) - {(row.first, row.second)}
    hbrs, hole = after.rcpl.hbrs, after.touched
    label = after.rcpl.relabelling(after.segmentation.labels.max() + 1)
    open_labels = {label[hbr.region] for index, hbr in enumerate(hbrs) if index not in after.rcpl.closed}
    for each in after.rcpl.connections:
        if each.is_drawn and each.first in after.rcpl.closed:
            hole = hole & ~each.area(hole)
    assert row.round > 1 or after.rcpl.closed == {row.first, row.second}
    for index in after.rcpl.closed:
        assert label[hbrs[index].region] in open_labels or label[hbrs[index].region] not in labels[hole]


def assert_obeyed(edits, row, pair, before, after, structure):
    found, labels = after.segmentation, structure.labels

    def label_at(point):
        return labels[tuple(np.rint(found.frame.to_local(point)).astype(int))]

    if edits.disabled or edits.deleted:
        assert_switched_off(row, before, after, labels)
    elif edits.forced:
        first, second = (after.rcpl.hbrs[index] for index in pair)
        parts = ndimage.label(after.initial.labels == label_at(first.anchor), np.ones((3, 3)))[0]
        assert label_at(first.anchor) == label_at(second.anchor)
        assert pair[0] == pair[1] or set(parts[tuple(first.inner.T)]) & set(parts[tuple(second.inner.T)]) - {0}
    elif edits.lines:
        (line,) = (each for each in structure.lines if each.drawn is not None)
        along = np.zeros_like(found.hole)
        along[tuple(np.rint(line.path).astype(int).clip(0, np.subtract(along.shape, 1)).T)] = True
        assert len(np.unique(labels[ndimage.binary_dilation(along & found.hole, iterations=3)])) > 1
    elif isinstance(edit := edits.regions[0], Paint):
        label = after.rcpl.relabelling(found.labels.max() + 1)[found.region_at(edit.region)]
        assert {label_at(point) for point in edit.path} == {label}
    elif isinstance(edit, Merge):
        assert label_at(edit.first) == label_at(edit.second)
    else:
        assert found.labels.max() == before.segmentation.labels.max() + 1


@pytest.mark.parametrize("number", range(CASES + CASES // 2))
def test_structure_edits(number):
    case = random_case(number, 2)
    options = reknit.StructureOptions.from_values({"preset": case.options["preset"], "neighbourhood": 7})
    found = stages.segment(case.photo, case.left | case.right, labels=case.regions)
    before = stages.analyse(found, options)
    edits, row, pair = random_edit(case, before)
    after = stages.analyse(found, options, edits, before)
    structure = after.confined(stages.synthesise(after.segmentation, after.initial, options))
    if not after.notices:
        assert_obeyed(edits, row, pair, before, after, structure)

    result, window = case.fill(structure=structure), found.frame.box
    labels = np.zeros(case.left.shape, np.int32)
    labels[window.slices] = structure.labels
    near = ndimage.binary_dilation(case.left, iterations=30) & ~case.left
    bound = case.left & (labels > 0) & np.isin(labels, labels[near])
    assert np.array_equal(labels[tuple(result.source_map()[bound].T)], labels[bound])
    case.assert_right_stays(result)


def test_a_structure_in_one_hole_leaves_a_nearby_hole_as_it_was():
    photo = scene("horizon", size=(150, 200)).photo
    edited, other = (disc((150, 200), 75, column, 14) for column in (80, 118))
    labels = np.where(np.mgrid[:150, :200][0] < 85, 1, 2) * ~other
    plain, guided = (reknit.complete(photo, edited | other, guides=Guides(structure=each)) for each in (None, labels))
    changed = (plain.image != guided.image).any(axis=2)
    assert len(guided.pieces) == 1 and changed[edited].any() and not changed[other].any()


@pytest.mark.parametrize("arrow", [OffsetArrow((140, 190), (140, 150)), OffsetArrow((30, 30), (-20, 30))])
def test_an_arrow_that_reaches_no_window_gets_a_notice(arrow):
    photo, guides = scene("road", size=(150, 200)).photo, Guides(offsets=OffsetHints(arrows=(arrow,)))
    (notice,) = reknit.complete(photo, disc((150, 200), 30, 30, 8), guides=guides).notices
    assert "arrow was not followed" in notice


def test_a_heal_copies_in_the_perspective_of_a_drawn_plane():
    floor = Planes((Plane(((60, 70), (60, 130), (140, 180), (140, 20))),))
    hints = OffsetHints(arrows=(OffsetArrow((120, 100), (75, 100)),), verbatim=True)
    photo, hole = scene("road", size=(150, 200)).photo, disc((150, 200), 120, 100, 14)
    result = reknit.complete(photo, hole, guides=Guides(offsets=hints, planes=floor))
    assert result.source_of(120, 100) == (75, 100)
    assert result.source_of(120, 110)[1] - result.source_of(120, 90)[1] == pytest.approx(20 * 78.75 / 135, abs=1)
