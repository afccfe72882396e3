"""The figures of a comparison as rows: their means over photos and seeds, as text and as CSV."""

import csv
import io
import math
import statistics
from collections import defaultdict
from collections.abc import Iterable, Sequence
from pathlib import Path

from reknit.files.disk import replacing

Row = dict[str, str | float]  # by heading; figures are numbers, all else is text, and an empty cell may be left out

DIGITS = {"seconds": 3, "coherence": 0, "unblended": 0, "energy": 2, "rms": 2, "psnr": 2, "ssim": 4}  # the decimals
SPREAD = "_sd"  # ends the heading of a figure's standard deviation over the seeds
HEADINGS = ("photo", "method", "options", "seed", "photos", "seeds", *DIGITS, "failure")
# Scripts may read these by position, so further columns go at the end.
CSV_HEADINGS = ("method", "options", "seed", "seconds", "coherence", "rms", "psnr", "ssim", "failure")
CSV_HEADINGS_AT_END = ("unblended", "energy")
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")  # a spreadsheet computes a cell that starts with one of these


def complete_photos(rows: Sequence[Row]) -> set[str | float]:
    """The photos on which nothing failed, apart from a method that failed on all of them."""
    working = {_method(row) for row in rows if not row["failure"]}
    spoiled = {row.get("photo", "") for row in rows if row["failure"] and _method(row) in working}
    return {row.get("photo", "") for row in rows} - spoiled


def means(rows: Sequence[Row]) -> list[Row]:
    """A row for each method. All are averaged over the same `complete_photos`, or failing on a hard one would pay."""
    photos = complete_photos(rows)
    groups: dict[tuple[str | float, ...], dict[str | float, list[Row]]] = {}
    for row in rows:
        by_seed = groups.setdefault(_method(row), defaultdict(list))
        if row.get("photo", "") in photos and not row["failure"]:
            by_seed[row.get("seed", "")].append(row)
    table = []
    for (method, options), by_seed in groups.items():
        count, seeds = str(len(photos) if by_seed else 0), "" if "" in by_seed else str(len(by_seed))
        mean: Row = {"method": method, "options": options, "photos": count, "seeds": seeds}
        for figure in DIGITS:
            columns = ([float(row[figure]) for row in each if figure in row] for each in by_seed.values())
            if values := [statistics.fmean(column) for column in columns if column]:
                mean[figure] = statistics.fmean(values)
                if len(values) > 1 and all(map(math.isfinite, values)):
                    mean[figure + SPREAD] = statistics.stdev(values)
        table.append(mean)
    return table


def _method(row: Row) -> tuple[str | float, ...]:
    return row["method"], row.get("options", "")


def as_text(rows: Sequence[Row], headings: Iterable[str] = HEADINGS) -> str:
    """The table without its empty columns, and with each standard deviation beside its mean."""

    def cell(row: Row, heading: str) -> str:
        return " ±".join(filter(None, (_text(row, heading), _text(row, heading + SPREAD))))

    columns = [[heading, *(cell(row, heading) for row in rows)] for heading in headings]
    padded = [[each.ljust(max(map(len, column))) for each in column] for column in columns if any(column[1:])]
    return "\n".join("  ".join(cells).rstrip() for cells in zip(*padded, strict=True))


def write_rows(path: Path, rows: Sequence[Row]) -> None:
    """Save a row for each fill as CSV."""
    _write_csv(path, rows, ["photo"] * any("photo" in row for row in rows) + [*CSV_HEADINGS, *CSV_HEADINGS_AT_END])


def write_means(path: Path, rows: Sequence[Row]) -> None:
    """Save the table that `means` gave as CSV."""
    _write_csv(path, rows, ["method", "options", "photos", "seeds", *DIGITS, *(each + SPREAD for each in DIGITS)])


def _write_csv(path: Path, rows: Sequence[Row], headings: list[str]) -> None:
    def cell(row: Row, heading: str) -> str:
        value = row.get(heading)
        return "'" * (isinstance(value, str) and value.startswith(FORMULA_STARTS)) + _text(row, heading)

    text = io.StringIO()
    csv.writer(text).writerows([headings, *([cell(row, heading) for heading in headings] for row in rows)])
    with replacing(path) as file:
        file.write(text.getvalue().encode(errors="replace"))


def _text(row: Row, heading: str) -> str:
    value = row.get(heading, "")
    return value if isinstance(value, str) else f"{value:.{DIGITS.get(heading.removesuffix(SPREAD), 3)}f}"
