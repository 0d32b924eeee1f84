"""From clips and keyword arguments to a job, and the running of it."""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any, BinaryIO

from vqverdict._calls.base import Session, enum_value
from vqverdict._calls.files import display_name, open_file
from vqverdict._clip import Clip, ClipLike
from vqverdict._options import JobOptions, MeasureOptions, PairOptions, SearchOptions
from vqverdict.errors import InputError
from vqverdict.results._convert import from_message
from vqverdict.results.measurement import FrameScores, Progress
from vqverdict.v1 import measure_pb2, measurement_pb2

_SIZE = ("width", "height")
_RECTANGLE = ("width", "height", "x", "y")
_EXTENT = ("x", "y", "t")
_SEARCH_KEYS = SearchOptions.__annotations__.keys() - PairOptions.__annotations__.keys()


def check_keys(options: Mapping[str, object], known: type) -> None:
    if unknown := options.keys() - known.__annotations__.keys():
        raise TypeError(f"unexpected keyword argument {min(unknown)!r}")


@contextmanager
def _checked_values() -> Iterator[None]:
    try:
        yield
    except ValueError as error:  # protobuf's, for a negative or huge count
        raise InputError("bad_option", f"an option is out of range ({error}).") from None


def _named(names: tuple[str, ...], values: Sequence[int] | None, argument: str) -> dict[str, int] | None:
    if values is not None and len(values) != len(names):
        raise InputError("bad_option", f"{argument} must be ({', '.join(names)}), not {values!r}.")
    return None if values is None else dict(zip(names, values, strict=True))


def search_fields(options: SearchOptions) -> dict[str, Any]:
    frames = _named(("first_frame", "last_frame"), options.get("frame_range"), "frame_range")
    return {
        "max_shift": _named(_EXTENT, options.get("max_shift"), "max_shift"),
        "region": _named(_RECTANGLE, options.get("region"), "region"),
        "block": _named(_EXTENT, options.get("block"), "block"),
        "max_offset": options.get("max_offset"),
        **(frames or {}),
    }


def measure_fields(options: MeasureOptions) -> dict[str, Any]:
    if not options.get("align") and (given := [key for key in _SEARCH_KEYS if options.get(key) is not None]):
        raise InputError("bad_option", f"--{min(given).replace('_', '-')} has no effect without --align.")
    metrics = options.get("metrics")
    return {
        "metrics": metrics.split(",") if isinstance(metrics, str) else metrics,
        "align": search_fields(options) if options.get("align") else None,
        "score_size": _named(_SIZE, options.get("score_size"), "score_size"),
        **{key: options.get(key) for key in ("by_time", "follow", "shortest", "scaler", "stretch", "subsample")},
    }


def _clip_fields(clip: Clip) -> dict[str, Any]:
    path = clip.file if isinstance(clip.file, str | os.PathLike) else getattr(clip.file, "name", None)
    return {
        "name": display_name(clip.name or (path if isinstance(path, str | os.PathLike) else "-")),
        "raw": {"size": _named(_SIZE, clip.size, "size"), "pixel_format": clip.pixel_format, "fps": clip.fps},
        "stream": clip.stream,
        "skip": clip.skip,
        "crop": _named(_RECTANGLE, clip.crop, "crop"),
        "range": enum_value(measurement_pb2.ColorRange, clip.range, "range"),
        "transfer": enum_value(measurement_pb2.Transfer, clip.transfer, "transfer"),
    }


def _as_clips(given: Sequence[ClipLike]) -> list[Clip]:
    return [clip if isinstance(clip, Clip) else Clip(clip) for clip in given]


def build_job(given: Sequence[ClipLike], options: JobOptions, **task: Any) -> measure_pb2.Job:
    """The job alone. No clip is opened."""
    fields: dict[str, Any] = {
        key: options.get(key) for key in ("backend", "frames", "allow_damaged", "no_film_grain", "nvdec")
    }
    with _checked_values():
        job = measure_pb2.Job(**fields, **task)
        for clip in _as_clips(given):
            job.clips.add(**_clip_fields(clip))
    return job


def _open_clip(session: Session, clip: Clip, described: measure_pb2.Clip, stack: ExitStack) -> BinaryIO | None:
    """None for a clip that the server opens."""
    if not isinstance(clip.file, str | os.PathLike):
        if clip.on_server:
            raise InputError("bad_option", f"{described.name} is an open file, so it cannot be on_server. Give a path.")
        return clip.file
    if os.fspath(clip.file) and session.transport.opens_path(clip.on_server):
        described.server_path = display_name(clip.file)
        return None
    return stack.enter_context(open_file(clip.file))


def run_job(session: Session, given: Sequence[ClipLike], options: JobOptions, **task: Any) -> measure_pb2.Result:
    clips = _as_clips(given)
    streams = [id(clip.file) for clip in clips if not isinstance(clip.file, str | os.PathLike)]
    if len(set(streams)) < len(streams):
        raise InputError("bad_option", "one open file, such as standard input, can be only one of the clips.")
    job = build_job(clips, options, **task)
    on_progress, on_frame_scores = options.get("on_progress"), options.get("on_frame_scores")

    def on_event(event: measure_pb2.AnalyzeResponse) -> None:
        if on_progress and event.HasField("progress"):
            session.notify(on_progress, from_message(Progress, event.progress))
        if on_frame_scores and event.HasField("frame_scores"):
            session.notify(on_frame_scores, from_message(FrameScores, event.frame_scores))

    with ExitStack() as stack:
        files = [_open_clip(session, *each, stack) for each in zip(clips, job.clips, strict=True)]
        return session.transport.analyze(job, files, on_event, session.cancellation)
