"""VIF for a reference and its renditions, tile by tile.

A tile is first filtered downwards, one register's width at a time, into maps that stay in the L2 cache. Each row of
the maps is then filtered across and added up. Samples are counted in libvmaf's steps, from the tile's own level.
Picture 0 is the reference, whose work all renditions share.

A tile also gives its part of the next scale. A row of tiles is computed as soon as the finer rows under it exist, so
only those are kept.
"""

from typing import NamedTuple

import numpy as np

from vqverdict_kernels import vmaf
from vqverdict_kernels.cpu.jit.filters import blur, blur_less_centre, reflect, reflect_beyond
from vqverdict_kernels.cpu.jit.information import CHUNK, add_offered, add_received, finish_sums, start_sums
from vqverdict_kernels.cpu.jit.pointers import Pointer, address_of, advance, pointer_to, prefetch, row_address
from vqverdict_kernels.cpu.jit.stacks import Vectors
from vqverdict_kernels.cpu.jit.translation import inlined
from vqverdict_kernels.cpu.jit.vectors import evens, floor, fused, load, load_as, minimum, store
from vqverdict_kernels.cpu.target import (
    FLOAT_LANES,
    ROW_MARGIN,
    VIF_COLUMNS,
    VIF_FETCHED_ROWS,
    VIF_KEPT_ROWS,
    VIF_PITCH,
    VIF_ROWS,
    VIF_RUNNING,
)

LAST_SCALE = vmaf.SCALES - 1
REACH = len(vmaf.VIF_TAPS[0]) // 2
TWO_ROWS = 2 * FLOAT_LANES

LEVEL_GRID = 4
"""Samples down and across that give a tile's level. It need not be exact."""

CACHE_LINE = 64
PREFETCHED_BYTES = 2 * CACHE_LINE
"""The processor cannot follow so many rows by itself. Asking ahead saves a tenth, at any distance from 1 to 5 lines."""

DEPTH = CHUNK // FLOAT_LANES
"""Outputs filtered at once. Four, with the samples under their two taps, fill 12 of AVX2's 16 registers."""

DEPTH_ACROSS = 8 if FLOAT_LANES == 8 else DEPTH
"""On AVX2, shifted loads bound the filter across, and eight outputs share more of them. It saves VIF 5%."""

# Where each part starts: of the fetched columns, and of a picture's maps.
X, Y, SQUARES, PRODUCTS, X_ERRORS = (index * VIF_FETCHED_ROWS * FLOAT_LANES for index in range(5))
MEAN_MAP, SQUARE_MAP, PRODUCT_MAP, HALVED_MAP, NEXT_PICTURE = (index * VIF_ROWS * VIF_PITCH for index in range(5))


class Tile(NamedTuple):
    scale: int
    reach: int
    """Of the scale's window, to either side."""
    left: int
    rows: int
    columns: int
    picture_width: int
    level: float
    """What its samples are counted from."""


@inlined
def _level(addresses: Pointer, left: int, rows: int, columns: int, bit_depth: int) -> float:
    """About the mean of the reference in a tile, as a whole 8-bit level.

    Counted from mid grey, the squares of dark or bright samples lose so much in floats that windows near the threshold
    of flatness fall on its wrong side. Each such window moves a small picture's score by up to half a point.
    """
    total = 0
    for down in range(1, 2 * LEVEL_GRID, 2):
        address = addresses[down * rows // (2 * LEVEL_GRID)]
        for across in range(1, 2 * LEVEL_GRID, 2):
            x = left + across * columns // (2 * LEVEL_GRID)
            if bit_depth == 8:
                total += int(pointer_to(np.uint8, address)[x])
            else:
                total += min(int(pointer_to(np.uint16, address)[x]) >> bit_depth - 8, 255)
    return float(total // LEVEL_GRID**2 * vmaf.VIF_STEPS)


@inlined
def _keep(y: Vectors, picture: int, fetched: Pointer) -> None:
    store(advance(fetched, SQUARES), 0, y * y)
    if picture == 0:
        store(advance(fetched, X), 0, y)
    else:
        store(advance(fetched, PRODUCTS), 0, y * load(advance(fetched, X), 0, 1))
        store(advance(fetched, Y), 0, y)


@inlined
def _fetch(tile: Tile, addresses: Pointer, column: int, bit_depth: int, picture: int, fetched: Pointer) -> None:
    """A column of samples, with their squares and a rendition's products with the reference."""
    rows = tile.rows + 2 * tile.reach
    sample_bytes = 1 if bit_depth == 8 else 2
    if column * sample_bytes % CACHE_LINE < FLOAT_LANES * sample_bytes:
        for row in range(rows):
            prefetch(addresses[row] + column * sample_bytes + PREFETCHED_BYTES)
    if bit_depth == 8:
        for row in range(rows):
            y = load_as("float", advance(pointer_to(np.uint8, addresses[row]), column))
            _keep(fused(y, float(vmaf.VIF_STEPS), -tile.level), picture, advance(fetched, row * FLOAT_LANES))
    else:
        to_steps, peak = float(1 << 16 - bit_depth), float((1 << bit_depth) - 1)
        for row in range(rows):
            y = minimum(load_as("float", advance(pointer_to(np.uint16, addresses[row]), column)), peak)
            _keep(fused(y, to_steps, -tile.level), picture, advance(fetched, row * FLOAT_LANES))


@inlined
def _rounded_mean(centre: Pointer, scale: int, bit_depth: int) -> tuple[Vectors, Vectors]:
    """The mean down the column as libvmaf rounds it, and the error of that.

    A wrong step moves a variance by up to 0.7, which shows in a smooth picture. Only 8-bit sums are exact in floats.
    """
    if bit_depth == 8:
        exact = blur(centre, 0, FLOAT_LANES, FLOAT_LANES, DEPTH)
        rounded = floor(exact + 0.5)
        return rounded, rounded - exact
    exact = blur_less_centre(centre, scale, FLOAT_LANES, FLOAT_LANES, DEPTH)
    rounded = floor(exact + 0.5)
    return rounded + load(centre, FLOAT_LANES, DEPTH), rounded - exact


@inlined
def _blur_down(tile: Tile, bit_depth: int, picture: int, samples: Pointer, fetched: Pointer, maps: Pointer) -> None:
    """Filter the fetched column into a picture's maps.

    libvmaf multiplies its rounded means uncentred. What the rounding error then adds to a product of means is taken
    off the mean product here, which saves filtering it across.
    """
    for row in range(0, tile.rows, DEPTH):
        offset, out = (tile.reach + row) * FLOAT_LANES, advance(maps, row * VIF_PITCH)
        mean, error = _rounded_mean(advance(samples, offset), tile.scale, bit_depth)
        store(advance(out, MEAN_MAP), VIF_PITCH, mean)
        square = blur(advance(fetched, offset + SQUARES), tile.scale, FLOAT_LANES, FLOAT_LANES, DEPTH)
        store(advance(out, SQUARE_MAP), VIF_PITCH, fused(error, -2 * tile.level, square))
        if picture == 0:
            store(advance(fetched, offset + X_ERRORS), FLOAT_LANES, error)
        else:
            product = blur(advance(fetched, offset + PRODUCTS), tile.scale, FLOAT_LANES, FLOAT_LANES, DEPTH)
            errors = error + load(advance(fetched, offset + X_ERRORS), FLOAT_LANES, DEPTH)
            store(advance(out, PRODUCT_MAP), VIF_PITCH, fused(errors, -tile.level, product))


@inlined
def _halve_down(tile: Tile, samples: Pointer, halved: Pointer) -> None:
    for row in range(0, tile.rows, 2 * DEPTH):
        centre = advance(samples, (tile.reach + row) * FLOAT_LANES)
        rounded = floor(blur_less_centre(centre, tile.scale + 1, FLOAT_LANES, TWO_ROWS, DEPTH) + 0.5)
        store(advance(halved, row // 2 * VIF_PITCH), VIF_PITCH, rounded + load(centre, TWO_ROWS, DEPTH))


@inlined
def _fill_maps(tile: Tile, addresses: Pointer, count: int, bit_depth: int, fetched: Pointer, maps: Pointer) -> None:
    """Filter every picture downwards, over the tile and as far to its sides as the window reaches in the picture."""
    width = tile.picture_width
    first = max(tile.left - max(REACH, FLOAT_LANES), 0)  # whole registers, since stores across cache lines are slow
    for start in range(first, min(tile.left + tile.columns + tile.reach, width), FLOAT_LANES):
        column = max(min(start, width - FLOAT_LANES), 0)  # the last register overlaps, so as not to leave the plane
        for picture in range(count):
            samples = advance(fetched, Y if picture else X)
            out = advance(maps, picture * NEXT_PICTURE + column - tile.left)
            rows = advance(addresses, picture * VIF_FETCHED_ROWS)
            if picture:  # with a constant for the picture, the loop over the rows has no branch
                _fetch(tile, rows, column, bit_depth, 1, fetched)
            else:
                _fetch(tile, rows, column, bit_depth, 0, fetched)
            _blur_down(tile, bit_depth, picture, samples, fetched, out)
            if tile.scale < LAST_SCALE:
                _halve_down(tile, samples, advance(out, HALVED_MAP))


@inlined
def _reflect_maps(tile: Tile, count: int, maps: Pointer) -> None:
    """Where the picture ends within the window's reach, mirror every row of the maps."""
    to_end = tile.picture_width - tile.left
    if tile.left == 0:
        for row in range(0, count * NEXT_PICTURE, VIF_PITCH):
            reflect_beyond(advance(maps, row), -1, REACH)
    if to_end < VIF_COLUMNS + tile.reach:
        for row in range(0, count * NEXT_PICTURE, VIF_PITCH):
            reflect_beyond(advance(maps, row + to_end - 1), 1, REACH)


@inlined
def _blur_across(tile: Tile, rows: Pointer, map_count: int, out: Pointer) -> None:
    for index in range(map_count):
        row, blurred = advance(rows, index * SQUARE_MAP), advance(out, index * VIF_PITCH)
        for column in range(0, tile.columns, DEPTH_ACROSS * FLOAT_LANES):
            outputs = blur(advance(row, column), tile.scale, 1, FLOAT_LANES, DEPTH_ACROSS)
            store(advance(blurred, column), FLOAT_LANES, outputs)
        for column in range(tile.columns, tile.columns + -tile.columns % CHUNK):
            blurred[column] = 0


@inlined
def _halve_across(tile: Tile, row: Pointer, out: Pointer) -> None:
    for column in range(0, tile.columns, CHUNK):
        centre = advance(row, column)
        rounded = floor(blur_less_centre(centre, tile.scale + 1, 1, FLOAT_LANES, DEPTH) + 0.5)
        store(advance(out, column // 2), FLOAT_LANES, evens(rounded + (load(centre, FLOAT_LANES, DEPTH) + tile.level)))


@inlined
def _add_up(
    tile: Tile, count: int, maps: Pointer, limits: tuple[float, float], blurred: Pointer, sums: Pointer
) -> None:
    reference, rendition, running = blurred, advance(blurred, 2 * VIF_PITCH), advance(maps, count * NEXT_PICTURE)
    for picture in range(count):
        start_sums(advance(running, picture * VIF_RUNNING))
    for row in range(tile.rows):
        for picture in range(count):
            rows = advance(maps, picture * NEXT_PICTURE + row * VIF_PITCH)
            _blur_across(tile, rows, 3 if picture else 2, rendition if picture else reference)
            own = advance(running, picture * VIF_RUNNING)
            if picture:
                add_received(reference, rendition, tile.columns, limits[0], limits[1], own)
            else:
                add_offered(reference, tile.columns, own)
    for picture in range(count):
        finish_sums(advance(running, picture * VIF_RUNNING), advance(sums, 3 * picture))


@inlined
def _kept_row(kept: Pointer, pitch: int, scale: int, picture: int, y: int) -> Pointer:
    """Row y of a scale beyond the first, in 16-bit samples."""
    return advance(kept, ((picture * LAST_SCALE + scale - 1) * VIF_KEPT_ROWS + y % VIF_KEPT_ROWS) * pitch)


def vif_sums(
    planes: Pointer,
    count: int,
    bit_depth: int,
    full_height: int,
    full_width: int,
    limit: float,
    other_limit: float,
    pitch: int,
    integers: Pointer,
    kept: Pointer,
    floats: Pointer,
    sums: Pointer,
) -> None:
    """Add to `sums`, indexed `[scale, picture]`, the three of `information`. An `other_limit` of 0 is left out.

    `planes` is a table of addresses and strides. The rest is working memory, whose sizes `cpu.features` gives.
    """
    next_tops, addresses = integers, advance(integers, vmaf.SCALES)
    fetched, blurred = floats, advance(floats, X_ERRORS + Y)
    maps = advance(blurred, 5 * VIF_PITCH + ROW_MARGIN)
    for scale in range(vmaf.SCALES):
        next_tops[scale] = 0
    scale = 0
    while scale >= 0:
        height, width, reach, top = full_height >> scale, full_width >> scale, REACH >> scale, next_tops[scale]
        if top >= height or (scale > 0 and next_tops[scale - 1] // 2 < min(top + VIF_ROWS + reach, height)):
            scale -= 1
            continue
        for picture in range(count):
            for row in range(VIF_FETCHED_ROWS):
                y = reflect(top - reach + row, height)
                address = (
                    address_of(_kept_row(kept, pitch, scale, picture, y)) if scale else row_address(planes, picture, y)
                )
                addresses[picture * VIF_FETCHED_ROWS + row] = address
        for left in range(0, width, VIF_COLUMNS):
            rows, columns, depth = (
                min(VIF_ROWS, height - top),
                min(VIF_COLUMNS, width - left),
                16 if scale else bit_depth,
            )
            level = _level(advance(addresses, reach), left, rows, columns, depth)
            tile = Tile(scale, reach, left, rows, columns, width, level)
            _fill_maps(tile, addresses, count, depth, fetched, maps)
            _reflect_maps(tile, count, maps)
            _add_up(tile, count, maps, (limit, other_limit), blurred, advance(sums, 3 * scale * count))
            for picture in range(count if scale < LAST_SCALE else 0):
                for row in range(tile.rows // 2):
                    out = advance(_kept_row(kept, pitch, scale + 1, picture, top // 2 + row), left // 2)
                    _halve_across(tile, advance(maps, picture * NEXT_PICTURE + HALVED_MAP + row * VIF_PITCH), out)
        next_tops[scale] = top + VIF_ROWS
        scale = min(scale + 1, LAST_SCALE)
