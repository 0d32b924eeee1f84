"""What the backends share of SSIM and MS-SSIM: libvmaf's constants, picture sizes and pooling."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np


def _symmetric(*half: float) -> tuple[float, ...]:
    """A filter from its taps up to the centre, rounded to single precision as libvmaf stores them."""
    return tuple(float(np.float32(tap)) for tap in half + half[-2::-1])


GAUSSIAN_TAPS = _symmetric(0.001028, 0.007599, 0.036001, 0.109361, 0.213006, 0.266012)
"""σ = 1.5, to libvmaf's six decimals. The taps add up to 1.000002, which lowers the variance of a bright
window by 0.2. Normalised taps would not give libvmaf's scores."""

LOW_PASS_TAPS = _symmetric(0.026727, -0.016828, -0.078201, 0.266846, 0.602914)
"""The 9/7 wavelet filter between the scales of MS-SSIM."""

WINDOW = len(GAUSSIAN_TAPS)
SCALE_WEIGHTS = (0.0448, 0.2856, 0.3001, 0.2363, 0.1333)
SCALES = len(SCALE_WEIGHTS)
MS_SSIM_SIDE = WINDOW << SCALES - 1


class Terms(NamedTuple):
    """Means over all windows of a picture: of SSIM, and of each of its three factors."""

    ssim: float
    luminance: float
    contrast: float
    structure: float


def stabilisers(bit_depth: int) -> tuple[float, float]:
    """C1 and C2. Scaling them up to the depth equals libvmaf's scaling of the samples down to 8 bits."""
    peak = 255 << bit_depth - 8
    return (0.01 * peak) ** 2, (0.03 * peak) ** 2


def decimation_factor(shape: tuple[int, ...]) -> int:
    """By how much SSIM shrinks a picture: its shorter side over 256, with halves rounded up."""
    return max(1, (min(shape) + 128) // 256)


def decimated_shape(shape: tuple[int, ...], factor: int) -> tuple[int, int]:
    """libvmaf adds a sample to every odd side, whether or not the factor divides it."""
    height, width = shape
    return height // factor + height % 2, width // factor + width % 2


def window_count(shape: tuple[int, ...]) -> int:
    """How many windows lie wholly inside a picture."""
    return math.prod(side - WINDOW + 1 for side in shape)


def pool_scales(scales: Sequence[Terms]) -> float:
    """MS-SSIM from the terms of its scales, finest first.

    A negative mean, as an inverted picture gives, has no real power. It counts as no similarity at all.
    """
    score = math.pow(max(scales[-1].luminance, 0.0), SCALE_WEIGHTS[-1])
    for terms, weight in zip(scales, SCALE_WEIGHTS, strict=True):
        score *= math.pow(max(terms.contrast * terms.structure, 0.0), weight)
    return score
