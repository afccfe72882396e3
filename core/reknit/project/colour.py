"""Conversion to sRGB where Pillow's 8-bit ICC transform will not do: for colour tags, and for linear light."""

import struct
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache

import numpy as np

from reknit.basics.arrays import Array, Bytes

Curve = Callable[[Array], Array]
Chromaticities = tuple[float, ...]  # x and y of white, red, green and blue

D65 = 0.3127, 0.3290
SRGB: Chromaticities = (*D65, 0.64, 0.33, 0.30, 0.60, 0.15, 0.06)
P3_COLOURS = 0.68, 0.32, 0.265, 0.69, 0.15, 0.06
PRIMARIES: dict[int, Chromaticities] = {  # by their codes in ITU-T H.273; the others are shown as sRGB's
    4: (0.310, 0.316, 0.67, 0.33, 0.21, 0.71, 0.14, 0.08),  # NTSC of 1953
    5: (*D65, 0.64, 0.33, 0.29, 0.60, 0.15, 0.06),  # PAL
    6: (*D65, 0.63, 0.34, 0.31, 0.595, 0.155, 0.07),  # SMPTE 170M
    7: (*D65, 0.63, 0.34, 0.31, 0.595, 0.155, 0.07),  # SMPTE 240M
    9: (*D65, 0.708, 0.292, 0.170, 0.797, 0.131, 0.046),  # BT.2020
    11: (0.314, 0.351, *P3_COLOURS),  # cinema P3
    12: (*D65, *P3_COLOURS),  # Display P3
}
LINEAR, PQ, HLG = 8, 16, 18  # transfer codes
POWERS = {4: 2.2, 5: 2.8, LINEAR: 1.0, 17: 2.6}  # the transfer codes that are plain powers
LINEAR_SRGB = bytes([1, LINEAR, 0, 1])  # the value of `Metadata.cicp` for linear light with sRGB's primaries
PNG_UNIT = 100_000  # PNG's gAMA and cHRM chunks store numbers multiplied by this
SRGB_POWER = 2.2  # what a gAMA chunk says when it means sRGB
D50 = np.array([0.9642, 1.0, 0.8249])  # the white of ICC profiles, in XYZ
BRADFORD = np.array([[0.8951, 0.2664, -0.1614], [-0.7502, 1.7135, 0.0367], [0.0389, -0.0685, 1.0296]])
PAPER_WHITE = 203  # cd/m² of diffuse white in an HDR signal (ITU-R BT.2408)
HLG_PEAK, HLG_POWER = 1000, 1.2  # the reference display of ITU-R BT.2100
KNEE = 0.5  # the fraction of white above which HDR tones are compressed to fit; a round guess
TABLE_SIZE = 1 << 16  # entries in a lookup table, one for each 16-bit value


@dataclass(frozen=True, eq=False)
class Space:
    """A colour space: `to_light` takes values from 0 to 1 to linear light, and `to_xyz` takes that to XYZ under D50."""

    to_light: Curve
    to_xyz: Array
    is_linear: bool = False
    is_hdr: bool = False

    def to_srgb(self, colours: Array) -> Bytes:
        """H×W×1 or H×W×3 of any depth, as 8-bit sRGB."""
        if colours.dtype.kind != "f":
            light = self._lights[:: (TABLE_SIZE - 1) // np.iinfo(colours.dtype).max][colours]
        else:
            light = self.to_light(
                np.nan_to_num(colours.astype(np.float32)).clip(0, TABLE_SIZE if self.is_linear else 1)
            )
        if light.shape[2] == 3:
            light = light @ self._to_srgb_light
        if self.is_hdr:
            peak = light.max(axis=2, keepdims=True).clip(KNEE)
            light = light * ((1 - (1 - KNEE) ** 2 / (peak + 1 - 2 * KNEE)) / peak)
        shown: Bytes = _srgb_values()[(light.clip(0, 1) * (TABLE_SIZE - 1) + 0.5).astype(np.uint16)]
        return shown

    @cached_property
    def _lights(self) -> Array:
        return self.to_light(np.linspace(0, 1, TABLE_SIZE)).astype(np.float32)

    @cached_property
    def _to_srgb_light(self) -> Array:
        return np.linalg.solve(to_xyz(SRGB), self.to_xyz).T.astype(np.float32)


@lru_cache(maxsize=8)
def declared_space(cicp: bytes, gamma: bytes, chromaticities: bytes) -> Space | None:
    """The colour space that these fields of `Metadata` declare, or None if it is sRGB or they are invalid."""
    primaries_xy, power = SRGB, None
    if len(cicp) == 4:
        primaries_xy, power = PRIMARIES.get(cicp[0], SRGB), POWERS.get(cicp[1])
        if cicp[1] in (PQ, HLG):
            return Space(_pq_to_light if cicp[1] == PQ else _hlg_to_light, to_xyz(primaries_xy), is_hdr=True)
    else:
        if (stored := int.from_bytes(gamma)) and abs(PNG_UNIT / stored - SRGB_POWER) > 0.05:
            power = PNG_UNIT / stored
        if len(chromaticities) == 32:
            given = tuple(value / PNG_UNIT for value in struct.unpack(">8I", chromaticities))
            primaries_xy = SRGB if np.allclose(given, SRGB, atol=0.002) else given
    if power is None and primaries_xy == SRGB:
        return None
    try:
        with np.errstate(all="raise"):
            matrix = to_xyz(primaries_xy)
    except (np.linalg.LinAlgError, FloatingPointError):
        return None
    return Space(srgb_to_light if power is None else lambda values: values**power, matrix, is_linear=power == 1)


def to_xyz(primaries_xy: Chromaticities) -> Array:
    """The matrix from linear RGB to XYZ, adapted to D50."""
    x, y = np.reshape(primaries_xy, (4, 2)).T
    points = np.array([x, y, 1 - x - y])
    white, primaries = points[:, 0] / y[0], points[:, 1:]
    adapt = np.linalg.solve(BRADFORD, np.diag((BRADFORD @ D50) / (BRADFORD @ white)) @ BRADFORD)
    matrix: Array = adapt @ (primaries * np.linalg.solve(primaries, white))
    return matrix


def srgb_to_light(values: Array) -> Array:
    """Decode sRGB values from 0 to 1 to linear light (IEC 61966-2-1)."""
    return np.where(values <= 0.04045, values / 12.92, ((values + 0.055) / 1.055) ** 2.4)


@cache
def _srgb_values() -> Bytes:
    """A lookup table from linear light, in `TABLE_SIZE` even steps, to 8-bit sRGB."""
    boundaries = srgb_to_light((np.arange(255) + 0.5) / 255)
    return np.searchsorted(boundaries, np.linspace(0, 1, TABLE_SIZE)).astype(np.uint8)


def _pq_to_light(values: Array) -> Array:
    """ITU-R BT.2100, table 4."""
    root = values ** (1 / 78.84375)
    light: Array = ((root - 0.8359375).clip(0) / (18.8515625 - 18.6875 * root)) ** (1 / 0.1593017578125)
    return light * (10_000 / PAPER_WHITE)


def _hlg_to_light(values: Array) -> Array:
    """ITU-R BT.2100, table 5, with the display's power applied to each channel, so that a table can hold it."""
    scene = np.where(values <= 0.5, values**2 / 3, (np.exp((values - 0.55991073) / 0.17883277) + 0.28466892) / 12)
    return scene**HLG_POWER * (HLG_PEAK / PAPER_WHITE)
