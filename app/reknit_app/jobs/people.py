"""The people who were found, and which of them the user wants to go."""

from dataclasses import replace
from functools import reduce
from operator import or_

from reknit import Box
from reknit.basics.area import NO_AREA, Area
from reknit.basics.geometry import Point
from reknit.guides.areas import Keep
from reknit.project.removal import KeepMark, Removal
from reknit.serving.keeping import with_mark
from reknit.serving.people import Person, contested, people_in
from reknit_app.document import removals
from reknit_app.jobs.suggestions import Suggestions


class PeopleModel(Suggestions[Person]):
    """The people who are outlined on the canvas."""

    step_name = "Remove People"

    @property
    def people(self) -> tuple[Person, ...]:
        """Everyone who was found, the largest first."""
        return self.choice.found or ()

    @property
    def going(self) -> list[Person]:
        """Those who are marked for removal."""
        return [each for each in self.people if each.is_bystander != (each in self.choice.overruled)]

    def find(self) -> None:
        """Search the picture as it looks now."""
        stack = self.document.stack
        self.clear()
        self.search(lambda report: people_in(stack.picture(), report))

    def person_at(self, point: Point, reach: float) -> Person | None:
        """Whoever is under a point, or else the smallest person within reach of it."""
        near = Box.holding([point]).grown(round(reach))
        within_reach = [each for each in reversed(self.people) if each.area.over(near & each.area.box).any()]
        return max(within_reach, key=lambda each: each.area.holds(point), default=None)

    def switch(self, person: Person) -> None:
        """Mark someone for removal, or let them stay."""
        self.choose(replace(self.choice, overruled=self.choice.overruled ^ {person}))

    def chosen_removals(self) -> list[Removal]:
        going = self.going
        staying = reduce(or_, (each.area for each in self.people if each not in going), NO_AREA)
        return [self._removal_of(each, staying).wanting(tidying=self.document.tidies) for each in going]

    def _removal_of(self, person: Person, staying: Area) -> Removal:
        """Where they touch someone who stays, the hole is drawn generously, and the search for neighbours trims it."""
        doubtful = contested(person, staying, self.document.bounds)
        kept = staying - doubtful
        removal = removals.new_removal(self.document, person.area | doubtful, Keep(kept))
        if not doubtful:
            return removal
        marks = with_mark(removal.keep_marks, kept, KeepMark.KEPT)
        return replace(removal, keep_marks=marks).wanting(neighbours=True, always_searches=True)
