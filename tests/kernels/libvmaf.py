"""SSIM and MS-SSIM from the libvmaf filter of the FFmpeg that imageio-ffmpeg ships."""

import json
import subprocess

import imageio_ffmpeg
import numpy as np


def libvmaf_scores(pairs, bit_depth, folder):
    """One dictionary of scores for each (reference, rendition) pair of luma planes."""
    height, width = pairs[0][0].shape
    pixel_format = "yuv444p" if bit_depth == 8 else f"yuv444p{bit_depth}le"
    command = [imageio_ffmpeg.get_ffmpeg_exe(), "-v", "error"]
    for name, side in ("rendition.yuv", 1), ("reference.yuv", 0):
        np.stack([[pair[side]] * 3 for pair in pairs]).tofile(folder / name)
        command += ["-f", "rawvideo", "-pix_fmt", pixel_format, "-s", f"{width}x{height}", "-i", name]
    options = "model='':feature='name=float_ssim|name=float_ms_ssim':log_fmt=json:log_path=scores.json"
    subprocess.run([*command, "-lavfi", f"libvmaf={options}", "-f", "null", "-"], cwd=folder, check=True)
    return [frame["metrics"] for frame in json.loads((folder / "scores.json").read_text())["frames"]]
