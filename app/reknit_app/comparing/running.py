"""Run a comparison without a window, for `reknit compare` and the benchmarks."""

from collections.abc import Callable
from dataclasses import replace

from reknit import Progress, ReknitError
from reknit.basics.limits import SEEDS
from reknit.files import Photo, Plan
from reknit.filling.warmup import warm_up
from reknit.project.excerpt import Excerpt
from reknit_app.comparing.comparison import FROM_TRUTH, ComparedFill, Outcome, attempt
from reknit_app.comparing.other_tools import start_from


def entries_for(text: str, start: Plan, seeds: int = 1) -> list[ComparedFill]:
    """The entries that a text such as `offsets:count=20,seed=3` asks for, one for each of so many seeds in a row."""
    method, _, rest = text.partition(":")
    assignments = [each for each in rest.split(",") if each not in ("", FROM_TRUTH)]
    chosen = [each.removeprefix("seed=") for each in assignments if each.startswith("seed=")]
    if not all(seed.isdecimal() for seed in chosen):
        raise ReknitError(f"the seed in {text!r} must be a whole number")
    options = start.options_of(method).with_assignments(each for each in assignments if not each.startswith("seed="))
    from_truth, first = FROM_TRUTH in rest.split(","), int(chosen[-1]) if chosen else start.seed
    if from_truth and method != "transform":
        raise ReknitError(f"only the method transform takes {FROM_TRUTH}, not {method}")
    if first not in SEEDS or first + seeds - 1 not in SEEDS:
        raise ReknitError(f"the seeds of {text!r} must be whole numbers from 0 to 2^63 − 1")
    plan = replace(start, method=method).with_options(method, options)
    return [ComparedFill(replace(plan, seed=first + step), starts_from_truth=from_truth) for step in range(seeds)]


def run_entry(
    entry: ComparedFill, excerpt: Excerpt, truth: Photo | None, progress: Callable[[Progress], object] | None = None
) -> Outcome:
    """Fill the hole as the entry says. Only a start from the truth is shown the truth."""
    plan = entry.plan
    if entry.starts_from_truth:
        if not truth:
            raise ReknitError(f"{FROM_TRUTH} needs the truth")
        plan = plan.with_guides(start_from(truth, excerpt))
    warm_up(plan.method)  # Otherwise the measured time would include compiling.
    return attempt(excerpt, plan, progress)
