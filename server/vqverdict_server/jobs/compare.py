"""The compare job: measure a baseline and a candidate, and judge the difference."""

import numpy as np

from vqverdict.v1 import common_pb2, measurement_pb2
from vqverdict_server.calibrations.judge import Conditions
from vqverdict_server.errors import InputError
from vqverdict_server.jobs.measure import measure
from vqverdict_server.jobs.request import judges_of
from vqverdict_server.jobs.workbench import Workbench

_NO_BEARING = {"identical", "nvdec_unavailable", "backend_changed", "range_differs"}
"""Warnings that leave a verdict as sound as it was. Every other one becomes a caveat."""


def _caveats(measurement: measurement_pb2.Measurement, shared: int) -> list[common_pb2.Notice]:
    clips = (*measurement.renditions, measurement.reference)
    found = {w.message: w for clip in clips for w in clip.warnings if w.code not in _NO_BEARING}  # type: ignore[attr-defined]
    caveats = list(found.values())
    if any(rendition.frames_compared != shared for rendition in measurement.renditions):
        message = f"the verdict rests on the {shared} frames that both the baseline and the candidate were scored on."
        caveats.append(common_pb2.Notice(code="shared_frames", message=message))
    return caveats


def compare(bench: Workbench) -> measurement_pb2.Comparison:
    task = bench.job.compare
    judges = judges_of(task, bench.context)
    measured = measure(bench, task.measure)
    baseline, candidate = measured.document.renditions
    # Means over different frames would compare the content, not the encodes.
    shared, *indices = np.intersect1d(baseline.frame_numbers, candidate.frame_numbers, return_indices=True)
    if not shared.size:
        raise InputError("too_short", f"{baseline.path} and {candidate.path} share no frame of the reference.")
    hdr = any(clip.info.hdr for lane in measured.lanes for clip in lane.clips)
    conditions = Conditions(*measured.lanes[0].view.size, hdr)
    caveats = _caveats(measured.document, shared.size)
    result = measurement_pb2.Comparison(decided_by=judges.decider, measurement=measured.document)
    for score, judge in judges.by_score.items():
        before, after = (
            float(np.asarray(rendition.per_frame[score].values)[index].mean())
            for rendition, index in zip((baseline, candidate), indices, strict=True)
        )
        verdict = judge.verdict(before, after, conditions)
        listed = [*caveats, *verdict.caveats]
        verdict.ClearField("caveats")
        verdict.caveats.extend(listed)
        result.metrics[score].CopyFrom(verdict)
    result.verdict = result.metrics[judges.decider].verdict
    return result
