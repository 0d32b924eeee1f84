"""From clips and keyword arguments to a job, and the running of it."""

import os
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from typing import Any, cast

from vqverdict._calls.base import Session, checked_values, enum_value
from vqverdict._calls.rules import require_conclusion
from vqverdict._clip import Clip, ClipLike
from vqverdict._files import FilePath, display_name, left_unchanged, open_file
from vqverdict._options import JobOptions, MeasureAndGateOptions, MeasureOptions, PairOptions, SearchOptions
from vqverdict._packages.joined import Joined
from vqverdict._packages.opening import open_clip
from vqverdict._spelling import option
from vqverdict._transport.reading import Readable, regular_descriptor, stored
from vqverdict.errors import InputError
from vqverdict.results._convert import from_message
from vqverdict.results.measurement import Comparison, FrameScores, Measurement, Progress, Window
from vqverdict.v1 import measure_pb2, measurement_pb2, suite_pb2

_SIZE = ("width", "height")
_RECTANGLE = ("width", "height", "x", "y")
_EXTENT = ("x", "y", "t")
_MOST_MODEL_BYTES = 2**26
"""Far past the engine's limit, which refuses it, so that a clip named by mistake is not read whole."""
_SEARCH_KEYS = SearchOptions.__annotations__.keys() - PairOptions.__annotations__.keys()


def check_keys(options: Mapping[str, object], known: type) -> None:
    if unknown := options.keys() - known.__annotations__.keys():
        raise TypeError(f"unexpected keyword argument {min(unknown)!r}")


def _as_given(options: Mapping[str, Any], message: Any) -> dict[str, Any]:
    """The options that `message` has a field of the same name for. Those that need converting replace theirs."""
    return {key: value for key, value in options.items() if key in message.DESCRIPTOR.fields_by_name}


def _named(names: tuple[str, ...], values: Sequence[int] | None, argument: str) -> dict[str, int] | None:
    if values is not None and len(values) != len(names):
        raise InputError("bad_option", f"{option(argument)} must be ({', '.join(names)}), not {values!r}.")
    return None if values is None else dict(zip(names, values, strict=True))


def search_fields(options: SearchOptions) -> dict[str, Any]:
    frames = _named(("first_frame", "last_frame"), options.get("frame_range"), "frame_range")
    return {
        **_as_given(options, measure_pb2.Search),
        "max_shift": _named(_EXTENT, options.get("max_shift"), "max_shift"),
        "region": _named(_RECTANGLE, options.get("region"), "region"),
        "block": _named(_EXTENT, options.get("block"), "block"),
        **(frames or {}),
    }


def measure_fields(options: MeasureOptions) -> dict[str, Any]:
    if not options.get("align") and (given := [key for key in _SEARCH_KEYS if options.get(key) is not None]):
        raise InputError("bad_option", f"{option(min(given))} has no effect without {option('align')}.")
    if options.get("on_window") is not None and options.get("window") is None:
        raise InputError("bad_option", f"on_window has no effect without {option('window')}.")
    metrics = options.get("metrics")
    return {
        **_as_given(options, measure_pb2.MeasureTask),
        "metrics": metrics.split(",") if isinstance(metrics, str) else metrics,
        "align": search_fields(options) if options.get("align") else None,
        "score_size": _named(_SIZE, options.get("score_size"), "score_size"),
        "vmaf_models": [_vmaf_model(name, path) for name, path in (options.get("vmaf_model") or {}).items()],
    }


def align_fields(options: SearchOptions) -> dict[str, Any]:
    return {**_as_given(options, measure_pb2.AlignTask), "search": search_fields(options)}


def _vmaf_model(name: str, path: FilePath) -> dict[str, Any]:
    with open_file(path) as file:
        return {"name": name, "content": file.read(_MOST_MODEL_BYTES)}


def _clip_fields(clip: Clip) -> dict[str, Any]:
    path = clip.file if isinstance(clip.file, str | os.PathLike) else getattr(clip.file, "name", None)
    return {
        "name": display_name(clip.name or (path if isinstance(path, str | os.PathLike) else "-")),
        "raw": {"size": _named(_SIZE, clip.size, "size"), "pixel_format": clip.pixel_format, "fps": clip.fps},
        "stream": clip.stream,
        "stream_given": clip.stream is not None,
        "skip": clip.skip,
        "crop": _named(_RECTANGLE, clip.crop, "crop"),
        "range": enum_value(measurement_pb2.ColorRange, clip.range, "range"),
        "transfer": enum_value(measurement_pb2.Transfer, clip.transfer, "transfer"),
        "matrix": enum_value(measurement_pb2.Matrix, clip.matrix, "matrix"),
        "chroma_location": enum_value(measurement_pb2.ChromaLocation, clip.chroma_location, "chroma_location"),
    }


def as_clips(given: Sequence[ClipLike]) -> list[Clip]:
    return [clip if isinstance(clip, Clip) else Clip(clip) for clip in given]


def of_every_job(options: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in options.items() if key in JobOptions.__annotations__}


def build_job(given: Sequence[ClipLike], options: JobOptions, **task: Any) -> measure_pb2.Job:
    """The job alone. No clip is opened."""
    with checked_values():
        job = measure_pb2.Job(**_as_given(of_every_job(options), measure_pb2.Job), **task)
        for clip in as_clips(given):
            job.clips.add(**_clip_fields(clip))
    return job


def _open_clip(session: Session, clip: Clip, job: measure_pb2.Job, index: int, stack: ExitStack) -> Readable | None:
    """None for a clip that the server opens. A caller's own file is read by offset, as other calls may share it."""
    described = job.clips[index]
    if isinstance(clip.file, str | os.PathLike):
        if os.fspath(clip.file) and session.transport.opens_path(clip.on_server):
            described.server_path = display_name(clip.file)
            return None
        file = open_clip(clip.file, stack)
    elif clip.on_server:
        raise InputError("bad_option", f"{described.name} is an open file, so it cannot be on_server. Give a path.")
    else:
        file = clip.file
    if not isinstance(file, Joined) and (descriptor := regular_descriptor(file)) is not None:
        stack.enter_context(left_unchanged(descriptor, described.name, index))
    return (stored(file) or file) if file is clip.file else file


def _window(window: measure_pb2.Window) -> Window:
    found = window.result
    result: Measurement | Comparison
    if found.HasField("comparison"):
        result = from_message(Comparison, found.comparison)
    else:
        result = from_message(Measurement, found.measurement)
    return Window(first_frame=window.first_frame, last_frame=window.last_frame, result=result)


def _require_newer_server(session: Session, job: measure_pb2.Job) -> None:
    """A server of version 0.1.0 would pass over these options, and give other scores than were asked for."""
    task = job.compare.measure if job.HasField("compare") else job.measure
    scores_colour = job.WhichOneof("task") in ("measure", "compare")
    has_colour_tags = scores_colour and any(clip.matrix or clip.chroma_location for clip in job.clips)
    if has_colour_tags or task.vmaf_models or task.HasField("window"):
        require_conclusion(session.ask(suite_pb2.CheckJobRequest(job=job)), "version", asked=True)


def run_job(session: Session, given: Sequence[ClipLike], options: JobOptions, **task: Any) -> measure_pb2.Result:
    clips = as_clips(given)
    streams = [id(clip.file) for clip in clips if not isinstance(clip.file, str | os.PathLike)]
    if len(set(streams)) < len(streams):
        raise InputError("bad_option", "one open file, such as standard input, can be only one of the clips.")
    job = build_job(clips, options, **task)
    _require_newer_server(session, job)
    on_progress, on_frame_scores = options.get("on_progress"), options.get("on_frame_scores")
    on_window = cast(MeasureAndGateOptions, options).get("on_window")

    def on_event(event: measure_pb2.AnalyzeResponse) -> None:
        if on_progress and event.HasField("progress"):
            session.notify(on_progress, from_message(Progress, event.progress))
        if on_frame_scores and event.HasField("frame_scores"):
            session.notify(on_frame_scores, from_message(FrameScores, event.frame_scores))
        if on_window and event.HasField("window"):
            session.notify(on_window, _window(event.window))

    with ExitStack() as stack:
        files: list[Readable | None] = []
        for index, clip in enumerate(clips):
            try:
                files.append(_open_clip(session, clip, job, index, stack))
            except InputError as error:
                error.clip = index
                raise
        return session.transport.analyze(job, files, on_event, session.cancellation)
