"""What the reader notes of a file, so that the writer can give back the same kind and say what is missing."""

import json
from dataclasses import asdict, dataclass, field

from reknit.project.photo import Metadata


@dataclass(frozen=True)
class Origin:
    """`format` is the name of a lossy format, or empty. `left_out` names what the file held that Reknit does not."""

    format: str = ""
    bytes_per_pixel: float = 0.0
    bits: int = 0
    is_subsampled: bool = False
    orientation: int = 1  # the EXIF orientation in which the file stored its pixels
    decoder_orientation: int = 1  # the same for HEIC and AVIF, whose decoders turn the pixels upright by themselves
    resolution: list[float] = field(default_factory=list)  # a JPEG's, as read, to tell whether it was changed
    left_out: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, metadata: Metadata) -> "Origin":
        """Parse `metadata.origin`. If that is missing or damaged, every field has its default."""
        try:
            given = json.loads(metadata.origin)
            return cls(**{name: type(blank)(given.get(name, blank)) for name, blank in asdict(cls()).items()})
        except (ValueError, TypeError, AttributeError):
            return cls()

    def to_bytes(self) -> bytes:
        """The JSON that `Metadata.origin` holds, which is empty if every field has its default."""
        return b"" if self == Origin() else json.dumps(asdict(self)).encode()
