"""Photoshop's image resources, in which JPEG and PNG files also wrap their IPTC."""

import struct

SIGNATURE = b"8BIM"
IPTC = 0x0404
THUMBNAILS = (0x0409, 0x040C)
COPIES = (0x0422, 0x0423, 0x0424)  # of EXIF and XMP, with their thumbnails
IPTC_TAG = 0x1C
IPTC_PREVIEW = (b"\x02\xc8", b"\x02\xc9", b"\x02\xca")  # datasets 2:200 to 2:202


def unpack(resources: bytes) -> tuple[bytes, bytes, list[str]]:
    """The IPTC block, the other resources that are worth keeping, and the names of what is not."""
    iptc, kept, left_out, start = b"", [], [], 0
    while resources.startswith(SIGNATURE, start) and start + 12 <= len(resources):
        code, name_length = struct.unpack_from(">HB", resources, start + 4)
        body = start + 6 + (name_length + 2) // 2 * 2 + 4
        end = body + int.from_bytes(resources[body - 4 : body])
        if end > len(resources):
            break
        if code == IPTC:
            iptc = resources[body:end]
        elif code in THUMBNAILS:
            left_out.append("the embedded thumbnail")
        elif code not in COPIES:
            kept.append(resources[start:end] + bytes((end - body) % 2))
        start = end + (end - body) % 2
    if any(resources[start:]):
        left_out.append("damaged Photoshop resources")
    return iptc, b"".join(kept), left_out


def pack(iptc: bytes, others: bytes) -> bytes:
    """The inverse of `unpack`."""
    if not iptc:
        return others
    return struct.pack(">4sHHI", SIGNATURE, IPTC, 0, len(iptc)) + iptc + bytes(len(iptc) % 2) + others


def current_iptc(iptc: bytes) -> tuple[bytes, list[str]]:
    """The block without its preview, and the name of that if it had one."""
    kept, start = [], 0
    while start + 5 <= len(iptc) and iptc[start] == IPTC_TAG:
        body, length = start + 5, int.from_bytes(iptc[start + 3 : start + 5])
        if length & 0x8000:  # then it says how many bytes give the length
            body += length & 0x7FFF
            length = int.from_bytes(iptc[start + 5 : body])
        if iptc[start + 1 : start + 3] not in IPTC_PREVIEW:
            kept.append(iptc[start : body + length])
        start = body + length
    cleaned = b"".join(kept) + iptc[start:]
    return cleaned, ["the embedded thumbnail"] * (cleaned != iptc)
