"""The jobs on video, each beside the peer that gives the same."""

import json
import re
import statistics
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from benchmarks.clips import FFMPEG, Clips
from benchmarks.servers import running_server
from benchmarks.timing import Command, Timing, race, run_once

VQVERDICT = str(Path(sys.executable).with_name("vqverdict"))
SITI_TOOLS = str(Path(sys.executable).with_name("siti-tools"))
_BARE_DECODE = Path(__file__).with_name("bare_decode.py")
_ALL_FIVE = "psnr,ssim,ms_ssim,vmaf,siti"
_TOLERANCES = {"psnr_y": 1e-4, "ssim": 2e-4, "ms_ssim": 2e-4, "vmaf": 0.05, "si": 1e-3, "ti": 1e-3, "xpsnr_y": 1e-3}
"""Of a frame, as docs/metrics.md states them."""
_VMAF_MEAN_TOLERANCE = 0.02
_LIBVMAF_NAMES = {"psnr_y": "psnr_y", "ssim": "float_ssim", "ms_ssim": "float_ms_ssim", "vmaf": "vmaf"}


@dataclass(frozen=True)
class Row:
    """`target` is the least that the peer's time over ours should be."""

    job: str
    peer_name: str
    target: float
    ours: Timing
    peer: Timing
    floor: Timing | None = None


def _ffmpeg(inputs: Sequence[Path], graph: str | None = None, *, on_each: str = "null") -> Command:
    """Run a graph over all the inputs, or else a filter over each, in threads of their own."""
    outputs = [["-lavfi", graph]] if graph else [["-map", str(index), "-vf", on_each] for index in range(len(inputs))]
    opening = [part for path in inputs for part in ("-i", str(path))]
    return [
        FFMPEG,
        "-nostdin",
        "-nostats",
        *opening,
        *(part for each in outputs for part in (*each, "-f", "null", "-")),
    ]


def _measure(reference: Path, renditions: Sequence[Path], metrics: str) -> Command:
    return [VQVERDICT, "measure", "--ref", reference, *renditions, "--metrics", metrics, "--json"]


def _agree(name: str, ours: Sequence[float], theirs: Sequence[float]) -> None:
    worst = max(abs(a - b) for a, b in zip(ours, theirs, strict=True))
    if worst > _TOLERANCES[name]:
        sys.exit(f"{name} differs from the peer's by {worst:g}")
    if name == "vmaf" and (gap := abs(statistics.fmean(ours) - statistics.fmean(theirs))) > _VMAF_MEAN_TOLERANCE:
        sys.exit(f"the mean of vmaf differs from the peer's by {gap:g}")


def _document(timing: Timing) -> Any:
    return json.loads(timing.outputs[0])


class VideoJobs:
    def __init__(self, clips: Clips, rounds: int, threads: int, folder: Path) -> None:
        self._clips, self._rounds, self._threads, self._folder = clips, rounds, threads, folder

    def by_name(self) -> dict[str, Callable[[], list[Row]]]:
        clips = self._clips

        def raw() -> tuple[Path, Path]:
            return clips.source_y4m, clips.rendition_y4m

        def coded() -> tuple[Path, Path]:
            return clips.source, clips.rendition(28)

        return {
            "vmaf-y4m": lambda: self._one_metric("VMAF, Y4M", "vmaf", *raw(), 2.5),
            "vmaf-h264": lambda: self._one_metric("VMAF, H.264", "vmaf", *coded(), 1.8),
            "compare": lambda: self._compare("1080p", [clips.source, clips.rendition(23), clips.rendition(28)], 2.8),
            "compare-uhd": lambda: self._compare("2160p 10-bit", clips.uhd, 2.5),
            "psnr": lambda: self._by_filter("PSNR, H.264", "psnr", *coded(), with_bound=True),
            "xpsnr-y4m": lambda: self._by_filter("XPSNR, Y4M", "xpsnr", *raw()),
            "xpsnr-h264": lambda: self._by_filter("XPSNR, H.264", "xpsnr", *coded()),
            "xpsnr-uhd": lambda: self._by_filter("XPSNR, H.264, 2160p 10-bit", "xpsnr", *clips.uhd[:2]),
            "siti-y4m": lambda: self._siti("SI/TI, Y4M", clips.source_y4m, 25, check=True),
            "siti-h264": lambda: self._siti("SI/TI, H.264", clips.source, 8, check=False),
            "ms-ssim": lambda: self._one_metric("MS-SSIM, Y4M", "ms_ssim", *raw(), 10),
            "ssim": lambda: self._one_metric("SSIM, Y4M", "ssim", *raw(), 2.5),
            "align": lambda: self._align(*raw()),
            "ladder": self._ladder,
        }

    def _race(self, ours: Command, peers: dict[str, list[Command]], decoded: Sequence[Path]) -> dict[str, Timing]:
        run_once([[*ours, "--frames", "20"]], self._folder)  # warms the kernel cache
        return race({"floor": [_ffmpeg(decoded)], "ours": [ours], **peers}, self._rounds, self._folder)

    def _libvmaf(self, names: Sequence[str], log: str) -> str:
        features = "|".join(f"name={name}" for name in names if name != "vmaf")
        options = [
            "model=version=vmaf_v0.6.1" if "vmaf" in names else "model=''",
            *[f"feature={features}"] * bool(features),
        ]
        return f"libvmaf={':'.join(options)}:n_threads={self._threads}:log_fmt=json:log_path={log}"

    def _logged(self, log: str, name: str) -> list[float]:
        return [frame["metrics"][name] for frame in json.loads((self._folder / log).read_text())["frames"]]

    def _siti(self, job: str, clip: Path, target: float, check: bool) -> list[Row]:
        peers: dict[str, list[Command]] = {"FFmpeg `siti`": [_ffmpeg([clip], "siti")]}
        if check:  # FFmpeg has the measure from before 2022, and siti-tools refuses the overshoots of an encode
            peers["siti-tools"] = [[SITI_TOOLS, "--quiet", clip]]
        times = self._race([VQVERDICT, "siti", clip, "--json"], peers, [clip])
        for name in ("si", "ti") if check else ():
            _agree(name, _document(times["ours"])["clips"][0]["per_frame"][name], _document(times["siti-tools"])[name])
        faster = min(peers, key=lambda name: times[name].seconds)
        others = "".join(f" ({name}: {times[name].seconds:.0f} s)" for name in peers if name != faster)
        return [Row(job, faster + others, target, times["ours"], times[faster], times["floor"])]

    def _one_metric(self, job: str, metric: str, reference: Path, rendition: Path, target: float) -> list[Row]:
        feature = _LIBVMAF_NAMES[metric]
        peer = _ffmpeg([rendition, reference], self._libvmaf([feature], "log.json"))
        times = self._race(_measure(reference, [rendition], metric), {"peer": [peer]}, [reference, rendition])
        _agree(
            metric, _document(times["ours"])["renditions"][0]["per_frame"][metric], self._logged("log.json", feature)
        )
        return [Row(job, f"libvmaf `{feature}`", target, times["ours"], times["peer"], times["floor"])]

    def _libvmaf_on_each(self, source: Path, renditions: Sequence[Path], features: Sequence[str]) -> list[Command]:
        return [
            _ffmpeg([each, source], self._libvmaf(features, f"{index}.json")) for index, each in enumerate(renditions)
        ]

    def _agree_on_each(self, measurement: Any, scores: Sequence[str]) -> None:
        for index, rendition in enumerate(measurement["renditions"]):
            for score in scores:
                _agree(score, rendition["per_frame"][score], self._logged(f"{index}.json", _LIBVMAF_NAMES[score]))

    def _compare(self, size: str, clips: Sequence[Path], target: float) -> list[Row]:
        ours: Command = [VQVERDICT, "compare", "--ref", *clips, "--fail-on", "never", "--json"]
        peer = self._libvmaf_on_each(clips[0], clips[1:], ["psnr", "float_ssim", "vmaf"])
        times = self._race(ours, {"peer": peer}, clips)
        self._agree_on_each(_document(times["ours"])["measurement"], ["psnr_y", "ssim", "vmaf"])
        job = f"The default `compare`, H.264, {size}"
        return [Row(job, "FFmpeg `libvmaf`, twice", target, times["ours"], times["peer"], times["floor"])]

    def _by_filter(
        self, job: str, metric: str, reference: Path, rendition: Path, *, with_bound: bool = False
    ) -> list[Row]:
        """Beside the FFmpeg filter of the metric's name, which prints what we call `overall`."""
        inputs = [reference, rendition]  # `xpsnr` takes the source first, and to `psnr` it is all one
        others: dict[str, list[Command]] = {"peer": [_ffmpeg(inputs, metric)]}
        if with_bound:
            others["bound"] = [[sys.executable, _BARE_DECODE, str(self._threads), *inputs]]
        times = self._race(_measure(reference, [rendition], metric), others, inputs)
        overall = _document(times["ours"])["renditions"][0]["scores"][f"{metric}_y"]["overall"]
        _agree(f"{metric}_y", [overall], [float(re.findall(r"PSNR +y: ?([\d.]+)", times["peer"].outputs[0])[0])])
        rows = [Row(job, f"FFmpeg `{metric}`", 1, times["ours"], times["peer"], times["floor"])]
        if with_bound:
            bound = "Its bound: a script that only decodes, with PyAV"
            rows.append(Row(bound, f"FFmpeg `{metric}`", 0, times["bound"], times["peer"], times["floor"]))
        return rows

    def _align(self, reference: Path, rendition: Path) -> list[Row]:
        ours: Command = [VQVERDICT, "align", "--ref", reference, rendition, "--json"]
        times = self._race(ours, {"peer": [_ffmpeg([rendition, reference], "psnr")]}, [reference, rendition])
        if any(_document(times["ours"])[f"shift_{axis}"] for axis in "xyt"):
            sys.exit("the search found a shift where there is none")
        return [Row("153 shifts, Y4M", "FFmpeg `psnr`, one shift", 1 / 6, times["ours"], times["peer"], times["floor"])]

    def _ladder(self) -> list[Row]:
        source, renditions = self._clips.source, self._clips.renditions
        peer = self._libvmaf_on_each(source, renditions, ["psnr", "float_ssim", "float_ms_ssim", "vmaf"])
        # One process for all four, so that the single-threaded filter runs on every core.
        peer.append(_ffmpeg([source, *renditions], on_each="siti"))
        embedded = _measure(source, renditions, _ALL_FIVE)
        with running_server(1, "--limit=cache_bytes=0") as server:
            served = [*embedded, "--server", server.address]
            times = self._race(embedded, {"served": [served], "peer": peer}, [source, *renditions])
        if _document(times["ours"]) != _document(times["served"]):
            sys.exit("the server's result differs from the embedded one")
        self._agree_on_each(_document(times["ours"]), list(_LIBVMAF_NAMES))
        job = "A source and 3 renditions, H.264, all five metrics"
        return [
            Row(job, "FFmpeg `libvmaf` and `siti`", 4, times["ours"], times["peer"], times["floor"]),
            Row("The same through a server on loopback", "our embedded run", 1 / 1.1, times["served"], times["ours"]),
        ]
