"""The names of drafts: hidden files that take the place of another once they are complete."""

import secrets
from pathlib import Path

DRAFT_PATTERN = ".reknit-*.part"


def draft_beside(target: Path) -> Path:
    """A new name in the folder of `target`, which matches `DRAFT_PATTERN`."""
    return target.with_name(DRAFT_PATTERN.replace("*", secrets.token_hex(6)))
