"""Every metric, as one descriptor each."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

from vqverdict_server.errors import InputError

if TYPE_CHECKING:
    from vqverdict_kernels.interface import AnyBackend
    from vqverdict_server.media.picture import Picture

Started = dict[str, Callable[[], float]]
"""Kernels that are under way, by the name of their score. Calling one waits for it."""


@dataclass(frozen=True)
class Metric:
    name: str
    definition: str
    smallest_side: int
    score: str | None
    """The score that a verdict is given on. None for what does not measure quality."""
    start: "Callable[[AnyBackend, Picture, Picture, int], Started] | None" = None
    """Starts the kernels on a reference, a rendition and their number of planes."""
    vmaf_model: str | None = None
    needs_chroma: bool = False


PSNR_SCORES = ("psnr_y", "psnr_cb", "psnr_cr")


def _mean_squared_errors(backend: "AnyBackend", reference: "Picture", rendition: "Picture", planes: int) -> Started:
    def start(index: int) -> Callable[[], float]:
        plane = reference.data.planes[index]
        error = backend.squared_error(reference.surface(backend, index), rendition.surface(backend, index))
        return lambda: error.result() / (plane.width * plane.height)

    return {PSNR_SCORES[index]: start(index) for index in range(planes)}


def _ssim(backend: "AnyBackend", reference: "Picture", rendition: "Picture", planes: int) -> Started:
    return {"ssim": backend.ssim(reference.surface(backend), rendition.surface(backend)).result}


def _ms_ssim(backend: "AnyBackend", reference: "Picture", rendition: "Picture", planes: int) -> Started:
    return {"ms_ssim": backend.ms_ssim(reference.surface(backend), rendition.surface(backend)).result}


def _vmaf(name: str, model: str, smallest_side: int = 33) -> Metric:
    """libvmaf fails, or crashes, on pictures under `smallest_side`."""
    definition = f"libvmaf model {model}, on the CPU"
    return Metric(name, definition, smallest_side, name, vmaf_model=model, needs_chroma=model.startswith("vmaf_v1"))


def _vmaf_version_1() -> Iterator[Metric]:
    for rate in ("", "hfr_"):
        for viewing, smallest_side in {"3d0h": 216, "3d0h_2160": 320, "5d0h": 272, "1d5h_2160": 216}.items():
            variant = rate + viewing
            name = "vmaf_v1" if variant == "3d0h" else f"vmaf_v1_{variant}"
            yield _vmaf(name, f"vmaf_v1.0.16_{variant}", smallest_side)


METRICS = {
    metric.name: metric
    for metric in (
        Metric("psnr", "per plane, peak 2^b - 1, at most 6b + 12 dB", 1, "psnr_y", _mean_squared_errors),
        Metric("ssim", "as libvmaf's float_ssim", 11, "ssim", _ssim),
        Metric("ms_ssim", "as libvmaf's float_ms_ssim", 176, "ms_ssim", _ms_ssim),
        Metric("siti", "ITU-T P.910 (10/2023), 7.8", 3, None),
        _vmaf("vmaf", "vmaf_v0.6.1"),
        _vmaf("vmaf_neg", "vmaf_v0.6.1neg"),
        _vmaf("vmaf_4k", "vmaf_4k_v0.6.1"),
        _vmaf("vmaf_4k_neg", "vmaf_4k_v0.6.1neg"),
        *_vmaf_version_1(),
    )
}
DEFAULT_METRICS = ("psnr", "ssim", "vmaf")
_OTHER_NAMES = {"psnr_y": "psnr", "vmaf_v1_3d0h": "vmaf_v1"}


def find_metric(name: str) -> Metric:
    key = name.strip().lower().replace("-", "_").replace("v1.0.16", "v1")
    metric = METRICS.get(_OTHER_NAMES.get(key, key))
    if metric is None:
        raise InputError("unknown_metric", f"there is no metric {name!r}. Choose from {', '.join(METRICS)}.")
    return metric


def check_size(metrics: Iterable[Metric], name: str, size: tuple[int, int]) -> None:
    for metric in metrics:
        if min(size) < metric.smallest_side:
            raise InputError(
                "too_small",
                f"{name} is scored at {size[0]}x{size[1]}, but {metric.name} needs {metric.smallest_side} pixels a "
                "side. Leave it out of --metrics, or use a larger picture.",
            )
