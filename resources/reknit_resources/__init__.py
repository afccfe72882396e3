"""Icons, the sample's hole, and the desktop entry."""

from pathlib import Path

FOLDER = Path(__file__).parent
