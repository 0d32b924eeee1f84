"""Peak signal-to-noise ratio, as libvmaf defines it."""

import math


def psnr(mean_squared_error: float, bit_depth: int) -> float:
    """PSNR in dB for a peak of 2^b − 1, capped at 6b + 12 so that identical pictures get a finite score."""
    cap = 6.0 * bit_depth + 12.0
    if mean_squared_error == 0:
        return cap
    return min(cap, 10.0 * math.log10((2**bit_depth - 1) ** 2 / mean_squared_error))
