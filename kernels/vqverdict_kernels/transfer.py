"""The way from a luma sample to the scale of SI and TI (P.910 10/2023, 7.8.1), as one lookup table."""

import math
from typing import Literal, assert_never

import numpy as np
from numpy.typing import NDArray

Transfer = Literal["bt1886", "srgb", "hlg", "pq"]
Values = NDArray[np.float64]


def default_display(transfer: Transfer) -> tuple[float, float]:
    """Black and peak luminance in cd/m², as in siti-tools. PQ is absolute, so its table ignores them."""
    return (0.01, 1000.0) if transfer in ("hlg", "pq") else (0.1, 300.0)


def lookup_table(
    bit_depth: int, *, full_range: bool, transfer: Transfer, l_min: float, l_max: float, legacy: bool
) -> Values:
    """The perceived brightness of every sample value, from 0 to 255 at any depth.

    Beyond 8 bits the table covers all 16-bit values, because nothing keeps a raw file within its nominal
    depth. Samples outside the range are clipped. `legacy` scales the range and applies no transfer function.
    """
    samples = np.arange(256 if bit_depth == 8 else 65536)
    black, white = (0, 2**bit_depth - 1) if full_range else (16 << bit_depth - 8, 235 << bit_depth - 8)
    signal = np.linspace(0.0, 1.0, white - black + 1)
    if not legacy and transfer != "pq":
        signal = _pq_signal(l_min + (l_max - l_min) * _relative_luminance(signal, transfer, l_max))
    table: Values = 255.0 * signal[np.clip(samples, black, white) - black]
    table.flags.writeable = False
    return table


def _relative_luminance(signal: Values, transfer: Literal["bt1886", "srgb", "hlg"], l_max: float) -> Values:
    match transfer:
        case "bt1886":
            return signal**2.4
        case "srgb":  # IEC 61966-2-1
            return np.where(signal <= 0.04045, signal / 12.92, ((signal + 0.055) / 1.055) ** 2.4)
        case "hlg":
            return _hlg_display_light(signal, l_max)
    assert_never(transfer)


def _hlg_display_light(signal: Values, l_max: float) -> Values:
    """HLG for a grey pixel, as siti-tools 0.6.0 has it.

    It departs from BT.2100, Table 5, in two ways. The gamma stays at 1.2 below 1000 cd/m². And b is
    subtracted where the Recommendation adds it, so the curve steps down just above half of the signal.
    """
    a = 0.17883277
    b = 1 - 4 * a
    c = 0.5 - a * math.log(4 * a)
    scene_light = np.where(signal <= 0.5, signal**2 / 3, (np.exp((signal - c) / a) - b) / 12)
    system_gamma = 1.2 + 0.42 * math.log10(max(l_max, 1000.0) / 1000.0)
    return scene_light**system_gamma


def _pq_signal(luminance: Values) -> Values:
    """The inverse of the PQ EOTF (BT.2100, Table 4), from cd/m²."""
    m1, m2 = 2610 / 16384, 2523 / 32
    c1, c2, c3 = 3424 / 4096, 2413 / 128, 2392 / 128
    y = (luminance / 10000.0) ** m1
    return ((c1 + c2 * y) / (1 + c3 * y)) ** m2
