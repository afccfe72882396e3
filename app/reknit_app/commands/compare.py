"""`reknit compare`: the compare view's sheet and table without a display, for one photo or a folder."""

from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from reknit import METHODS, ReknitError
from reknit.files import Plan
from reknit.files.writing import format_of
from reknit.project.whole_photo import whole_excerpt
from reknit.serving.steps import with_waiting_filled
from reknit_app.commands.batches import SOME_FAILED, PhotoFolder, collect_garbage, reason
from reknit_app.commands.inputs import check_output, load
from reknit_app.commands.messages import printable, say
from reknit_app.commands.terminal import ProgressBar, progress_bar
from reknit_app.comparing import comparison, sheet, table
from reknit_app.comparing.comparison import FROM_TRUTH, ComparedFill
from reknit_app.comparing.running import entries_for, run_entry

MAX_SEEDS = 1000  # more is surely a slip of the hand


def run(arguments: Namespace) -> int:
    """Fill by each method, write the sheets and print the table. Returns the exit status."""
    return _Comparison(arguments).run()


class _Comparison:
    """One run of the command. The constructor refuses wrong flags, before any time has gone into filling."""

    def __init__(self, arguments: Namespace) -> None:
        if not 1 <= arguments.seeds <= MAX_SEEDS:
            raise ReknitError(f"--seeds is {arguments.seeds}, but must be from 1 to {MAX_SEEDS}")
        self.arguments, self.methods = arguments, arguments.method or list(METHODS)
        self.results = _named_results(arguments.result)
        entries = [entry for text in self.methods for entry in entries_for(text, Plan(seed=arguments.seed or 0))]
        if not arguments.truth and any(entry.starts_from_truth for entry in entries):
            raise ReknitError(f"{FROM_TRUTH} needs --truth")
        self.fills_per_photo = len(entries) * arguments.seeds
        paired = [arguments.truth, *self.results.values()]
        self.folder = PhotoFolder(arguments, paired) if arguments.photo.is_dir() else None
        self.has_means = bool(self.folder) or arguments.seeds > 1
        self.means_csv = None
        if not self.folder:
            format_of(arguments.output)
        inputs = [arguments.photo, arguments.mask, *paired]
        for output in filter(None, (None if self.folder else arguments.output, arguments.csv)):
            check_output(arguments, output, inputs)
        if arguments.csv and self.has_means:
            self.means_csv = arguments.csv.with_stem(f"{arguments.csv.stem}-means")
            check_output(arguments, self.means_csv, inputs)

    def run(self) -> int:
        if self.folder:
            return self._run_folder(self.folder)
        arguments = self.arguments
        with progress_bar(self.fills_per_photo) as bar:
            rows, notices = self._compare(arguments.photo, arguments.mask, arguments.truth, arguments.output, bar, 0)
        for notice in notices:
            say(notice)
        self._show(rows)
        return 0

    def _run_folder(self, folder: PhotoFolder) -> int:
        """Unlike `reknit fill`, this takes one photo at a time, or the times could not be compared."""
        arguments, failures = self.arguments, {}
        rows: list[table.Row] = []
        collect_garbage()
        with progress_bar(len(folder.photos) * self.fills_per_photo) as bar:
            for number, photo in enumerate(folder.photos):
                try:
                    mask, output = folder.mask_for(photo, arguments.mask), arguments.output / f"{photo.stem}.png"
                    truth = arguments.truth and folder.picture_for(photo, arguments.truth)
                    folder.claim(photo, output)
                    check_output(arguments, output, (photo, mask, truth, *self.results.values()))
                    own, notices = self._compare(photo, mask, truth, output, bar, number * self.fills_per_photo)
                except Exception as error:
                    failures[photo] = reason(error)
                    continue
                for notice in notices:
                    say(f"{photo.name}: {notice}")
                rows += [{"photo": printable(photo.name), **row} for row in own]
        if rows:
            self._show(rows)
        status = folder.report(failures, "compared")
        return SOME_FAILED if any(row["failure"] for row in rows) else status

    def _compare(
        self, photo: Path, mask: Path | None, truth_path: Path | None, output: Path, bar: ProgressBar, done: int
    ) -> tuple[list[table.Row], list[str]]:
        """Write one photo's sheet, which shows each method's first seed. Returns its rows and notices."""
        stack, notices = load(self.arguments, photo, mask)
        excerpt = whole_excerpt(stack, stack.draft)
        if not excerpt.hole.any():
            raise ReknitError("the hole is empty, so there is nothing to compare")
        truth = comparison.read_truth(truth_path, excerpt) if truth_path else None
        notices += truth.notices if truth else ()
        others = [ComparedFill(excerpt.plan, name=name) for name in self.results]
        for entry, path in zip(others, self.results.values(), strict=True):
            # A folder goes on without a bad result. For one photo it is refused, and before the slow part.
            with _noting_failure(entry, is_fatal=not self.folder):
                path = self.folder.picture_for(photo, path) if self.folder else path
                entry.outcome = comparison.read_result(path, excerpt)
                notices += [f"{entry.name}: {notice}" for notice in entry.outcome.fill.notices]
        runs = [entries_for(text, excerpt.plan, self.arguments.seeds) for text in self.methods]
        ready, own = whole_excerpt(with_waiting_filled(stack), stack.draft), [entry for run in runs for entry in run]
        for number, entry in enumerate(own, done):
            with _noting_failure(entry):
                label = f"{photo.name} " * bool(self.folder) + entry.plan.method
                entry.outcome = run_entry(entry, ready, truth, bar.callback(number, label))
        entries = own + others
        firsts = [run[0] for run in runs]
        notices += [f"{it.title}: {notice}" for it in firsts if it.outcome for notice in it.outcome.fill.notices]
        if not any(entry.outcome for entry in own):
            raise ReknitError(own[0].failure)
        for entry in entries:
            if entry.outcome and truth:
                entry.errors = comparison.errors_of(entry.outcome.fill, excerpt, truth)
        notices += [f"{entry.title} failed: {entry.failure}" for entry in entries if entry.failure]
        sheet.write_sheet(output, excerpt, firsts + others, truth)
        return [entry.row for entry in entries], notices

    def _show(self, rows: list[table.Row]) -> None:
        """Print the tables, and save them if that was asked for."""
        print(table.as_text(rows))
        if self.has_means:
            print(f"\nmeans\n{table.as_text(table.means(rows))}")
            if left_out := sorted(map(str, {row.get("photo", "") for row in rows} - table.complete_photos(rows))):
                say(f"the means leave out {', '.join(left_out) or 'the photo'}, since not every fill of it is there")
        if self.arguments.csv:
            table.write_rows(self.arguments.csv, rows)
        if self.means_csv:
            table.write_means(self.means_csv, table.means(rows))


@contextmanager
def _noting_failure(entry: ComparedFill, is_fatal: bool = False) -> Iterator[None]:
    try:
        yield
    except ReknitError as error:
        if is_fatal:
            raise
        entry.failure = printable(str(error))


def _named_results(texts: list[str]) -> dict[str, Path]:
    results: dict[str, Path] = {}
    for text in texts:
        rest, _, path = text[1:].partition("=")  # A name may itself start with an equals sign.
        name = printable(text[:1] + rest)
        if not (name.strip() and path):
            raise ReknitError(f"--result {text} is not of the form NAME=PATH")
        if name in results or name in METHODS:
            raise ReknitError(f"--result needs a name of its own, and {name} is taken")
        results[name] = Path(path).expanduser()  # A shell leaves the ~ after an equals sign alone.
    return results
