"""A plan as JSON, and back. Reading trusts nothing: it raises ValueError, KeyError or TypeError on anything odd."""

from typing import Any

from reknit.basics.limits import SEEDS
from reknit.guides.offsets import OffsetHints
from reknit.guides.structure import StructureEdits
from reknit.methods import method_named
from reknit.project.project import Plan


def plan_to_json(plan: Plan, store: Any = None) -> dict[str, Any]:
    return {
        "method": plan.method,
        "seed": plan.seed,
        "options": {method: dict(values) for method, values in plan.options.items()},
        "structure": plan.edits.to_json(store),
        "offsets": plan.hints.to_json(store),
    }


def plan_from_json(data: dict[str, Any], store: Any = None) -> Plan:
    edits, hints = StructureEdits.from_json(data["structure"], store), OffsetHints.from_json(data["offsets"], store)
    if type(data["seed"]) is not int or data["seed"] not in SEEDS:
        raise ValueError(f"the seed is {data['seed']!r}")
    options = {method: dict(values) for method, values in dict(data["options"]).items()}
    plan = Plan(method_named(data["method"]).name, data["seed"], options, edits, hints)
    for method in options:
        plan.options_of(method)
    return plan
