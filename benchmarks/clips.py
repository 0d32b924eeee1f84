"""The clips that the benchmarks run on."""

import subprocess
from dataclasses import dataclass
from pathlib import Path

import imageio_ffmpeg

from vqverdict_server.demo_clips import synthetic_frames

FFMPEG: str = imageio_ffmpeg.get_ffmpeg_exe()
_UHD_FRAMES = 100


@dataclass(frozen=True)
class Clips:
    """1080p and 8-bit, except for the pair in `uhd`."""

    source_y4m: Path
    rendition_y4m: Path
    source: Path
    renditions: tuple[Path, ...]
    uhd: tuple[Path, Path]


def _transcode(source: Path, target: Path, *options: str) -> Path:
    if not target.exists():
        draft = target.with_stem("draft")
        subprocess.run([FFMPEG, "-v", "error", "-y", "-i", source, "-an", *options, draft], check=True)
        draft.rename(target)
    return target


def _synthesise(target: Path, frames: int) -> None:
    """The demo's landscape, with a little grain."""
    draft = target.with_stem("draft")
    command = [FFMPEG, "-v", "error", "-y", "-f", "rawvideo", "-s", "1920x1080", "-pix_fmt", "yuv420p", "-i", "-"]
    filters = "noise=c0s=3:c0f=t,lutyuv=y=clipval"  # siti-tools refuses luma outside the limited range
    with subprocess.Popen([*command, "-vf", filters, str(draft)], stdin=subprocess.PIPE) as ffmpeg:
        assert ffmpeg.stdin is not None
        for frame in synthetic_frames(1920, 1080, frames):
            ffmpeg.stdin.write(frame.to_ndarray().tobytes())
    draft.rename(target)


def make_clips(folder: Path, frames: int) -> Clips:
    """Make whichever clips `folder` does not hold yet."""
    folder = folder / f"{frames}-frames"
    folder.mkdir(parents=True, exist_ok=True)
    source = folder / "source.y4m"
    if not source.exists():
        _synthesise(source, frames)

    def x264(name: str, crf: int, *options: str) -> Path:
        return _transcode(source, folder / name, "-preset", "veryfast", "-crf", str(crf), *options)

    def uhd(crf: int) -> Path:
        return x264(f"uhd{crf}.mp4", crf, "-s", "3840x2160", "-pix_fmt", "yuv420p10le", "-frames:v", str(_UHD_FRAMES))

    renditions = tuple(x264(f"crf{crf}.mp4", crf) for crf in (23, 28, 33))
    decoded = _transcode(renditions[1], folder / "rendition.y4m")
    return Clips(source, decoded, x264("source.mp4", 18), renditions, (uhd(18), uhd(28)))
