"""Single frames of a measurement, as pictures for people."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack
from typing import cast

import numpy as np
from av.video.reformatter import ColorRange, Colorspace
from numpy.typing import NDArray

from vqverdict.v1 import measure_pb2, measurement_pb2
from vqverdict_kernels.selection import select_backend
from vqverdict_server.context import Context
from vqverdict_server.measuring.align import apply_alignment
from vqverdict_server.measuring.clip_pairs import ClipPair, PairedFrames, plan_pairs
from vqverdict_server.measuring.job_run import JobRun
from vqverdict_server.measuring.recovery import follow_frames
from vqverdict_server.measuring.reporter import Reporter
from vqverdict_server.media.picture import Picture
from vqverdict_server.media.source import Parts, stored_source

Rgb = NDArray[np.uint8]


def _rgb(picture: Picture, pair: ClipPair) -> Rgb:
    """Both sides go through the reference's matrix, in which their samples were compared."""
    info = pair.reference.info
    matrix = pair.view.matrix or info.matrix or ("bt709" if info.size[1] > 576 else "bt601")
    frame = picture.data.reformat(
        format="rgb24",
        src_colorspace=Colorspace.ITU601 if matrix == "bt601" else Colorspace.ITU709,
        src_color_range=ColorRange.JPEG if pair.view.full_range else ColorRange.MPEG,
        dst_color_range=ColorRange.JPEG,
    )
    return cast(Rgb, frame.to_ndarray())


def stills(
    job: measure_pb2.Job,
    files: Sequence[int | Parts],
    shifts: Sequence[tuple[int, int, int] | None],
    wanted: Mapping[int, Sequence[int]],
) -> Iterator[tuple[int, int, Rgb, Rgb]]:
    """Pair the clips as the job did, with the shifts that it found, and stop after the last frame wanted."""
    with ExitStack() as stack:
        sources = [stored_source(clip.name, file) for clip, file in zip(job.clips, files, strict=True)]
        run = JobRun(job, sources, Context(), select_backend("numpy", 0), Reporter(lambda event: None), [])
        reference, *clips = (stack.enter_context(run.open_clip(index)) for index in range(len(sources)))
        pairs = plan_pairs(run, reference, clips, job.measure)
        if job.measure.follow:
            follow_frames(run, pairs)
        for pair, shift in zip(pairs, shifts, strict=True):
            if shift:
                pair.alignment = measurement_pb2.Alignment(shift_x=shift[0], shift_y=shift[1], shift_t=shift[2])
                apply_alignment(run, pair)
        last = max(wanted)
        for step in stack.enter_context(PairedFrames(run, pairs, run.frame_limit)):
            frame = step.index + reference.skip
            for index in wanted.get(frame, ()):
                if partner := step.partners[index]:
                    pair = pairs[index]
                    yield frame, index, _rgb(step.reference[pair.reference_view], pair), _rgb(partner, pair)
            if frame >= last:
                return
