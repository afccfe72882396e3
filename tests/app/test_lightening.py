"""The Lighten Shadow brush, in the real window."""

import numpy as np

from reknit.basics.area import Area
from reknit.files import Photo, write_photo
from reknit.guides.areas import Lightened
from reknit.project.tidied import TidiedPart
from reknit.selecting.tidying import Kind
from scenes import disc


def test_a_painted_shadow_is_lightened_and_keeps_its_joints(start, tmp_path):
    ground = np.full((200, 260, 3), 180.0)
    ground[95:97, 120:140] = 70  # It lies wholly in the shadow, so no fill could bring it back.
    write_photo(
        Photo((ground * (1 - 0.6 * disc(ground.shape, 100, 130, 25))[..., None]).astype(np.uint8)), tmp_path / "a.png"
    )
    editor = start(tmp_path / "a.png")
    editor.window.brush.set(80)
    editor.keys("Shift+L")
    editor.drag((100, 130))
    editor.run("Return")
    assert abs(int(editor.pixels[108, 130, 0]) - 180) < 12 and editor.pixels[95, 130, 0] < 140
    before = editor.document.stack
    editor.window.brush.set(30)
    editor.drag((110, 145))
    assert editor.document.stack is before  # Painting what is lightened already is no edit.


def test_one_click_lightens_all_of_a_shadow_that_tidying_found_and_leaves_its_thing_to_the_fill(start, tmp_path):
    shape = (200, 260)
    thing, shadow = disc(shape, 100, 70, 25), disc(shape, 110, 140, 48)
    ground = np.where(thing, 20, 180 * (1 - 0.6 * shadow))[..., None].repeat(3, axis=2)
    write_photo(Photo(ground.astype(np.uint8)), tmp_path / "a.png")
    editor = start(tmp_path / "a.png")
    part = TidiedPart(Kind.SHADOW, Area.of(disc(shape, 110, 140, 47) & ~thing))
    with editor.document.step("Paint Hole"):
        editor.document.correct(painted=Area.of(thing), tidied=(part,), added=part.area)
    editor.window.brush.set(10)
    editor.keys("Shift+L")
    editor.drag((85, 150))
    lightened = editor.document.plan.guides[Lightened].area.over(editor.document.bounds)
    assert lightened[shadow & ~thing].all() and not lightened[thing | ~disc(shape, 110, 140, 60)].any()
