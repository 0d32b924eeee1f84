"""What every backend offers.

A backend is shared by many threads, each working on its own frame: that is how the CPU's cores are filled,
and how a GPU's copies overlap its kernels. A thread loads its planes, starts every kernel that it needs,
and only then asks for the results.
"""

from dataclasses import dataclass
from typing import Any, Protocol, TypeVar

import numpy as np
from numpy.typing import NDArray

T_co = TypeVar("T_co", covariant=True)
SurfaceT = TypeVar("SurfaceT")

Plane = NDArray[np.uint8] | NDArray[np.uint16]
"""Rows of samples. Samples of a row are adjacent; the rows may have any stride. May be read-only."""


class Pending(Protocol[T_co]):
    """The result of a kernel that may still be running."""

    def result(self) -> T_co: ...


@dataclass(frozen=True)
class Activity:
    """SI and TI of one frame (P.910 10/2023, 7.8.2 and 7.8.3), in the unit of the lookup table."""

    si: float
    ti: float | None


class Backend(Protocol[SurfaceT]):
    """Kernels on one kind of hardware. Two surfaces given to a kernel have the same size and depth."""

    name: str

    def load(self, plane: Plane, bit_depth: int) -> SurfaceT:
        """Make a plane ready for the kernels, once. Any thread may then use the surface, any number of times."""

    def squared_error(self, reference: SurfaceT, rendition: SurfaceT) -> Pending[int]:
        """The exact sum of squared differences."""

    def ssim(self, reference: SurfaceT, rendition: SurfaceT) -> Pending[float]:
        """libvmaf's `float_ssim`. Needs 11 samples a side."""

    def ms_ssim(self, reference: SurfaceT, rendition: SurfaceT) -> Pending[float]:
        """libvmaf's `float_ms_ssim`. Needs 176 samples a side."""

    def activity(
        self, luma: SurfaceT, previous: SurfaceT | None, table: NDArray[np.float64]
    ) -> Pending[Activity]:
        """SI and TI of `table[luma]`. Needs 3 samples a side. One table object serves a whole clip."""


AnyBackend = Backend[Any]
