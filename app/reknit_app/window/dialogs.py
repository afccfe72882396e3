"""The questions that the editor asks."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from PySide6.QtCore import QDateTime, QLocale, Qt
from PySide6.QtWidgets import (
    QCheckBox,
    QDialog,
    QDialogButtonBox,
    QFileDialog,
    QFormLayout,
    QGridLayout,
    QLayout,
    QListWidget,
    QMessageBox,
    QPlainTextEdit,
    QRadioButton,
    QScrollArea,
    QSpinBox,
    QVBoxLayout,
    QWidget,
)

from reknit.basics.limits import LONGEST_SIDE
from reknit.files import Plan
from reknit_app.panels.fields import number_field
from reknit_app.panels.mnemonics import add_mnemonics
from reknit_app.panels.plan_form import PlanForm
from reknit_app.panels.widgets import column, heading, label, note, page, row
from reknit_app.window.actions import shown_keys
from reknit_app.window.commands import GESTURES, MENUS, commands

Kinds = Mapping[str, Sequence[str]]  # the name of each kind of file, and its suffixes

SIDES = ("Top", "Left", "Bottom", "Right")
SECTION_SPACING = 14  # screen pixels between the parts of a dialog; chosen by eye
REPORT_WIDTH = 560  # screen pixels; chosen by eye
SHEET_COLUMNS = 3  # of the list of shortcuts; chosen by eye


def _filters(kinds: Kinds) -> dict[str, Sequence[str]]:
    return {f"{name} ({' '.join('*' + suffix for suffix in suffixes)})": suffixes for name, suffixes in kinds.items()}


def choose_file(parent: QWidget, title: str, folder: Path, kinds: Kinds) -> Path | None:
    """Ask for an existing file. Returns None if the user cancels."""
    return next(iter(choose_files(parent, title, folder, kinds, several=False)), None)


def choose_files(parent: QWidget, title: str, folder: Path, kinds: Kinds, several: bool = True) -> list[Path]:
    """Ask for existing files. Returns none if the user cancels."""
    mode = QFileDialog.FileMode.ExistingFiles if several else QFileDialog.FileMode.ExistingFile
    dialog = QFileDialog(parent, title, str(folder), fileMode=mode)
    both_cases = {name: [*suffixes, *map(str.upper, suffixes)] for name, suffixes in kinds.items()}
    dialog.setNameFilters([*_filters(both_cases), "All files (*)"])
    dialog.setOption(QFileDialog.Option.HideNameFilterDetails)
    return [Path(each) for each in dialog.selectedFiles()] if _run(dialog) else []


def choose_folder(parent: QWidget, title: str, start: Path) -> Path | None:
    """Ask for a folder. Returns None if the user cancels."""
    dialog = QFileDialog(parent, title, str(start), fileMode=QFileDialog.FileMode.Directory)
    return Path(dialog.selectedFiles()[0]) if _run(dialog) else None


def choose_destination(parent: QWidget, title: str, suggestion: Path, kinds: Kinds) -> Path | None:
    """Ask where to save. Choosing another kind of file changes the suffix, since that decides the format."""
    dialog = QFileDialog(parent, title, str(suggestion.parent), acceptMode=QFileDialog.AcceptMode.AcceptSave)
    filters = _filters(kinds)
    dialog.setNameFilters(list(filters))
    dialog.selectNameFilter(
        next((text for text, suffixes in filters.items() if suggestion.suffix.lower() in suffixes), "")
    )
    dialog.setDefaultSuffix(suggestion.suffix)
    dialog.filterSelected.connect(lambda text: dialog.setDefaultSuffix(filters[text][0]))
    dialog.selectFile(suggestion.name)
    return Path(dialog.selectedFiles()[0]) if _run(dialog) else None


def ask(parent: QWidget, question: str, detail: str, answers: Sequence[str], escape: int = -1) -> str:
    """Ask a question and return the answer. Enter gives the first, and Esc the one at index `escape`."""
    box = QMessageBox(QMessageBox.Icon.Question, "Reknit", f"{question}\n\n{detail}", parent=parent)
    box.setTextFormat(Qt.TextFormat.PlainText)
    buttons = [box.addButton(answer, QMessageBox.ButtonRole.ActionRole) for answer in answers]
    box.setDefaultButton(buttons[0])
    box.setEscapeButton(buttons[escape])
    _run(box)
    clicked = box.clickedButton()
    return answers[buttons.index(clicked) if clicked in buttons else escape]


def choose_among(parent: QWidget, title: str, verb: str, items: Sequence[str]) -> int | None:
    """Ask for one item of a list, and return its index. Returns None if the user cancels."""
    listed = QListWidget()
    listed.setAccessibleName(title)
    listed.setMinimumWidth(REPORT_WIDTH)
    listed.addItems(items)
    listed.setCurrentRow(0)
    return listed.currentRow() if _confirmed(parent, title, verb, listed) else None


def date_and_time(nanoseconds: int) -> str:
    """A moment since the epoch, as the user's locale writes it."""
    return QLocale().toString(QDateTime.fromMSecsSinceEpoch(nanoseconds // 10**6), QLocale.FormatType.ShortFormat)


def ask_quality(parent: QWidget, kind: str, start: int, can_keep: bool) -> tuple[bool, int | None]:
    """Ask for the export quality. Returns whether to go on, and the quality, or None to keep the original's."""
    form, keep = QFormLayout(), QCheckBox("Keep the original’s quality")
    quality = number_field(QSpinBox(minimum=1, maximum=100, value=start))
    keep.setToolTip("A JPEG is then recompressed only round the fills. Other formats keep about the same file size.")
    keep.toggled.connect(quality.setDisabled)
    keep.setChecked(can_keep)
    if can_keep:
        form.addRow(keep)
    form.addRow("Quality, from 1 to 100", quality)
    return _confirmed(parent, f"Export {kind}", "Export", form), None if keep.isChecked() else quality.value()


def _run(dialog: QDialog) -> bool:
    if not isinstance(dialog, QFileDialog):  # That has its own.
        add_mnemonics(dialog)
    accepted = bool(dialog.exec())
    dialog.deleteLater()
    return accepted


def _confirmed(parent: QWidget, title: str, verb: str, *content: QWidget | QLayout) -> bool:
    dialog, buttons = QDialog(parent), QDialogButtonBox(QDialogButtonBox.StandardButton.Cancel)
    dialog.setWindowTitle(title)
    confirm = buttons.addButton(verb, QDialogButtonBox.ButtonRole.AcceptRole)
    buttons.accepted.connect(dialog.accept)
    buttons.rejected.connect(dialog.reject)
    dialog.setLayout(column(*content, buttons))
    confirm.setDefault(True)
    return _run(dialog)


def ask_margins(parent: QWidget, shape: tuple[int, int]) -> list[int] | None:
    """Ask how many pixels to add at the top, left, bottom and right. Returns None if the user cancels."""
    form, size = QFormLayout(), note()
    boxes = [number_field(QSpinBox(maximum=LONGEST_SIDE, singleStep=10, suffix=" px")) for _ in SIDES]

    def show_size() -> None:
        top, left, bottom, right = (box.value() for box in boxes)
        size.setText(f"{shape[1]} × {shape[0]} becomes {shape[1] + left + right} × {shape[0] + top + bottom}.")

    for side, box in zip(SIDES, boxes, strict=True):
        form.addRow(side, box)
        box.setKeyboardTracking(True)
        box.valueChanged.connect(show_size)
    show_size()
    return (
        [box.value() for box in boxes] if _confirmed(parent, "Extend Canvas", "Extend and Fill", form, size) else None
    )


def ask_plan(parent: QWidget, start: Plan) -> Plan | None:
    """Ask for a method, its options and a seed. Returns None if the user cancels."""
    form, page, scroller = PlanForm(start), QWidget(), QScrollArea(widgetResizable=True)
    page.setLayout(column(form, None))
    scroller.setWidget(page)
    scroller.setMinimumSize(380, 300)
    return form.plan if _confirmed(parent, "Add Method", "Add", scroller) else None


class WhatToCopy(NamedTuple):
    """Whether to copy only the selected removals, only to the selected photos, and by their place on the sensor."""

    selected_removals: bool
    selected_photos: bool
    on_sensor: bool


def ask_what_to_copy(parent: QWidget, removals: tuple[int, int], photos: tuple[int, int]) -> WhatToCopy | None:
    """Each pair says how many are selected, and how many there are. Returns None if the user cancels."""
    form, only_selected = QVBoxLayout(), []
    for title, whole, (selected, total), least in (
        ("Copy", "All visible removals", removals, 2),  # One removal is nearly always selected, without meaning this.
        ("To", "All other photos", photos, 1),
    ):
        some = QRadioButton(f"The selected {whole.split()[-1]} ({selected})")
        every = QRadioButton(f"{whole} ({total})")
        form.addWidget(page(heading(title), some, every))
        some.setEnabled(selected > 0)
        every.setEnabled(total > 0)
        (some if selected >= least or not total else every).setChecked(True)
        only_selected.append(some)
    on_sensor = QCheckBox("Follow the sensor, as dust does")
    on_sensor.setToolTip("Where the camera was turned, the holes turn with it")
    form.setSpacing(SECTION_SPACING)
    form.addWidget(on_sensor)
    on_sensor.setChecked(True)
    hint = note("Each photo is filled from its own pixels. Ctrl+click or Shift+click selects photos in the filmstrip.")
    if not _confirmed(parent, "Copy Removals to Other Photos", "Copy", form, hint):
        return None
    return WhatToCopy(only_selected[0].isChecked(), only_selected[1].isChecked(), on_sensor.isChecked())


def report(parent: QWidget, summary: str, lines: Sequence[str]) -> QDialog:
    """A list that can be read and copied while the work goes on."""
    dialog, buttons = QDialog(parent), QDialogButtonBox(QDialogButtonBox.StandardButton.Close)
    text = QPlainTextEdit("\n".join(lines), readOnly=True)
    text.setAccessibleName(summary)
    text.setMinimumWidth(REPORT_WIDTH)
    buttons.rejected.connect(dialog.reject)
    dialog.setWindowTitle("Reknit")
    dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    dialog.setAttribute(Qt.WidgetAttribute.WA_ShowWithoutActivating)
    dialog.setLayout(column(label(summary, bold=True), text, buttons))
    return dialog


def shortcut_sheet(parent: QWidget) -> QDialog:
    """Every shortcut of the table of commands, and the gestures."""
    sections = [
        (menu.title.replace("&", ""), rows)
        for menu in MENUS
        if (rows := [(it.text.replace("&", "").rstrip("…"), shown_keys(it)) for it in commands(menu) if it.keys])
    ]
    sections.append(("Mouse and held keys", list(GESTURES)))
    grids = [QGridLayout() for _ in range(SHEET_COLUMNS)]
    for title, rows in sections:
        grid = min(grids, key=QGridLayout.rowCount)
        grid.setVerticalSpacing(2)
        grid.setHorizontalSpacing(16)
        head = heading(title)
        head.setContentsMargins(0, 8, 0, 0)
        grid.addWidget(head, grid.rowCount(), 0)
        for text, keys in rows:
            grid.addWidget(label(text, wraps=False), line := grid.rowCount(), 0)
            grid.addWidget(note(keys, wraps=False), line, 1)
    page, scroller = QWidget(), QScrollArea(widgetResizable=True)
    layout = row(*(column(grid, None) for grid in grids))
    layout.setSpacing(28)
    page.setLayout(layout)
    scroller.setWidget(page)
    dialog = QDialog(parent)
    dialog.setWindowTitle("Shortcuts")
    dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    dialog.setLayout(column(scroller))
    dialog.resize(
        page.sizeHint().grownBy(dialog.contentsMargins() + 22).boundedTo(parent.screen().availableSize() * 0.92)
    )
    return dialog
