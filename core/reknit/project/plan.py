"""How to fill one hole: the method and its settings, and the guides."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from reknit.basics.limits import SEEDS
from reknit.basics.options import Options
from reknit.guides.guide import Guide
from reknit.guides.labels import Labels
from reknit.guides.offsets import OffsetHints
from reknit.guides.planes import Planes
from reknit.guides.sampling import Sampling
from reknit.guides.store import Store
from reknit.guides.structure import StructureEdits
from reknit.methods import method_named
from reknit.methods.structure import StructureOptions


@dataclass(frozen=True)
class Plan:
    """How to fill. `options` holds, for each method, the values that differ from its defaults or were chosen.

    edits, hints, planes: the guides that are drawn.
    wrap:                 whether the photo's left and right edges join; None goes by its tags.
    whole_structure:      follow all of the automatic structure, even where it has not been edited.
    """

    method: str = "auto"
    seed: int = 0
    options: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    edits: StructureEdits = field(default_factory=StructureEdits)
    hints: OffsetHints = field(default_factory=OffsetHints)
    planes: Planes = field(default_factory=Planes)
    wrap: bool | None = None
    whole_structure: bool = False
    has_boundaries: bool = False  # whether its lines were drawn between regions, and not along the plain photo
    sampling: Sampling = field(default_factory=Sampling)
    avoided: Sampling = field(default_factory=Sampling)  # what earlier tries copied, so that this one differs
    labels: Labels = field(default_factory=Labels)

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
        edits = replace(self.edits, lines=(), removed_lines=()) if by_itself else self.edits
        return self.whole_structure or bool(self.labels or edits)

    @property
    def guides(self) -> dict[str, Guide]:
        """Every guide, by the name of its field."""
        return {name: value for name, value in vars(self).items() if isinstance(value, Guide)}

    def with_guides(self, guides: Mapping[str, Any]) -> "Plan":
        """A copy with some guides replaced."""
        return replace(self, **guides)

    def settings(self) -> "Plan":
        """What carries over to the next hole: no guide but the segmentation, which describes the whole photo."""
        return Plan(self.method, self.seed, self.options, wrap=self.wrap, labels=self.labels)

    def moved(self, rows: int, columns: int) -> "Plan":
        """The same plan on a photo whose content has moved by that much."""
        return self.with_guides({name: guide.moved(rows, columns) for name, guide in self.guides.items()})

    def to_json(self, store: Store) -> dict[str, Any]:
        """Plain data for a project file."""
        return {
            "method": self.method,
            "seed": int(self.seed),
            "options": {method: dict(values) for method, values in self.options.items()},
            "wrap": self.wrap,
            "whole_structure": self.whole_structure,
            "has_boundaries": self.has_boundaries,
            "guides": {name: guide.to_json(store) for name, guide in self.guides.items() if guide},
        }

    @classmethod
    def from_json(cls, data: dict[str, Any], store: Store) -> "Plan":
        """The reverse of `to_json`. It trusts nothing, and raises ValueError, KeyError or TypeError on anything odd."""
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
        stored = dict(data["guides"])
        return plan.with_guides({name: plan.guides[name].from_json(stored[name], store) for name in stored})
