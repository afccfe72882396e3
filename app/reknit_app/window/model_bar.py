"""The bar that offers whichever models are missing, and the setting that switches both off."""

from collections.abc import Callable
from pathlib import Path

from PySide6.QtCore import Qt, QTimer, Slot
from PySide6.QtGui import QResizeEvent
from PySide6.QtWidgets import QApplication, QBoxLayout, QFrame, QProgressBar, QPushButton, QSizePolicy

from reknit import Progress, enable_model, model_is_ready
from reknit.recognition import model_file
from reknit_app.document.changes import Change
from reknit_app.jobs.download import Download
from reknit_app.jobs.worker import Worker
from reknit_app.panels.widgets import label, row
from reknit_app.window.context import WindowContext

# The keys of the settings that stop the bar from coming by itself, without the recognition model and with it.
DECLINED, OUTLINING_DECLINED = "model_declined", "outlining_model_declined"
PURPOSE = "With its recognition models, Reknit spares the people beside a hole, and selects things with one click."
OUTLINING_PURPOSE = "With one more model, a click selects the whole of nearly anything, and outlines are more exact."
# The core's messages end with advice for the command line, in place of which the bar has its buttons.
COMMAND_LINE_ADVICE = "and run `reknit download-model --from FILE`"
NARROW = 700  # screen pixels; in a narrower bar, the buttons go under the message; chosen by eye
RELEASE_POLL_MS = 100  # between checks of whether a stroke has ended; a round guess


def _terms() -> str:
    size = model_file.megabytes(model_file.missing_models())
    return f"This takes one download ({size} MB, from huggingface.co), and your photos never leave this computer."


def _is_only_switched_off() -> bool:
    return model_file.is_downloaded() and not model_file.is_enabled()


def _declined_key() -> str:
    return OUTLINING_DECLINED if model_is_ready() else DECLINED


class ModelBar(QFrame):
    """A strip above the canvas. It takes no keys and covers nothing, so the user can ignore it and work on.

    `on_ready` is called each time that a model becomes usable.
    """

    def __init__(
        self, context: WindowContext, download: Download, worker: Worker, on_ready: Callable[[], object]
    ) -> None:
        super().__init__()
        self.context, self.download, self._on_ready = context, download, on_ready
        self._then: Callable[[], object] | None = None
        self._is_needed = False  # whether the user has asked for something that needs the model
        self._is_copying = False
        self._offered: list[model_file.Model] = []  # those that were missing when the message was written
        self.message, self.progress = label(), QProgressBar()
        self.progress.setMaximumWidth(180)
        self.message.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.message.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self._get = self._button("Download", self._accept)
        self._choose = self._button("Choose the File…", self._choose_file)
        self._decline, self._cancel = self._button("No Thanks", self._refuse), self._button("Cancel", self._stop)
        self.progress.setAccessibleName("Download")
        self._layout = row(
            self.message, row(self.progress, self._get, self._choose, self._decline, self._cancel), grows=self.message
        )
        self.setLayout(self._layout)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)  # It must not widen the window.
        self.setAccessibleName("Recognition model")
        self.hide()
        context.on(use_model=self._switch)
        context.document.changed.connect(lambda change, _box: self._follow() if change & Change.PHOTO else None)
        worker.failed.connect(self._follow)
        if isinstance(application := QApplication.instance(), QApplication):
            application.applicationStateChanged.connect(self._follow)
        download.progressed.connect(self._show_progress)
        download.finished.connect(self._finish)
        download.failed.connect(self._show_failure)
        self._follow()

    def require(self, feature: str, then: Callable[[], object] | None = None) -> bool:
        """Whether the model is ready. If not, the bar says that `feature` needs it, and calls `then` once it is."""
        if model_is_ready():
            self._follow()
            return True
        self._is_needed, self._then = True, then
        if self.download.is_running:
            self.context.banner.notice(f"{feature} needs the recognition model, which is still on its way")
        elif model_file.is_downloaded():
            self._offer(f"{feature} needs the recognition model, which is switched off.", "Switch It On")
        else:
            self._offer(f"{feature} needs the recognition model. {_terms()}")
        return False

    def resizeEvent(self, event: QResizeEvent) -> None:
        ways = QBoxLayout.Direction
        self._layout.setDirection(ways.TopToBottom if self.width() < NARROW else ways.LeftToRight)

    def _button(self, text: str, handler: Callable[[], object]) -> QPushButton:
        button = QPushButton(text)
        button.setFocusPolicy(Qt.FocusPolicy.TabFocus)  # A click must leave Enter and Space to the canvas.
        button.clicked.connect(lambda: self.context.guarded(handler))
        return button

    @Slot()
    def _follow(self) -> None:
        """Catch up with the model's file. A job may have found it damaged, or the user changed it from a terminal."""
        self.context.actions["use_model"].setChecked(model_is_ready())
        if QApplication.mouseButtons() != Qt.MouseButton.NoButton:  # The photo must not jump under the brush.
            QTimer.singleShot(RELEASE_POLL_MS, self, self._follow)
        elif self.download.is_running:
            return
        elif model_file.can_outline() or not (self._is_needed or self._is_welcome()):
            self._is_needed = False
            self.hide()
        elif self.isHidden() or self._offered != model_file.missing_models():
            self._offer_missing()

    def _is_welcome(self) -> bool:
        is_declined = self.context.settings.value(_declined_key(), False, bool)
        return self.context.document.is_open and model_file.is_enabled() and not is_declined

    def _offer_missing(self) -> None:
        self._offer(f"{OUTLINING_PURPOSE if model_is_ready() else PURPOSE} {_terms()}")

    def _offer(self, text: str, action: str = "Download") -> None:
        self._get.setText(action)
        self._show(text, is_busy=False)
        self._offered = model_file.missing_models()
        addresses = "\n".join(model.address for model in self._offered)
        self._choose.setToolTip(f"Without a network here, fetch on another computer:\n{addresses}")
        self._choose.setVisible(not _is_only_switched_off())

    def _show(self, text: str, is_busy: bool) -> None:
        self.message.setText(text)
        for widget in (self._get, self._choose, self._decline):
            widget.setVisible(not is_busy)
        for busy in (self.progress, self._cancel):
            busy.setVisible(is_busy)
        self.show()

    def _accept(self) -> None:
        if _is_only_switched_off():  # The user has seen no size, and so has agreed to no download.
            self._switch()
        else:
            self._start()

    def _start(self, file: Path | None = None) -> None:
        self._is_needed = True
        self.progress.setValue(0)
        self._show("Getting the model… You can keep working.", is_busy=True)
        self._is_copying = file is not None
        self.download.start(file)

    def _choose_file(self) -> None:
        if file := self.context.choose_file("Choose a Model", "The model", (".safetensors",)):
            self._start(file)

    @Slot(object)
    def _show_progress(self, now: Progress) -> None:
        self.progress.setValue(round(100 * now.fraction))
        size = model_file.megabytes(self._offered)
        amount = "" if self._is_copying else f": {now.fraction * size:.0f} of {size} MB"
        self.message.setText(f"{now.stage}{amount}. You can keep working.")

    @Slot(str)
    def _show_failure(self, message: str) -> None:
        self._offer(message.replace(COMMAND_LINE_ADVICE, "and choose that file here"), "Try Again")
        self._use_what_came()

    def _stop(self) -> None:
        self.download.cancel()
        self._then = None
        self._offer_missing()
        self._use_what_came()

    def _refuse(self) -> None:
        if not self.context.settings.value(_declined_key(), False, bool):
            how = "untick and tick" if model_is_ready() else "tick"
            self.context.banner.notice(f"If you change your mind, {how} Edit > Use the Recognition Model")
        self.context.settings.setValue(_declined_key(), True)
        self._is_needed, self._then = False, None
        self._follow()

    @Slot()
    def _finish(self) -> None:
        self.hide()  # If a model is still missing, the bar comes back with an offer of that one.
        self._follow()
        if model_is_ready():
            both = model_file.can_outline()
            self.context.banner.notice("The models are ready" if both else "The recognition model is ready")
        self._use_what_came()

    def _use_what_came(self) -> None:
        """The recognition model may have come although the download then failed or was cancelled."""
        if model_is_ready():
            then, self._then = self._then, None
            self.context.actions["use_model"].setChecked(True)
            self._on_ready()
            if then:
                then()

    def _switch(self) -> None:
        """Handle the menu's tick. Nothing is downloaded until the user has seen its size and agreed."""
        try:
            if model_is_ready():
                enable_model(False)
                self._is_needed = False
            elif model_file.is_downloaded():
                enable_model(True)
                self.context.settings.remove(OUTLINING_DECLINED)
                self._is_needed = False
                self._finish()
            elif not self.download.is_running:
                self._is_needed = True
                self._offer_missing()
        finally:
            self._follow()
