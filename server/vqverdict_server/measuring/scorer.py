"""Scoring one rendition, pair by pair."""

from collections import deque
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field

from vqverdict._enums import enum_number
from vqverdict._spelling import option
from vqverdict.v1 import measure_pb2, measurement_pb2
from vqverdict_kernels.psnr import psnr
from vqverdict_server.errors import InputError, about_clip
from vqverdict_server.judging import defects
from vqverdict_server.judging.defects import Stretch
from vqverdict_server.measuring.activity import ActivityMeter
from vqverdict_server.measuring.clip_pairs import ClipPair
from vqverdict_server.measuring.clip_scores import ClipScores, TakenScores
from vqverdict_server.measuring.fault_watch import FaultWatch, believable
from vqverdict_server.measuring.job_run import JobRun
from vqverdict_server.measuring.pair_checks import PairChecks
from vqverdict_server.media.matching import unchecked_shape
from vqverdict_server.media.picture import Picture
from vqverdict_server.metrics.libvmaf_run import Form, LibvmafRun, encode_options, sharing_pictures
from vqverdict_server.metrics.pooling import worst
from vqverdict_server.metrics.registry import SITI, FramePair, Metric, Started, check_size
from vqverdict_server.notices import notices
from vqverdict_stats.errors import Notice


def check_pair(pair: ClipPair, metrics: Sequence[Metric]) -> None:
    """Refuse pictures that a metric cannot take, before native code sees them."""
    with about_clip(pair.clip.place.index):
        check_size(metrics, pair.clip.name, pair.view.scored_size)
    remedy = f"Leave it out of {option('metrics')}."
    for clip in pair.clips:
        for metric in metrics:
            if metric.needs_chroma and clip.info.format.grey:
                message = f"{clip.name} is grey, but {metric.name} scores colour too. {remedy}"
                raise InputError("needs_colour", message, clip.place.index)
            if (depth := clip.info.format.layout.depth) > metric.greatest_depth:
                message = f"{clip.name} has {depth} bits, but {metric.name} takes {metric.greatest_depth}. {remedy}"
                raise InputError("unsupported_format", message, clip.place.index)


def _nothing() -> Started:
    return {}


@dataclass
class _Window:
    """What a rendition showed within one window. A job without windows is one."""

    checks: PairChecks
    numbers: list[int] = field(default_factory=list)
    times: list[float] = field(default_factory=list)
    sampled_psnr: list[float] = field(default_factory=list)
    sampled_colour_psnr: list[float] = field(default_factory=list)
    own_frames: tuple[int, int] = (0, 0)
    """The first and the last of the rendition's that count toward its bitrate."""
    stretches: list[Stretch] = field(default_factory=list)


class Scorer:
    """Every `step`th frame of the reference is scored. VMAF, TI and the checks also see the frames in between."""

    def __init__(self, run: JobRun, index: int, pair: ClipPair, metrics: Sequence[Metric], step: int) -> None:
        self._backend, self._pair, self._metrics, self._step = run.backend, pair, metrics, step
        self._starts = [metric.start for metric in metrics if metric.start]
        self._planes = 1 if any(clip.info.format.grey for clip in pair.clips) else 3
        self._earlier: deque[Picture] = deque(maxlen=max(metric.looks_back for metric in metrics))
        self._open = _Window(PairChecks(pair))
        self._closed: deque[_Window] = deque()
        self._has_begun = False
        self.faults = FaultWatch(pair)
        self.clip_scores = ClipScores(run.reporter, index, pair.view.layout.depth, metrics)
        self._meter = None
        if SITI in metrics:
            self._meter = ActivityMeter(run.backend, pair.clip.info, pair.view, measure_pb2.SitiTask())
        self._libvmaf_runs: list[LibvmafRun] = []

    def use_libvmaf(self, stack: ExitStack, metrics: Sequence[Metric], threads: int) -> None:
        """Have libvmaf compute these of the metrics, until `stack` closes."""
        pair, info = self._pair, self._pair.clip.info
        encode = encode_options(Form(info.size, info.format.layout), Form(pair.view.size, pair.view.layout))
        form = Form(pair.view.scored_size, pair.view.layout)
        # Where frames may be missing, libvmaf's own subsampling would fall out of step with ours.
        step = 1 if pair.pairing.rule == "content" else self._step
        for group in sharing_pictures(metrics, encode):
            run = LibvmafRun(group, form, encode, self.clip_scores.add_frame, threads=threads, step=step)
            self._libvmaf_runs.append(stack.enter_context(run))

    def see(self, index: int, reference: Picture, rendition: Picture) -> Callable[[], Started]:
        """Take the next pair. Returns what starts its kernels, on any thread."""
        scored = index % self._step == 0
        window = self._open
        if not self._has_begun:
            self._has_begun, window.own_frames = True, (rendition.number, rendition.number)
            self._pair.clip.count_bits_from(rendition.number)
        window.checks.see(reference, rendition)
        errors = self.faults.see(reference, rendition)
        activity = self._meter.see(rendition, measure=scored) if self._meter else _nothing
        if scored:
            window.numbers.append(reference.number)
            window.sampled_psnr.append(round(psnr(errors.luma**2, 8), 1))
            window.sampled_colour_psnr.append(round(psnr(errors.colour**2, 8), 1))
            if reference.time is not None:
                window.times.append(reference.time)
        window.own_frames = window.own_frames[0], rendition.number
        for libvmaf_run in self._libvmaf_runs:
            libvmaf_run.add(index, reference, rendition, scored=scored)
        frames = FramePair(reference, rendition, self._planes, tuple(self._earlier), self._pair.reference.info.fps)
        self._earlier.appendleft(reference)

        def start() -> Started:
            started = activity()
            for start_metric in self._starts:
                started |= start_metric(self._backend, frames)
            return started

        return start if scored else _nothing

    def see_unpaired(self, rendition: Picture) -> None:
        self._open.checks.see_unpaired(rendition)
        self.faults.see_unpaired(rendition)

    def close_window(self) -> None:
        window, last = self._open, self._open.own_frames[1]
        if not window.numbers:
            message = f"no frame of {self._pair.clip.name} is left to score. Check the options that pick frames."
            raise InputError("too_short", message, self._pair.clip.place.index)
        window.stretches = self.faults.take()
        self._closed.append(window)
        for libvmaf_run in self._libvmaf_runs:
            libvmaf_run.hurry()
        self._open = _Window(PairChecks(self._pair), own_frames=(last + 1, last))

    def finish(self) -> None:
        self.faults.finish()
        for libvmaf_run in self._libvmaf_runs:
            libvmaf_run.finish()

    def has_window(self) -> bool:
        """Whether a window is closed and has all its scores."""
        return bool(self._closed) and self.clip_scores.has(len(self._closed[0].numbers))

    def take_window(self) -> measurement_pb2.Rendition:
        window, pair = self._closed.popleft(), self._pair
        rendition = self._rendition(window, self.clip_scores.take(len(window.numbers)))
        pair.clip.forget_before(window.own_frames[1])
        stretches = believable(window.stretches, rendition)
        rendition.defects.extend(defects.of_stretches(stretches, rendition, pair.reference.info.fps))
        rendition.defects.extend(defects.of_labels(rendition))
        return rendition

    def _rendition(self, window: _Window, scores: TakenScores) -> measurement_pb2.Rendition:
        pair, info = self._pair, self._pair.clip.info
        first, last = min(window.own_frames), window.own_frames[1]
        warnings = [*window.checks.warnings(), *pair.clip.warnings, *pair.warnings, *self._warnings(window)]
        return measurement_pb2.Rendition(
            path=info.name,
            width=info.size[0],
            height=info.size[1],
            pixel_format=info.format.name,
            frame_rate=info.fps,
            codec=info.codec,
            bitrate=pair.clip.bitrate(first, last),
            frames_compared=len(window.numbers),
            scored_width=pair.view.size[0],
            scored_height=pair.view.size[1],
            scored_bit_depth=pair.view.layout.depth,
            hdr=pair.hdr,
            scores=scores.pooled(),
            per_frame=scores.per_frame(),
            frame_numbers=window.numbers,
            frame_times=window.times,
            sampled_psnr=window.sampled_psnr,
            sampled_colour_psnr=window.sampled_colour_psnr,
            tags=self._tags(),
            worst=self._worst(window, scores.values),
            alignment=pair.alignment,
            pairing=measurement_pb2.Pairing(
                rule=enum_number(measurement_pb2.PairingRule, pair.pairing.rule),
                dropped=pair.dropped,
                repeated=pair.repeated,
            ),
            conversions=notices(pair.conversions()),
            warnings=notices(warnings),
        )

    def _tags(self) -> dict[str, str]:
        """Those to hold against a baseline's. A matrix that a conversion followed may rightly differ from it."""
        pair, info = self._pair, self._pair.clip.info
        tags = {tag: value for tag, value in info.tags.items() if not (tag == "matrix" and pair.view.matrix)}
        shape = unchecked_shape(pair.reference.info, info)
        return tags | ({defects.SHAPE_TAG: f"{shape:.4f}"} if shape else {})

    def _worst(self, window: _Window, scores: Mapping[str, Sequence[float]]) -> dict[str, measurement_pb2.Worst]:
        return {
            name: worst(scores[name], window.numbers, window.times, higher_is_better=metric.higher_is_better)
            for metric in self._metrics
            if metric.higher_is_better is not None
            for name in metric.scores
            if name in scores
        }

    def _warnings(self, window: _Window) -> list[Notice]:
        name, has_vmaf = self._pair.clip.name, any(metric.is_vmaf for metric in self._metrics)
        found = self._meter.warnings() if self._meter else []
        if has_vmaf and self._pair.hdr:
            found.append(
                Notice("hdr", "VMAF was trained on SDR, so its scores say less about HDR clips such as these.")
            )
        if window.checks.identical:
            message = f"the luma of {name} is identical to the reference's, so its PSNR stands at the cap."
            if has_vmaf:
                message += " VMAF can still be under 100: it is a fitted model, and rates still pictures lower."
            found.append(Notice("identical", message))
        if self._step % 2 == 0:
            message = (
                f"an even --subsample ({self._step}) can land on the better frames of each GOP and flatter the scores. "
                "An odd one is safer."
            )
            found.append(Notice("even_subsample", message))
        return found
