"""Estimates of size, time and progress for the methods that work from coarse to fine."""

from reknit.basics.progress import Reporter
from reknit.kernels.threads import thread_count

LONG_SECONDS = 120  # a round guess at the wait that a user should be told of beforehand


def reduced_sizes(hole_pixels: float, window_pixels: float, most_hole: int, most_window: int) -> tuple[float, float]:
    """The pixels of a hole and of its window once `Level.reduced` has brought them within those budgets."""
    while hole_pixels > most_hole or window_pixels > most_window:
        hole_pixels, window_pixels = hole_pixels / 4, window_pixels / 4
    return hole_pixels, window_pixels


def time_warning(processor_seconds: float) -> str | None:
    """A sentence on how long that much work will take on this machine's cores, if it is minutes or more."""
    seconds = processor_seconds / thread_count()
    if seconds < LONG_SECONDS:
        return None
    duration = f"{seconds / 60:.0f} minutes" if seconds < 2 * 3600 else f"{seconds / 3600:,.0f} hours"
    return f"this search will take roughly {duration}"


def progress_of_level(report: Reporter, number: int, count: int) -> Reporter:
    """The reporter for level `number` of `count`, coarsest first. Each gets as much of the bar as all before it."""
    stop = 0.5 ** (count - 1 - number)
    return report.part(stop / 2 if number else 0, stop)
