"""Print the public surface in the form of `tests/core/released/`. Run it on a release, before anything changes."""

import contextlib
import enum
import inspect
import io
import json
import pkgutil
import re
from functools import cached_property

import reknit
from reknit_app.cli import main

MODULES = ("reknit", "reknit.stages", "reknit.files", "reknit.measures")

# docs/library.md calls the other members of these classes private.
PUBLIC_MEMBERS = {
    "Removal": {"hole", "plan", "number", "is_current", "is_visible", "opacity", "feather"},
    "Plan": {"method", "seed", "options", "edits", "hints", "planes", "wrap"}
    | {"options_of", "with_options", "structure_options"},
    "Metadata": {"icc", "exif", "xmp", "iptc", "resolution"},
}
# Only Reknit itself calls these methods of a guide.
PRIVATE_MEMBERS = {
    "to_json",
    "from_json",
    "name",
    "parts",
    "target",
    "trace",
    "declined",
    "not_followed",
    "source_box",
    "wrapped",
    "only_lines",
    "without_lines",
}


def parameters_of(function, only=None):
    """Names, with a leading * if keyword-only and a trailing = if there is a default."""
    return [
        "*" * (each.kind == each.KEYWORD_ONLY) + name + "=" * (each.default is not each.empty)
        for name, each in inspect.signature(function).parameters.items()
        if name != "self" and not name.startswith("_") and (only is None or name in only)
    ]


def record_class(path, owner, surface):
    only = PUBLIC_MEMBERS.get(owner.__name__)
    if issubclass(owner, enum.Enum):
        surface["attributes"][path] = list(owner.__members__)
    elif not issubclass(owner, BaseException):
        surface["calls"][path] = parameters_of(owner, only)
        for name, member in vars(owner).items():
            if name.startswith("_") or name in PRIVATE_MEMBERS or (only and name not in only):
                continue
            if isinstance(member, property | cached_property):
                surface["attributes"].setdefault(path, []).append(name)
            elif inspect.isroutine(getattr(owner, name)):
                surface["calls"][f"{path}.{name}"] = parameters_of(getattr(owner, name))


def help_of(*command):
    with contextlib.redirect_stdout(io.StringIO()) as text, contextlib.suppress(SystemExit):
        main([*command, "--help"])
    return text.getvalue()


def record():
    surface = {"calls": {}, "attributes": {}}
    for module in MODULES:
        surface["attributes"][module] = list(pkgutil.resolve_name(module).__all__)
        for path in (f"{module}.{name}" for name in surface["attributes"][module]):
            value = pkgutil.resolve_name(path)
            if inspect.isclass(value):
                record_class(path, value, surface)
            elif callable(value):
                surface["calls"][path] = parameters_of(value)
    surface["options"] = {name: list(method.options.settings()) for name, method in reknit.METHODS.items()}
    surface["presets"] = {name: list(method.options.PRESETS) for name, method in reknit.METHODS.items()}
    surface["flags"] = {
        command: sorted(set(re.findall(r"(?<![\w-])--?[a-z][\w-]*", help_of(command))))
        for command in ("fill", "compare")
    }
    return surface


if __name__ == "__main__":
    sections = (
        f'  "{title}": {{\n'
        + ",\n".join(f"    {json.dumps(name)}: {json.dumps(value)}" for name, value in section.items())
        + "\n  }"
        for title, section in record().items()
    )
    print("{\n" + ",\n".join(sections) + "\n}")
