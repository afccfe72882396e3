"""The window itself: its layout, menus, themes and keys, and before and after."""

import re

import numpy as np
import pytest
from PIL import ImageQt
from PySide6.QtCore import QPoint, QRect, QSettings, Qt
from PySide6.QtGui import QAccessible, QColor
from PySide6.QtTest import QTest
from PySide6.QtWidgets import (
    QAbstractButton,
    QAbstractItemView,
    QAbstractSlider,
    QAbstractSpinBox,
    QApplication,
    QComboBox,
    QDockWidget,
    QLabel,
    QMainWindow,
    QMenu,
    QScrollBar,
    QSpinBox,
    QToolBar,
    QWidget,
)

from driver import press, wait_until
from reknit_app.panels.connection_rows import PICTURE
from reknit_app.panels.mnemonics import with_mnemonics
from reknit_app.panels.widgets import SHARPNESS
from reknit_app.tools.options import Flag, Number
from reknit_app.tools.tool import Group
from reknit_app.tools.toolbox import TOOLS
from reknit_app.window import dialogs, theme
from reknit_app.window.commands import MENUS, commands
from reknit_app.window.tool_options import NumberControl

CONTROLS = (QAbstractButton, QAbstractSlider, QAbstractSpinBox, QComboBox, QAbstractItemView)
ALT = Qt.KeyboardModifier.AltModifier


def shown(parent, kind):
    return [each for each in parent.findChildren(kind) if each.isVisible()]


def is_in_sight(widget):
    """Whether all of a widget shows: it is neither scrolled away nor cut off by what holds it."""
    return widget.isVisible() and widget.visibleRegion().boundingRect() == widget.rect()


def every_tool_and_panel(editor):
    """Take each tool and open each panel in turn, and yield the name of its command."""
    for name in (*TOOLS, *(f"panel_{name}" for name in editor.window.side.panels)):
        editor.menu("panel_removals")
        editor.menu(name)
        editor.settle()
        yield name


def unnamed(parent):
    controls = (each for kind in CONTROLS for each in shown(parent, kind) if not isinstance(each, QScrollBar))
    return [each for each in controls if not QAccessible.queryAccessibleInterface(each).text(QAccessible.Text.Name)]


@pytest.fixture
def filled(with_hole):
    editor = with_hole()
    editor.run("Return")
    return editor


def test_with_any_tool_or_panel_each_control_has_a_name_and_shows_once(filled):
    for name in every_tool_and_panel(filled):
        texts = [each.text() for each in shown(filled.window, QAbstractButton) if each.text()]
        if filled.window.structure_panel.isVisible():  # It has the line tool too, beside the tools for regions.
            line = filled.window.commands["line"].iconText()
            assert texts.count(line) == 2
            texts.remove(line)
        assert len(texts) == len(set(texts)), name
        assert not unnamed(filled.window), name


def test_the_window_fits_a_small_screen(filled):
    window = filled.window
    window.resize(1280, 660)  # what a title bar and a task bar leave of 1280×720
    for name in every_tool_and_panel(filled):
        assert window.size().toTuple() == (1280, 660) and window.view.width() >= 760, name
        assert all(map(is_in_sight, window.tool_list.findChildren(QAbstractButton))), name
        assert window.side.widget().horizontalScrollBar().maximum() == 0, name
    window.resize(800, 450)  # a screen of 1600×900 at twice the scale
    filled.settle()
    (fill,) = (each for each in shown(window, QAbstractButton) if each.text() == "Fill")
    assert window.size().toTuple() == (800, 450) and is_in_sight(fill)
    assert window.rect().contains(QRect(fill.mapTo(window, QPoint()), fill.size()))


def test_the_filmstrip_leaves_the_room_to_the_photo(start, files, tmp_path):
    files(name="first")
    files(name="second")
    window = start(tmp_path).window
    window.resize(800, 700)
    wait_until(lambda: window.filmstrip.isVisible() and window.width() == 800)
    QApplication.processEvents()
    assert window.view.height() > 2 * window.filmstrip.height()


def test_every_tool_is_taken_by_clicking_its_name(with_hole):
    editor = with_hole()
    window = editor.window
    for name, tool in TOOLS.items():
        if tool.panel == "removals":  # Its button shows only once the photo has another shot.
            continue
        if tool.group == Group.INSPECT:
            press(window.tool_list, window.commands[f"panel_{tool.panel}"].iconText())
            editor.settle()
        press(window.side if tool.panel else window.tool_list, tool.short or tool.title)
        assert window.toolbox.tool.name == name
    press(window.side, "Removals")
    assert window.removals_panel.isVisible() and window.toolbox.tool.name == "brush" and not window.offsets.is_active


def test_only_the_options_of_the_tool_in_hand_are_shown(editor, monkeypatch):
    options, angle, mirrors = editor.window.tool_options, Number("Angle", 0, -180, 180), Flag("Mirror", False)
    monkeypatch.setattr(TOOLS["line"], "options", lambda _: [angle, (mirrors, "invert")])
    (size,) = shown(options, NumberControl)
    size.slider.setValue(size.slider.maximum() // 2)
    assert editor.window.brush.diameter == size.field.value() == 39  # the root of the largest, on a logarithmic slider
    editor.run("N")
    (control,) = shown(options, NumberControl)
    assert {each.text() for each in shown(options, QAbstractButton)} == {"Mirror", "Invert"}
    control.slider.setValue(-90)
    next(each for each in shown(options, QAbstractButton) if each.text() == "Mirror").click()
    assert (angle.value, mirrors.value) == (-90, True)
    angle.set(500)
    assert control.field.value() == control.slider.value() == 180
    editor.run("A")
    assert not options.isVisible()


def test_a_connection_shows_each_of_its_regions(with_hole):
    editor = with_hole()
    editor.run("3")
    rcpl = editor.window.structure_panel.rcpl
    rcpl.setCurrentWidget(rcpl.rejected)
    analysis, item = editor.window.structure.analysis, rcpl.rejected.item(0)
    connection = analysis.rcpl.connections[item.data(Qt.ItemDataRole.UserRole)]
    picture = np.array(ImageQt.fromqpixmap(item.icon().pixmap(PICTURE, SHARPNESS)).convert("RGB")).astype(int)
    hbrs = (analysis.rcpl.hbrs[index] for index in (connection.first, connection.second))
    found = analysis.segmentation
    for half, hbr in zip(np.split(picture, 2, axis=1), sorted(hbrs, key=lambda it: it.rim[:, 1].mean()), strict=True):
        colour = np.median(found.colours[found.labels == hbr.region], axis=0)
        assert min(half.shape[:2]) >= 64 * SHARPNESS and (np.abs(half - colour).max(axis=2) < 25).mean() > 0.1


@pytest.mark.parametrize("key", ["Ctrl+B", "Ctrl+Shift+B"])
def test_before_and_after_shows_the_untouched_photo_and_the_result(editor, key):
    window, places = editor.window, ((40, 30), (110, 170))
    before = editor.original.astype(int)
    editor.original[38:43, 28:33] = editor.original[108:113, 168:173] = 255, 0, 255
    editor.view.before_and_after[0].invalidate(editor.document.bounds)
    window.brush.set(16)
    for place in places:  # There are two removals, so that "before" cannot mean before the last one.
        editor.drag(place)
        editor.run("Return")
    stack = editor.document.stack
    editor.run(key)
    wipe = window.before_after.wipe
    untouched, result = (wipe, wipe) if key == "Ctrl+B" else window.before_after.halves
    assert untouched.isVisible() and not editor.view.isVisible()
    for place in places:
        if wipe.isVisible():
            editor.drag((75, 195), view=wipe)
        assert editor.shown_at(place, untouched).tolist() == [255, 0, 255]
        if wipe.isVisible():
            editor.drag((75, 5), view=wipe)
        editor.view.viewport.point_at(None)
        assert np.abs(editor.shown_at(place, result) - before[place]).max() < 90
    editor.run("Esc")
    assert editor.view.isVisible() and window.tool_list.isVisible() and editor.document.stack is stack
    assert editor.view.visible_box() == editor.document.bounds and not window.commands["split_view"].isChecked()
    editor.run(key, "L")
    assert editor.view.isVisible() and window.toolbox.tool.name == "lasso"


def test_it_starts_dark_and_remembers_the_theme_and_the_panels_width(start, files):
    first = start(files()[0])
    assert first.window.palette().window().color().lightness() < 80
    first.menu("theme_light")
    first.window.resizeDocks([first.window.side], [420], Qt.Orientation.Horizontal)
    first.settle()
    first.window.close()
    window = start(files()[0]).window
    assert window.palette().window().color().lightness() > 200 and window.side.width() == 420


def test_a_layout_with_the_five_tabs_of_an_earlier_release_keeps_its_width(start, files, qtbot):
    old, docks = QMainWindow(), []
    qtbot.addWidget(old)
    old.setCentralWidget(QWidget())
    for name, area in (("commands", Qt.ToolBarArea.TopToolBarArea), ("tools", Qt.ToolBarArea.LeftToolBarArea)):
        old.addToolBar(area, QToolBar(objectName=name))
    for name in ("removals", "fill", "spots", "structure", "offsets"):
        docks.append(QDockWidget(objectName=name))
        old.addDockWidget(Qt.DockWidgetArea.RightDockWidgetArea, docks[-1])
        old.tabifyDockWidget(docks[0], docks[-1]) if name != "removals" else None
    old.resize(1366, 740)
    old.show()
    old.resizeDocks(docks, [400] * len(docks), Qt.Orientation.Horizontal)
    QApplication.processEvents()
    QSettings().setValue("layout", old.saveState())
    old.close()
    window = start(files()[0]).window
    assert is_in_sight(window.removals_panel.list) and window.side.width() == 400


def luminance(colour):
    channels = np.array(QColor(colour).getRgbF()[:3])
    linear = np.where(channels <= 0.04045, channels / 12.92, ((channels + 0.055) / 1.055) ** 2.4)
    return linear @ (0.2126, 0.7152, 0.0722)


@pytest.mark.parametrize("colours", [theme.DARK, theme.LIGHT])
def test_a_theme_is_neutral_and_legible(colours):
    assert all(QColor(value).saturation() == 0 for name, value in colours._asdict().items() if name != "selected")
    grounds = ("window", "field", "button", "hover", "selected")
    for ink, ground in (*(("text", each) for each in grounds), ("muted", "window"), ("muted", "surround")):
        darker, lighter = sorted(luminance(getattr(colours, each)) for each in (ink, ground))
        assert (lighter + 0.05) / (darker + 0.05) >= 4.5, (ink, ground)  # the contrast that WCAG 2 asks of text


def test_no_shortcut_takes_a_key_that_the_system_needs():
    """Windows reports AltGr, by which € and ę are typed, as Ctrl+Alt. On a Mac, Ctrl+H and Ctrl+M hide the window."""
    keys = [key for command in commands(*MENUS) for key in command.keys.split()]
    assert not [key for key in keys if {"Ctrl", "Alt"} <= set(key.split("+")) or key in ("Ctrl+H", "Ctrl+M")]


def test_there_are_seven_menus_and_no_mnemonic_is_taken_twice_in_one(editor):
    bar = editor.window.menuBar()
    assert len(bar.actions()) <= 7
    for menu in (bar, *bar.findChildren(QMenu)):
        letters = [letter.lower() for action in menu.actions() for letter in re.findall("&(.)", action.text())]
        assert len(letters) == len(set(letters))
    assert with_mnemonics(["Save", "&Skip", "&Stop", "S", ""]) == ["S&ave", "&Skip", "S&top", "S", ""]


def test_mnemonics_work_in_dialogs(editor):
    def type_with_alt(dialog, text):
        wait_until(dialog.isActiveWindow)
        marked = [each.text() for each in (*shown(dialog, QAbstractButton), *shown(dialog, QLabel))]
        (letter,) = re.findall("&(.)", next(each for each in marked if each.replace("&", "") == text))
        QTest.keyClick(dialog, letter.lower(), ALT)

    def confirm(dialog, text):
        type_with_alt(dialog, text)
        wait_until(dialog.isHidden)

    def extend(dialog):
        assert not unnamed(dialog)
        type_with_alt(dialog, "Bottom")
        assert isinstance(dialog.focusWidget(), QSpinBox)
        dialog.focusWidget().setValue(7)
        confirm(dialog, "Extend and Fill")

    editor.answer(extend, lambda dialog: confirm(dialog, "Discard"))
    assert dialogs.ask_margins(editor.window, (10, 10)) == [0, 0, 7, 0]
    assert dialogs.ask(editor.window, "Save?", "", ("Do It", "Discard", "Cancel")) == "Discard"


def test_every_command_does_something_and_no_key_is_taken_twice(editor):
    keys = [key.toString() for action in editor.window.commands.values() for key in action.shortcuts()]
    assert len(keys) == len(set(keys))
    for name in (command.name for menu in MENUS for command in commands(menu)):
        action = editor.window.commands[name]
        assert (
            action.receivers("2triggered(bool)") + action.receivers("2toggled(bool)") + action.receivers("2triggered()")
        ), name
    editor.keys("F1")
    (sheet,) = (each for each in QApplication.topLevelWidgets() if each.windowTitle() == "Shortcuts")
    assert {"Try Again", "Ctrl+R", "F2", "F3", "F4"} <= {each.text() for each in sheet.findChildren(QLabel)}
