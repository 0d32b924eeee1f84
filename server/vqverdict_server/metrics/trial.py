"""Trying libvmaf on a frame of noise: for the diagnosis of an installation, and with a caller's own options."""

import math
from collections.abc import Mapping
from dataclasses import replace

import av
import numpy as np

from vqverdict_server.errors import InputError
from vqverdict_server.media.layout import Layout
from vqverdict_server.media.picture import Picture
from vqverdict_server.metrics.libvmaf import LibvmafError
from vqverdict_server.metrics.libvmaf_run import Form, LibvmafRun
from vqverdict_server.metrics.model_file import adm_probes
from vqverdict_server.metrics.registry import VMAF_SMALLEST_SIDE, Metric, VmafModel

_MOST_ADM_ERROR = 0.01
"""For identical pictures ADM is 1. Sound options gave that within 1e-5, and others 0.05 or no number."""


def try_in_libvmaf(metric: Metric) -> float:
    """Score one frame of noise against itself. Raises an `EngineError` that says why, if that cannot be done."""
    side, scores = 2 * metric.smallest_side, list[Mapping[str, float]]()
    noise = np.random.default_rng(0).integers(16, 236, (side * 3 // 2, side), np.uint8)
    picture = Picture(av.VideoFrame.from_ndarray(noise, "yuv420p"), 8, 0, None)
    with LibvmafRun([metric], Form((side, side), Layout(8, 2, 2)), {}, scores.append) as run:
        run.add(0, picture, picture, scored=True)
        run.finish()
    return scores[0][metric.name]


def check_own_model(metric: Metric) -> None:
    """With some options libvmaf's ADM overflows or has no weights, and a model then scores 0 without a word."""
    if not (isinstance(metric.libvmaf, VmafModel) and metric.libvmaf.content):
        return
    for probe in adm_probes(metric.libvmaf):
        try:
            adm = try_in_libvmaf(replace(metric, libvmaf=probe, smallest_side=VMAF_SMALLEST_SIDE))
        except (InputError, LibvmafError):
            adm = math.nan
        if not abs(adm - 1) < _MOST_ADM_ERROR:
            raise InputError(
                "bad_model", f"libvmaf does not take the features or options of {metric.name}: its ADM fails with them."
            )
