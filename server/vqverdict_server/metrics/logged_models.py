"""Which model gave the VMAF in a log of libvmaf. A log calls any of them "vmaf", but holds the features to tell by."""

import re
from collections.abc import Iterable, Mapping
from typing import cast

import numpy as np
from numpy.typing import NDArray

from vqverdict_kernels.vmaf import NEG_GAIN_LIMIT, PLAIN_GAIN_LIMIT
from vqverdict_server.metrics import libvmaf
from vqverdict_server.metrics.registry import METRICS, Metric, VmafModel
from vqverdict_server.metrics.scores import metric_of
from vqverdict_server.metrics.vmaf_features import FEATURE_NAMES, FEATURES, MOTION

Series = Mapping[str, NDArray[np.float64]]

_FRAMES_TRIED = 5
_SAME_SCORE = 0.01
"""A log has six decimals, whose rounding moves a score by under 0.001. Two models differ by tenths at the least."""
_ADM = re.compile(r"(^|_)adm(\d|_|$)")
_NO_MODEL = re.compile(
    r"^(integer_|float_)?(adm|aim|vif|motion|a?np?snr|psnr|mse|ssim|ms_ssim|cambi|speed)|_feature_"
    r"|_(0\d{3}|bagging|stddev|ci_p95_lo|ci_p95_hi)$"
)
"""The features, and what a bootstrapped model logs beside its score."""


def logged(series: Series, feature: str) -> NDArray[np.float64] | None:
    """In integers, or in floating point as before libvmaf 2. The models are the same."""
    return series.get(f"integer_{feature}", series.get(feature))


def has_features(keys: Iterable[str]) -> bool:
    """Every model of libvmaf's uses ADM."""
    return any(map(_ADM.search, keys))


def _gives(metric: Metric, series: Series, scores: NDArray[np.float64]) -> bool:
    model = cast(VmafModel, metric.libvmaf)
    suffix, limit = ("_egl_1", NEG_GAIN_LIMIT) if model.no_gain else ("", PLAIN_GAIN_LIMIT)
    found = [logged(series, "motion2"), *(logged(series, feature + suffix) for feature in FEATURES)]
    features = {
        name: each for name, each in zip((MOTION, *FEATURE_NAMES[limit]), found, strict=True) if each is not None
    }
    # Those nearest the middle of the scale, since at its ends all models agree.
    frames = np.argsort(np.abs(scores - 50), kind="stable")[:_FRAMES_TRIED].tolist()
    if len(features) < len(found) or not all(np.isfinite(values[frames]).all() for values in features.values()):
        return False
    with libvmaf.Model(metric.name, model) as loaded, libvmaf.Context() as context:
        for place, frame in enumerate(frames):
            context.import_features({name: float(values[frame]) for name, values in features.items()}, place)
            if not abs(context.score(loaded, place) - scores[frame]) < _SAME_SCORE:
                return False
    return True


def can_be_told(metric: Metric) -> bool:
    return isinstance(metric.libvmaf, VmafModel) and metric.libvmaf.in_kernels


def models_giving(series: Series, scores: NDArray[np.float64]) -> list[Metric]:
    """The version 0 models that make these scores of the log's features. Several may, if the scores are all 100."""
    libvmaf.checked_version()
    return [metric for metric in METRICS.values() if can_be_told(metric) and _gives(metric, series, scores)]


def model_keys(series: Series) -> list[str]:
    """The series that are some model's score. Its `name=` may be anything, and libvmaf writes it last."""
    known = [key for key in series if (metric := metric_of(key)) and metric.is_vmaf]
    others = [key for key in series if not metric_of(key) and not _NO_MODEL.search(key)]
    own = [key for key in others if "vmaf" in key or models_giving(series, series[key])]
    return [*known, *own] or (others[-1:] if has_features(series) else [])
