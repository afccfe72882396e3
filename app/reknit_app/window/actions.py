"""Every command in one table, from which the menus, the tooltips and the shortcut sheet are made."""

from typing import NamedTuple

from PySide6.QtGui import QAction, QActionGroup, QKeySequence
from PySide6.QtWidgets import QMainWindow, QMenu, QWidget

from reknit import METHODS
from reknit_app.panels.widgets import icon
from reknit_app.tools.toolbox import HOLE, OFFSETS, SAMPLING, STRUCTURE, TOOLS


class Command(NamedTuple):
    """`keys` are separated by spaces. Commands of one `group` exclude each other; the group TOGGLE excludes nothing."""

    name: str
    text: str
    keys: str = ""
    tip: str = ""
    icon: str = ""
    group: str = ""
    short: str = ""


class Menu(NamedTuple):
    title: str
    items: "tuple[Command | Menu | None, ...]" = ()


TOGGLE = "toggle"
THEMES = ("system", "light", "dark")
RECENT, PANELS = "Open &Recent", "&Panels"


def _tools(group: str) -> list[Command]:
    return [
        Command(name, tool.title, tool.key, tool.kind.hint, name, "tool")
        for name, tool in TOOLS.items()
        if tool.group == group
    ]


MENUS = (
    Menu(
        "&File",
        (
            Command("open", "&Open…", "Ctrl+O", "Open a photo or a project", "open"),
            Menu(RECENT),
            Command("sample", "Open Sa&mple"),
            None,
            Command(
                "save",
                "&Save Project",
                "Ctrl+S",
                "Keep the photo, its fills and all guides, to go on later",
                "save",
                short="Save",
            ),
            Command("save_as", "Save Project &As…", "Ctrl+Shift+S"),
            None,
            Command("export", "&Export Photo…", "Ctrl+E", "Save the finished picture", "export", short="Export"),
            Command("export_fills", "Export Fills as &Layer…", "Ctrl+Shift+E"),
            None,
            Command("quit", "&Quit", "Ctrl+Q"),
        ),
    ),
    Menu(
        "&Edit",
        (
            Command("undo", "&Undo", "Ctrl+Z", "", "undo", short="Undo"),
            Command("redo", "&Redo", "Ctrl+Shift+Z Ctrl+Y", "", "redo", short="Redo"),
            None,
            Command("copy", "&Copy Photo", "Ctrl+C"),
            Command("paste", "&Paste as New Photo", "Ctrl+V"),
            Command("delete", "&Delete Selection", "Del Backspace"),
            None,
            Command("extend", "E&xtend Canvas…", "Ctrl+Shift+X"),
        ),
    ),
    Menu(
        "H&ole",
        (
            *_tools(HOLE),
            Command("smaller", "Smaller Brush", "["),
            Command("larger", "Larger Brush", "]"),
            None,
            Command("grow", "&Grow", "Ctrl+]"),
            Command("shrink", "&Shrink", "Ctrl+["),
            Command("invert", "&Invert", "Ctrl+I"),
            Command("clear", "&Clear", "Ctrl+D"),
            Command("from_alpha", "Add &Transparent Areas", "Ctrl+T"),
            None,
            Command("load_mask", "&Load Mask…"),
            Command("save_mask", "Save &Mask…"),
            None,
            *_tools(SAMPLING),
            Command("clear_sampling", "Clear Sampling &Area"),
        ),
    ),
    Menu(
        "Fi&ll",
        (
            Command("fill", "&Fill", "Return Enter", "Fill the hole from the rest of the picture", "fill"),
            Command("try_again", "&Try Again", "Ctrl+R", "Fill the same hole with a new seed", "try_again"),
            Command("cancel", "&Cancel", "Esc", "Stop the fill", "cancel"),
            None,
            *(
                Command(f"method_{name}", name, f"Ctrl+Shift+F{number}", method.summary, group="method")
                for number, (name, method) in enumerate(METHODS.items(), 1)
            ),
            None,
            Command(
                "show_source",
                "Show Where Pixels Came From",
                "",
                "Hover a filled pixel to see its source",
                group=TOGGLE,
                short="Show sources on hover",
            ),
            Command(
                "show_cells",
                "Show Search Cells",
                "",
                "The areas that the method priority searched",
                group=TOGGLE,
                short="Show search cells",
            ),
            Command(
                "show_order",
                "Show Fill Order",
                "",
                "Yellow was filled first, and purple last",
                group=TOGGLE,
                short="Show fill order",
            ),
        ),
    ),
    Menu(
        "&Structure",
        (
            Command("stage_segmentation", "Segmentation", "1", "Show the regions", group="stage", short="1 Regions"),
            Command(
                "stage_hbrs",
                "Hole-Bounded Regions",
                "2",
                "Show the regions that touch the hole",
                group="stage",
                short="2 HBRs",
            ),
            Command(
                "stage_connections",
                "Connections",
                "3",
                "Show how regions cross the hole",
                group="stage",
                short="3 Connections",
            ),
            Command(
                "stage_structure",
                "Synthesised Structure",
                "4",
                "Show the synthesised structure",
                group="stage",
                short="4 Structure",
            ),
            Command(
                "stage_result", "Result", "5", "Fill the hole along this structure", group="stage", short="5 Result"
            ),
            None,
            *_tools(STRUCTURE),
            None,
            Command("draw_earlier", "Draw Connection Earlier", "Alt+Up", "", "up"),
            Command("draw_later", "Draw Connection Later", "Alt+Down", "", "down"),
            Command("delete_connection", "Delete Connection", "", "", "delete"),
            Command(
                "force_connection",
                "Force Connection",
                "F",
                "Draw the selected connection whatever its match",
                short="Force",
            ),
            None,
            Command("load_labels", "Load Label Image…"),
            Command("clear_labels", "Use Automatic Segmentation"),
            Command("clear_edits", "Clear Structure Edits"),
        ),
    ),
    Menu(
        "Offse&ts",
        (
            *_tools(OFFSETS),
            Command(
                "show_labels",
                "Show Label Map",
                "",
                "Colour the hole by the offset that fills it",
                group=TOGGLE,
                short="Show label map",
            ),
            Command("clear_hints", "Clear Strokes, Arrows and Switches", "", "", "delete", short="Clear"),
        ),
    ),
    Menu(
        "&Compare",
        (
            Command(
                "compare",
                "&Compare Methods",
                "Ctrl+K",
                "Fill the hole by several methods, side by side",
                "compare",
                short="Compare",
            ),
            Menu("&Methods to Compare", tuple(Command(f"compares_{name}", name, group=TOGGLE) for name in METHODS)),
            None,
            Command(
                "add_method",
                "&Add Method…",
                "Ctrl+Shift+K",
                "Add a pane, with any options and seed",
                short="Add Method…",
            ),
            Command("wipe", "&Wipe", "V", "Compare two panes, or one and the original, under a divider", group=TOGGLE),
            Command(
                "original_is_truth",
                "&Original Is the Truth",
                "",
                "Measure each fill against the pixels under the hole",
                group=TOGGLE,
            ),
            Command(
                "load_truth",
                "Load &Truth…",
                "",
                "Measure each fill against another photo",
                group=TOGGLE,
                short="Load Truth…",
            ),
            Command(
                "export_sheet", "Export &Sheet…", "", "Save the panes as one labelled picture", short="Export Sheet…"
            ),
            Command("export_csv", "Export &Figures…", "", "Save the figures as CSV", short="Export Figures…"),
            Command("leave_compare", "&Back to the Editor", "", "Leave without applying a fill (Esc)", short="← Back"),
        ),
    ),
    Menu(
        "&View",
        (
            Command("zoom_in", "Zoom &In", "Ctrl++ Ctrl+="),
            Command("zoom_out", "Zoom &Out", "Ctrl+-"),
            Command("fit", "&Fit to Window", "Ctrl+0", "", "fit", short="Fit"),
            Command("actual_size", "&100%", "Ctrl+1", "One pixel of the photo for each of the screen"),
            Command(
                "original",
                "Show O&riginal",
                "",
                "Show the photo as it was; or hold O or \\",
                "original",
                TOGGLE,
                "Original",
            ),
            None,
            Menu(PANELS),
            Menu(
                "&Theme",
                tuple(Command(f"theme_{name}", "&" + name.title(), group="theme") for name in THEMES),
            ),
        ),
    ),
    Menu(
        "&Help",
        (
            Command("shortcuts", "&Shortcuts", "F1 ?"),
            Command("about", "&About Reknit"),
        ),
    ),
)

GESTURES = (
    ("Show the original", "hold O or \\"),
    ("Pan", "Space + drag, middle drag, or arrow keys"),
    ("Zoom at the pointer", "wheel or pinch"),
    ("Erase with any tool", "Alt + drag, or right drag"),
    ("Straight brush stroke", "Shift + click"),
)


def commands(menu: Menu) -> list[Command]:
    return [each for item in menu.items if item for each in (commands(item) if isinstance(item, Menu) else [item])]


def shown_keys(command: Command) -> str:
    first = command.keys.split()[0].replace("Return", "Enter") if command.keys else ""
    return QKeySequence(first).toString(QKeySequence.SequenceFormat.NativeText)


class ActionTable(dict[str, QAction]):
    """Makes the actions and the window's menus."""

    def __init__(self, window: QMainWindow) -> None:
        super().__init__()
        self.menus: dict[str, QMenu] = {}
        self._window = window
        self._groups: dict[str, QActionGroup] = {}
        for menu in MENUS:
            self._build(menu, window.menuBar().addMenu(menu.title))

    def follow_theme(self) -> None:
        for widget in self._window.findChildren(QWidget):
            if sheet := widget.styleSheet():  # a styled widget keeps its old colours until it is styled again
                widget.setStyleSheet(sheet)
        for command in (each for menu in MENUS for each in commands(menu) if each.icon):
            self[command.name].setIcon(icon(command.icon))

    def _build(self, menu: Menu, widget: QMenu) -> None:
        self.menus[menu.title] = widget
        for item in menu.items:
            if item is None:
                widget.addSeparator()
            elif isinstance(item, Menu):
                self._build(item, widget.addMenu(item.title))
            else:
                widget.addAction(self._action(item))

    def _action(self, command: Command) -> QAction:
        action = self[command.name] = QAction(command.text, self._window, checkable=bool(command.group))
        action.setShortcuts([QKeySequence(keys) for keys in command.keys.split()])
        title = action.iconText() + f" ({shown_keys(command)})" * bool(command.keys)
        action.setToolTip("\n".join(filter(None, (title, command.tip))))
        action.setIconText(command.short or action.iconText())
        if command.group not in ("", TOGGLE):
            if command.group not in self._groups:
                self._groups[command.group] = QActionGroup(self._window)
            self._groups[command.group].addAction(action)
        return action
