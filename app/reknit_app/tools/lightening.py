"""The brush that lightens a shadow, where a fill would replace the ground under it."""

from reknit import Box
from reknit.basics.arrays import Floats
from reknit.guides.areas import Lightened
from reknit_app.document import holes
from reknit_app.tools.brushes import RoundBrush
from reknit_app.tools.tool import Group


class LightenBrush(RoundBrush):
    """Adds a shadow to the hole, marked to be lightened and not filled. Erasing has it filled after all."""

    name, title, key, group = "lighten", "Lighten Shadow", "Shift+L", Group.CORRECT
    hint = "Paint all of a shadow and a little beyond, to lighten it and keep its ground. Alt has it filled instead."
    outlines_hole = True

    def start_stroke(self, box: Box, away: Floats) -> None:
        if not self.erases:
            holes.aim(self.document, box, away <= 1)
        self.document.begin("Fill Shadow" if self.erases else "Lighten Shadow")

    def dab(self, box: Box, away: Floats) -> None:
        removal = self.document.removal
        before = removal.plan.guides[Lightened].area
        if (area := before.painted(box, away <= 1, not self.erases)) is not before:
            painted = removal.painted if self.erases else removal.painted.painted(box, away <= 1, True)
            self.document.correct(painted=painted, plan=removal.plan.with_guides(Lightened(area)))
