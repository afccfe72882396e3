"""Take the pictures of the README and the docs from the real editor. Run it from the checkout, on a display."""

import tempfile
from pathlib import Path

import numpy as np
from PIL import Image, ImageQt
from PySide6.QtCore import QRect, QSettings
from PySide6.QtWidgets import QApplication
from skimage import data

from driver import Driver, wait_until
from reknit.files import Photo, Project
from reknit_app.window.main_window import MainWindow
from scenes import BRICK, GRASS, SAND, SKY, disc, scene, textured

FOLDER = Path("docs/pictures")
SHAPE = (260, 340)
SAUCER = ((170, 82), (205, 78), (245, 87), (285, 106), (325, 138), (355, 172), (377, 215))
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


def correction(editor, name, pixels, hole, tool, *gestures):
    """The automatic structure, the corrected one, and its fill."""
    editor.document.load(Project.start(Photo(pixels), hole.copy()), name)
    editor.window.brush.set(22)
    editor.run(tool)
    pictures = [canvas(editor)]
    for gesture in gestures:
        editor.drag(*gesture)
        editor.settle()
    pictures.append(canvas(editor))
    editor.run("Return")
    save_strip(name, [*pictures, canvas(editor)])


def main():
    application = QApplication([])
    application.setStyle("Fusion")
    QSettings.setDefaultFormat(QSettings.Format.IniFormat)
    QSettings.setPath(QSettings.Format.IniFormat, QSettings.Scope.UserScope, tempfile.mkdtemp())
    window = MainWindow()
    window.showNormal()
    window.resize(1200, 700)
    window.start()
    editor = Driver(window)
    wait_until(lambda: not window.compiler.waiting)
    editor.menu("theme_dark")

    editor.menu("sample")
    before = canvas(editor)
    editor.run("Return")
    save_strip("sample", [before, canvas(editor)], columns=2, width=600)

    coffee = data.coffee()
    correction(editor, "trace", coffee, disc(coffee.shape, 285, 105, 48), "N", SAUCER)
    editor.run("Ctrl+Z", "Ctrl+Z", "C")
    window.structure_panel.rcpl.drawn.setCurrentRow(0)
    save_window(editor, "editor")
    editor.run("Ctrl+Shift+Z", "Ctrl+K")
    editor.menu("original_is_truth")
    save_window(editor, "compare")

    post, hole, _ = scene("post", 1)
    editor.keys("F2")
    window.resize(900, 560)
    editor.document.load(Project.start(Photo(post), hole), "post")
    pictures = [canvas(editor)]
    for key in "12345":
        editor.run(key)
        pictures.append(canvas(editor))
    save_strip("stages", pictures)

    hole, path = disc(SHAPE, 130, 170, 62), np.abs(ROWS - 130 - 0.2 * (COLUMNS - 170)) < 11
    crossing = textured(np.select([np.abs(COLUMNS - 170) < 11, path], [SAND, BRICK], GRASS))
    correction(editor, "connect", crossing, hole, "C", ((112, 80), (148, 260)))
    horizon = textured(np.where(ROWS > 150, GRASS, SKY))
    correction(editor, "line", horizon, hole, "N", ((150.5, 112), (118, 140), (106, 170), (118, 200), (150.5, 228)))
    correction(editor, "paint", textured(np.where(path, BRICK, GRASS)), hole, "G", ((130, 170), (175, 180)))
    editor.document.mark_saved()
    window.close()


if __name__ == "__main__":
    main()
