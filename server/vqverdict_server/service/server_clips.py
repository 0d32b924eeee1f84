"""The clips that a job names by their paths on the server, packages and sequences among them."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from vqverdict import errors as of_sdk
from vqverdict._files import display_name, left_unchanged
from vqverdict._packages.resolving import Entry, anchor_among, joined_clip, with_rungs
from vqverdict._spelling import command_message, spelled
from vqverdict.v1 import measure_pb2
from vqverdict_server import errors
from vqverdict_server.media.source import ClipSource, FileSource, PartsSource
from vqverdict_server.service.media_root import MediaRoot

_ERRORS: dict[type, type[errors.InputError]] = {
    of_sdk.NotFoundError: errors.NotFoundError,
    of_sdk.LimitError: errors.LimitError,
    of_sdk.AccessError: errors.ForbiddenError,
}


@contextmanager
def _engine_errors() -> Iterator[None]:
    """The readers of packages are the SDK's, and raise its errors."""
    try:
        yield
    except of_sdk.InputError as error:
        message = spelled(error.message, command_message(error))
        raise _ERRORS.get(type(error), errors.InputError)(error.reason, message, error.clip) from None


def with_every_rung(job: measure_pb2.Job, root: MediaRoot) -> tuple[measure_pb2.Job, list[Entry]]:
    """The job with the rungs of each ladder in its place, and where each of its clips comes from."""
    paths = [clip.server_path if job.HasField("measure") and clip.server_path else None for clip in job.clips]
    spread = measure_pb2.Job()
    spread.CopyFrom(job)
    del spread.clips[:]
    with _engine_errors():
        entries = with_rungs(paths, root)
        if job.ladder.HasField("anchor") and job.HasField("measure"):
            spread.ladder.anchor = anchor_among(entries, job.ladder.anchor)
    for place, rung in entries:
        spread.clips.append(job.clips[place])
        if rung:
            clip = spread.clips[-1]
            clip.name, clip.server_path = display_name(rung.of(clip.name)), display_name(rung.of(clip.server_path))
    return spread, entries


def open_on_server(clip: measure_pb2.Clip, root: MediaRoot, stack: ExitStack) -> ClipSource:
    with _engine_errors():
        if parts := joined_clip(clip.server_path, root):
            return PartsSource(clip.name, parts)
    descriptor = stack.enter_context(root.open(clip.server_path)).fileno()
    stack.enter_context(_engine_errors())
    stack.enter_context(left_unchanged(descriptor, clip.name))
    return FileSource(clip.name, descriptor)
