"""The Lighten Shadow brush, in the real window."""

import numpy as np

from reknit.files import Photo, write_photo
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
