"""The completion methods, by name."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from types import MappingProxyType
from typing import Any

from reknit.basics.errors import ReknitError
from reknit.basics.options import Options
from reknit.methods.arrows import pins_of
from reknit.methods.auto import AutoOptions, fill_auto
from reknit.methods.offsets import OffsetOptions, fill_by_offsets
from reknit.methods.priority import CriminisiOptions, PriorityOptions, fill_by_criminisi, fill_by_priority
from reknit.methods.problem import Problem
from reknit.methods.structure import StructureOptions, fill_by_structure
from reknit.methods.transform import TransformOptions, fill_by_transforms
from reknit.patches.field import Field


@dataclass(frozen=True)
class Method:
    """A method's name, a line on what it suits, its class of options, and the function that fills."""

    name: str
    summary: str
    options: type[Options]
    fill: Callable[[Problem, Any], tuple[Field, object]]

    def run(self, problem: Problem, options: Options) -> tuple[Field, object]:
        """Where each pixel of the level's hole comes from, and what was found on the way."""
        guides = problem.guides.only(*options.READS)
        pins = pins_of(problem.level, guides, problem.notices)
        field, findings = self.fill(replace(problem, guides=guides, pins=pins), options)
        for pin in pins:
            field = field.pasted(pin.points(field.level), pin.matrix)
        return field, findings

    def checked(self, options: Options | Mapping[str, Any] | None) -> Options:
        """The method's options, from an instance of them, a mapping of changes, or None for the defaults."""
        if options is None or isinstance(options, Mapping):
            return self.options.from_values(options or {})
        if type(options) is not self.options:
            raise ReknitError(f"the method {self.name} takes {self.options.__name__}, not {type(options).__name__}")
        return options


METHODS: Mapping[str, Method] = MappingProxyType(
    {
        method.name: method
        for method in (
            Method("auto", "The best guess for most photos.", AutoOptions, fill_auto),
            Method(
                "structure", "Links regions across the hole, then textures them.", StructureOptions, fill_by_structure
            ),
            Method("offsets", "Continues repeating patterns with large copied pieces.", OffsetOptions, fill_by_offsets),
            Method("transform", "Turns and scales patches, for curves.", TransformOptions, fill_by_transforms),
            Method(
                "priority", "Fills patch by patch, edges first, from similar areas.", PriorityOptions, fill_by_priority
            ),
            Method("criminisi", "The classic patch-by-patch fill, as a baseline.", CriminisiOptions, fill_by_criminisi),
        )
    }
)


def method_named(name: str) -> Method:
    """The method of that name; raises `ReknitError` if there is none."""
    if not isinstance(name, str) or name not in METHODS:
        raise ReknitError(f"there is no method {name!r}; choose from {', '.join(METHODS)}")
    return METHODS[name]
