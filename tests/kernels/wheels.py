"""The real CuPy and NVRTC, kept out of the environment, where every `auto` would spend time importing them."""

import shutil
import subprocess
import sys

WHEELS = ("cupy-cuda12x>=14", "nvidia-cuda-nvrtc-cu12", "nvidia-cuda-nvrtc>=13,<14")


def install_cuda_wheels(folder):
    """Install into a folder that can go on another process's PYTHONPATH."""
    if uv := shutil.which("uv"):
        installer = [uv, "pip", "install", "--python", sys.executable]
    else:
        installer = [sys.executable, "-m", "pip", "install", "--no-compile"]
    subprocess.run([*installer, "--quiet", "--target", folder, *WHEELS], check=True)
