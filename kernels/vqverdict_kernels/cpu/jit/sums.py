"""Exact integer sums over a plane."""

import numpy as np

from vqverdict_kernels.cpu.jit.pointers import Pointer, advance_bytes, narrow

RUN = 65536  # as many products as `narrow` holds


def squared_error(x: Pointer, x_stride: int, y: Pointer, y_stride: int, height: int, width: int, out: Pointer) -> None:
    total = np.int64(0)
    for row in range(height):
        a, b = advance_bytes(x, row * x_stride), advance_bytes(y, row * y_stride)
        for start in range(0, width, RUN):
            squares = narrow(x, 0)
            for column in range(start, min(start + RUN, width)):
                difference = np.int64(a[column]) - np.int64(b[column])
                squares = narrow(x, np.int64(squares) + difference * difference)
            total += np.int64(squares)
    out[0] = total


def running_sums(plane: Pointer, stride: int, rows: int, width: int, shifts: int, out: Pointer) -> None:
    """Set `out[row + 1, shift]` to Σv and Σv² over all rows so far, in `width` columns from `shift` on."""
    for row in range(rows):
        samples = advance_bytes(plane, row * stride)
        total = total_squares = np.int64(0)
        for start in range(0, width, RUN):
            values = squares = narrow(plane, 0)
            for column in range(start, min(start + RUN, width)):
                value = np.int64(samples[column])
                values = narrow(plane, np.int64(values) + value)
                squares = narrow(plane, np.int64(squares) + value * value)
            total += np.int64(values)
            total_squares += np.int64(squares)
        for shift in range(shifts):
            if shift > 0:
                leaving, entering = np.int64(samples[shift - 1]), np.int64(samples[shift - 1 + width])
                total += entering - leaving
                total_squares += entering * entering - leaving * leaving
            above = 2 * (row * shifts + shift)
            out[above + 2 * shifts] = out[above] + total
            out[above + 2 * shifts + 1] = out[above + 1] + total_squares


def block_sums(plane: Pointer, stride: int, rows: int, columns: int, dx: int, dy: int, out: Pointer) -> None:
    """Add to `out` the sums of `rows` × `columns` blocks."""
    for row in range(rows * dy):
        samples = advance_bytes(plane, row * stride)
        first = row // dy * columns
        for offset in range(dx):
            for column in range(columns):
                out[first + column] += samples[column * dx + offset]
