"""A method's options: one frozen dataclass from which validation, `--set` and the editor's form all derive."""

import numbers
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any, ClassVar, Self, TypeVar

from reknit.basics.errors import ReknitError

Value = TypeVar("Value", bool, int, float, str)

SWITCH_WORDS = dict.fromkeys(("true", "yes", "on", "1"), True) | dict.fromkeys(("false", "no", "off", "0"), False)


@dataclass(frozen=True)
class Setting:
    """What is known of one option besides its value."""

    label: str
    help: str
    kind: type
    limits: tuple[float, float] | None
    choices: tuple[str, ...]
    advanced: bool

    @property
    def allowed(self) -> str:
        """The values that it takes, in words."""
        if self.choices:
            return "one of " + ", ".join(self.choices)
        if self.limits:
            return f"a {'whole ' * (self.kind is int)}number from {self.limits[0]:g} to {self.limits[1]:g}"
        return "true or false"

    def accepts(self, value: Any) -> bool:
        """Whether the value is of the right kind and within the limits."""
        if self.choices:
            return isinstance(value, str) and value in self.choices
        if self.limits:
            is_number = isinstance(value, numbers.Integral if self.kind is int else numbers.Real)
            return is_number and not isinstance(value, bool) and self.limits[0] <= value <= self.limits[1]
        return isinstance(value, bool)

    def read(self, text: str) -> Any:
        """The value that `text` spells, or the text itself for validation to refuse."""
        try:
            return SWITCH_WORDS[text.lower()] if self.kind is bool else self.kind(text)
        except (KeyError, ValueError):
            return text


def option(
    default: Value,
    label: str,
    help: str,
    limits: tuple[float, float] | None = None,
    choices: tuple[str, ...] = (),
    advanced: bool = True,
) -> Value:
    """Declare a field of an `Options` class. An editor shows `advanced` ones only on request."""
    return field(default=default, metadata={"setting": Setting(label, help, type(default), limits, choices, advanced)})


@dataclass(frozen=True, kw_only=True)
class Options:
    """The base of every method's options."""

    PRESETS: ClassVar[Mapping[str, Mapping[str, Any]]] = {}
    # The kinds of guide that the method follows by itself. It is not shown the others, and they get a notice.
    READS: ClassVar[tuple[type[Any], ...]] = ()

    blend: bool = option(True, "Blend seams", "Even out light and colour where copied pieces meet.")
    extra_steps: bool = option(
        True, "Extra steps", "Clear leftovers from the rim, keep plain areas plain, and restore grain. No paper does."
    )

    def __post_init__(self) -> None:
        for name, setting in self.settings().items():
            if not setting.accepts(value := getattr(self, name)):
                raise ReknitError(f"option {name} is {value!r}, but must be {setting.allowed}")

    def warning(self, hole_pixels: int, window_pixels: int) -> str | None:
        """What a user should know before filling a hole of that size with these options, if anything."""
        return None

    @classmethod
    def settings(cls) -> dict[str, Setting]:
        """What is known of each option, by its name."""
        return {each.name: each.metadata["setting"] for each in fields(cls)}

    @classmethod
    def preset(cls, name: str) -> Self:
        """The options named `default`, or `paper` for the settings of the method's paper."""
        presets = {"default": {}, **cls.PRESETS}
        if not isinstance(name, str) or name not in presets:
            raise ReknitError(f"there is no preset {name!r}; this method has {', '.join(presets)}")
        return cls(**{"extra_steps": name != "paper", **presets[name]})

    @classmethod
    def from_values(cls, values: Mapping[str, Any]) -> Self:
        """The defaults, `changed` by these values."""
        return cls().changed(values)

    def changed(self, values: Mapping[str, Any]) -> Self:
        """A copy with some values replaced. The name `preset` chooses where the others start from."""
        values = dict(values)
        start = self.preset(values.pop("preset")) if "preset" in values else self
        for name in values:
            if name not in self.settings():
                raise ReknitError(f"there is no option {name!r}; this method has {', '.join(self.settings())}")
        return replace(start, **values)

    def with_assignments(self, assignments: Iterable[str]) -> Self:
        """A copy changed by texts of the form NAME=VALUE."""
        values = {}
        for assignment in assignments:
            name, equals, text = (part.strip() for part in assignment.partition("="))
            if not equals:
                raise ReknitError(f"{assignment!r} is not of the form NAME=VALUE")
            name = name.replace("-", "_")
            values[name] = setting.read(text) if (setting := self.settings().get(name)) else text
        return self.changed(values)
