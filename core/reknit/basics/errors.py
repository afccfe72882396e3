"""The exceptions that Reknit raises on purpose."""

import errno


class ReknitError(ValueError):
    """A refusal. The message is one line that names the cause, fit to show to a user."""


class Cancelled(Exception):
    """Raise this from a progress callback to stop a fill; it comes out of `complete` unchanged."""


def cause(error: OSError) -> str:
    """Why the system refused, to go after a colon in a message."""
    if error.errno in (errno.ENOSPC, errno.EDQUOT):
        return "the disk is full"
    return (error.strerror or str(error)).lower()
