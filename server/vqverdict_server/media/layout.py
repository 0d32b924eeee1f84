"""Pixel formats, reduced to what matters for a comparison."""

from dataclasses import dataclass
from functools import cache

import av

_DEPTHS = (8, 10, 12, 16)
_CHROMA = {(2, 2): "420", (2, 1): "422", (1, 1): "444"}

LOCATIONS = {
    "left": (-1, 0),
    "center": (0, 0),
    "topleft": (-1, -1),
    "top": (0, -1),
    "bottomleft": (-1, 1),
    "bottom": (0, 1),
}
"""To which side, across and down, a chroma sample lies among its luma samples. The names and order are FFmpeg's."""


@dataclass(frozen=True)
class Layout:
    """Planar YUV that the kernels and libvmaf both take. The steps are luma samples per chroma sample."""

    depth: int
    step_x: int
    step_y: int

    @property
    def name(self) -> str:
        return f"yuv{_CHROMA[self.step_x, self.step_y]}p" + (f"{self.depth}le" if self.depth > 8 else "")

    def richer(self, other: "Layout") -> "Layout":
        return Layout(max(self.depth, other.depth), min(self.step_x, other.step_x), min(self.step_y, other.step_y))


@dataclass(frozen=True)
class PixelFormat:
    """One of FFmpeg's formats, and the smallest layout that holds it."""

    name: str
    layout: Layout
    rgb: bool
    grey: bool
    alpha: bool
    chroma_steps: tuple[int, int]
    """Luma samples per chroma sample, across and down. The layout's can be smaller, as for 4:1:1."""

    @property
    def subsampled(self) -> bool:
        return self.chroma_steps != (1, 1)


@cache
def pixel_format(name: str) -> PixelFormat:
    described = av.VideoFormat(name, 64, 64)
    colours = [component for component in described.components if not component.is_alpha]
    rgb = described.is_rgb or described.has_palette or name.startswith("xyz")  # the scaler makes RGB of XYZ
    grey = not rgb and len(colours) < 3
    bits = max(component.bits for component in colours)
    depth = next((depth for depth in _DEPTHS if depth >= bits), _DEPTHS[-1])
    step_x = 2 if grey or described.chroma_width(64) < 64 else 1
    step_y = 2 if grey or (step_x == 2 and described.chroma_height(64) < 64) else 1
    alpha = len(colours) < len(described.components)
    chroma_steps = 64 // described.chroma_width(64), 64 // described.chroma_height(64)
    return PixelFormat(name, Layout(depth, step_x, step_y), rgb, grey, alpha, chroma_steps)
