"""What the registry knows of a score from its name alone. Any other name is a caller's own metric."""

import math
import sys

from vqverdict_server.errors import InputError
from vqverdict_server.metrics.registry import METRICS, Metric, VmafModel, known_metric, plain_name

_ROUNDING = 1e-4  # SSIM in single precision can pass 1
_LARGEST = sys.float_info.max / 2  # the difference of two scores is finite too


def metric_of(score: str) -> Metric | None:
    """The metric that gives this score, or that has this name."""
    key = plain_name(score)
    return next((metric for metric in METRICS.values() if key in metric.scores), None) or known_metric(key)


def canonical(name: str) -> str:
    """The one name of a score. A metric's name stands for the score that it is judged by."""
    metric, key = metric_of(name), plain_name(name)
    if metric is None:
        return name.strip().lower()
    return key if key in metric.scores else metric.score or metric.name


def higher_is_better(score: str) -> bool | None:
    """None if the score is unknown, or does not measure quality."""
    metric = metric_of(score)
    return metric.higher_is_better if metric else None


def is_psnr(score: str) -> bool:
    """Whether the score has a cap that depends on the bit depth."""
    metric = metric_of(score)
    return metric is not None and metric.from_squared_error


def may_see_colour(score: str) -> bool:
    """Whether it may depend on chroma. That of a caller's own model may."""
    metric = metric_of(score)
    return metric is None or metric.needs_chroma or canonical(score).endswith(("_cb", "_cr"))


def credits_gain(score: str) -> bool:
    """Whether it is one of the VMAF models that sharpening and more contrast raise."""
    model = metric.libvmaf if (metric := metric_of(score)) else None
    return isinstance(model, VmafModel) and model.in_kernels and not model.no_gain


def has_overall(score: str) -> bool:
    metric = metric_of(score)
    return metric is not None and (metric.from_squared_error or metric.overall is not None)


def runs_past_one(score: str) -> bool:
    """Whether good scores lie far above 1, as those of VMAF and PSNR do."""
    metric = metric_of(score)
    return metric is not None and metric.higher_is_better is True and metric.limits[1] > 1


def _limits(score: str) -> tuple[float, float]:
    metric = metric_of(score)
    return metric.limits if metric else (-math.inf, math.inf)


def score_limits(score: str) -> tuple[float, float]:
    low, high = _limits(score)
    return max(low - _ROUNDING, -_LARGEST), min(high + _ROUNDING, _LARGEST)


def impossible_score(metric: str, score: float, subject: str, remedy: str = "Check the metric's name.") -> InputError:
    """The error for a score outside `score_limits`."""
    if not abs(score) <= _LARGEST:
        return InputError("bad_score", f"{subject} is {score:g}. A score must be a finite number.")
    low, high = _limits(metric)
    span = f"runs from {low:g} to {high:g}" if math.isfinite(high) else f"is never under {low:g}"
    return InputError("bad_score", f"{subject} is {score:g}, but {metric} {span}. {remedy}")
