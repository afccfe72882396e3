"""What each release made public is still there. A file in `released/` is never changed, only joined by another.

In a list of parameters, a leading * marks one that is keyword-only, and a trailing = one that has a default.
"""

import dataclasses
import inspect
import json
import pkgutil
import re
from pathlib import Path

import pytest

import reknit
from record_surface import public_classes, traits_of
from reknit.files import Plan
from reknit.guides.guide import NO_GUIDES
from reknit_app.cli import main

RELEASES = sorted((Path(__file__).parent / "released").glob("*.json"))


@pytest.fixture(params=RELEASES, ids=lambda path: path.stem)
def released(request):
    return json.loads(request.param.read_text())


def test_every_released_name_is_there(released):
    for owner, names in released["attributes"].items():
        assert not [name for name in names if not hasattr(pkgutil.resolve_name(owner), name)], owner


def test_every_released_call_still_binds(released):
    for name, parameters in released["calls"].items():
        signature = inspect.signature(pkgutil.resolve_name(name))
        bound = ["self"] if "self" in signature.parameters else []
        positional = bound + [each.strip("=") for each in parameters if not each.startswith("*")]
        assert list(signature.bind_partial(*positional).arguments) == positional, name
        signature.bind(*bound, **{each.strip("*="): None for each in parameters})
        signature.bind(*bound, **{each.strip("*"): None for each in parameters if not each.endswith("=")})


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
def test_every_released_class_keeps_its_fields_defaults_attributes_and_subclasses(release):
    classes = json.loads((release.parent / "classes" / release.name).read_text())["classes"]
    lost = {path: set(traits) - set(traits_of(public_classes()[path])) for path, traits in classes.items()}
    assert not {path: traits for path, traits in lost.items() if traits}


def test_a_plan_is_a_plain_dataclass_that_gives_back_what_it_was_given():
    hints = reknit.OffsetHints(arrows=(reknit.OffsetArrow((2.1, 3.3), (7.7, 9.9)),), verbatim=True)
    assert (Plan.method, Plan.seed, Plan.wrap) == ("auto", 0, None)
    assert dataclasses.asdict(Plan())["hints"]["verbatim"] is False
    assert Plan(hints=reknit.OffsetHints(verbatim=True)).hints.verbatim
    assert Plan(options=None, edits=None, hints=None, planes=None) == Plan()
    derived = dataclasses.make_dataclass("Derived", [("tag", str, "x")], bases=(Plan,), frozen=True)
    plan = dataclasses.replace(derived(hints=hints), seed=2)
    assert (plan.seed, plan.tag, plan.hints) == (2, "x", hints) and plan.guides == Plan(hints=hints).guides
    assert not dataclasses.replace(plan, hints=reknit.OffsetHints()).guides
    assert not dataclasses.replace(plan, guides=NO_GUIDES).hints


def test_every_released_method_option_and_preset_is_there(released):
    for method, names in released["options"].items():
        options = reknit.METHODS[method].options
        assert set(names) <= set(options.settings()) and set(released["presets"][method]) <= set(options.PRESETS)


def test_every_released_flag_is_there(released, capsys):
    for command, flags in released["flags"].items():
        with pytest.raises(SystemExit):
            main([command, "--help"])
        assert set(flags) <= set(re.findall(r"--?[\w-]+", capsys.readouterr().out))
