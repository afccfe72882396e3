"""The part of the Removals panel that lists what Reknit did to the selected hole unasked, for the user to refuse."""

from functools import partial

from PySide6.QtWidgets import QCheckBox, QGridLayout, QWidget

from reknit.project.tidied import TidiedPart
from reknit.selecting.tidying import Kind
from reknit.serving import keeping, tidying
from reknit.serving.tidying import State
from reknit_app.document.document import Document
from reknit_app.document.keeping import soften_outline
from reknit_app.document.tidying import choose
from reknit_app.panels.widgets import TEXT_ONLY, Actions, action_button, column, label, row

COLUMNS = 2  # of tick boxes; as many as the narrowest panel has room for
KEPT = "Those beside the hole, shown in blue, are neither changed nor copied."
KEPT_UNSEEN = "Those beside the hole were neither changed nor copied. The Keep brush shows them."
SOFT = "Let the fill show through the hair, fur and blur at the edge of what is kept."


class AdditionsBox(QWidget):
    """A tick box for each kind of area that tidying added or offers, and what is kept, with its soft outline."""

    def __init__(self, document: Document, actions: Actions) -> None:
        super().__init__()
        self.document = document
        self._tidied, self._kept = label(), label()
        self._refuse_all, self._refuse_kept = (
            action_button(actions[name], TEXT_ONLY) for name in ("refuse_tidying", "refuse_neighbours")
        )
        self._grid = QGridLayout()
        self.boxes: list[QCheckBox] = []
        self._groups: list[list[TidiedPart]] = []
        self.soft = QCheckBox("Soft outline")
        self.soft.setToolTip(SOFT)
        self.soft.clicked.connect(lambda: soften_outline(document, self.soft.isChecked()))
        buttons = row(self._refuse_all, self._refuse_kept)
        self.setLayout(column(self._tidied, self._grid, self._kept, self.soft, buttons, has_margins=False))
        document.status_changed.connect(self._follow)
        self._follow()

    def _follow(self) -> None:
        removal = self.document.removal
        states, has_neighbours = tidying.states(removal), keeping.has_neighbours(removal)
        self._list(states)
        if removal.added:
            self._tidied.setText("Tidying added what is ticked" + ", shown in amber" * removal.is_unfilled + ".")
        else:
            self._tidied.setText("Tick what should be removed too.")
        if removal.added and not states:  # A project of an earlier release does not say what the parts are.
            self._tidied.setText("Tidying added the object’s fringe, missed parts or shadow.")
        self._kept.setText(KEPT if removal.is_unfilled else KEPT_UNSEEN)
        self._tidied.setVisible(bool(states or removal.added))
        self._refuse_all.setVisible(bool(removal.added))
        for widget in (self._kept, self._refuse_kept):
            widget.setVisible(has_neighbours)
        self.soft.setChecked(not removal.has_hard_outline)
        self.soft.setVisible(bool(removal.kept))
        self.setVisible(bool(states or removal.added or removal.kept))

    def _list(self, states: dict[TidiedPart, State]) -> None:
        """Show a box for each shadow and reflection. The fringe and the missed parts can be many, so they share one."""
        groups: dict[object, list[TidiedPart]] = {}
        for part, state in states.items():
            key = (part.kind, state == State.TAKEN) if part.kind in (Kind.FRINGE, Kind.PART) else part
            groups.setdefault(key, []).append(part)
        self._groups = list(groups.values())
        while len(self.boxes) < len(groups):  # Boxes are reused, so that one keeps the focus when it is switched.
            box = QCheckBox()
            box.clicked.connect(partial(self._choose, len(self.boxes)))
            self._grid.addWidget(box, *divmod(len(self.boxes), COLUMNS))
            self.boxes.append(box)
        for index, box in enumerate(self.boxes):
            box.setVisible(index < len(groups))
        for box, parts in zip(self.boxes, self._groups, strict=False):
            kind, state = parts[0].kind, states[parts[0]]
            plural = "s" * (kind == Kind.PART and len(parts) > 1)
            box.setText(kind.capitalize() + plural + " (unsure)" * (state == State.OFFERED))
            box.setChecked(state == State.TAKEN)

    def _choose(self, index: int, _checked: bool = False) -> None:
        choose(self.document, self._groups[index], self.boxes[index].isChecked())
