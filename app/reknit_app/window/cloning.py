"""The keys that mirror, turn, scale and nudge a clone's source."""

from functools import partial

from reknit_app.document.clone_sources import CloneSource
from reknit_app.document.stamp import Adjustment, Stamp
from reknit_app.tools.clone_brush import CloneBrush
from reknit_app.tools.toolbox import Toolbox
from reknit_app.window.context import WindowContext

TURN_DEGREES = 1.0  # for each press of a key, which repeats when it is held; chosen by eye
SCALE_STEP = 1.02  # likewise

# For each command: the name of its undo step, and what it does.
ADJUSTMENTS: dict[str, tuple[str, Adjustment]] = {
    "source_mirror": ("Mirror Source", CloneSource.mirrored),
    "source_flip": ("Flip Source", CloneSource.flipped),
    "source_anticlockwise": ("Turn Source", lambda source: source.turned(-TURN_DEGREES)),
    "source_clockwise": ("Turn Source", lambda source: source.turned(TURN_DEGREES)),
    "source_smaller": ("Scale Source", lambda source: source.scaled(1 / SCALE_STEP)),
    "source_larger": ("Scale Source", lambda source: source.scaled(SCALE_STEP)),
    "source_up": ("Nudge Source", lambda source: source.moved(-1, 0)),
    "source_down": ("Nudge Source", lambda source: source.moved(1, 0)),
    "source_left": ("Nudge Source", lambda source: source.moved(0, -1)),
    "source_right": ("Nudge Source", lambda source: source.moved(0, 1)),
    "source_reset": ("Reset Source", CloneSource.plain),
}


def set_up_cloning(context: WindowContext, stamp: Stamp, toolbox: Toolbox) -> None:
    """Connect the commands of the Clone Source menu. With no clone to act on, they take up the clone brush."""

    def adjust(name: str, change: Adjustment) -> None:
        if not (stamp.held or stamp.is_in_hand):
            context.actions[CloneBrush.name].trigger()
        if not (toolbox.tool.path or context.document.is_in_gesture):
            stamp.adjust(name, change)

    context.on(**{command: partial(adjust, *each) for command, each in ADJUSTMENTS.items()})
    toolbox.changed.connect(lambda name: stamp.set_in_hand(name == CloneBrush.name))
    stamp.changed.connect(toolbox.view.update)
