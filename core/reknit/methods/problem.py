"""What a method is given."""

from dataclasses import dataclass

from reknit.basics.arrays import Array
from reknit.basics.progress import Reporter
from reknit.guides.guide import GuideSet, Notices
from reknit.methods.arrows import Pin
from reknit.patches.layout import Layout
from reknit.patches.level import Level


@dataclass(frozen=True)
class Problem:
    """One piece of the hole with its window, as a method sees it.

    level:   the working copy of the window. The sampling area and the structure are already in it.
    guides:  those that bear on this window and that the method `READS`, in the photo's coordinates.
    pins:    what the arrows among them decide. The rest of the fill should be made to fit.
    sketch:  the user's sketch, in the level's colours.
    clones:  the homographies of the photo by which pixels beside the hole were cloned. A method may continue them.
    notices: where the method adds what the user should know, such as why a guide could not be followed.
    """

    level: Level
    guides: GuideSet
    clones: tuple[Array, ...]
    seed: int
    report: Reporter
    notices: Notices
    pins: tuple[Pin, ...] = ()
    sketch: Layout | None = None
