"""Take the pictures of the README and the docs from the real editor.

Run it from the checkout, on a display, after `reknit download-model`. Name some of SCENES to take only their pictures.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw, ImageQt
from PySide6.QtCore import QRect, QSettings, Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication
from skimage import data

from driver import LEFT, NONE, Driver, wait_until
from reknit import model_is_ready
from reknit.basics.area import Area
from reknit.basics.strokes import evenly
from reknit.files import Photo, Removal
from reknit.project.stack import Stack
from reknit_app.window.main_window import MainWindow
from scenes import BRICK, GRASS, SAND, SKY, disc, scene, textured

FOLDER = Path("docs/pictures")
SHAPE = (260, 340)
SAUCER = ((170, 82), (205, 78), (245, 87), (285, 106), (325, 138), (355, 172), (377, 215))
WINDOW = (1280, 720)
ROCKET = ((200, 320), (375, 320))  # two clicks
CLOUDS = (387, 524)  # the source of the clone
GANTRY = ((387, 320), (387, 300), (356, 308), (352, 332), (387, 338))  # a stroke over what is left of it
TOWERS = (  # the brush's size, and its stroke
    (44, ((135, 201), (250, 194), (350, 186))),
    (44, ((135, 447), (250, 451), (352, 459))),
    (18, ((372, 462), (380, 474), (424, 477))),
    (120, ((0, 596), (200, 606), (424, 616))),
)
ROWS, COLUMNS = np.mgrid[: SHAPE[0], : SHAPE[1]]


def canvas(editor):
    editor.settle()
    editor.view.hovered.emit(None)
    corners = (editor.view.to_view(point).toPoint() for point in ((0, 0), np.subtract(editor.document.bounds.shape, 1)))
    return ImageQt.fromqpixmap(editor.view.grab(QRect(*corners))).convert("RGB")


def save_strip(name, pictures, columns=3, width=400):
    height = round(width * pictures[0].height / pictures[0].width)
    strip = Image.new("RGB", (columns * (width + 6) - 6, -(-len(pictures) // columns) * (height + 6) - 6), "white")
    for number, picture in enumerate(pictures):
        place = number % columns * (width + 6), number // columns * (height + 6)
        strip.paste(picture.resize((width, height), Image.Resampling.LANCZOS), place)
    strip.save(FOLDER / f"{name}.jpg", quality=85)


def save_window(editor, name):
    editor.settle()
    editor.window.banner.hide()
    ImageQt.fromqpixmap(editor.window.grab()).convert("RGB").save(FOLDER / f"{name}.jpg", quality=88)


def load(editor, name, pixels, hole=None):
    editor.document.load(Stack(Photo(pixels), draft=Removal(painted=Area() if hole is None else Area.of(hole))), name)
    editor.run("F5")


def correction(editor, name, pixels, hole, keys, *gestures):
    """The automatic structure, the corrected one, and its fill."""
    load(editor, name, pixels, hole)
    editor.window.brush.set(22)
    editor.run(*keys)
    pictures = [canvas(editor)]
    for gesture in gestures:
        editor.drag(*gesture)
        editor.settle()
    pictures.append(canvas(editor))
    editor.run("Return", "F5")
    save_strip(name, [*pictures, canvas(editor)])


class Film:
    """Frames of the whole window, each with its milliseconds."""

    def __init__(self, editor):
        self.editor, self.frames = editor, []

    def shoot(self, milliseconds):
        self.editor.settle()
        self.editor.window.banner.hide()
        self.frames.append((ImageQt.fromqpixmap(self.editor.window.grab()).convert("RGB"), milliseconds))

    def click(self, point, modifier=NONE):
        """Click, and show where, since the frames have no pointer."""
        self.editor.drag(point, modifier=modifier)
        self.shoot(900)
        x, y = self.editor.view.mapTo(self.editor.window, self.editor.view.to_view(point)).toTuple()
        before = self.frames[-2][0]
        for radius in (22, 15, 8):
            frame = before.copy()
            ImageDraw.Draw(frame).ellipse((x - radius, y - radius, x + radius, y + radius), outline="white", width=3)
            self.frames.insert(-1, (frame, 120))

    def stroke(self, *points):
        view = self.editor.view
        places = [view.to_view(point).toPoint() for point in evenly(points, 9, smooth=True)]
        QTest.mouseMove(view, places[0])
        QTest.mousePress(view, LEFT, NONE, places[0])
        for number, place in enumerate(places):
            QTest.mouseMove(view, place)
            if number % 3 == 0:
                self.shoot(70)
        QTest.mouseRelease(view, LEFT, NONE, places[-1])
        view.hovered.emit(None)

    def save(self, name, width):
        size = width, round(width * self.frames[0][0].height / self.frames[0][0].width)
        first, *others = (frame.resize(size, Image.Resampling.LANCZOS) for frame, _ in self.frames)
        durations = [milliseconds for _, milliseconds in self.frames]
        first.save(FOLDER / f"{name}.webp", save_all=True, append_images=others, duration=durations, quality=80)


def animation(editor):
    """The rocket is clicked and filled, and then clouds are cloned over the gantry that is left."""
    assert model_is_ready(), "selecting with a click needs the model: run `reknit download-model`"
    load(editor, "launch.png", data.rocket())
    film = Film(editor)
    editor.keys("W")
    film.shoot(900)
    for point in ROCKET:
        film.click(point)
    editor.view.hovered.emit(None)
    editor.run("Return")
    film.shoot(1500)
    editor.menu("clone")
    editor.window.brush.set(44)
    film.shoot(400)
    film.click(CLOUDS, Qt.KeyboardModifier.AltModifier)
    film.stroke(*GANTRY)
    film.shoot(2500)
    film.save("paint-fill-correct", 1024)


def sample(editor):
    editor.menu("sample")
    before = canvas(editor)
    editor.run("Return")
    save_strip("sample", [before, canvas(editor)], columns=2, width=600)


def towers(editor):
    load(editor, "launch.png", data.rocket())
    for size, tower in TOWERS:
        editor.window.brush.set(size)
        editor.drag(*tower)
        editor.run("Return")
    save_strip("before-after", [Image.fromarray(data.rocket()), Image.fromarray(editor.pixels)], columns=2, width=640)
    editor.run("PgUp", "Ctrl+R")
    editor.window.brush.set(44)
    editor.move((60, 450))
    save_window(editor, "editor")
    editor.menu("theme_light")
    editor.run("Ctrl+B")
    editor.drag((200, 262), view=editor.window.before_after.wipe)
    save_window(editor, "split")
    editor.run("Esc")
    editor.menu("theme_dark")


def saucer(editor):
    coffee = data.coffee()
    load(editor, "coffee.png", coffee, disc(coffee.shape, 285, 105, 48))
    editor.run("3")
    save_window(editor, "structure")
    editor.run("F5", "N")
    pictures = [canvas(editor)]
    editor.drag(*SAUCER)
    pictures.append(canvas(editor))
    editor.run("Return")
    save_strip("trace", [*pictures, canvas(editor)])
    editor.run("Ctrl+K")
    editor.menu("original_is_truth")
    save_window(editor, "compare")
    editor.run("Esc")


def regions(editor):
    post, hole, _ = scene("post", 1)
    editor.window.resize(1060, 580)
    load(editor, "post", post, hole)
    pictures = [canvas(editor)]
    for keys in ("1", "2", "3", "4", "Return 5"):
        editor.run(*keys.split())
        pictures.append(canvas(editor))
    save_strip("stages", pictures)

    hole, path = disc(SHAPE, 130, 170, 62), np.abs(ROWS - 130 - 0.2 * (COLUMNS - 170)) < 11
    crossing = textured(np.select([np.abs(COLUMNS - 170) < 11, path], [SAND, BRICK], GRASS))
    correction(editor, "connect", crossing, hole, "C", ((45, 170), (215, 170)))
    horizon = textured(np.where(ROWS > 150, GRASS, SKY))
    correction(editor, "line", horizon, hole, "3N", ((150.5, 112), (118, 140), (106, 170), (118, 200), (150.5, 228)))
    correction(editor, "paint", textured(np.where(path, BRICK, GRASS)), hole, "G", ((130, 170), (175, 180)))


SCENES = {each.__name__: each for each in (sample, towers, animation, saucer, regions)}


def main(names):
    application = QApplication([])
    application.setStyle("Fusion")
    QSettings.setDefaultFormat(QSettings.Format.IniFormat)
    QSettings.setPath(QSettings.Format.IniFormat, QSettings.Scope.UserScope, tempfile.mkdtemp())
    window = MainWindow()
    window.showNormal()
    window.start()
    editor = Driver(window)
    wait_until(lambda: not window.compiler.waiting)
    editor.menu("tidy")  # the holes here are meant exactly
    for name in names or SCENES:
        window.resize(*WINDOW)
        SCENES[name](editor)
        editor.document.mark_saved()
    window.close()


if __name__ == "__main__":
    main(sys.argv[1:])
