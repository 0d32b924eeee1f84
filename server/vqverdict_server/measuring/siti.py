"""The siti job: SI and TI of each clip, and of each of its scenes."""

from collections.abc import Callable
from functools import partial

import numpy as np

from vqverdict.v1 import measure_pb2, measurement_pb2
from vqverdict_server.errors import about_clip
from vqverdict_server.measuring.activity import ActivityMeter
from vqverdict_server.measuring.clip_scores import ClipScores, wait_for
from vqverdict_server.measuring.job_run import JobRun
from vqverdict_server.measuring.provenance import provenance
from vqverdict_server.media.clip import Clip
from vqverdict_server.media.conversions import conversions
from vqverdict_server.media.reader import Reader
from vqverdict_server.media.view import own_view
from vqverdict_server.metrics.pooling import pool
from vqverdict_server.metrics.registry import SITI, Started, check_size
from vqverdict_server.metrics.scenes import likeness, scene_starts
from vqverdict_server.notices import notices


def _measure_frame(start: Callable[[], Started]) -> dict[str, float]:
    return wait_for(start())


def _measure_clip(run: JobRun, index: int, clip: Clip) -> measurement_pb2.SitiClip:
    info, view = clip.info, own_view(clip.info)
    check_size([SITI], clip.name, info.size)
    meter = ActivityMeter(run.backend, info, view, run.job.siti)
    clip_scores = ClipScores(run.reporter, index, view.layout.depth, [SITI])
    likenesses: list[float] = []
    previous = None
    run.reporter.stage("measuring", run.expected_frames(clip))
    with Reader(clip, [view], run.reporter.wait, run.frame_limit) as reader, run.frame_threads() as submit:
        for frame, pictures in enumerate(reader):
            run.in_final_pass(frame, [clip.source])
            submit(partial(_measure_frame, meter.see(pictures[view])), clip_scores.add_frame)
            thumbnail = pictures[view].thumbnail()
            if previous is not None:
                likenesses.append(likeness(previous, thumbnail))
            previous = thumbnail
            run.reporter.advance()
    scores = clip_scores.take(reader.count)
    si, ti = (scores.values[name] for name in SITI.scores)
    starts = scene_starts(ti, likenesses)
    return measurement_pb2.SitiClip(
        path=clip.name,
        width=info.size[0],
        height=info.size[1],
        frames=len(si),
        frame_rate=info.fps,
        si=pool(si),
        ti=pool(ti),
        per_frame=scores.per_frame(),
        scenes=[
            measurement_pb2.Scene(
                start_frame=start + clip.skip, frames=end - start, si=pool(si[start:end]), ti=pool(ti[start : end - 1])
            )
            for start, end in zip(starts, [*starts[1:], len(si)], strict=True)
        ],
        settings=meter.settings,
        conversions=notices(conversions(info, view)),
        warnings=notices([*run.warnings, *clip.warnings, *meter.warnings()]),
    )


def _pick(result: measurement_pb2.Siti, task: measure_pb2.SitiTask) -> None:
    from vqverdict_stats.coverage import pick_covering

    clips = result.clips
    si, ti = np.array([[each.max if task.legacy else each.mean for each in (clip.si, clip.ti)] for clip in clips]).T
    result.picked.extend(pick_covering(si, ti, task.pick))
    # P.910 10/2023, 7.8.6 and 7.8.7.
    sides = np.array([(clip.width, clip.height) for clip in clips])
    rates = {round(clip.frame_rate) for clip in clips if clip.frame_rate}
    if (sides.max(axis=0) > 1.1 * sides.min(axis=0)).any() or len(rates) > 1:
        message = (
            "the clips differ in size or frame rate, so their SI and TI are not comparable. Pick among like clips."
        )
        result.warnings.add(code="not_comparable", message=message)


def siti(run: JobRun) -> measurement_pb2.Siti:
    result = measurement_pb2.Siti(backend=run.backend.name, provenance=provenance(run, [SITI]))
    for index in range(len(run.sources)):
        with about_clip(index), run.open_clip(index) as clip:
            result.clips.append(_measure_clip(run, index, clip))
    if run.job.siti.pick:
        _pick(result, run.job.siti)
    return result
