"""Results of the jobs on clips. Frames count from 0. `measurement.proto` describes every field."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from vqverdict.results._convert import OMIT_IF_NONE
from vqverdict.results.common import Document, Gate, Notice
from vqverdict.results.suite import Ladder
from vqverdict.results.verdict import Outcome, Strength, Verdict

__all__ = [
    "Alignment",
    "ComparableScores",
    "Comparison",
    "Defect",
    "FrameScores",
    "Measurement",
    "Moment",
    "Pairing",
    "Pool",
    "Progress",
    "Provenance",
    "Reference",
    "Rendition",
    "Scene",
    "Siti",
    "SitiClip",
    "SitiSettings",
    "Window",
    "Worst",
]


@dataclass(frozen=True, kw_only=True)
class Progress:
    """How far a job is. `total_frames` comes from a header, and may be wrong."""

    stage: str
    frames: int
    total_frames: int | None


@dataclass(frozen=True, kw_only=True)
class FrameScores:
    """`per_frame[metric][start:]` of one clip, as far as it is known.

    The reference is clip 0. A stored baseline is not measured, so the candidate beside it is clip 1.
    """

    clip: int
    metric: str
    start: int
    values: tuple[float, ...]


@dataclass(frozen=True, kw_only=True)
class Pool:
    """One score, pooled over frames. Only PSNR and XPSNR have `overall`, which pools the errors, as FFmpeg does."""

    mean: float
    min: float
    max: float
    median: float
    p1: float
    p5: float
    harmonic_mean: float
    overall: float | None = field(metadata=OMIT_IF_NONE)


@dataclass(frozen=True, kw_only=True)
class Provenance:
    """The library versions, the metrics' exact definitions and the options behind a result."""

    versions: Mapping[str, str]
    models: Mapping[str, str]
    settings: Mapping[str, str]
    vmaf_engine: Literal["kernels", "libvmaf", "both"] | None = None
    metrics: tuple[str, ...] = ()


@dataclass(frozen=True, kw_only=True)
class Alignment(Document):
    """reference[t + shift_t, y + shift_y, x + shift_x] ≈ gain * clip[t, y, x] + offset"""

    shift_x: int
    shift_y: int
    shift_t: int
    gain: float
    offset: float
    psnr_y: float
    frames_compared: int
    backend: str
    conversions: tuple[Notice, ...]
    warnings: tuple[Notice, ...]


@dataclass(frozen=True, kw_only=True)
class Moment:
    """A frame of the reference, its time in seconds, and the score there."""

    frame: int
    time: float | None
    score: float


@dataclass(frozen=True, kw_only=True)
class Worst:
    """The frames where a score is lowest, and the start of the second where its mean is."""

    frames: tuple[Moment, ...]
    second: Moment | None


@dataclass(frozen=True, kw_only=True)
class Pairing:
    """How frames were matched. `dropped` numbers the reference's frames, `repeated` the rendition's."""

    rule: Literal["order", "time", "content"]
    dropped: tuple[int, ...]
    repeated: tuple[int, ...]


@dataclass(frozen=True, kw_only=True)
class Reference:
    """The reference, as decoded. It has scores of its own only when siti is measured."""

    path: str
    width: int
    height: int
    frames: int
    pixel_format: str
    frame_rate: float | None
    fingerprint: str
    colour_fingerprint: str
    tags: Mapping[str, str]
    scores: Mapping[str, Pool]
    per_frame: Mapping[str, tuple[float, ...]] = field(repr=False)
    warnings: tuple[Notice, ...]


@dataclass(frozen=True, kw_only=True)
class ComparableScores:
    """Only the frames that every rendition was scored on, and PSNR as at the lowest of their bit depths."""

    scores: Mapping[str, Pool]
    per_frame: Mapping[str, tuple[float, ...]] = field(repr=False)
    frame_numbers: tuple[int, ...] = field(repr=False)
    frame_times: tuple[float, ...] = field(repr=False)


@dataclass(frozen=True, kw_only=True)
class Defect:
    """A fault that a rule finds. Its frames are the reference's, and None if it has no place in time."""

    code: str
    kind: str
    message: str
    first_frame: int | None
    last_frame: int | None
    worst_frame: int | None


@dataclass(frozen=True, kw_only=True)
class Rendition:
    """One rendition's scores. `frame_numbers` and `frame_times` place each `per_frame` value in the reference.

    Conclusions are drawn from `comparable`, or from its own scores where that is None.
    """

    path: str
    width: int
    height: int
    pixel_format: str
    frame_rate: float | None
    codec: str
    bitrate: float | None
    frames_compared: int
    scored_width: int
    scored_height: int
    scored_bit_depth: int
    hdr: bool
    scores: Mapping[str, Pool]
    worst: Mapping[str, Worst] = field(repr=False)
    per_frame: Mapping[str, tuple[float, ...]] = field(repr=False)
    frame_numbers: tuple[int, ...] = field(repr=False)
    frame_times: tuple[float, ...] = field(repr=False)
    alignment: Alignment | None
    pairing: Pairing
    conversions: tuple[Notice, ...]
    warnings: tuple[Notice, ...]
    settings: Mapping[str, str] = field(default_factory=dict)
    comparable: ComparableScores | None = field(default=None, repr=False)
    defects: tuple[Defect, ...] = ()
    sampled_psnr: tuple[float, ...] = field(default=(), repr=False)
    sampled_colour_psnr: tuple[float, ...] = field(default=(), repr=False)
    tags: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class Measurement(Document):
    """The scores of renditions against one reference. It has a `gate` only if it was given floors."""

    backend: str
    reference: Reference
    renditions: tuple[Rendition, ...]
    provenance: Provenance = field(repr=False)
    ladder: Ladder | None = None
    gate: Gate | None = None
    doubts: tuple[Notice, ...] = ()


@dataclass(frozen=True, kw_only=True)
class Comparison(Document):
    """`verdict` is what the metric `decided_by` says of the candidate, or "worse" if it has `defects`.

    `gate.passed` is what a pipeline should go by: it is also False if the verdict is not `reliable`.
    """

    verdict: Outcome
    strength: Strength | None
    decided_by: str
    defects: tuple[Defect, ...]
    reliable: bool
    doubts: tuple[Notice, ...]
    gate: Gate
    metrics: Mapping[str, Verdict]
    measurement: Measurement = field(repr=False)

    def to_dict(self) -> dict[str, object]:
        return super().to_dict() | {"measurement": self.measurement.to_dict()}


@dataclass(frozen=True, kw_only=True)
class Window(Document):
    """The result of some seconds of a job. Its frames are the reference's, and the last is included."""

    first_frame: int
    last_frame: int
    result: Measurement | Comparison

    def to_dict(self) -> dict[str, object]:
        frames = {"first_frame": self.first_frame, "last_frame": self.last_frame}
        return {"window": frames, "result": self.result.to_dict()}


@dataclass(frozen=True, kw_only=True)
class Scene:
    """The frames between two cuts. Its `ti` leaves out the cut."""

    start_frame: int
    frames: int
    si: Pool
    ti: Pool | None


@dataclass(frozen=True, kw_only=True)
class SitiSettings:
    """How luma was turned into perceived brightness. PQ and legacy use no display model."""

    bit_depth: int
    range: Literal["limited", "full"]
    transfer: Literal["bt1886", "srgb", "hlg", "pq"]
    l_min: float | None
    l_max: float | None
    legacy: bool


@dataclass(frozen=True, kw_only=True)
class SitiClip:
    """SI and TI of one clip. A single frame has no TI."""

    path: str
    width: int
    height: int
    frames: int
    frame_rate: float | None
    si: Pool
    ti: Pool | None
    per_frame: Mapping[str, tuple[float, ...]] = field(repr=False)
    scenes: tuple[Scene, ...]
    settings: SitiSettings
    conversions: tuple[Notice, ...]
    warnings: tuple[Notice, ...]


@dataclass(frozen=True, kw_only=True)
class Siti(Document):
    """SI and TI of some clips. `picked` indexes those that cover the SI-TI plane, if that was asked for."""

    backend: str
    clips: tuple[SitiClip, ...]
    picked: tuple[int, ...]
    warnings: tuple[Notice, ...]
    provenance: Provenance = field(repr=False)
