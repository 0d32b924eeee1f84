"""The processor that kernels are compiled for, and the buffer sizes that follow from it.

Numba's own variables, `NUMBA_CPU_NAME` and `NUMBA_CPU_FEATURES`, choose another one than the host.
"""

import os
import platform

import llvmlite.binding as llvm

from vqverdict_kernels.similarity import WINDOW
from vqverdict_kernels.vmaf import VIF_TAPS


def _host_features() -> str:
    try:
        return str(llvm.get_host_cpu_features().flatten())
    except RuntimeError:  # LLVM cannot read them on every system
        return ""


CPU_NAME: str = os.environ.get("NUMBA_CPU_NAME") or llvm.get_host_cpu_name()
FEATURES = os.environ.get("NUMBA_CPU_FEATURES", "" if CPU_NAME == "generic" else _host_features())
VECTOR_BYTES = 64 if "+avx512bw" in FEATURES else 32 if "+avx2" in FEATURES else 16
FLOAT_LANES = VECTOR_BYTES // 4
SHORT_LANES = VECTOR_BYTES // 2
HAS_FLOOR = "+sse4.1" in FEATURES or "+avx2" in FEATURES or VECTOR_BYTES == 64 or platform.machine() != "x86_64"
"""Without an instruction for it, LLVM would call the C library for each lane."""

# SSIM works on tiles of windows whose samples stay in the L2 cache, and blurs a few rows at once.
TILE_WIDTH = 320
TILE_HEIGHT = 64
TILE_PITCH = TILE_WIDTH + 16
TILE_ROWS = TILE_HEIGHT + WINDOW - 1
BLURRED_ROWS = 4
TILE_SCRATCH = (2 * TILE_ROWS + 5 * BLURRED_ROWS) * TILE_PITCH

ROW_MARGIN = 16
"""Floats to spare before a row of VMAF's kernels: a cache line, and the widest register."""

# VIF's tile. Its maps take 0.3 MB for two renditions, and so stay in the L2 cache. Tiles of 16 to 64 rows and 192 to
# 640 columns were no more than a few percent faster, on AVX2 and on AVX-512, and 128 columns were slower.
VIF_ROWS = 32
VIF_COLUMNS = 256
VIF_PITCH = VIF_COLUMNS + 3 * ROW_MARGIN  # an odd number of cache lines, so that a column spreads over the cache
VIF_FETCHED_ROWS = VIF_ROWS + len(VIF_TAPS[0]) - 1
VIF_KEPT_ROWS = 2 * VIF_ROWS  # a tile's rows, those above that its window reaches, and half a tile below
VIF_RUNNING = 5 * FLOAT_LANES  # a picture's sums within a tile

ADM_KEPT_ROWS = 4  # the wavelet's taps
ADM_DECOUPLED_ROWS = 3 * 4  # the mask's three rows, each of three bands and their impairment

# The search takes this many rows of the clip through every shift before it moves on.
BAND_ROWS = 64


def target_machine() -> llvm.TargetMachine:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    if not target.name.startswith("x86"):
        return target.create_target_machine(CPU_NAME, FEATURES, opt=3, reloc="default", jit=True)
    # For Zen 4, LLVM would mirror VIF's edges with gathers and scatters, which that processor runs from microcode.
    features = ",".join(filter(None, (FEATURES, "+prefer-no-scatter")))
    return target.create_target_machine(CPU_NAME, features, opt=3, reloc="static", jit=True)
