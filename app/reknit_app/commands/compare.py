"""`reknit compare`: the compare view's sheet and table, without a display."""

from argparse import Namespace
from dataclasses import replace

from reknit import METHODS, ReknitError
from reknit.files import Plan
from reknit.files.writing import format_of
from reknit.filling.warmup import warm_up
from reknit.project.whole_photo import whole_excerpt
from reknit.serving.steps import with_waiting_filled
from reknit_app.commands.inputs import check_output, load
from reknit_app.commands.messages import say
from reknit_app.commands.terminal import progress_bar
from reknit_app.comparing import comparison, sheet


def run(arguments: Namespace) -> int:
    """Fill by each method, write the sheet and print the table. Returns the exit status."""
    format_of(arguments.output)
    for output in filter(None, (arguments.output, arguments.csv)):
        check_output(arguments, output, (arguments.photo, arguments.mask, arguments.truth))
    stack, notices = load(arguments, arguments.photo, arguments.mask)
    excerpt = whole_excerpt(stack, stack.draft)
    if not excerpt.hole.any():
        raise ReknitError("the hole is empty, so there is nothing to compare")
    truth = comparison.read_truth(arguments.truth, excerpt) if arguments.truth else None
    entries = [comparison.ComparedFill(_plan(text, excerpt.plan)) for text in arguments.method or METHODS]
    with progress_bar(len(entries)) as bar:
        ready = whole_excerpt(with_waiting_filled(stack), stack.draft)
        for number, entry in enumerate(entries):
            warm_up(entry.plan.method)  # Otherwise the measured time would include compiling.
            try:
                entry.outcome = comparison.attempt(ready, entry.plan, bar.callback(number, entry.plan.method))
                entry.errors = comparison.errors_of(entry.outcome.fill, excerpt, truth) if truth else None
            except ReknitError as error:
                entry.failure = str(error)
    if not any(entry.outcome for entry in entries):
        raise ReknitError(entries[0].failure)
    sheet.write_sheet(arguments.output, excerpt, entries, truth)
    if arguments.csv:
        comparison.write_csv(arguments.csv, entries)
    for notice in notices:
        say(notice)
    print(comparison.as_text(entries))
    return 0


def _plan(text: str, start: Plan) -> Plan:
    method, _, rest = text.partition(":")
    assignments = [each for each in rest.split(",") if each]
    seeds = [each.removeprefix("seed=") for each in assignments if each.startswith("seed=")]
    if not all(seed.isdecimal() for seed in seeds):
        raise ReknitError(f"the seed in {text!r} must be a whole number")
    options = start.options_of(method).with_assignments(each for each in assignments if not each.startswith("seed="))
    return replace(start, method=method, seed=int(seeds[-1]) if seeds else start.seed).with_options(method, options)
