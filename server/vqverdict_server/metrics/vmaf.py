"""VMAF, from the libvmaf filter that PyAV bundles."""

import gc
import json
import math
import tempfile
from collections.abc import Mapping
from contextlib import ExitStack, suppress
from fractions import Fraction
from typing import Any, Self

import av
import av.logging

from vqverdict_server.errors import EngineError, UnsupportedError
from vqverdict_server.metrics.vmaf_simd import safe_start


class VmafRun:
    """The scores of one rendition by some models, which share the features that they have in common.

    The filter gives per-frame scores only in its log, and writes that only when its graph is freed.
    """

    def __init__(
        self, models: Mapping[str, str], size: tuple[int, int], pixel_format: str, threads: int, step: int = 1
    ) -> None:
        """`models` maps a score's name to libvmaf's name for its model. Every `step`th frame is scored."""
        self._names, self._step = list(models), step
        self._added = 0
        self.version = ""
        self._graph: av.filter.Graph | None = None
        with ExitStack() as stack:
            self._log = stack.enter_context(tempfile.TemporaryFile(prefix="vqverdict-"))
            stack.callback(self._free)
            try:
                stack.enter_context(safe_start(size[0], lambda: self._build(models, size, pixel_format, threads)))
            except (av.FFmpegError, ValueError) as error:
                raise UnsupportedError(
                    "vmaf_unavailable",
                    f"this PyAV cannot load {', '.join(models.values())} ({error}). "
                    "Install PyAV from its wheel, which bundles libvmaf, or leave VMAF out of --metrics.",
                ) from None
            self._cleanup = stack.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._cleanup.close()

    def add(self, reference: av.VideoFrame, rendition: av.VideoFrame) -> None:
        """Blocks while libvmaf's own queue is full, which bounds the memory."""
        self._push(reference, rendition)
        self._added += 1

    def finish(self) -> dict[str, list[float]]:
        if not self._added:
            return {name: [] for name in self._names}
        self._push(None, None)
        self._free()
        self._log.seek(0)
        try:
            log = json.load(self._log, object_hook=self._scores_only)
            scores = {name: [float(frame[name]) for frame in log["frames"]] for name in self._names}
        except (ValueError, KeyError, TypeError):
            raise EngineError("vmaf_failed", f"libvmaf gave no usable scores for {', '.join(self._names)}.") from None
        expected = math.ceil(self._added / self._step)
        if len(log["frames"]) != expected:
            raise EngineError("vmaf_failed", f"libvmaf scored {len(log['frames'])} of {expected} frames.")
        self.version = log["version"]
        return scores

    def _scores_only(self, item: dict[str, Any]) -> Any:
        """Drop each frame's features as they are parsed: they outweigh its scores many times."""
        return {name: item["metrics"][name] for name in self._names} if "frameNum" in item else item

    def _build(self, models: Mapping[str, str], size: tuple[int, int], pixel_format: str, threads: int) -> None:
        av.logging.set_libav_level(av.logging.ERROR)  # libvmaf prints by itself, at the level that it finds here
        graph = self._graph = av.filter.Graph()
        graph.threads = 1
        vmaf = graph.add(
            "libvmaf",
            model="|".join(f"version={model}:name={name}" for name, model in models.items()),
            log_path=f"/dev/fd/{self._log.fileno()}",  # a file with no name cannot be left behind
            log_fmt="json",
            n_threads=str(threads),
            n_subsample=str(self._step),
        )
        for pad in range(2):
            source = graph.add_buffer(
                width=size[0], height=size[1], format=av.VideoFormat(pixel_format), time_base=Fraction(1, 25)
            )
            numbered = graph.add("setpts", "N")  # our pairing decides, not the clips' timestamps
            source.link_to(numbered)
            numbered.link_to(vmaf, 0, pad)
        vmaf.link_to(graph.add("buffersink"))
        graph.configure()

    def _push(self, reference: av.VideoFrame | None, rendition: av.VideoFrame | None) -> None:
        assert self._graph is not None
        try:
            self._graph.vpush(rendition, at=0)
            self._graph.vpush(reference, at=1)
            with suppress(av.BlockingIOError, av.EOFError):
                while True:
                    self._graph.vpull()
        except av.FFmpegError as error:
            raise EngineError("vmaf_failed", f"libvmaf failed at frame {self._added}: {error.strerror}.") from None

    def _free(self) -> None:
        if self._graph is not None:
            self._graph = None
            gc.collect()  # a graph and its filters refer to each other
