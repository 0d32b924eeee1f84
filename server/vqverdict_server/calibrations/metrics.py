"""What is known of a metric from its name alone."""

import math
import sys

from vqverdict_server.errors import InputError

_ALIASES = {"psnr": "psnr_y", "psnr-y": "psnr_y", "ms-ssim": "ms_ssim", "msssim": "ms_ssim"}
_LIMITS = {
    **dict.fromkeys(("vmaf", "vmaf_neg", "vmaf_4k", "vmaf_4k_neg"), (0.0, 100.0)),
    **dict.fromkeys(("psnr_y", "psnr_cb", "psnr_cr"), (0.0, math.inf)),
    **dict.fromkeys(("ssim", "ms_ssim"), (-1.0, 1.0)),
}
_ROUNDING = 1e-4  # SSIM in single precision can pass 1
_LARGEST = sys.float_info.max / 2  # the difference of two scores is finite too


def canonical(metric: str) -> str:
    name = metric.strip().lower()
    return _ALIASES.get(name, name)


def rises_with_quality(metric: str) -> bool:
    """Whether this is one of the metrics that vqverdict measures, for all of which higher is better."""
    return canonical(metric) in _LIMITS


def runs_past_one(metric: str) -> bool:
    """Whether the metric's usual scores lie far above 1, as those of VMAF and PSNR do."""
    return _LIMITS.get(canonical(metric), (0.0, 0.0))[1] > 1


def score_limits(metric: str) -> tuple[float, float]:
    low, high = _LIMITS.get(canonical(metric), (-math.inf, math.inf))
    return max(low - _ROUNDING, -_LARGEST), min(high + _ROUNDING, _LARGEST)


def impossible_score(metric: str, score: float, subject: str, remedy: str = "Check the metric's name.") -> InputError:
    """The error for a score outside `score_limits`."""
    if not abs(score) <= _LARGEST:
        return InputError("bad_score", f"{subject} is {score:g}. A score must be a finite number.")
    low, high = _LIMITS[canonical(metric)]
    span = f"runs from {low:g} to {high:g}" if math.isfinite(high) else f"is never under {low:g}"
    return InputError("bad_score", f"{subject} is {score:g}, but {metric} {span}. {remedy}")
