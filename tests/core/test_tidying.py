"""`tidy_hole`, on figures drawn on textured ground."""

from functools import partial

import numpy as np
import pytest
from scipy import ndimage
from skimage import data

import reknit
from reknit import Box, ReknitError
from reknit.basics.strokes import polygon_mask, stroke_mask
from reknit.selecting import tidying
from reknit.selecting.contact_shadows import find_contact_shadows
from reknit.selecting.growing import grown
from reknit.selecting.reducing import Reduced
from reknit.selecting.reflections import find_reflections
from reknit.selecting.scene import Recognised, Scene
from reknit.selecting.shadows import find_shadows
from reknit.selecting.tidying import Kind, find_additions, reach

SHAPE = (260, 400)
COAT, SHOE, SHADE = (150, 40, 60), (235, 235, 240), np.array([0.53, 0.56, 0.62])


def line(radius, *points):
    return stroke_mask(points, radius, SHAPE)


def near(mask, pixels):
    return ndimage.distance_transform_edt(~mask) <= pixels


BODY = line(19, (80, 170), (150, 170)) | line(7, (150, 160), (188, 160)) | line(7, (150, 181), (188, 181))
ARM = line(3, (90, 170), (100, 125))
FOOT = line(3, (196, 160), (197, 151))
PAINTED = near(BODY, 3)


def grass(contrast=0.25, seed=0):
    moved = np.roll(data.grass(), np.random.default_rng(seed).integers(-100, 1, 2), (0, 1))
    return np.array([120, 150, 90]) * (1 + contrast * (moved[: SHAPE[0], : SHAPE[1], None] / 128 - 1))


@pytest.fixture(params=range(3))
def ground(request):
    """Runs a test on several parts of the grass, so that it cannot pass by the luck of one."""
    return partial(grass, seed=request.param)


def drawn(picture, *things):
    for mask, colour in things:
        cover = ndimage.gaussian_filter(mask * 1.0, 0.6)[..., None]
        picture = picture * (1 - cover) + cover * np.array(colour)
    return picture.clip(0, 255).round().astype(np.uint8)


def shaded(picture, shadow):
    return picture * (1 - ndimage.gaussian_filter(shadow * 1.0, 1.2)[..., None] * (1 - SHADE))


def cast(up, sideways):
    rows, columns = np.indices(SHAPE)
    height = (195 - rows) / up
    return ndimage.map_coordinates(BODY, [195 - height, columns - sideways * height], order=0)


def test_missed_parts_and_the_fringe_are_taken_in(ground):
    photo = drawn(ground(), (BODY | ARM, COAT), (FOOT, SHOE))
    painted = ndimage.binary_erosion(BODY)
    before = photo.copy(), painted.copy()
    tidied = reknit.tidy_hole(photo, painted)
    assert tidied[near(BODY | ARM | FOOT, 1)].mean() > 0.998 and tidied[FOOT].all()
    assert not tidied[~near(BODY | ARM | FOOT, 5)].any()
    assert np.array_equal(photo, before[0]) and np.array_equal(painted, before[1])


@pytest.mark.parametrize(
    "touching",
    [
        line(1.5, (60, 0), (130, 399)),  # a wire
        np.indices(SHAPE)[0] < 100,  # a horizon
        line(19, (80, 207), (180, 207)),  # the next person
    ],
)
@pytest.mark.parametrize("colour", [COAT, (60, 65, 70)])
def test_what_only_touches_the_hole_is_left(ground, touching, colour):
    tidied = reknit.tidy_hole(drawn(ground(), (touching, colour), (BODY, COAT)), PAINTED)
    assert not tidied[~near(PAINTED, 5)].any()


def test_a_fine_wire_of_the_objects_own_colour_is_left_because_it_runs_on(ground):
    photo = drawn(ground(), (BODY, COAT))
    photo[100:102] = COAT
    assert not reknit.tidy_hole(photo, PAINTED)[~near(PAINTED, 5)].any()


@pytest.mark.parametrize(
    ("shadow", "contrast"),
    [
        (cast(0.35, 0.9), 0.9),  # on ground so busy that a dark patch alone does not show all of it
        (cast(-0.3, -0.8), 0.25),
        (polygon_mask([(186, 178), (165, 215), (190, 262), (222, 235), (200, 178)], SHAPE), 0.25),  # unlike it
    ],
)
def test_a_shadow_is_taken_in_unless_it_is_to_stay(ground, shadow, contrast):
    photo = drawn(shaded(ground(contrast), shadow), (BODY, COAT))
    tidied = reknit.tidy_hole(photo, PAINTED)
    assert tidied[shadow].mean() > 0.95 and (tidied & ~near(BODY | shadow, 8)).sum() < 0.05 * BODY.sum()
    assert reknit.tidy_hole(photo, PAINTED, shadow=False)[shadow & ~PAINTED].mean() < 0.15


def test_each_addition_comes_by_itself_and_spares_what_is_kept():
    shadow, keep = cast(0.35, 0.9), line(6, (160, 275), (240, 330))
    photo = drawn(shaded(grass(), shadow), (BODY | ARM, COAT))
    counts, kinds = np.zeros(SHAPE, int), np.full(SHAPE, None)
    for each in find_additions(photo, BODY, keep=keep):
        counts[each.box.slices] += each.mask
        kinds[each.box.slices][each.mask] = each.kind if each.is_sure else None
    assert counts.max() == 1 and not counts[BODY | keep].any() and (shadow & keep).any()
    assert np.array_equal(reknit.tidy_hole(photo, BODY, keep=keep), BODY | kinds.astype(bool))
    assert (kinds[100, 125], kinds[130, 150], kinds[165, 250]) == (Kind.PART, Kind.FRINGE, Kind.SHADOW)


def areas(photo, hole, **options):
    """What is taken, and what is only offered."""
    found = np.zeros((2, *hole.shape), bool)
    for each in find_additions(photo, hole, **options):
        found[int(not each.is_sure)][each.box.slices] |= each.mask
    return found


def test_a_shadow_that_reaches_a_neighbours_feet_is_only_offered():
    shadow, neighbour = cast(0.1, 0.9) | line(7, (188, 190), (180, 285)), line(14, (80, 296), (178, 296))
    photo = drawn(shaded(grass(), shadow), (BODY, COAT), (neighbour, (40, 60, 160)))
    away = shadow & ~near(BODY | neighbour, 8)
    assert areas(photo, PAINTED)[0][away].mean() > 0.8
    taken, offered = areas(photo, PAINTED, keep=neighbour)
    assert not taken[away].any() and offered[away].mean() > 0.8


def test_a_shadow_that_passes_behind_a_neighbour_leaves_no_scrap_beside_them():
    scene, shadow = seen_as(drawn(grass())), np.zeros(SHAPE, bool)
    shadow[190:200, 170:220], kept = True, line(10, (100, 233), (240, 233))
    scene = scene._replace(kept=kept, ground=scene.ground & ~kept)
    added = tidying._up_to_neighbours(scene, shadow) & ~shadow
    assert (added | kept)[190:200, 220:230].all() and not added[~near(shadow, 6)].any()


def test_what_sticks_out_of_a_generous_hole_is_only_offered():
    taken, offered = areas(drawn(grass(), (BODY | ARM, COAT)), near(BODY, 10))
    tip = ARM & ~near(BODY, 16)
    assert offered[tip].all() and not taken[tip].any()


def dimmed_at_the_feet(picture, column=170):
    """A soft patch of shade such as an overcast sky leaves, and where it is plain to see."""
    rows, columns = np.indices(SHAPE)
    depth = 0.45 * np.exp(-(((rows - 196) / 12) ** 2) - ((columns - column) / 32) ** 2)
    return picture * np.exp(-depth)[..., None], depth > 0.07


def test_the_soft_patch_under_the_feet_is_taken_with_its_penumbra(ground):
    picture, patch = dimmed_at_the_feet(ground(0.1))
    photo = drawn(picture, (BODY, COAT))
    taken = areas(photo, PAINTED)[0]
    assert taken[patch & ~PAINTED].mean() > 0.95 and not taken[~near(PAINTED | patch, 12)].any()
    assert areas(photo, PAINTED, shadow=False)[0][patch & ~PAINTED].mean() < 0.2


def test_the_soft_patch_under_a_neighbour_is_left():
    neighbour = np.roll(BODY, 50, axis=1)
    picture, theirs = dimmed_at_the_feet(dimmed_at_the_feet(grass(0.1))[0], column=220)
    taken = areas(drawn(picture, (BODY, COAT), (neighbour, (40, 60, 160))), PAINTED, keep=neighbour)[0]
    assert not taken[:, 205:][theirs[:, 205:]].any()


def test_a_dark_thing_under_the_feet_is_no_contact_shadow():
    board = line(5, (201, 140), (201, 200))
    scene = seen_as(drawn(grass(0.1), (board, (25, 30, 20))))
    assert not list(find_contact_shadows(scene))
    assert [each.is_sure for each in find_contact_shadows(scene._replace(recognised=None))] == [False]


def test_deep_shade_underneath_is_taken_though_the_model_sees_only_its_edge():
    under = line(10, (203, 165), (203, 176))
    scene = seen_as(drawn(grass(0.1), (under, (25, 30, 20))), shadow=line(1, (214, 150), (214, 191)))
    (found,) = find_contact_shadows(scene)
    assert found.is_sure and found.mask[under & ~PAINTED].mean() > 0.9
    assert not found.mask[~near(under | PAINTED, 10)].any()


def test_what_a_wire_crosses_is_left():
    wire, bird = line(2, (60, 10), (110, 390)), line(4, (78, 200), (84, 200))
    photo = drawn(grass(), (wire | bird, (20, 20, 20)))
    assert not find_additions(photo, near(wire, 1))


def test_what_touches_a_pole_is_only_offered():
    pole, branch = line(3, (10, 200), (250, 200)), line(2, (100, 200), (100, 218))
    taken, offered = areas(drawn(grass(), (pole | branch, COAT)), pole)
    assert offered[100, 216] and not taken[100, 216] and taken[50, 204]


def seen_as(picture, shadow=None, reflection=None):
    """The scene of the figure, in which the model is sure of this shadow and this reflection."""
    logits = (
        np.full(SHAPE, -3.0) if each is None else np.where(near(each, 3), 3.0, -3.0) for each in (shadow, reflection)
    )
    colours = Reduced(drawn(picture, (BODY, COAT)).astype(np.float32), np.ones(SHAPE, bool))
    return Scene(colours, PAINTED, ~PAINTED, np.zeros(SHAPE, bool), Recognised(BODY * 1.0, *logits))


@pytest.mark.parametrize(
    ("shade", "is_taken"),
    [
        (line(14, (185, 185), (215, 330)), True),
        (line(14, (160, 30), (215, 330)), False),  # It passes by.
        (line(14, (90, 195), (60, 330)), False),  # It does not reach the feet.
    ],
)
def test_a_band_of_shade_is_taken_only_if_it_starts_at_the_feet(shade, is_taken):
    found = list(find_shadows(seen_as(shaded(grass(), shade), shadow=shade), BODY, is_small=False))
    far = shade & (np.arange(SHAPE[1]) > 280)
    assert {each.is_sure for each in found if each.mask[far].mean() > 0.5} >= {is_taken}
    assert any(each.is_sure and each.mask[far].any() for each in found) == is_taken


@pytest.mark.parametrize("is_there", [True, False])
def test_a_reflection_that_only_the_model_sees_is_only_offered(is_there):
    below = line(14, (205, 170), (250, 170))
    picture = drawn(grass(), (below & is_there, (90, 40, 60)))
    assert [each.is_sure for each in find_reflections(seen_as(picture, reflection=below))] == [is_there]


def pond(ripples=0):
    """A horse at the edge of water, its hole, and where its reflection lies."""
    horse = np.zeros((130, 400), bool)
    horse[-104:, 140:274] = ~data.horse()[::3, ::3][:104]
    bank = drawn(grass()[:130], (horse, (235, 230, 220)))
    water = ndimage.gaussian_filter(bank[::-1] * 0.7, (1, 2, 0))
    rows, columns = np.indices(horse.shape)
    sway = (columns + ripples * np.sin(rows / 1.5)).astype(int).clip(0, 399)
    none = np.zeros_like(horse)
    photo = np.vstack([bank, water[rows, sway]]).astype(np.uint8)
    return photo, near(np.vstack([horse, none]), 4), np.vstack([none, horse[::-1]])


def test_a_clear_reflection_is_taken_unless_it_is_to_stay():
    photo, hole, mirrored = pond()
    tidied = reknit.tidy_hole(photo, hole)
    assert tidied[mirrored].mean() > 0.95 and not tidied[~near(hole | mirrored, 10)].any()
    assert reknit.tidy_hole(photo, hole, shadow=False)[mirrored].mean() < 0.2


def test_no_sliver_is_left_between_a_hole_and_its_reflection():
    photo, hole, _ = pond()
    strip = np.repeat(photo[129:130], 16, axis=0)
    photo, hole = np.vstack([photo[:130], strip, photo[130:]]), np.pad(hole, ((0, 16), (0, 0)))
    assert reknit.tidy_hole(photo, hole)[130:146, hole[130]].all()


def test_the_model_finds_a_rippled_reflection(model):
    photo, hole, mirrored = pond(ripples=6)
    assert areas(photo, hole, keep=np.zeros_like(hole))[0][mirrored].mean() > 0.7
    reknit.enable_model(False)
    assert areas(photo, hole)[0][mirrored].mean() < 0.2


@pytest.mark.parametrize("where", ["on a wall", "leaving the picture"])
def test_the_model_finds_a_shadow_anywhere(model, where):
    horse = pond()[1] & ~near(~pond()[1], 4)
    shadow = np.roll(horse, (14, 38), (0, 1))
    if where == "leaving the picture":
        rows, columns = np.indices(SHAPE)
        shadow = ndimage.map_coordinates(horse, [129 - (rows - 129) / 1.6, columns - (rows - 129)], order=0)
    wall = np.array([215, 200, 180]) * (0.9 + 0.1 * data.gravel()[: SHAPE[0], : SHAPE[1], None] / 128)
    photo = drawn(shaded(wall, shadow), (horse, (120, 60, 30)))
    taken = areas(photo, near(horse, 3), keep=np.zeros_like(horse))[0]
    assert taken[shadow & ~near(horse, 3)].mean() > 0.7 and not taken[~near(horse | shadow, 10)].any()


@pytest.mark.parametrize("touching", ["nothing", "a dark frame"])
def test_the_model_finds_a_long_wide_shadow_of_a_tight_hole(model, touching):
    horse = np.pad(pond()[1] & ~near(~pond()[1], 4), ((0, 340), (0, 200)))
    rows, columns = np.indices(horse.shape)
    height = (rows - 129) / 4
    shadow = ndimage.map_coordinates(horse, [129 - height, 207 + (columns - 207 - height) / (1 + height / 80)], order=0)
    sand = np.array([215, 200, 180]) * (0.9 + 0.1 * np.pad(data.gravel(), (0, 88), "reflect")[..., None] / 128)
    frame = ((rows > 470) | (columns > 570) | (columns < 30)) & (touching == "a dark frame")
    photo = drawn(shaded(sand, shadow), (horse, (120, 60, 30)), (frame, (20, 20, 20)))
    taken = areas(photo, near(horse, 3), keep=np.zeros_like(horse))[0]
    assert taken[shadow & ~near(horse | frame, 3)].mean() > (0.3 if frame.any() else 0.8)
    assert taken[~near(horse | shadow, 20)].sum() < 0.1 * shadow.sum()


def test_the_model_never_looks_at_a_spot(model, monkeypatch):
    def refuse(*_, **__):
        raise AssertionError("the model ran")

    monkeypatch.setattr("reknit.selecting.scene.features_of", refuse)
    monkeypatch.setattr("reknit.selecting.tidying.find_neighbours", refuse)
    dab = line(14, (100, 200), (100, 201))
    photo = drawn(grass(), (dab, COAT))
    assert find_additions(photo, dab, photo_side=2000)
    with pytest.raises(AssertionError, match="the model ran"):
        find_additions(photo, dab)


def test_a_small_thing_at_the_end_of_a_missed_part_is_not_cut_off(ground):
    glove = line(4, (101, 120), (102, 118))
    assert reknit.tidy_hole(drawn(ground(), (BODY | ARM, COAT), (glove, SHOE)), PAINTED)[glove].all()


def test_a_good_hole_and_a_hole_over_nothing_stay_as_they_are(ground):
    generous = near(BODY, 6)
    assert np.array_equal(reknit.tidy_hole(drawn(ground(), (BODY, COAT)), generous), generous)
    assert np.array_equal(reknit.tidy_hole(drawn(ground()), generous), generous)


@pytest.mark.parametrize(
    "convert",
    [
        lambda photo: photo.astype(np.uint16) * 16,
        lambda photo: 900 * (photo / 255) ** 2.2,
        lambda photo: photo[..., 1],
        lambda photo: np.dstack([photo, np.full(SHAPE, 255, np.uint8)]),
    ],
)
def test_any_depth_and_channels(ground, convert):
    tidied = reknit.tidy_hole(convert(drawn(ground(), (BODY | ARM, COAT))), PAINTED)
    assert tidied[ARM].all() and not tidied[~near(BODY | ARM, 6)].any()


def test_what_cannot_be_seen_is_not_added(ground):
    photo = np.dstack([drawn(ground(), (BODY | ARM, COAT)), np.full(SHAPE, 255, np.uint8)])
    photo[:, :140, 3] = 0
    numbers = np.where(photo[..., 3:] > 0, photo[..., :3] / 255, np.nan)
    for each in (photo, numbers):
        assert not reknit.tidy_hole(each, PAINTED)[:, :140].any()


def test_a_large_photo_is_tidied_from_its_reach_alone(ground):
    shadow = cast(0.35, 0.9)
    parts = drawn(shaded(ground(), shadow), (BODY | ARM, COAT)), PAINTED, ARM | shadow
    photo, painted, missed = (
        np.pad(each.repeat(5, 0).repeat(5, 1), [(400, 100), (2300, 300), (0, 0)][: each.ndim], "edge") for each in parts
    )
    tidied, box = reknit.tidy_hole(photo, painted), reach(Box.around(painted)) & Box.of(painted.shape)
    assert tidied[missed].mean() > 0.97 and box.top > 0 and box.left > 0
    assert np.array_equal(reknit.tidy_hole(photo[box.slices], painted[box.slices]), tidied[box.slices])


@pytest.mark.parametrize("seed", range(30))
def test_any_hole_is_kept_whole(seed):
    random = np.random.default_rng(seed)
    shape = tuple(random.choice([1, 2, 9, 40, 130], 2))
    photo = random.integers(random.choice([1, 256]), size=(*shape, random.integers(1, 7)), dtype=np.uint8)
    hole = ndimage.gaussian_filter(random.normal(size=shape), 6) > random.choice([-9, -0.05, 0.03, 9])
    assert reknit.tidy_hole(photo, hole)[hole].all()


def test_a_mask_of_another_size_is_refused():
    with pytest.raises(ReknitError, match="3×2 pixels, but the photo is 400×260"):
        reknit.tidy_hole(drawn(grass()), np.ones((2, 3)))


def test_quick_select_and_tidying_get_a_thin_part_of_another_colour(ground):
    photo = drawn(ground(), (BODY, COAT), (FOOT, SHOE))
    selected = reknit.select_object(photo, points=np.linspace((80, 170), (150, 170), 20))
    assert selected[BODY].mean() > 0.97 and reknit.tidy_hole(photo, selected)[BODY | FOOT].all()


def test_growing_is_round_and_shrinking_undoes_it():
    def whole(hole, pixels):
        part, box = grown(hole, pixels)
        hole = hole.copy()
        hole[box.slices] = part
        return hole

    square = polygon_mask([(50, 50), (50, 90), (90, 90), (90, 50)], SHAPE)
    wider = whole(square, 10)
    assert wider[near(square, 9.5)].all() and not wider[~near(square, 11.5)].any()
    assert np.array_equal(whole(wider, -10), square) and whole(square, 10**9).all()
