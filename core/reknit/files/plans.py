"""A plan as JSON, and back. Reading trusts nothing: it raises ValueError, KeyError or TypeError on anything odd."""

from dataclasses import asdict
from typing import Any

from reknit.basics.geometry import Point
from reknit.basics.limits import LONGEST_SIDE, SEEDS
from reknit.guides.offsets import OffsetArrow, OffsetHints, OffsetStroke
from reknit.guides.structure import Merge, Paint, Pair, Path, Split, StructureEdits
from reknit.methods import method_named
from reknit.project.project import Plan

REGION_EDITS = {Merge: "merge", Split: "split", Paint: "paint"}
MOST_ITEMS = 20_000  # in any one list
LARGEST_RADIUS = 5000


def plan_to_json(plan: Plan) -> dict[str, Any]:
    regions = [{"kind": REGION_EDITS[type(edit)], **asdict(edit)} for edit in plan.edits.regions]
    return {
        "method": plan.method,
        "seed": plan.seed,
        "options": {method: dict(values) for method, values in plan.options.items()},
        "structure": asdict(plan.edits) | {"regions": regions},
        "offsets": asdict(plan.hints),
    }


def plan_from_json(data: dict[str, Any]) -> Plan:
    structure, offsets = data["structure"], data["offsets"]
    edits = StructureEdits(
        regions=tuple(map(_region_edit, _items(structure["regions"]))),
        forced=_pairs(structure["forced"]),
        disabled=_pairs(structure["disabled"]),
        deleted=_pairs(structure["deleted"]),
        order=_pairs(structure["order"]),
        lines=tuple(map(_path, _items(structure["lines"]))),
        removed_lines=tuple(map(_point, _items(structure["removed_lines"]))),
    )
    hints = OffsetHints(
        tuple(OffsetStroke(_path(each["path"]), _radius(each)) for each in _items(offsets["strokes"])),
        tuple(OffsetArrow(_point(each["start"]), _point(each["end"])) for each in _items(offsets["arrows"])),
        tuple((int(row), int(column)) for row, column in map(_point, _items(offsets["disabled"]))),
    )
    if type(data["seed"]) is not int or data["seed"] not in SEEDS:
        raise ValueError(f"the seed is {data['seed']!r}")
    options = {method: dict(values) for method, values in dict(data["options"]).items()}
    plan = Plan(method_named(data["method"]).name, data["seed"], options, edits, hints)
    for method in options:
        plan.options_of(method)
    return plan


def _items(value: Any) -> list[Any]:
    if not isinstance(value, list) or len(value) > MOST_ITEMS:
        raise ValueError(f"a list is missing, or has over {MOST_ITEMS} items")
    return value


def _point(value: Any) -> Point:
    row, column = map(float, _items(value))
    if not (abs(row) <= 4 * LONGEST_SIDE and abs(column) <= 4 * LONGEST_SIDE):
        raise ValueError(f"the point {value} is far outside any photo")
    return row, column


def _path(value: Any) -> Path:
    if not _items(value):
        raise ValueError("a stroke has no points")
    return tuple(map(_point, value))


def _pairs(value: Any) -> tuple[Pair, ...]:
    return tuple((_point(first), _point(second)) for first, second in _items(value))


def _radius(stroke: dict[str, Any]) -> float:
    if not 0 < (radius := float(stroke["radius"])) <= LARGEST_RADIUS:
        raise ValueError(f"a brush has the radius {radius}")
    return radius


def _region_edit(data: dict[str, Any]) -> Merge | Split | Paint:
    match data["kind"]:
        case "merge":
            return Merge(_point(data["first"]), _point(data["second"]))
        case "split":
            return Split(_path(data["path"]))
        case "paint":
            return Paint(_point(data["region"]), _path(data["path"]), _radius(data))
    raise ValueError(f"{data['kind']!r} is no kind of edit")
