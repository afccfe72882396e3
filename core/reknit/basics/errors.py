"""The exceptions that Reknit raises on purpose."""


class ReknitError(ValueError):
    """A refusal. The message is one line that names the cause, fit to show to a user."""


class Cancelled(Exception):
    """Raise this from a progress callback to stop a fill; it comes out of `complete` unchanged."""


def cause(error: OSError) -> str:
    """Why the system refused, to go after a colon in a message."""
    return (error.strerror or str(error)).lower()
