"""Every guide with every method, and with every shortcut that runs no method: it shows, or a notice names it."""

from dataclasses import fields, replace
from functools import cache

import numpy as np
import pytest

import reknit
from reknit import Clone, Guides, OffsetArrow, OffsetHints, OffsetStroke, Plane, Planes, ReknitError
from reknit.stages import Paint, StructureEdits
from scenes import GRASS, SKY, disc, textured

SHAPE = (80, 110)
HOLE = disc(SHAPE, 40, 55, 13)
ROWS, COLUMNS = np.indices(SHAPE)
QUICK = {"transform": {"iterations": 2, "patch_size": 7, "passes": 1}, "structure": {"neighbourhood": 7}}
HEAL = OffsetArrow((40, 55), (55, 25))

# For each guide: the word by which a notice names it, and the guide. A new field of `Guides` needs an example here.
EXAMPLES = {
    "sampling": ("copied", {"sampling": COLUMNS > 75}),
    "keep": ("kept", {"keep": COLUMNS > 60}),
    "matte": ("matte", {"keep": COLUMNS > 60, "matte": reknit.find_matte(np.zeros((*SHAPE, 3), np.uint8), ROWS > 45)}),
    "structure": ("structure", {"structure": np.where(HOLE | (ROWS < 20), 1, 2)}),
    "arrow": ("arrow", {"offsets": OffsetHints(arrows=(OffsetArrow((36, 55), (60, 85)),))}),
    "stroke": ("stroke", {"offsets": OffsetHints(strokes=(OffsetStroke(((10, 25), (70, 85))),))}),
    "peak": ("peak", {"offsets": OffsetHints(disabled=tuple((y, x) for y in (-6, 0, 6) for x in range(-48, 49, 6)))}),
    "heal": ("one place", {"offsets": OffsetHints(arrows=(OffsetArrow((40, 55), (22, 85)),), verbatim=True)}),
    "clone": ("clone", {"clones": (Clone(COLUMNS < 52, ((1, 0, 3), (0, -1, 130), (0, 0, 1))),)}),
    "shot": ("shot", {"shots": (np.zeros((*SHAPE, 3), np.uint8),)}),
    "sketch": ("sketch", {"sketch": np.dstack([textured(np.full(SHAPE, GRASS)), HOLE * np.uint8(255)])}),
    "plane": ("plane", {"planes": Planes((Plane(((10, 35), (10, 75), (75, 105), (75, 5))),))}),
    "line": ("line", {"edits": StructureEdits(lines=(((40, 30), (33, 55), (40, 80)),))}),
    "paint": ("region", {"edits": StructureEdits(regions=(Paint((70, 55), ((50, 55), (34, 55)), 4),))}),
}


@cache
def photo(kind):
    if kind == "plain sky":
        return (np.random.default_rng(0).normal(size=(*SHAPE, 3)) * 1.5 + (110, 160, 220)).astype(np.uint8)
    return textured(np.where(ROWS < 40, SKY, GRASS))


@cache
def unguided(kind, method, is_healed=False):
    return fill(kind, method, {}, is_healed)


def fill(kind, method, guides, is_healed=False):
    if is_healed:
        hints = guides.get("offsets", OffsetHints())
        guides = guides | {"offsets": replace(hints, arrows=(*hints.arrows, HEAL), verbatim=True)}
    return reknit.complete(photo(kind), HOLE, method, options=QUICK.get(method), guides=Guides(**guides))


def assert_heard(example, kind, method, is_healed=False):
    word, guides = EXAMPLES[example]
    before, after = unguided(kind, method, is_healed), fill(kind, method, guides, is_healed)
    is_named = any(word in notice for notice in set(after.notices) - set(before.notices))
    assert is_named or (after.source_map() != before.source_map()).any()


def test_every_guide_has_an_example():
    assert {name for _, guides in EXAMPLES.values() for name in guides} == {each.name for each in fields(Guides)}


@pytest.mark.parametrize("method", reknit.METHODS)
@pytest.mark.parametrize("example", EXAMPLES)
def test_with_every_method(example, method):
    assert_heard(example, "horizon", method)


@pytest.mark.parametrize("example", EXAMPLES)
def test_in_a_plain_area(example):
    assert_heard(example, "plain sky", "auto")


@pytest.mark.parametrize("example", [each for each in EXAMPLES if each not in ("heal", "paint")])
def test_under_healing(example):
    assert_heard(example, "horizon", "auto", is_healed=True)


def test_paint_overrules_healing_only_where_it_lies():
    sky = StructureEdits(regions=(Paint((10, 55), ((30, 55), (46, 55)), 3),))
    healed = fill("horizon", "auto", {"edits": sky}, is_healed=True)
    assert healed.source_of(44, 55)[0] < 42
    assert healed.source_of(36, 46) == unguided("horizon", "auto", True).source_of(36, 46)


@pytest.mark.parametrize("example", ["arrow", "stroke", "plane", "line"])
def test_with_no_whole_patch_to_copy(example):
    word, guides = EXAMPLES[example]
    assert any(word in notice for notice in fill("horizon", "auto", guides | {"sampling": COLUMNS % 6 > 0}).notices)


@pytest.mark.parametrize("method", reknit.METHODS)
def test_a_painted_region_is_obeyed_by_every_method(method):
    assert unguided("horizon", method).source_of(34, 55)[0] < 40
    assert fill("horizon", method, EXAMPLES["paint"][1]).source_of(34, 55)[0] >= 38


def test_a_stroke_into_the_hole_does_not_make_what_it_crosses_a_source():
    from_grass_to_sky = StructureEdits(regions=(Paint((70, 55), ((70, 55), (10, 55)), 6),))
    sources = fill("horizon", "auto", {"edits": from_grass_to_sky}).source_map()
    assert (sources[29:40, 52:59, 0] >= 38).all()


def test_region_edits_beside_a_given_structure_get_a_notice():
    (notice,) = fill("horizon", "auto", EXAMPLES["paint"][1] | EXAMPLES["structure"][1]).notices
    assert "region edits are not used" in notice


def test_strokes_beside_a_plane_get_a_notice():
    notices = fill("horizon", "auto", EXAMPLES["stroke"][1] | EXAMPLES["plane"][1]).notices
    assert any("strokes are not used" in notice for notice in notices)


@pytest.mark.parametrize("line", [((5, 5), (5, 500)), ((200, 5), (300, 40))])
def test_a_line_that_misses_the_hole_gets_a_notice(line):
    (notice,) = fill("horizon", "auto", {"edits": StructureEdits(lines=(line,))}).notices
    assert "line was not followed" in notice


@pytest.mark.parametrize("name", ["offsets", "planes", "edits", "clones"])
def test_a_guide_of_the_wrong_type_is_refused(name):
    with pytest.raises(ReknitError, match=f"the guide {name} must be"):
        fill("horizon", "auto", {name: [(1, 2)]})
