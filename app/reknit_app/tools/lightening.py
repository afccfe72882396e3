"""The brush that lightens a shadow, where a fill would replace the ground under it."""

from reknit import Box
from reknit.basics.area import NO_AREA, Area
from reknit.basics.arrays import Floats, Mask
from reknit.guides.areas import Lightened
from reknit.serving import tidying
from reknit_app.document import holes
from reknit_app.tools.brushes import RoundBrush
from reknit_app.tools.tool import Group


class LightenBrush(RoundBrush):
    """Adds a shadow to the hole, marked to be lightened and not filled. Erasing has it filled after all."""

    name, title, key, group = "lighten", "Lighten Shadow", "Shift+L", Group.CORRECT
    hint = "Click a shadow that was found, or paint all of one and a little beyond, to keep its ground. Alt fills it."
    outlines_hole = True

    def start_stroke(self, box: Box, away: Floats) -> None:
        removal, bounds = self.document.removal, self.document.bounds
        found = NO_AREA if self.erases else tidying.whole_shadow(removal, Area.of(away <= 1, box), bounds)
        if not (self.erases or found):
            holes.aim(self.document, box, away <= 1)
        self.document.begin("Fill Shadow" if self.erases else "Lighten Shadow")
        if found:
            self._mark(found.box, found.over(found.box))

    def dab(self, box: Box, away: Floats) -> None:
        self._mark(box, away <= 1)

    def _mark(self, box: Box, where: Mask) -> None:
        removal = self.document.removal
        before = removal.plan.guides[Lightened].area
        if (area := before.painted(box, where, not self.erases)) is not before:
            painted = removal.painted if self.erases else removal.painted.painted(box, where, True)
            self.document.correct(painted=painted, plan=removal.plan.with_guides(Lightened(area)))
