"""The warning that a search will take long."""

from reknit.kernels.threads import thread_count

LONG_SECONDS = 120  # a round guess at the wait that a user should be told of beforehand


def time_warning(processor_seconds: float) -> str | None:
    """A sentence on how long that much work will take on this machine's cores, if it is minutes or more."""
    seconds = processor_seconds / thread_count()
    if seconds < LONG_SECONDS:
        return None
    duration = f"{seconds / 60:.0f} minutes" if seconds < 2 * 3600 else f"{seconds / 3600:,.0f} hours"
    return f"this search will take roughly {duration}"
