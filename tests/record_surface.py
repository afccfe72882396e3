"""Print the public surface in the form of `tests/core/released/`. Run it on a release, before anything changes.

With `--classes` it prints the file for `released/classes/`. For an earlier release, unpack `git archive COMMIT` and put
its `core`, `app` and `resources` on PYTHONPATH.
"""

import contextlib
import dataclasses
import enum
import inspect
import io
import json
import pkgutil
import re
import sys
from functools import cache, cached_property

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


def traits_of(owner):
    """What a program can rely on when it looks at a class or derives from it, as a list of short statements."""
    only = PUBLIC_MEMBERS.get(owner.__name__)

    def is_public(name):
        return not name.startswith("_") and name not in PRIVATE_MEMBERS and (only is None or name in only)

    traits = [f"is a {base.__name__}" for base in owner.__mro__[1:-1] if base in public_classes().values()]
    traits += [f"is a {base.__name__}" for base in (tuple, int, str, ValueError, Exception) if issubclass(owner, base)]
    own = (vars(base) for base in owner.__mro__ if base.__module__.startswith("reknit"))
    traits += [f"has {name}" for name in sorted(set().union(*own)) if is_public(name)]
    traits += [f"item {index} is {name}" for index, name in enumerate(getattr(owner, "_fields", ()))]
    if dataclasses.is_dataclass(owner):
        traits.append("frozen" if owner.__dataclass_params__.frozen else "mutable")
        traits.append("compares by value" if owner.__dataclass_params__.eq else "compares by identity")
        for each in dataclasses.fields(owner):
            if is_public(each.name):
                has_default = each.default is not dataclasses.MISSING
                traits += [f"field {each.name}"] + [f"default {each.name}"] * has_default
                if has_default or each.default_factory is not dataclasses.MISSING:
                    traits.append(f"optional {each.name}")
        with contextlib.suppress(TypeError):
            added = [("added", str, dataclasses.field(default="", kw_only=True))]
            derived = dataclasses.make_dataclass("Derived", added, bases=(owner,), frozen="frozen" in traits)
            names = inspect.signature(derived).parameters
            traits += ["can be derived from"] + [f"a subclass takes {name}" for name in names if is_public(name)]
    return traits


@cache
def public_classes():
    paths = [f"{module}.{name}" for module in MODULES for name in pkgutil.resolve_name(module).__all__]
    classes = {path: value for path in paths if inspect.isclass(value := pkgutil.resolve_name(path))}
    return classes | {f"options of {name}": method.options for name, method in reknit.METHODS.items()}


def record_classes():
    return {"classes": {path: traits_of(owner) for path, owner in public_classes().items()}}


if __name__ == "__main__":
    sections = (
        f'  "{title}": {{\n'
        + ",\n".join(f"    {json.dumps(name)}: {json.dumps(value)}" for name, value in section.items())
        + "\n  }"
        for title, section in (record_classes() if "--classes" in sys.argv else record()).items()
    )
    print("{\n" + ",\n".join(sections) + "\n}")
