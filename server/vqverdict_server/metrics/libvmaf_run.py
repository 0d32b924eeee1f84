"""Scoring one rendition with libvmaf's own feature extractors."""

import math
import platform
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from vqverdict_kernels.interface import Plane
from vqverdict_server.errors import InputError
from vqverdict_server.media.layout import Layout
from vqverdict_server.media.picture import Picture
from vqverdict_server.metrics import libvmaf
from vqverdict_server.metrics.registry import LibvmafFeature, Metric, VmafModel

_SCORES_IN_A_CONTEXT = 120
"""libvmaf concludes motion only when a context ends, so scores arrive in runs of this many. Each new context reads
five frames again, which at this length adds 4% to the work."""

_FRAMES_BEFORE, _FRAMES_AFTER = 4, 1
"""How far a frame's motion reaches, in the models for high frame rates, where it reaches furthest."""

_FEWEST_FRAMES = 3
"""Those models give a clip's first two frames the motion of its third."""

_SAFE_FROM_WIDTH = 608
"""Against the scalar code, the wavelet differed up to a width of 532 on AVX2, 531 on AVX-512 and 536 on NEON. It did
at none from there to 1400."""

_CAMBI = "cambi"
_CAMBI_LEAST_SIZE, _CAMBI_LONGEST_SIDE = (216, 150), 7680
_CAMBI_SHORT_NAMES = {"enc_bitdepth": "encbd", "enc_height": "ench", "enc_width": "encw"}
"""With any of these options, libvmaf names the score by them and their values, in this order."""


def needs_scalar_code(width: int) -> bool:
    """In libvmaf 3.2.0 the SIMD wavelet of ADM spoils the last columns at some widths (Netflix/vmaf#1564).

    In a wide picture they lie in the border that ADM ignores. In a narrow one they move the score by tens of points.
    NEON is also off, by thousandths, in a picture of any size whose width is no multiple of 8.
    """
    is_x86 = platform.machine() in ("x86_64", "AMD64")
    return width < _SAFE_FROM_WIDTH or (width % 8 != 0 and not is_x86)


@dataclass(frozen=True)
class Form:
    """The size and layout of pictures."""

    size: tuple[int, int]
    layout: Layout


def encode_options(encoded: Form, converted: Form) -> dict[str, int]:
    """What CAMBI must know to look for banding as it was encoded. For a size under its least, it gets that least."""
    options = {}
    if encoded.layout.depth < converted.layout.depth:
        options["enc_bitdepth"] = encoded.layout.depth
    (width, height), (scored_width, scored_height) = encoded.size, converted.size
    enlarged = width <= scored_width and height <= scored_height and encoded.size != converted.size
    if enlarged and max(encoded.size) <= _CAMBI_LONGEST_SIDE:
        options["enc_width"], options["enc_height"] = map(max, encoded.size, _CAMBI_LEAST_SIZE)
    return options


def _takes_full_chroma(metric: Metric) -> bool:
    return isinstance(metric.libvmaf, LibvmafFeature) and metric.libvmaf.full_chroma


def _rounded_depth(metric: Metric, encode: libvmaf.Options) -> int | None:
    """Scaling a deepened picture smooths its steps, which lowers its CAMBI. The version 1 models expect that."""
    is_cambi = isinstance(metric.libvmaf, LibvmafFeature) and metric.libvmaf.extractor == _CAMBI
    return int(encode["enc_bitdepth"]) if is_cambi and "enc_bitdepth" in encode else None


def _rounded(plane: Plane, depth: int, lower: int) -> Plane:
    step = 2 ** (depth - lower)
    rounded: Plane = (np.minimum(plane, 2**depth - step) + step // 2) // step * step
    return rounded


def sharing_pictures(metrics: Sequence[Metric], encode: libvmaf.Options) -> list[list[Metric]]:
    """The metrics, in groups that one run can serve."""
    groups: dict[tuple[bool, int | None], list[Metric]] = {}
    for metric in metrics:
        groups.setdefault((_takes_full_chroma(metric), _rounded_depth(metric, encode)), []).append(metric)
    return list(groups.values())


@dataclass(frozen=True)
class _Pair:
    index: int
    reference: Picture
    rendition: Picture


class LibvmafRun:
    """A group of `sharing_pictures`, which computes a common feature once. Show it every pair in order."""

    def __init__(
        self,
        metrics: Sequence[Metric],
        form: Form,
        encode: libvmaf.Options,
        record: Callable[[Mapping[str, float]], None],
        *,
        threads: int = 0,
        step: int = 1,
    ) -> None:
        """Only a pair whose index `step` divides can be scored. `record` gets the scores of each such pair."""
        libvmaf.checked_version()
        self._form, self._encode, self._record, self._threads, self._step = form, encode, record, threads, step
        self._planes = 3 if any(metric.needs_chroma for metric in metrics) else 1
        self._features = {each.name: each.libvmaf for each in metrics if isinstance(each.libvmaf, LibvmafFeature)}
        self._full_chroma = _takes_full_chroma(metrics[0])
        self._rounded_depth = _rounded_depth(metrics[0], encode)
        self._models: dict[str, libvmaf.Model] = {}
        self._context: libvmaf.Context | None = None
        self._read = 0
        self._hurried = False
        self._context_step = step
        self._unscored: deque[tuple[int, int]] = deque()
        """For each pair that is due a score: its index, and its index in the context."""
        self._recent: deque[_Pair] = deque(maxlen=_FRAMES_BEFORE + _FRAMES_AFTER)
        with ExitStack() as stack:
            for metric in metrics:
                if isinstance(metric.libvmaf, VmafModel):
                    model = self._models[metric.name] = stack.enter_context(libvmaf.Model(metric.name, metric.libvmaf))
                    if encode:
                        model.overload(_CAMBI, encode)
            stack.callback(self._close_context)
            self._cleanup = stack.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._cleanup.close()

    def add(self, index: int, reference: Picture, rendition: Picture, *, scored: bool) -> None:
        """`index` is the reference's. It rises by one from pair to pair, unless `step` is 1."""
        pair = _Pair(index, reference, rendition)
        self._feed(pair, scored)
        self._recent.append(pair)
        can_subsample = self._context_step != self._step and self._has_history()
        can_hurry = self._hurried and len(self._recent) >= _FEWEST_FRAMES
        if scored and (can_hurry or can_subsample or len(self._unscored) > _SCORES_IN_A_CONTEXT):
            self._hurried = False
            self._record_scores(leave=1)  # this pair, whose motion needs the next
            for earlier in self._recent:
                self._feed(earlier, scored=earlier is pair)

    def hurry(self) -> None:
        """Record the scores so far as soon as the next scored pair allows it."""
        self._hurried = True

    def finish(self) -> None:
        if self._context:
            self._record_scores(leave=0)

    def _has_history(self) -> bool:
        """Whether the recent pairs are all that the motion of the latest depends on."""
        return len(self._recent) > _FRAMES_BEFORE

    def _feed(self, pair: _Pair, scored: bool) -> None:
        times = 1
        if self._context is None:
            # Repeats bring libvmaf's count in step with the reference's. At a clip's start they would alter its motion.
            may_repeat = self._has_history() or pair.index % self._step == 0
            self._context_step = self._step if may_repeat else 1
            self._open_context()
            times += pair.index % self._context_step
        assert self._context is not None
        reference, rendition = self._planes_of(pair.reference), self._planes_of(pair.rendition)
        for _ in range(times):
            self._context.read(reference, rendition, self._read)
            self._read += 1
        if scored:
            self._unscored.append((pair.index, self._read - 1))

    def _planes_of(self, picture: Picture) -> list[Plane]:
        luma, *chroma = (picture.plane(index) for index in range(self._planes))
        if self._full_chroma:
            layout = self._form.layout
            chroma = [plane.repeat(layout.step_y, axis=0).repeat(layout.step_x, axis=1) for plane in chroma]
        if self._rounded_depth:
            luma = _rounded(luma, self._form.layout.depth, self._rounded_depth)
        return [luma, *chroma]

    def _open_context(self) -> None:
        size, layout = self._form.size, self._form.layout
        scalar = bool(self._models) and needs_scalar_code(size[0])
        context = self._context = libvmaf.Context(threads=self._threads, step=self._context_step, scalar=scalar)
        self._read = 0
        for name, model in self._models.items():
            try:
                context.use_model(model)
            except libvmaf.LibvmafError:
                raise InputError("bad_model", f"libvmaf does not take the features or options of {name}.") from None
        for feature in self._features.values():
            context.use_extractor(feature.extractor, self._options_of(feature))
        context.expect_pictures(size, replace(layout, step_x=1, step_y=1) if self._full_chroma else layout)

    def _close_context(self) -> None:
        context, self._context = self._context, None
        if context:
            context.close()

    def _options_of(self, feature: LibvmafFeature) -> libvmaf.Options:
        return self._encode if feature.extractor == _CAMBI else {}

    def _record_scores(self, leave: int) -> None:
        assert self._context is not None
        self._context.flush()
        while len(self._unscored) > leave:
            index, position = self._unscored.popleft()
            scores = {name: self._score(name, self._context, position) for name in (*self._models, *self._features)}
            self._record({name: finite_score(name, score, index) for name, score in scores.items()})
        self._unscored.clear()
        self._close_context()

    def _score(self, name: str, context: libvmaf.Context, position: int) -> float:
        """NaN where a feature has failed on one of libvmaf's threads, which tell nobody."""
        try:
            if name in self._models:
                return context.score(self._models[name], position)
            feature = self._features[name]
            options = self._options_of(feature)
            suffix = "".join(f"_{short}_{options[key]}" for key, short in _CAMBI_SHORT_NAMES.items() if key in options)
            return min(context.feature(_CAMBI + suffix if suffix else feature.name, position), feature.cap)
        except libvmaf.LibvmafError:
            return math.nan


def finite_score(name: str, score: float, frame: int) -> float:
    if not math.isfinite(score):
        raise InputError("vmaf_failed", f"libvmaf gives no {name} for frame {frame} of these pictures.")
    return score
