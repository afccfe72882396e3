"""Estimates of size and progress for the methods that work from coarse to fine."""

from reknit.basics.progress import Reporter


def reduced_sizes(hole_pixels: float, window_pixels: float, most_hole: int, most_window: int) -> tuple[float, float]:
    """The pixels of a hole and of its window once `Level.reduced` has brought them within those budgets."""
    while hole_pixels > most_hole or window_pixels > most_window:
        hole_pixels, window_pixels = hole_pixels / 4, window_pixels / 4
    return hole_pixels, window_pixels


def progress_of_level(report: Reporter, number: int, count: int) -> Reporter:
    """The reporter for level `number` of `count`, coarsest first. Each gets as much of the bar as all before it."""
    stop = 0.5 ** (count - 1 - number)
    return report.part(stop / 2 if number else 0, stop)
