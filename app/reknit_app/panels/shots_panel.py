"""The part of the Removals panel about other photos of the scene, and how the selected removal uses them."""

from functools import partial
from pathlib import Path

from PySide6.QtCore import QSignalBlocker, Qt, QTimer, Signal
from PySide6.QtGui import QDragEnterEvent, QDropEvent, QPixmap
from PySide6.QtWidgets import QDoubleSpinBox, QFormLayout, QListWidget, QListWidgetItem, QPushButton, QWidget

from reknit.files.shots import NearbyShot
from reknit.guides.shots import ShotChoices
from reknit.project.shots import pixel_counts
from reknit_app.canvas.drawing import label_colour
from reknit_app.document import shots
from reknit_app.jobs.shots import ShotsModel
from reknit_app.panels.fields import FractionSlider, number_field
from reknit_app.panels.widgets import (
    TEXT_ONLY,
    Actions,
    action_button,
    action_switch,
    column,
    label,
    note,
    page,
    picture_icon,
    row,
)

INTRODUCTION = "Or drop it here, to fill with what was there."
MAX_NUDGE = 9999  # pixels; a round guess
SWATCH, FIELD_WIDTH = 14, 70  # screen pixels; chosen by eye
MAX_ROWS = 4  # of the list that show without scrolling


def offer_text(offers: tuple[NearbyShot, ...]) -> str:
    """A sentence about the neighbouring files that match."""
    if len(offers) != 1:
        return f"{', '.join(each.path.name for each in offers)} were taken moments apart, and show the same scene."
    path, seconds = offers[0]
    when = f"{abs(seconds):.0f} s {'later' if seconds > 0 else 'earlier'}" if seconds else "in the same second"
    return f"{path.name} was taken {when}, and shows the same scene."


class ShotsPanel(QWidget):
    """The list of shots and their controls. `wanted` carries the paths of files that were dropped or accepted."""

    wanted = Signal(list)

    def __init__(self, model: ShotsModel, actions: Actions) -> None:
        super().__init__()
        self.model, self.document = model, model.document
        self.setAcceptDrops(True)
        self.introduction, self.offer, self.status = note(INTRODUCTION), label(), note()
        accept, dismiss = QPushButton("Use"), QPushButton("Not Now")
        accept.clicked.connect(lambda: self.wanted.emit([each.path for each in model.offers]))
        dismiss.clicked.connect(lambda: model.drop_offers([each.path for each in model.offers]))
        self._offering = page(self.offer, row(accept, dismiss))

        self.list = QListWidget()
        self.list.setAccessibleName("Other shots")
        self.list.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.list.setTextElideMode(Qt.TextElideMode.ElideMiddle)
        self.list.setToolTip("Untick a shot to do without it in the selected removal")
        self.list.currentRowChanged.connect(lambda index: model.choose(self.document.stack.shots[index].number))
        self.list.itemChanged.connect(self._switch)
        self.see_through = FractionSlider(model.set_see_through, "Fade the photo, to see the aligned shot under it")
        self.across, self.down = self._nudge_field("Nudge right", "→ "), self._nudge_field("Nudge down", "↓ ")
        form = QFormLayout()
        form.addRow("See it under", self.see_through)
        form.addRow("Nudge", row(self.across, self.down))
        self._controls = page(
            self.list,
            action_switch(actions["show_shot_parts"]),
            action_switch(actions["clone_from_shot"]),
            form,
            self.status,
            row(*(action_button(actions[name], TEXT_ONLY) for name in ("nudge_shot", "refill_all", "take_shot_out"))),
        )
        add = action_button(actions["add_shot"], TEXT_ONLY)
        self.setLayout(column(self._offering, add, self.introduction, self._controls, has_margins=False))
        for signal in (model.changed, model.pointed):
            signal.connect(self._follow)
        self.document.status_changed.connect(self._follow)
        self._follow()

    def dragEnterEvent(self, event: QDragEnterEvent) -> None:
        if any(url.isLocalFile() for url in event.mimeData().urls()):
            event.acceptProposedAction()

    def dropEvent(self, event: QDropEvent) -> None:
        paths = [Path(url.toLocalFile()) for url in event.mimeData().urls() if url.isLocalFile()]
        event.setDropAction(Qt.DropAction.CopyAction)
        event.accept()
        QTimer.singleShot(0, self, partial(self.wanted.emit, paths))  # Reading must not hold up the other program.

    def _nudge_field(self, name: str, prefix: str) -> QDoubleSpinBox:
        field = number_field(QDoubleSpinBox(prefix=prefix, minimum=-MAX_NUDGE, maximum=MAX_NUDGE, singleStep=0.5))
        field.setAccessibleName(name)
        field.setMinimumWidth(FIELD_WIDTH)
        field.setToolTip(f"{name}, in pixels")
        field.valueChanged.connect(self._nudge)
        return field

    def _nudge(self) -> None:
        if shot := self.model.chosen:
            shots.nudge(self.document, shot.number, (self.down.value(), self.across.value()), merges=True)

    def _switch(self, item: QListWidgetItem) -> None:
        shot = self.document.stack.shots[self.list.row(item)]
        shots.switch(self.document, shot.number, item.checkState() == Qt.CheckState.Checked)

    def _follow(self) -> None:
        model, others = self.model, self.document.stack.shots
        self.offer.setText(offer_text(model.offers))
        self._offering.setVisible(bool(model.offers))
        self.introduction.setVisible(not (others or model.offers))
        self._controls.setVisible(bool(others))
        self.see_through.show_fraction(model.see_through)
        for field, value in zip((self.down, self.across), model.nudge, strict=True):
            field.setEnabled(self.document.has_hole)
            if field.value() != value:
                with QSignalBlocker(field):
                    field.setValue(value)
        self.status.setText("Aligning…" if model.is_busy and model.see_through else model.failure)
        self.status.setVisible(bool(self.status.text()))
        if others:
            self._list_shots()

    def _list_shots(self) -> None:
        others, removal = self.document.stack.shots, self.document.removal
        counts, off = pixel_counts(removal.fill) if removal.fill else {}, removal.plan.guides[ShotChoices].off
        with QSignalBlocker(self.list):
            while self.list.count() > len(others):
                self.list.takeItem(len(others))
            self.list.addItems([""] * (len(others) - self.list.count()))
            for index, shot in enumerate(others):
                item, swatch, given = self.list.item(index), QPixmap(SWATCH, SWATCH), ""
                if removal.fill:
                    percent = 100 * counts.get(shot.number, 0) / removal.fill.hole.count
                    given = f"  –  {max(percent, 1):.0f}% of this fill" if percent else "  –  not used"
                swatch.fill(label_colour(shot.number))
                item.setText(shot.name + given)
                item.setIcon(picture_icon(swatch))
                item.setCheckState(Qt.CheckState.Unchecked if shot.number in off else Qt.CheckState.Checked)
                if shot is self.model.chosen:
                    self.list.setCurrentRow(index)
        self.list.setFixedHeight(
            min(len(others), MAX_ROWS) * self.list.sizeHintForRow(0) + 2 * self.list.frameWidth() + 4
        )
