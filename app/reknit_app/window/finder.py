"""Files that macOS hands to a running application: opened from the Finder, or dropped on its icon in the Dock."""

from pathlib import Path

from PySide6.QtCore import QEvent, QMimeData, QObject, QTimer, QUrl
from PySide6.QtGui import QFileOpenEvent

from reknit_app.window.main_window import MainWindow

GATHERING_MS = 100  # The files of one selection arrive as separate events, within about this time; a round guess


class FileOpener(QObject):
    """An event filter for the application. It opens such files as if they were dropped on the window."""

    def __init__(self, window: MainWindow) -> None:
        super().__init__(window)
        self.window = window
        self._files: list[Path] = []

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if not isinstance(event, QFileOpenEvent) or not event.file():
            return False
        if not self._files:
            QTimer.singleShot(GATHERING_MS, self, self._open)
        self._files.append(Path(event.file()))
        return True

    def _open(self) -> None:
        content = QMimeData()
        content.setUrls([QUrl.fromLocalFile(each) for each in self._files])
        self._files = []
        self.window.context.guarded(lambda: self.window.opening.open_content(content))
