"""Under `preset=paper`, none of Reknit's own steps changes where a method copies from."""

import numpy as np
import pytest
from scipy import ndimage

import reknit
from reknit.filling import one_window
from scenes import disc, scene

PAPERS = [name for name, method in reknit.METHODS.items() if "paper" in method.options.PRESETS]
QUICK = {"transform": {"iterations": 1, "patch_size": 5, "passes": 1}, "structure": {"neighbourhood": 5}}


@pytest.mark.parametrize("method", PAPERS)
@pytest.mark.parametrize("preset", ["paper", "default"])
def test_only_the_default_runs_the_extra_steps(method, preset, monkeypatch):
    ran = []
    for step in ("_without_taint", "plain_surroundings", "regrain"):
        monkeypatch.setattr(one_window, step, lambda *_, step=step: ran.append(step))
    photo, hole, _ = scene("horizon", size=(45, 60))
    reknit.complete(photo, hole, method, options={"preset": preset, "blend": True} | QUICK.get(method, {}))
    assert len(ran) == (0 if preset == "paper" else 3)


def test_the_offsets_of_a_sky_are_those_that_the_graph_cut_chose():
    noise = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(120, 160, 1)), 0.6)
    photo = (np.linspace(120, 170, 120)[:, None, None] + 3 * noise + (0, 20, 60)).astype(np.uint8)
    photo[100:] = 40
    hole = disc((120, 160), 75, 80, 30)

    def unseen_fraction(**options):
        result = reknit.complete(photo, hole, "offsets", options={"preset": "paper", "count": 12} | options)
        used, offered = result.source_map()[hole] - np.argwhere(hole), result.pieces[0].findings.offsets
        return 1 - (used[:, None] == offered).all(axis=2).any(axis=1).mean()

    assert unseen_fraction() == 0 and unseen_fraction(extra_steps=True) > 0.05
