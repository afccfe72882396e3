"""Every command in one table, from which the menus, the tooltips and the shortcut sheet are made."""

from typing import NamedTuple

from reknit import METHODS
from reknit.guides.areas import Labels, Sampling
from reknit.guides.offsets import OffsetHints
from reknit.guides.sketches import Sketch
from reknit.serving.keeping import has_neighbours
from reknit.stages import Status
from reknit_app.canvas.marks import HOLE_COLOURS
from reknit_app.tools.tool import Group
from reknit_app.tools.toolbox import TOOLS
from reknit_app.window import desktop
from reknit_app.window.conditions import (
    Condition,
    always,
    any_removal,
    comparing,
    connection_is_not,
    dust_is_ringed,
    editing,
    editing_with,
    fill_selected,
    hole_selected,
    people_are_marked,
    people_are_outlined,
    viewing,
)


class Command(NamedTuple):
    """A menu item, enabled while `when` holds. `keys` are separated by spaces, and `short` is its text on a button.

    Only one command of a `group` is ticked at a time, except in the group TOGGLE, whose ticks are independent.
    """

    name: str
    text: str
    when: Condition
    keys: str = ""
    tip: str = ""
    icon: str = ""
    group: str = ""
    short: str = ""


class Menu(NamedTuple):
    """A menu or submenu. None among its items is a separator."""

    title: str
    items: "tuple[Command | Menu | None, ...]" = ()


TOGGLE = "toggle"
THEMES = ("dark", "light", "system")
HOLE_OPACITIES = (25, 50, 75, 100)  # percent
RECENT = "Open &Recent"


def _tools(group: Group, panel: str = "") -> list[Command]:
    return [
        Command(name, tool.title, editing, tool.key, tool.hint, name, "tool", tool.short)
        for name, tool in TOOLS.items()
        if (tool.group, tool.panel) == (group, panel)
    ]


def _panel(name: str, title: str, key: str, tip: str, icon: str) -> Command:
    return Command(f"panel_{name}", f"{title} Panel", editing, key, tip, icon, TOGGLE, title)


def _toggle(name: str, text: str, when: Condition, tip: str, keys: str = "", short: str = "") -> Command:
    return Command(name, text, when, keys, tip, group=TOGGLE, short=short)


def _switch(name: str, text: str, when: Condition, tip: str, keys: str = "") -> Command:
    """A toggle that a panel also shows as a tick box, with the same text in sentence case."""
    return _toggle(name, text, when, tip, keys, text.replace("&", "").capitalize())


def _before_and_after(name: str, way: str, key: str, tip: str) -> Command:
    return Command(name, f"Before and After, {way}", editing, key, tip, name, TOGGLE, way)


def _stage(name: str, key: str, text: str, tip: str) -> Command:
    return Command(f"stage_{name}", text, editing, key, tip, group="stage", short=f"{key} {text}")


_from_a_photo = editing_with(lambda document: document.photo_path)
_is_listed = connection_is_not(Status.REJECTED)

FILE = (
    Command("open", "&Open…", always, "Ctrl+O", "Open photos or a project", "open"),
    Command("open_folder", "Open &Folder…", always, "Ctrl+Shift+O", "Work through all the photos of a folder"),
    Command("last_shoot", "&Continue the Last Shoot", always, tip="Open the photos that you last stepped through"),
    Menu(RECENT),
    Command("sample", "Open Sa&mple", always, tip="A photo with a hole already painted"),
    Command("add_shot", "Add Another Shot…", editing, "", "Fill from other photos of the same scene", "add_shot"),
    None,
    Command("previous_photo", "Pre&vious Photo", editing, "Ctrl+Left"),
    Command("next_photo", "&Next Photo", editing, "Ctrl+Right"),
    Command("kept_work", "&Kept Work…", always, tip="Open or clear the removals that are kept for shoots"),
    None,
    Command("save", "&Save Project", editing, "Ctrl+S", "Save the photo and its removals for later editing", "save"),
    Command("save_as", "Save Project &As…", editing, "Ctrl+Shift+S"),
    None,
    Command("export", "&Export Photo…", editing, "Ctrl+E", "Save the finished picture", "export", short="Export"),
    Command("export_all", "Export All…", editing, "Ctrl+Shift+A", "Export every edited photo", short="Export All…"),
    Command("stop_batches", "Stop Exporting or Copying", lambda now: now.has_batches, short="Stop"),
    Command("overwrite", "Over&write", _from_a_photo, "Ctrl+Shift+W", "Replace the original file with the result"),
    Command("export_fills", "Export Fills as &Layer…", any_removal, "Ctrl+Shift+E"),
    _toggle("offer_project", "Offer a &Project After Exporting", always, "Ask to save a project even after an export"),
    None,
    Command("quit", "&Quit", always, "Ctrl+Q"),
)
EDIT = (
    Command("undo", "&Undo", editing_with(lambda it: it.history.to_undo or it.requested), "Ctrl+Z", icon="undo"),
    Command("redo", "&Redo", editing_with(lambda it: it.history.to_redo), "Ctrl+Shift+Z Ctrl+Y", icon="redo"),
    None,
    Command("copy", "&Copy Photo", editing, "Ctrl+C"),
    Command("paste", "&Paste as New Photo", always, "Ctrl+V"),
    Command("delete", "&Delete Selection", editing, "Del Backspace"),
    None,
    Command("extend", "E&xtend Canvas…", editing, "Ctrl+Shift+X"),
    None,
    _toggle("use_model", "Use the Recognition &Model", always, "Recognise people and things, on this computer"),
)
HOLE = (
    _toggle(
        "tidy", "Ti&dy Painted Holes", always, "Add the fringe, missed parts and shadow to a hole", "", "Tidy holes"
    ),
    _toggle(
        "tidy_shadows", "Take In S&hadows", always, "Add the object’s shadow when tidying a hole", "", "With shadows"
    ),
    Command(
        "tidy_hole",
        "Tidy This Hole",
        editing_with(lambda it: it.has_hole and not it.removal.fill),
        tip="Add the fringe, missed parts and shadow to a loaded mask",
    ),
    Command(
        "refuse_tidying",
        "&Refuse What Tidying Added",
        editing_with(lambda it: it.removal.added),
        "Ctrl+Shift+T",
        short="Refuse Tidying",
    ),
    None,
    Command("grow", "&Grow", hole_selected, "Ctrl+]"),
    Command("shrink", "&Shrink", hole_selected, "Ctrl+["),
    Command("invert", "&Invert", editing, "Ctrl+I"),
    Command("clear", "&Clear New Hole", editing_with(lambda it: it.stack.draft.painted), "Ctrl+D"),
    Command("from_alpha", "Add &Transparent Areas", editing, "Ctrl+T"),
    None,
    Command("load_mask", "&Load Mask…", editing),
    Command("save_mask", "Save &Mask…", hole_selected),
)
_has_shots = editing_with(lambda it: it.stack.shots)
SHOTS = (
    _switch("show_shot_parts", "Show Which Shot Gave Each Part", editing, "Tint the selected fill by its shots"),
    _switch("clone_from_shot", "Clone From This Shot", _has_shots, "Paint the chosen shot in with the Clone Brush"),
    *_tools(Group.INSPECT, "removals"),
    Command("refill_all", "Refill All Removals", any_removal, "", "Fill each removal again", short="Refill All"),
    Command(
        "take_shot_out", "Take Shot Out", _has_shots, "", "Take the chosen shot out of the project", short="Take Out"
    ),
)
CLONE_SOURCE = (
    Command("source_mirror", "Mirror Left to Right", editing, "Shift+M"),
    Command("source_flip", "Flip Upside Down", editing, "Shift+V"),
    Command("source_anticlockwise", "Turn Anticlockwise", editing, ", Alt+<"),
    Command("source_clockwise", "Turn Clockwise", editing, ". Alt+>"),
    Command("source_smaller", "Make the Copy Smaller", editing, "Alt+[ Alt+{"),
    Command("source_larger", "Make the Copy Larger", editing, "Alt+] Alt+}"),
    Command("source_reset", "Reset Mirror, Turn and Scale", editing, short="Reset"),
    None,
    *(
        Command(f"source_{way.lower()}", f"Nudge {way}", editing, f"Shift+{way} Alt+Shift+{way}")
        for way in ("Up", "Down", "Left", "Right")
    ),
)
REMOVAL = (
    Command("fill", "&Fill", editing, "Return Enter", "Fill the hole from the rest of the picture", "fill"),
    Command("try_again", "&Try Again", hole_selected, "Ctrl+R", "Make a different fill, and keep both", "try_again"),
    Command("cancel", "&Cancel", always, "Esc", "Stop the fill", "cancel"),
    None,
    *_tools(Group.CORRECT),
    _switch(
        "heal", "Copy From &One Place", fill_selected, "Copy the whole fill from one place, which you can drag", "Q"
    ),
    Menu("Clone Source", CLONE_SOURCE),
    None,
    Menu("Other Shots", SHOTS),
    Command("load_sketch", "Load Sketch…", hole_selected, tip="Rebuild a rough fill from the photo’s own pixels"),
    Command("clear_sketch", "Clear Sketch", editing_with(lambda it: it.plan.guides[Sketch])),
    Command("clear_sampling", "Clear Sampling &Area", editing_with(lambda it: it.plan.guides[Sampling])),
    Command("clear_planes", "Clear &Planes", editing_with(lambda it: it.plan.planes)),
    None,
    Command("previous_removal", "Select Previous", any_removal, "PgUp"),
    Command("next_removal", "Select Next", any_removal, "PgDown"),
    Command("all_removals", "Select All", any_removal, "Ctrl+A"),
    Command(
        "copy_removals",
        "Copy to Other Photos…",
        any_removal,
        "Ctrl+Shift+C",
        "Make the same holes in other photos, and fill each afresh",
        short="Copy Removals…",
    ),
    Command("hide_removal", "&Hide or Show", fill_selected, "H"),
    Command("delete_removal", "&Delete", hole_selected, "", "Delete the selected removal (Del)", "delete"),
    Command("refill_stale", "&Refill All Whose Source Changed", any_removal),
    None,
    _switch("wrap", "&360° Panorama", editing, "Treat the left and right edges as joined"),
)
METHOD = (
    *(
        Command(f"method_{name}", name, editing, f"Ctrl+Shift+F{number}", method.summary, group="method")
        for number, (name, method) in enumerate(METHODS.items(), 1)
    ),
    None,
    Command(
        "fill_stepwise",
        "Fill Step by Step",
        hole_selected,
        "Shift+F8",
        "Fill, and pause at the start",
        short="Step Through",
    ),
    Command("pause", "Pause Fill", editing_with(lambda it: it.requested), "Ctrl+F8", short="Pause"),
    Command("step", "Next Iteration", editing_with(lambda it: it.requested), "F8", short="Step"),
    Command("export_animation", "Export Animation…", fill_selected, "", "Save the iterations as a GIF or PNG"),
    None,
    _switch("show_source", "Show Where Pixels Came From", editing, "Point at a fill to see its source", "I"),
    _switch("show_layout", "Show Layout", editing, "The small picture that the fill was drawn towards"),
    _switch("show_cells", "Show Search Cells", editing, "Where the priority method searched"),
    _switch("show_order", "Show Fill Order", editing, "Yellow was filled first, purple last"),
)
SPOTS = (
    Command("panel_spots", "Dust &Options", editing, "F6", "Take the Dust tool, and show its options"),
    _switch("show_spots", "&Show Spots", editing, "Exaggerate faint marks in smooth areas", "Ctrl+Shift+J"),
    None,
    Command("find_dust", "&Find Dust", editing, "Ctrl+J", "Circle the spots that look like dust"),
    _switch("scan", "This Is a S&can", editing, "Also find the sharp light or dark specks and the hairs of a scan"),
    Command("fill_dust", "Fill &All Circled Spots", dust_is_ringed, short="Fill All"),
    Command("clear_dust", "Clear the Ci&rcles", dust_is_ringed, short="Clear"),
)
PEOPLE = (
    Command(
        "find_people", "&Find People", editing, "Ctrl+Shift+P", "Outline everyone, and mark the bystanders", "people"
    ),
    Command("remove_people", "&Remove All Who Are Marked", people_are_marked, short="Remove Marked"),
    Command("clear_people", "&Clear the Outlines", people_are_outlined, short="Clear"),
    None,
    Command("find_neighbours", "Find &Neighbours to Keep", hole_selected, tip="The people and animals beside the hole"),
    Command(
        "refuse_neighbours",
        "&Don’t Keep the Neighbours",
        editing_with(lambda it: has_neighbours(it.removal)),
        tip="Let this removal change and copy the people and animals that were found",
        short="Don’t Keep Them",
    ),
)
STRUCTURE = (
    _stage("segmentation", "1", "Regions", "Show the photo divided into regions"),
    _stage("hbrs", "2", "At the Rim", "Show the regions that touch the hole, and where their edges meet it"),
    _stage("connections", "3", "Connections", "Show how the regions continue across the hole"),
    _stage("structure", "4", "Shaped", "Show those regions with boundaries shaped like the photo’s own"),
    _stage("result", "5", "Result", "Show the fill, and the edges that it followed"),
    _switch("whole_structure", "Fill Along the Whole Structure", hole_selected, "Follow every region, edited or not"),
    None,
    *_tools(Group.INSPECT, "structure"),
    None,
    Command("draw_earlier", "Draw Connection Earlier", _is_listed, "Alt+Up", icon="up"),
    Command("draw_later", "Draw Connection Later", _is_listed, "Alt+Down", icon="down"),
    Command("delete_connection", "Delete Connection", _is_listed, icon="delete"),
    Command(
        "force_connection",
        "Force Connection",
        connection_is_not(Status.FORCED),
        "F",
        "Connect these two regions even if they do not look alike",
        short="Force",
    ),
    None,
    Command("load_labels", "Load Label Image…", editing),
    Command("clear_labels", "Use Automatic Segmentation", editing_with(lambda it: it.plan.guides[Labels])),
    Command("clear_edits", "Clear Lines and Structure Edits", editing_with(lambda it: it.plan.edits)),
)
OFFSETS = (
    *_tools(Group.INSPECT, "offsets"),
    _switch("show_labels", "Show Label Map", editing, "Colour the hole by the offset that fills it"),
    Command(
        "clear_hints",
        "Clear Strokes, Arrows and Switches",
        editing_with(lambda it: it.plan.guides[OffsetHints]),
        icon="delete",
        short="Clear",
    ),
)
COMPARE = (
    Menu("&Methods to Compare", tuple(_toggle(f"compares_{name}", name, always, "") for name in METHODS)),
    None,
    Command(
        "add_method", "&Add Method…", comparing, "Ctrl+Shift+K", "Add a fill to the comparison", short="Add Method…"
    ),
    Command("add_result", "Add Another Tool’s &Result…", comparing, tip="Show and score a picture like the fills"),
    Command("show_fills", "Show Fills", comparing, "", "The fills themselves", group="shown", short="Fills"),
    Command("show_errors", "Show Errors", comparing, "", "How far from the truth", group="shown", short="Errors"),
    Command("show_sources", "Show Sources", comparing, "", "Where pixels came from", group="shown", short="Sources"),
    _toggle("wipe", "&Wipe", comparing, "Drag a divider between any two of the pictures", "V"),
    _toggle("original_is_truth", "&Original Is the Truth", comparing, "Score each fill against the original pixels"),
    _toggle("load_truth", "Load &Truth…", comparing, "Score each fill against another photo", short="Load Truth…"),
    Command("export_sheet", "Export &Sheet…", comparing, "", "Save the panes as one picture", short="Export Sheet…"),
    Command("export_csv", "Export &Figures…", comparing, "", "Save the figures as CSV", short="Export Figures…"),
    Command("leave_compare", "&Back to the Editor", comparing, "", "Leave without applying (Esc)", short="← Back"),
)
SELECT = (
    *_tools(Group.SELECT),
    Command("smaller", "Smaller Brush or Selection", editing, "["),
    Command("larger", "Larger Brush or Selection", editing, "]"),
    None,
    Menu("&People", PEOPLE),
    Menu("Spots and D&ust", SPOTS),
    None,
    *HOLE,
)
INSPECT = (
    _panel("structure", "Structure", "F3", "See the regions round the hole, and how they join across it", "structure"),
    _panel("offsets", "Offsets", "F4", "See how the photo repeats round the hole", "offsets"),
    _panel("fill", "Method", "F2", "Choose the method and its options, and see where pixels came from", "method"),
    Command("compare", "&Compare Methods", editing, "Ctrl+K", "Fill the hole by each method, side by side", "compare"),
    _panel("removals", "Removals", "F5", "Go back to the list of removals", "back"),
    None,
    Menu("&Structure", STRUCTURE),
    Menu("&Offsets", OFFSETS),
    Menu("&Method", METHOD),
    Menu("Com&parison", COMPARE),
)
VIEW = (
    Command("zoom_in", "Zoom &In", viewing, "Ctrl++ Ctrl+="),
    Command("zoom_out", "Zoom &Out", viewing, "Ctrl+-"),
    Command("fit", "&Fit to Window", viewing, "Ctrl+0", icon="fit", short="Fit"),
    Command("actual_size", "&Actual Pixels", viewing, "Ctrl+1", "Zoom to 100%"),
    None,
    Command("original", "Show O&riginal", editing, "", "Or hold O or \\", "original", TOGGLE, "Original"),
    _before_and_after(
        "split_view", "Split View", "Ctrl+B", "Drag a divider between the untouched photo and the result"
    ),
    _before_and_after("side_by_side", "Side by Side", "Ctrl+Shift+B", "Show the untouched photo beside the result"),
    None,
    _toggle("show_filmstrip", "Show Filmstrip", always, "Show the photos of a shoot under the open one", "F7"),
    _toggle("show_pins", "Show Pi&ns", always, "Mark each removal with a pin that selects it", "Shift+H"),
    Menu(
        "&Hole Colour",
        (
            *(Command(f"hole_colour_{name}", name.title(), always, group="hole_colour") for name in HOLE_COLOURS),
            None,
            *(
                Command(f"hole_opacity_{each}", f"{each}% Opaque", always, group="hole_opacity")
                for each in HOLE_OPACITIES
            ),
        ),
    ),
    Menu("&Theme", tuple(Command(f"theme_{name}", "&" + name.title(), always, group="theme") for name in THEMES)),
)
HELP = (
    Command("shortcuts", "&Shortcuts", always, "F1 ?"),
    Command("add_to_desktop", "Add to the &Desktop’s Menu", lambda _: desktop.IS_AVAILABLE, tip="Also to Open With"),
    Command("about", "&About Reknit", always),
)

MENUS = (
    Menu("&File", FILE),
    Menu("&Edit", EDIT),
    Menu("&Select", SELECT),
    Menu("&Removal", REMOVAL),
    Menu("&Inspect", INSPECT),
    Menu("&View", VIEW),
    Menu("&Help", HELP),
)

GESTURES = (
    ("Show the original", "hold O or \\"),
    ("Pan", "Space + drag, middle drag, or arrow keys"),
    ("Zoom at the pointer", "wheel or pinch"),
    ("Erase with any tool", "Alt + drag, or right drag"),
    ("Straight brush stroke", "Shift + click"),
    ("Quick Select a smaller or larger thing", "Shift + wheel, or [ and ]"),
    ("Select a removal", "click its pin"),
    ("Select several", "Shift + click their pins"),
    ("Set the clone brush’s source", "Alt + click, or right click"),
    ("Make the clone brush mirror about a line", "Alt + drag, or right drag"),
)


def commands(*menus: Menu) -> list[Command]:
    """The commands of some menus and their submenus, in order."""
    items = (item for menu in menus for item in menu.items if item)
    return [each for item in items for each in (commands(item) if isinstance(item, Menu) else [item])]
