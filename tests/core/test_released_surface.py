"""What each release made public is still there. A file in `released/` is never changed, only joined by another.

In a list of parameters, a leading * marks one that is keyword-only, and a trailing = one that has a default.
"""

import inspect
import json
import pkgutil
import re
from pathlib import Path

import pytest

import reknit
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


def test_every_released_method_option_and_preset_is_there(released):
    for method, names in released["options"].items():
        options = reknit.METHODS[method].options
        assert set(names) <= set(options.settings()) and set(released["presets"][method]) <= set(options.PRESETS)


def test_every_released_flag_is_there(released, capsys):
    for command, flags in released["flags"].items():
        with pytest.raises(SystemExit):
            main([command, "--help"])
        assert set(flags) <= set(re.findall(r"--?[\w-]+", capsys.readouterr().out))
