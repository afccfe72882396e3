"""Works the real window by mouse and keys, as a user would."""

import time

import numpy as np
from PySide6.QtCore import QEvent, Qt, QTimer
from PySide6.QtGui import QKeySequence
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QAbstractButton, QApplication, QDialog, QFileDialog, QLabel, QLineEdit
from shiboken6 import isValid

from reknit_app.jobs.watching import Watcher

LEFT, NONE = Qt.MouseButton.LeftButton, Qt.KeyboardModifier.NoModifier
PATIENCE = 120  # seconds before a test gives up waiting; over twenty times the longest wait on an idle machine

# An editor for a test to kill. It opens its first argument, makes one edit, and keeps its recovery copy in the second.
DOOMED_EDITOR = """
import sys
from pathlib import Path
from PySide6.QtWidgets import QApplication
from reknit_app.jobs import recovery
from reknit_app.window.main_window import MainWindow

recovery.recovery_folder = lambda: Path(sys.argv[2])
application = QApplication([])
window = MainWindow()
window.opening.open(Path(sys.argv[1]))
window.commands["invert"].trigger()
application.exec()
"""


def wait_until(condition, seconds=PATIENCE):
    """Process events until a condition holds. It sleeps, since QTest.qWait would keep the GIL from the worker."""
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "timed out"
        QApplication.processEvents()
        time.sleep(0.001)


class Driver:
    def __init__(self, window):
        self.window, self.document, self.view = window, window.document, window.view
        self.replies, self.unexpected = [], []
        self._watch = QTimer(window, interval=10)
        self._watch.timeout.connect(self._watch_dialogs)
        self._watch.start()

    @property
    def original(self):
        return self.document.stack.original.pixels

    @property
    def pixels(self):
        return self.document.stack.picture().pixels

    @property
    def hole(self):
        """The selected removal's hole, as a mask of the whole photo."""
        return self.document.removal.hole.over(self.document.bounds)

    @property
    def removals(self):
        return self.document.stack.removals

    def settle(self):
        """Wait until, at one moment, nothing is running or about to run that would change the open photo's window."""
        window = self.window
        watchers = [each for each in vars(window).values() if isinstance(each, Watcher)]
        QApplication.processEvents()
        wait_until(
            lambda: (
                window.worker.is_idle
                and window.looker.quick_worker.is_idle
                and not any(each.is_busy for each in watchers)
                and not (window.shots.is_searching or window.removals_panel.list.is_behind)
            )
        )

    def delete(self):
        """Close the window without saving, and delete its widgets."""
        if isValid(self.window):
            self.document.mark_saved()
            self.window.close()
            self.window.deleteLater()
            QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)

    def keys(self, *sequences):
        for sequence in sequences:
            self.window.activateWindow()
            wait_until(self.window.isActiveWindow)
            QTest.keySequence(QApplication.focusWidget() or self.window, QKeySequence(sequence))
            self.check_dialogs()

    def run(self, *sequences):
        for sequence in sequences:
            self.keys(sequence)
            self.settle()

    def menu(self, name):
        """Run a command by name, for those that have no shortcut."""
        assert self.window.commands[name].isEnabled()
        self.window.commands[name].trigger()
        self.check_dialogs()

    def move(self, point, view=None):
        view = view or self.view
        QTest.mouseMove(view, view.to_view(point).toPoint())

    def drag(self, *points, button=LEFT, modifier=NONE, view=None):
        view = view or self.view
        places = [view.to_view(point).toPoint() for point in points]
        QTest.mouseMove(view, places[0])
        QTest.mousePress(view, button, modifier, places[0])
        for place in places[1:]:
            QTest.mouseMove(view, place)
        QTest.mouseRelease(view, button, modifier, places[-1])

    def shown_at(self, point, view=None):
        """The RGB colour that the screen shows at a point of the photo."""
        view = view or self.view
        image = view.grab().toImage()
        return np.array(image.pixelColor((view.to_view(point) * image.devicePixelRatio()).toPoint()).getRgb()[:3])

    def answer(self, *replies):
        """Reply to the next dialogs: with a path for a file dialog, a button's text, or a function of the dialog."""
        self.replies += replies
        return self.replies

    def check_dialogs(self):
        unexpected, self.unexpected = self.unexpected, []
        assert not unexpected, f"dialogs that the test did not expect: {unexpected}"

    def _watch_dialogs(self):
        dialog = QApplication.activeModalWidget()
        if not isinstance(dialog, QDialog) or dialog.property("seen") or not self._owns(dialog):
            return
        dialog.setProperty("seen", True)
        # Not from this timer, which could not fire again if the reply opened another dialog.
        QTimer.singleShot(0, dialog, lambda: self._reply(dialog))

    def _owns(self, widget):
        return widget is not None and (widget is self.window or self._owns(widget.parentWidget()))

    def _reply(self, dialog):
        try:
            assert self.replies, " ".join(
                [dialog.windowTitle(), *(each.text() for each in dialog.findChildren(QLabel))]
            )
            given = self.replies.pop(0)
            if callable(given):
                given(dialog)
            elif isinstance(dialog, QFileDialog):
                choose(dialog, given)
            else:
                press(dialog, given)
            assert not dialog.isVisible(), f"{dialog.windowTitle()} stayed open"
        except Exception as error:
            self.unexpected.append(str(error))
            dialog.done(QDialog.DialogCode.Rejected)


def choose(dialog, path):
    """Type over whatever name the file dialog suggests, and confirm it."""
    name = dialog.findChild(QLineEdit, "fileNameEdit")
    name.setFocus()
    QTest.keySequence(name, QKeySequence.StandardKey.SelectAll)
    QTest.keyClicks(name, str(path))
    name.completer().popup().hide()
    opening = "Choose" if dialog.fileMode() == QFileDialog.FileMode.Directory else "Open"
    press(dialog, "Save" if dialog.acceptMode() == QFileDialog.AcceptMode.AcceptSave else opening)


def press(parent, text):
    (button,) = (
        each
        for each in parent.findChildren(QAbstractButton)
        if each.text().replace("&", "") == text and each.isVisible()
    )
    QTest.mouseClick(button, LEFT)
