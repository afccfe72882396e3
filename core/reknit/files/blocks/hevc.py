"""The colour tags inside an HEVC stream (ITU-T H.265, 7.3.2.2 and E.2.1), which count if a HEIC has none of its own."""

import struct

SEQUENCE_PARAMETERS = 33  # the type of the unit that holds them
FIRST_ARRAY = 23  # the position of the parameter sets in an `hvcC` box
UNSPECIFIED = 2  # as the code of primaries or of a transfer function


class _Bits:
    """Reads numbers from a unit of the stream. Past its end, it raises ValueError."""

    def __init__(self, unit: bytes) -> None:
        self._bits = "".join(f"{byte:08b}" for byte in unit.replace(b"\0\0\3", b"\0\0"))  # The 3 is only an escape.

    def take(self, count: int = 1) -> int:
        if count > len(self._bits):
            raise ValueError("an HEVC parameter set is cut short")
        value, self._bits = int(self._bits[:count] or "0", 2), self._bits[count:]
        return value

    def golomb(self, times: int = 1) -> int:
        """The last of so many Exp-Golomb codes."""
        value = 0
        for _ in range(times):
            value = self.take(2 * self._bits.index("1") + 1) - 1
        return value


def colour_codes(configuration: bytes) -> tuple[int, int] | None:
    """The primaries and the transfer function that an `hvcC` box declares, if it declares either."""
    position = FIRST_ARRAY
    for _ in range(configuration[FIRST_ARRAY - 1]):
        kind, units = struct.unpack_from(">BH", configuration, position)
        position += 3
        for _ in range(units):
            (length,) = struct.unpack_from(">H", configuration, position)
            position += 2 + length
            if kind & 63 == SEQUENCE_PARAMETERS:
                codes = _from_sequence_parameters(_Bits(configuration[position - length : position]))
                return None if codes == (UNSPECIFIED, UNSPECIFIED) else codes
    return None


def _from_sequence_parameters(bits: _Bits) -> tuple[int, int] | None:
    """Step over each field in the standard's order, since nearly all have a variable length."""
    bits.take(20)  # the unit's header, and the number of its video parameters
    if bits.take(3):  # Temporal layers belong to video, and not to a photo.
        return None
    bits.take(1 + 96)  # the profile, tier and level
    bits.take(bits.golomb(2) == 3)  # the chroma format
    bits.golomb(2)  # the size
    bits.golomb(4 * bits.take())  # the crop
    bits.golomb(3)  # the bit depths, and the length of the picture counter
    bits.take()
    bits.golomb(3 + 6)  # the buffer's sizes, and the blocks'
    if bits.take() and bits.take():  # scaling lists
        for size, count in enumerate((6, 6, 6, 2)):
            for _ in range(count):
                bits.golomb(min(16 << 2 * size, 64) + (size > 1) if bits.take() else 1)
    bits.take(2)
    if bits.take():  # uncompressed blocks
        bits.take(8)
        bits.golomb(2)
        bits.take()
    for number in range(bits.golomb()):  # sets of reference pictures
        if number and bits.take():  # One that is predicted from another belongs to video too.
            return None
        for _ in range(bits.golomb() + bits.golomb()):
            bits.golomb()
            bits.take()
    if bits.take() or not bits.take(3) & 1:  # long-term references, or no usability information
        return None
    if bits.take() and bits.take(8) == 255:  # the pixels' shape
        bits.take(32)
    bits.take(bits.take())  # overscan
    return (bits.take(8), bits.take(8)) if bits.take() and bits.take(5) & 1 else None
