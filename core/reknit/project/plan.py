"""How to fill one hole: the method and its settings, and the guides."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from reknit.basics.limits import SEEDS
from reknit.basics.options import Options
from reknit.guides.areas import Labels
from reknit.guides.clones import hints_of, with_hints
from reknit.guides.guide import NO_GUIDES, SAVED_KINDS, Guide, GuideSet, SavedGuide
from reknit.guides.offsets import OffsetHints
from reknit.guides.planes import Planes
from reknit.guides.store import Store
from reknit.guides.structure import NO_EDITS, StructureEdits
from reknit.methods import method_named
from reknit.methods.structure import StructureOptions

NO_HINTS, NO_PLANES = OffsetHints(), Planes()


@dataclass(frozen=True)
class Plan:
    """How to fill. `options` holds, for each method, the values that differ from its defaults or were chosen.

    edits, hints, planes: the guides that are drawn. Give them to the constructor, or to `dataclasses.replace`.
    wrap:                 whether the photo's left and right edges join; None goes by its tags.
    whole_structure:      follow all of the automatic structure, even where it has not been edited.
    """

    method: str = "auto"
    seed: int = 0
    options: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    edits: StructureEdits = NO_EDITS
    hints: OffsetHints = field(default=NO_HINTS, compare=False)  # `guides` has them too, rounded as they are saved
    planes: Planes = NO_PLANES
    wrap: bool | None = None
    whole_structure: bool = False
    has_boundaries: bool = False  # whether its lines were drawn between regions, and not along the plain photo
    guides: GuideSet = field(default=NO_GUIDES, kw_only=True)  # all of them, including the three above
    # `replace` passes every field on. These three, of the plan that it copies, tell which ones the caller changed.
    _drawn: tuple[Guide, ...] = field(default=(NO_EDITS, NO_HINTS, NO_PLANES), kw_only=True, repr=False, compare=False)

    def __post_init__(self) -> None:
        guides, hints = self.guides, self.hints
        for given, earlier in zip((self.edits, hints, self.planes), self._drawn, strict=True):
            if given is not None and given is not earlier:
                guides = with_hints(guides, hints) if given is hints else guides.replacing(given)
        if hints is None or hints_of(with_hints(NO_GUIDES, hints)) != hints_of(guides):
            hints = hints_of(guides)
        edits, planes = guides[StructureEdits], guides[Planes]
        vars(self).update(edits=edits, hints=hints, planes=planes, _drawn=(edits, hints, planes))
        vars(self).update(guides=guides, options=self.options or {})

    def options_of(self, method: str) -> Options:
        """The options that a method would run with."""
        return method_named(method).checked(self.options.get(method))

    def with_options(self, method: str, options: Options) -> "Plan":
        """A copy with other options for one method."""
        return replace(self, options={**self.options, method: dict(vars(options))})

    @property
    def structure_options(self) -> StructureOptions:
        """They shape the structure whichever method fills it."""
        return StructureOptions.from_values(self.options.get("structure", {}))

    @property
    def follows_regions(self) -> bool:
        """Whether the structure of regions steers the fill. `auto` follows lines without it, and so changes less."""
        by_itself = self.method == "auto" and not self.has_boundaries
        edits = self.edits.without_lines() if by_itself else self.edits
        return self.whole_structure or bool(self.guides[Labels] or edits)

    def with_guides(self, *guides: Guide) -> "Plan":
        """A copy in which each of these takes the place of the guide of its kind."""
        return replace(self, guides=self.guides.replacing(*guides))

    def settings(self) -> "Plan":
        """What carries over to the next hole: no guide but the segmentation, which describes the whole photo."""
        return Plan(self.method, self.seed, self.options, wrap=self.wrap, guides=self.guides.only(Labels))

    def moved(self, rows: int, columns: int) -> "Plan":
        """The same plan on a photo whose content has moved by that much."""
        return replace(self, guides=self.guides.mapped(lambda guide: guide.moved(rows, columns)))

    def to_json(self, store: Store) -> dict[str, Any]:
        """Plain data for a project file."""
        return {
            "method": self.method,
            "seed": int(self.seed),
            "options": {method: dict(values) for method, values in self.options.items()},
            "wrap": self.wrap,
            "whole_structure": self.whole_structure,
            "has_boundaries": self.has_boundaries,
            "guides": {each.KEY: each.to_json(store) for each in self.guides if isinstance(each, SavedGuide)},
        }

    @classmethod
    def from_json(cls, data: dict[str, Any], store: Store) -> "Plan":
        """The reverse of `to_json`. Raises ValueError, KeyError or TypeError if the data is damaged."""
        if type(data["seed"]) is not int or data["seed"] not in SEEDS:
            raise ValueError(f"the seed is {data['seed']!r}")
        plan = cls(
            method_named(data["method"]).name,
            data["seed"],
            {method: dict(values) for method, values in dict(data["options"]).items()},
            wrap=None if data["wrap"] is None else bool(data["wrap"]),
            whole_structure=bool(data["whole_structure"]),
            has_boundaries=bool(data.get("has_boundaries")),
        )
        for method in plan.options:
            plan.options_of(method)
        plan = plan.with_guides(
            *(SAVED_KINDS[key].from_json(each, store) for key, each in dict(data["guides"]).items())
        )
        hints = plan.guides[OffsetHints]  # Up to format version 2, a copy of the whole hole was stored among these.
        return replace(plan, guides=with_hints(plan.guides, hints)) if hints.verbatim else plan
