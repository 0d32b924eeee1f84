"""The form in which a clip's pictures are scored."""

from dataclasses import dataclass

from vqverdict_server.media.colours import LUMA_WEIGHTS
from vqverdict_server.media.info import ClipInfo, Rectangle
from vqverdict_server.media.layout import LOCATIONS, Layout

Locations = tuple[str, str]
"""Where the chroma samples of the reference and of the rendition lie."""
CENTRED: Locations = ("center", "center")
"""FFmpeg's scaler takes all chroma for centred up to 9.0, and follows the tag from 9.1. Scores must not depend on the
library, so it is always told."""


@dataclass(frozen=True)
class View:
    """Pictures are put upright, cropped, converted to `size`, `layout` and range, and then cut to `window`."""

    size: tuple[int, int]
    layout: Layout
    full_range: bool
    matrix: str
    """Empty where YUV is compared as stored."""
    scaler: str
    by_field: bool
    """Scale each field by itself, so that two moments are not mixed."""
    window: Rectangle | None = None
    locations: Locations = CENTRED
    chroma_at: tuple[float, float] | None = None
    """Where chroma samples are brought to, in pixels from the middle of their luma samples. None leaves them."""
    cut_sides: frozenset[tuple[int, int]] = frozenset()
    """Each axis and length at which a crop ends within a chroma sample. Any picture of that length is taken to have
    such a last sample. Others have their chroma spread evenly, as FFmpeg's scaler writes an odd size."""
    exact_white: bool = False
    """Bring RGB of over 8 bits to YUV as the standards do. FFmpeg's scaler puts its white at 943 or so, for 940."""

    @property
    def scored_size(self) -> tuple[int, int]:
        return self.window[:2] if self.window else self.size


def upright_steps(info: ClipInfo) -> tuple[int, ...]:
    return info.format.chroma_steps[:: -1 if "transpose" in info.turns else 1]


def cut_sides(info: ClipInfo) -> frozenset[tuple[int, int]]:
    sides = enumerate(info.size if info.crop else ())
    return frozenset((axis, length) for axis, length in sides if length % upright_steps(info)[axis])


def own_view(info: ClipInfo, scaler: str = "bicubic") -> View:
    """The view that changes a clip least."""
    matrix = "bt709" if info.format.rgb else ""
    return View(
        info.size,
        info.format.layout,
        bool(info.full_range),
        matrix,
        scaler,
        info.interlaced,
        cut_sides=cut_sides(info),
    )


def stored_matrix(info: ClipInfo, view: View) -> str:
    """The matrix that the clip is converted from. It is the view's own where nothing is to be converted."""
    return info.matrix if view.matrix and info.matrix in LUMA_WEIGHTS else view.matrix


def stored_location(info: ClipInfo, view: View) -> str:
    return view.locations[0 if info.place.is_reference else 1]


def chroma_offset(info: ClipInfo, location: str, view: View) -> tuple[float, float]:
    """Of a stored chroma sample from the middle of its luma samples, upright and in the view's pixels."""
    across, down = (
        side * (step - 1) / 2 for side, step in zip(LOCATIONS[location], info.format.chroma_steps, strict=True)
    )
    if "transpose" in info.turns:
        across, down = down, across
    across *= -1 if "hflip" in info.turns else 1
    down *= -1 if "vflip" in info.turns else 1
    return across * view.size[0] / info.size[0], down * view.size[1] / info.size[1]


def range_name(full_range: bool) -> str:
    return "full" if full_range else "limited"
