"""Works the real window by mouse and keys, as a user would."""

import time

import numpy as np
from PySide6.QtCore import Qt, QTimer
from PySide6.QtGui import QKeySequence
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QAbstractButton, QApplication, QDialog, QFileDialog, QLineEdit

LEFT, NONE = Qt.MouseButton.LeftButton, Qt.KeyboardModifier.NoModifier


def wait_until(condition, seconds=240):
    """Long enough for a first compilation. It sleeps, since QTest.qWait would keep the GIL from the worker."""
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "timed out"
        QApplication.processEvents()
        time.sleep(0.001)


class Driver:
    def __init__(self, window):
        self.window, self.document, self.view = window, window.document, window.view

    @property
    def project(self):
        return self.document.project

    def settle(self):
        window = self.window
        QApplication.processEvents()
        wait_until(lambda: window.worker.is_idle and not (window.structure.is_busy or window.offsets.is_busy))

    def keys(self, *sequences):
        for sequence in sequences:
            self.window.activateWindow()
            wait_until(self.window.isActiveWindow)
            QTest.keySequence(QApplication.focusWidget() or self.window, QKeySequence(sequence))

    def run(self, *sequences):
        for sequence in sequences:
            self.keys(sequence)
            self.settle()

    def menu(self, name):
        """For the commands that have no shortcut."""
        assert self.window.commands[name].isEnabled()
        self.window.commands[name].trigger()

    def move(self, point, view=None):
        view = view or self.view
        QTest.mouseMove(view, view.to_view(point).toPoint())

    def drag(self, *points, button=LEFT, modifier=NONE, view=None):
        view = view or self.view
        places = [view.to_view(point).toPoint() for point in points]
        QTest.mousePress(view, button, modifier, places[0])
        for place in places[1:]:
            QTest.mouseMove(view, place)
        QTest.mouseRelease(view, button, modifier, places[-1])

    def shown_at(self, point, view=None):
        """The RGB on the screen."""
        view = view or self.view
        image = view.grab().toImage()
        return np.array(image.pixelColor((view.to_view(point) * image.devicePixelRatio()).toPoint()).getRgb()[:3])

    def answer(self, *replies):
        """Reply to the next dialogs: with a path for a file dialog, a button's text, or a function of the dialog."""
        waiting, seen, timer = list(replies), [], QTimer(self.window, interval=10)

        def reply():
            dialog = QApplication.activeModalWidget()
            if not isinstance(dialog, QDialog) or dialog in seen:
                return
            seen.append(dialog)
            given = waiting.pop(0)
            if not waiting:
                timer.stop()
            if callable(given):
                given(dialog)
            elif isinstance(dialog, QFileDialog):
                dialog.findChild(QLineEdit, "fileNameEdit").setText(str(given))
                dialog.accept()
            else:
                press(dialog, given)

        timer.timeout.connect(reply)
        timer.start()
        return waiting


def press(parent, text):
    (button,) = (
        each
        for each in parent.findChildren(QAbstractButton)
        if each.text().replace("&", "") == text and each.isVisible()
    )
    QTest.mouseClick(button, LEFT)
