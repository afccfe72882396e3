"""The Removals panel: the list, and what can be done to the one that is selected."""

from PySide6.QtCore import QSignalBlocker, QSize, Qt
from PySide6.QtWidgets import QFormLayout, QListView, QListWidget, QListWidgetItem, QSizePolicy, QWidget

from reknit.guides.areas import Avoided
from reknit.project.fill import Fill
from reknit_app.document import removals
from reknit_app.document.document import Document
from reknit_app.panels.additions_box import AdditionsBox
from reknit_app.panels.fields import FractionSlider
from reknit_app.panels.removal_list import RemovalList, thumbnail
from reknit_app.panels.widgets import (
    ICON_ONLY,
    TEXT_ONLY,
    Actions,
    action_button,
    action_switch,
    column,
    flat_button,
    heading,
    note,
    page,
    row,
)

TRY_SIDE = 56  # screen pixels along the side of a try's thumbnail; chosen by eye
NOTHING_YET = "Select something and press Enter. Each removal is listed here, and can be changed at any time."


def followed_by(fill: Fill) -> str:
    """What a fill followed that is not drawn on the photo, as a sentence; empty if nothing."""
    lines, planes = len(fill.found_lines.lines), len(fill.found_planes.drawn)
    found = {
        "your sketch": any(getattr(each, "sketch", False) for each in fill.findings),
        f"{lines} edge{'s' * (lines > 1)}": lines,
        "the perspective": planes,
        "the regions’ boundaries": any(getattr(each, "structure", None) for each in fill.findings),
        "a repeating pattern": any(getattr(each, "pattern", False) for each in fill.findings),
    }
    names = [name for name, is_found in found.items() if is_found]
    return f"The fill followed {' and '.join(names)}." if names else ""


class Tries(QListWidget):
    """The selected removal's tries, to choose from."""

    def __init__(self, document: Document) -> None:
        super().__init__()
        self.document = document
        self._shown: tuple[Fill, ...] = ()
        self.setViewMode(QListView.ViewMode.IconMode)
        self.setMovement(QListView.Movement.Static)
        self.setWrapping(False)
        self.setSpacing(2)
        self.setIconSize(QSize(TRY_SIDE, TRY_SIDE))
        self.setFixedHeight(TRY_SIDE + 40)
        self.setVerticalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setAccessibleName("Tries")
        self.currentRowChanged.connect(lambda index: removals.choose_try(document, self._shown[index]))

    def follow(self) -> None:
        """Catch up with the document."""
        removal = self.document.removal
        tries = removal.tries if len(removal.tries) > 1 and not removal.is_unfilled else ()
        with QSignalBlocker(self):
            if tries != self._shown:
                self._shown = tries
                self.clear()
                for number, fill in enumerate(tries, 1):
                    item = QListWidgetItem(thumbnail(self.document.stack, fill.box, TRY_SIDE, fill), f"Try {number}")
                    item.setToolTip(
                        f"{fill.plan.method}, seed {fill.plan.seed}"
                        + ", from other areas" * bool(fill.plan.guides[Avoided])
                    )
                    self.addItem(item)
            if removal.fill in tries:
                self.setCurrentRow(tries.index(removal.fill))
        self.setVisible(bool(tries))


class RemovalsPanel(QWidget):
    """The list of removals, with the controls that correct the selected one, and those for other `shots`."""

    def __init__(self, document: Document, actions: Actions, shots: QWidget) -> None:
        super().__init__()
        self.document = document
        self.list, self.tries, self.note = RemovalList(document), Tries(document), note()
        self.opacity = FractionSlider(
            lambda fraction: self._adjust("Change Opacity", opacity=fraction), "Lower it to let the original show"
        )
        self.feather = FractionSlider(
            lambda fraction: self._adjust("Change Feather", feather=fraction), "Softens the edge of the fill"
        )
        self.additions, self._refill = (
            AdditionsBox(document, actions),
            action_button(actions["refill_stale"], TEXT_ONLY),
        )
        sliders = QFormLayout()
        self._percentages = {self.opacity: note(wraps=False), self.feather: note(wraps=False)}
        for name, (slider, percentage) in zip(("Opacity", "Feather"), self._percentages.items(), strict=True):
            percentage.setFixedWidth(self.fontMetrics().horizontalAdvance("100% "))
            percentage.setAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
            slider.setAccessibleName(name)
            sliders.addRow(name, row(slider, percentage))
        self._corrections = page(
            action_button(actions["try_again"], TEXT_ONLY),
            self.tries,
            action_switch(actions["heal"]),
            sliders,
        )
        self._corrections.setContentsMargins(0, 0, 0, 8)  # It stands apart from the shots, which serve every removal.
        head = row(heading("Removals"), None, flat_button(actions["delete_removal"], ICON_ONLY))
        self._empty = note(NOTHING_YET)
        layout = column(
            head,
            self._empty,
            self.list,
            self.note,
            self.additions,
            self._refill,
            self._corrections,
            shots,
            grows=self.list,
        )
        self.list.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Ignored)  # It yields its room first.
        self.setLayout(layout)
        document.status_changed.connect(self._follow)
        self._follow()

    def _adjust(self, name: str, **fields: float) -> None:
        removals.set_look(self.document, name, self.document.removal, True, **fields)

    def _follow(self) -> None:
        stack, removal = self.document.stack, self.document.removal
        is_stale = removal.is_current and stack.is_stale(removal)
        self._empty.setVisible(not (stack.removals or removal.painted))
        if is_stale:
            text = "The area that this fill was copied from has changed. Press Enter to refill it."
        else:
            text = followed_by(removal.fill) if removal.fill else ""
        self.note.setText(text)
        self.note.setVisible(bool(text))
        self._refill.setVisible(is_stale)
        self._corrections.setVisible(removal.fill is not None)
        self.opacity.show_fraction(removal.opacity)
        self.feather.show_fraction(removal.feather)
        for slider, percentage in self._percentages.items():
            percentage.setText(f"{slider.fraction:.0%}")
        self.tries.follow()
