"""Requests in, responses out. The gRPC service and the embedded client both end up here."""

import re
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from importlib import import_module
from pathlib import PurePosixPath
from typing import BinaryIO

from google.protobuf.message import Message

from vqverdict.v1 import measure_pb2
from vqverdict_server.context import Context
from vqverdict_server.errors import InputError
from vqverdict_stats.errors import DataError


def answer(request: Message, context: Context) -> Message:
    """Answer a unary request. Its module is loaded on first use, so a light call pays for no heavy import."""
    module = import_module(f"vqverdict_server.operations.{PurePosixPath(request.DESCRIPTOR.file.name).stem}")
    name = re.sub(r"(?<!^)(?=[A-Z])", "_", request.DESCRIPTOR.name.removesuffix("Request")).lower()
    try:
        response: Message = getattr(module, name)(request, context)
    except DataError as error:
        raise InputError(error.reason, str(error)) from None
    return response


def without_origins(job: measure_pb2.Job) -> measure_pb2.Job:
    """The job less the way in which its clips travelled, which must leave no trace in a result."""
    plain = measure_pb2.Job()
    plain.CopyFrom(job)
    for clip in plain.clips:
        for name in ("server_path", "size", "sha256"):
            clip.ClearField(name)
    return plain


def analyze_files(
    job: measure_pb2.Job,
    files: Sequence[BinaryIO],
    context: Context,
    emit: Callable[[measure_pb2.AnalyzeResponse], None],
) -> measure_pb2.Result:
    """Run a job on open files, one for each of its clips. An exception from `emit` stops the job."""
    from vqverdict_server.jobs.request import check_job
    from vqverdict_server.jobs.run import run_job
    from vqverdict_server.media.source import source_of

    check_job(job, context)
    with ExitStack() as stack:
        pairs = zip(job.clips, files, strict=True)
        sources = [stack.enter_context(source_of(clip.name, file)) for clip, file in pairs]
        return run_job(job, sources, context, emit)
