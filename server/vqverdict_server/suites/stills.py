"""Single frames of a measurement, as pictures for people."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack
from typing import BinaryIO, cast

import numpy as np
from av.video.reformatter import ColorRange, Colorspace
from numpy.typing import NDArray

from vqverdict.v1 import measure_pb2, measurement_pb2
from vqverdict_kernels.selection import select_backend
from vqverdict_server.context import Context
from vqverdict_server.jobs.align import apply_alignment
from vqverdict_server.jobs.lanes import Lane, Walk, plan_lanes
from vqverdict_server.jobs.recovery import follow_frames
from vqverdict_server.jobs.reporter import Reporter
from vqverdict_server.jobs.workbench import Workbench
from vqverdict_server.media.picture import Picture
from vqverdict_server.media.source import FileSource

Rgb = NDArray[np.uint8]


def _rgb(picture: Picture, lane: Lane) -> Rgb:
    """Both sides go through the reference's matrix, since their samples were compared as stored."""
    info = lane.reference.info
    matrix = info.matrix or lane.view.matrix or ("bt709" if info.size[1] > 576 else "bt601")
    frame = picture.data.reformat(
        format="rgb24",
        src_colorspace=Colorspace.ITU601 if matrix == "bt601" else Colorspace.ITU709,
        src_color_range=ColorRange.JPEG if lane.view.full_range else ColorRange.MPEG,
        dst_color_range=ColorRange.JPEG,
    )
    return cast(Rgb, frame.to_ndarray())


def stills(
    job: measure_pb2.Job,
    files: Sequence[BinaryIO],
    shifts: Sequence[tuple[int, int, int] | None],
    wanted: Mapping[int, Sequence[int]],
) -> Iterator[tuple[int, int, Rgb, Rgb]]:
    """Walk the clips as the job did, with the shifts that it found, and stop after the last frame wanted."""
    with ExitStack() as stack:
        sources = [FileSource(clip.name, file.fileno()) for clip, file in zip(job.clips, files, strict=True)]
        bench = Workbench(job, list(sources), Context(), select_backend("numpy", 0), Reporter(lambda event: None), [])
        reference, *clips = (stack.enter_context(bench.open_clip(index)) for index in range(len(sources)))
        lanes = plan_lanes(bench, reference, clips, job.measure)
        if job.measure.follow:
            follow_frames(bench, lanes)
        for lane, shift in zip(lanes, shifts, strict=True):
            if shift:
                lane.alignment = measurement_pb2.Alignment(shift_x=shift[0], shift_y=shift[1], shift_t=shift[2])
                apply_alignment(lane)
        last = max(wanted)
        for step in stack.enter_context(Walk(bench, lanes, bench.frame_limit)):
            frame = step.index + reference.skip
            for index in wanted.get(frame, ()):
                if partner := step.partners[index]:
                    lane = lanes[index]
                    yield frame, index, _rgb(step.reference[lane.reference_view], lane), _rgb(partner, lane)
            if frame >= last:
                return
