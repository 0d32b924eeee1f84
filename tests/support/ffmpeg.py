"""The peer: the FFmpeg of the imageio-ffmpeg package, which has libvmaf."""

import json
import re
import subprocess
import tempfile
from pathlib import Path

import imageio_ffmpeg


def ffmpeg(*arguments, **options):
    command = [imageio_ffmpeg.get_ffmpeg_exe(), "-nostdin", "-v", "error", "-y", *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, timeout=200, **options)
    assert done.returncode == 0, done.stderr.decode()
    return done.stdout


def filtered(source, path, filters, *more, crf=None):
    """With a `crf` as H.264, and else without loss."""
    codec = ("-preset", "veryfast", "-crf", crf) if crf else ("-c:v", "ffv1") * (path.suffix == ".mkv")
    ffmpeg("-i", source, "-vf", filters, *codec, *more, path)
    return path


def libvmaf_log(reference, rendition, *, prepare="null", model="vmaf_v0.6.1", features="psnr|float_ssim|float_ms_ssim"):
    """libvmaf's JSON log. `prepare` is a filter chain for the rendition."""
    named = "|".join(f"name={feature}" for feature in features.split("|"))
    return _run_libvmaf(reference, rendition, prepare, f"model=version={model}:feature={named}")


def _run_libvmaf(reference, rendition, prepare, options):
    graph = (
        f"[0:v]{prepare},settb=1/25,setpts=N[a];[1:v]settb=1/25,setpts=N[b];"
        f"[a][b]libvmaf={options}:log_fmt=json:log_path=log.json:n_threads=2"
    )
    with tempfile.TemporaryDirectory() as folder:
        ffmpeg("-i", rendition, "-i", reference, "-lavfi", graph, "-f", "null", "-", cwd=folder)
        return json.loads((Path(folder) / "log.json").read_text())


def libvmaf_series(reference, rendition, models, *, prepare="null", features=()):
    """Every series in libvmaf's log, by name. `models` maps a name to its options, such as "version=vmaf_v0.6.1"."""
    options = {
        "model": "|".join(f"{given}:name={name}" for name, given in models.items()),
        "feature": "|".join(f"name={feature}" for feature in features),
    }
    quoted = ":".join("{}='{}'".format(key, value.replace(":", r"\:")) for key, value in options.items())
    frames = _run_libvmaf(reference, rendition, prepare, quoted)["frames"]
    return {name: [frame["metrics"][name] for frame in frames] for name in frames[0]["metrics"]}


def libvmaf_scores(log, name):
    return [frame["metrics"][name] for frame in log["frames"]]


def xpsnr(reference, rendition):
    """For each plane, the score of each frame, and the average. This filter takes the source first."""
    lines = ffmpeg("-i", reference, "-i", rendition, "-lavfi", "xpsnr=f=-", "-f", "null", "-").decode().splitlines()
    frames = [re.findall(r"XPSNR .: (\S+)", line) for line in lines if line.startswith("n:")]
    return [list(map(float, plane)) for plane in zip(*frames, strict=True)], float(lines[-1].split(": ")[1].split()[0])
