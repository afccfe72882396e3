"""`auto` finds edges, joins them across the hole, and follows those that are drawn."""

import numpy as np
import pytest
import skimage
from scipy import ndimage

import reknit
from reknit.basics.strokes import evenly
from reknit.lines import drawn
from reknit.lines.bends import with_bends
from reknit.lines.finding import EdgeMap, layered
from reknit.lines.line import EdgeLine
from reknit.patches.level import Level
from reknit.stages import StructureEdits
from scenes import disc

SHAPE = (170, 220)
ROWS, COLUMNS = np.mgrid[: SHAPE[0], : SHAPE[1]]
HOLE = disc(SHAPE, 85, 110, 38)


def picture(depth, dark=60, light=180):
    """Light where the signed distance is positive, with a soft edge and some grain."""
    grain = ndimage.gaussian_filter(np.random.default_rng(0).normal(0, 12, depth.shape), 1)
    return (dark + (light - dark) * (depth + 0.5).clip(0, 1) + grain).astype(np.uint8)


def fill(photo, hole=HOLE, sampling=None, **edits):
    guides = reknit.Guides(edits=StructureEdits(**edits), sampling=sampling)
    return reknit.complete(photo, hole, options={"follow_patterns": False}, guides=guides)


def wrong(result, photo):
    """How many pixels are on the wrong side of an edge."""
    return np.count_nonzero(np.abs(result.image.astype(int) - photo) > 70)


def slanted(slope=0.23):
    return (ROWS - 85 - slope * (COLUMNS - 110)) / np.hypot(1, slope)


def middle(line):
    path = evenly(line, smooth=True)
    return tuple(path[len(path) // 2])


def wire(slope, end=SHAPE[1]):
    """A faint wire, from the left border to a column."""
    return picture(np.where(end > COLUMNS, np.abs(slanted(slope)) - 1.0, 9), 150)


def contrast(result, slope):
    """The wire's least contrast in the hole, and the most that lies beside it, each over 13 columns."""
    found = []
    for aside in (0, -4, 4):
        columns = np.arange(76, 128)
        rows = 85 + slope * (columns - 110) + aside * np.hypot(1, slope)
        darkness = 180 - ndimage.map_coordinates(result.image.astype(float), (rows, columns), order=1)
        found.append(darkness.reshape(4, -1).mean(axis=1))
    return found[0].min(), np.max(found[1:])


@pytest.mark.parametrize("slope", [0.03, 0.23, -0.7])
def test_a_wire_is_carried_across_and_is_single(slope):
    result = fill(wire(slope))
    on, beside = contrast(result, slope)
    assert len(result.pieces[0].findings.lines) == 2  # one for each side
    assert on > 18 and beside < 13


def test_a_gentle_curve_is_carried_across():
    photo = picture(np.abs(np.hypot(ROWS - 335, COLUMNS - 110) - 250) - 2)
    result = fill(photo)
    assert wrong(result, photo) < 100
    assert all(len(line) > 2 for line in result.pieces[0].findings.lines)


def test_two_lone_lines_close_their_corner():
    photo = picture(np.abs(np.minimum(ROWS - 75, COLUMNS - 100)) - 1.5)
    assert wrong(fill(photo), photo) < 30


def test_a_horizon_is_hidden_behind_a_pole():
    left, right, horizon = (
        EdgeLine(evenly(ends), 1, 10.0) for ends in (((0, 50), (100, 50)), ((0, 62), (100, 62)), ((40, 0), (40, 120)))
    )
    *pole, behind = layered([left, right, horizon])
    assert not any(side.hidden for side in pole)
    hidden = [any(start <= at <= stop for start, stop in behind.hidden) for at in (40, 50, 56, 62, 72)]
    assert hidden == [False, True, True, True, False]


def test_an_edge_is_in_place_in_a_large_photo():
    rows, columns = np.mgrid[:620, :760]
    depth = np.abs(rows - 310 - 0.11 * (columns - 380)) - 2.5
    hole = disc(depth.shape, 310, 380, 125)
    result = fill(picture(depth, 150), hole)
    filled, ends = result.image, np.concatenate(result.pieces[0].findings.lines)
    assert np.abs(np.abs(ends[:, 0] - 310 - 0.11 * (ends[:, 1] - 380)) - 2.5).max() < 4
    assert (filled[hole & (depth < -1)] < 165).mean() > 0.97
    assert (filled[hole & (depth > 1)] < 165).mean() < 0.001


def test_grain_has_no_lines():
    assert fill(picture(np.ones(SHAPE))).pieces[0].findings.lines == ()


def test_a_found_line_lies_on_its_edge_and_can_be_removed_or_drawn_over():
    photo = picture(slanted())
    (line,) = fill(photo).pieces[0].findings.lines
    rows, columns = np.transpose(line)
    assert np.abs(rows - 85 - 0.23 * (columns - 110)).max() < 0.7
    assert columns.min() < 50 and columns.max() > 170
    removed = fill(photo, removed_lines=(middle(line),)).pieces[0].findings
    assert removed.lines == () and removed.structure is None
    assert fill(photo, removed_lines=((20.0, 110.0),)).pieces[0].findings.lines == (line,)
    assert fill(photo, lines=(line,)).pieces[0].findings.lines == ()


def by_hand(photo, *lines):
    options = {"follow_edges": False, "follow_patterns": False}
    return reknit.complete(photo, HOLE, options=options, guides=reknit.Guides(edits=StructureEdits(lines=lines)))


@pytest.mark.parametrize(
    "line",
    [((61, 20), (75, 80), (88, 134)), ((80, 74), (94, 135)), ((81, 78), (93, 135))],
    ids=["traced beside it", "from the rim", "short of the rim"],
)
def test_a_drawn_line_snaps_to_its_edge(line):
    result = by_hand(wire(0.23, end=135), line)
    on, beside = contrast(result, 0.23)
    assert on > 18 and beside < 13 and not result.notices


def test_a_drawn_curve_is_followed():
    photo = picture(np.abs(np.hypot(ROWS - 140, COLUMNS - 110) - 62) - 2.5)
    angles = np.radians([-70, -35, 0, 35, 70])
    line = tuple(zip(140 - 63 * np.cos(angles), 110 + 63 * np.sin(angles), strict=True))
    assert wrong(by_hand(photo, line), photo) < 110


def test_two_drawn_lines_meet_in_a_corner():
    photo = picture(np.abs(np.minimum(ROWS - 75, COLUMNS - 100)) - 1.5)
    assert wrong(by_hand(photo, ((77, 200), (76, 106)), ((160, 98), (82, 99))), photo) < 38


@pytest.mark.parametrize(
    ("line", "notice"),
    [
        (((85, 100), (85, 120)), drawn.NO_RIM),
        (((55, 60), (55, 160)), drawn.NO_EDGE),
        (((20, 60), (20, 160)), "a drawn line was not followed, because it misses the hole"),
        (((10, 110), (np.argmax(HOLE[:, 110]), 110)), drawn.GRAZES),
    ],
)
def test_a_line_that_cannot_be_followed_says_why(line, notice):
    assert fill(picture(slanted(0)), lines=(line,)).notices == (notice,)


def test_a_line_whose_edge_may_not_be_copied_says_so():
    result = fill(picture(slanted(0)), sampling=np.abs(ROWS - 85) > 12, lines=(((85, 30), (85, 190)),))
    assert drawn.NO_SOURCE in result.notices


def test_a_drawn_line_overrules_a_found_one_that_sets_out_beside_it_and_strays():
    coffee, rim = (
        skimage.data.coffee(),
        ((170, 82), (205, 78), (245, 87), (285, 106), (325, 138), (355, 172), (377, 215)),
    )
    hole = np.hypot(*(np.mgrid[:400, :600] - np.array((285, 105))[:, None, None])) < 48
    (piece,) = reknit.complete(coffee, hole, guides=reknit.Guides(edits=StructureEdits(lines=(rim,)))).pieces
    # The saucer's edge is taken for that of its shadow, unless the line says otherwise.
    assert not [line for line in piece.findings.lines if min(line)[0] < 230 and max(line)[1] < 140]


@pytest.mark.parametrize("rise", [9, -14])
def test_parallel_ends_that_are_not_in_line_are_joined_by_an_s_bend(rise):
    ridge = 85 + rise / 2 * np.sin(((COLUMNS - 110) / 36).clip(-1, 1) * np.pi / 2)
    heights = (reknit.complete(picture(ROWS - ridge), HOLE).image < 120).sum(axis=0)
    assert np.abs(heights[6:] - heights[:-6]).max() <= 0.6 * abs(rise)  # A cliff has all of the rise.


def s_bend(shade):
    """A photo whose grey is a function of the depth below an S-bend."""
    below = slanted(-0.1) - 7 * np.tanh((COLUMNS - 110) / 20)
    grain = np.random.default_rng(0).normal(0, 1.5, SHAPE)
    return (ndimage.gaussian_filter(shade(below).astype(float), 0.8) + grain).astype(np.uint8)


@pytest.mark.parametrize("inset", [5, 9])
def test_a_rim_bends_together_with_its_highlight(inset):
    photo = s_bend(lambda below: np.where((below < 0) | (abs(below - inset) < 1.5), 230, 110))
    is_light = reknit.complete(photo, HOLE).image[:, 70:150] > 170
    rim = is_light.argmin(axis=0)
    highlight = SHAPE[0] - is_light[::-1].argmax(axis=0)
    assert max(np.abs(each[3:] - each[:-3]).max() for each in (rim, highlight)) <= 3  # A cliff has 14.


def test_a_skyline_bends_although_the_light_changes_along_it():
    photo = s_bend(lambda below: np.where(below < 0, 130, 105) + 0.13 * COLUMNS)
    (line,) = fill(photo).pieces[0].findings.lines
    rows, columns = evenly(line, smooth=True).T
    assert np.abs(rows - 85 + 0.1 * (columns - 110) - 7 * np.tanh((columns - 110) / 20)).max() < 2.5


def test_the_ends_of_two_slats_are_not_joined_by_an_s_bend():
    photo = s_bend(lambda below: np.where(below % 20 < 10, 230, 110))
    pixels = np.dstack([photo] * 4)
    around, stubs = EdgeMap.of(Level(reknit.Frame(reknit.Box.of(SHAPE)), pixels, HOLE, ~HOLE, ~HOLE))
    assert len(stubs) > 8 and not with_bends(around, stubs, [])
