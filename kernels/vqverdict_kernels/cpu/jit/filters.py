"""VIF's Gaussian windows as filters that read their samples from memory, and the mirrored edges that they need."""

from collections.abc import Callable, Sequence
from functools import cache
from itertools import groupby, product
from typing import Any

from numba import types

from vqverdict_kernels.cpu.jit.pointers import Pointer
from vqverdict_kernels.cpu.jit.stacks import I64, Stack, address, call, lowering, pick
from vqverdict_kernels.cpu.jit.translation import inlined, intrinsic
from vqverdict_kernels.cpu.target import FLOAT_LANES
from vqverdict_kernels.vmaf import VIF_TAPS

_SLID_LANES = [lane for lane in range(1, FLOAT_LANES) if lane % 3 < 2] if FLOAT_LANES == 16 else []
"""A shifted load of 512 bits always straddles two cache lines. Making two in three by shuffles instead is fastest."""

_LONGEST_PERIOD = 8
"""AVX-512 adds the taps in AVX2's order, so that both find the same windows flat."""

_MOST_OUTPUTS_PAIR_BY_PAIR = 4
"""More leave no registers to keep samples for the next pair of taps. The pairs that share them then go together."""


@intrinsic
def blur(_: Any, centre: Any, scale: Any, tap_step: Any, output_step: Any, depth: Any) -> Any:
    """`depth` registers of floats under a scale's window. They start `output_step` apart, and its taps `tap_step`."""
    return _define(centre, scale, tap_step, output_step, depth, less_centre=False)


@intrinsic
def blur_less_centre(_: Any, centre: Any, scale: Any, tap_step: Any, output_step: Any, depth: Any) -> Any:
    """`blur` less the samples at the centre. That takes half as long again, but is exact where a picture is smooth."""
    return _define(centre, scale, tap_step, output_step, depth, less_centre=True)


def _define(centre: Any, scale: Any, tap_step: Any, output_step: Any, depth: Any, *, less_centre: bool) -> Any:
    stack = Stack("float", depth.literal_value)
    steps = tap_step.literal_value, output_step.literal_value

    def body(builder: Any, start: Any, scale: Any, *_: Any) -> Any:
        def case(index: int) -> list[Any]:
            return _filter(builder, start, stack, VIF_TAPS[index], *steps, less_centre=less_centre)

        return _switch(builder, scale, len(VIF_TAPS), case)

    return stack(centre, types.int64, tap_step, output_step, depth), lowering(body)


def _filter(
    builder: Any, start: Any, stack: Stack, taps: Sequence[float], tap_step: int, output_step: int, *, less_centre: bool
) -> list[Any]:
    """Take all outputs through one pair of taps before the next, and the pairs in the order in which they share loads.

    So a long filter needs few registers, and fewer loads than it has taps.
    """

    @cache
    def fetch_bits(offset: int) -> Any:
        """As integers, for which LLVM finds the one instruction that slides two registers."""
        lane = offset % FLOAT_LANES
        if lane in _SLID_LANES:
            first, second = fetch_bits(offset - lane), fetch_bits(offset - lane + FLOAT_LANES)
            return pick(builder, first, second, range(lane, lane + FLOAT_LANES))
        return builder.load(address(builder, start, I64(offset), Stack("int", 1).register), align=4)

    def fetch(offset: int) -> Any:
        return builder.bitcast(fetch_bits(offset), stack.register)

    def misalignment(distance: int) -> int:
        period = min(output_step // tap_step, _LONGEST_PERIOD)
        return min(distance % period, -distance % period)

    reach = len(taps) // 2
    totals: dict[int, Any] = {}
    distances = sorted(range(reach, 0 if less_centre else -1, -1), key=misalignment)
    for _, group in groupby(distances, misalignment if stack.depth > _MOST_OUTPUTS_PAIR_BY_PAIR else None):
        for output, distance in product(range(0, stack.depth * output_step, output_step), group):
            weight = stack.register(taps[reach - distance])
            term = fetch(output - distance * tap_step)
            if distance:
                term = builder.fadd(term, fetch(output + distance * tap_step))
            if less_centre:
                term = builder.fsub(term, builder.fadd(fetch(output), fetch(output)))
            if output in totals:
                totals[output] = call(builder, "fmuladd", term, weight, totals[output])
            else:
                totals[output] = builder.fmul(term, weight)
    return list(totals.values())


def _switch(builder: Any, index: Any, count: int, case: Callable[[int], list[Any]]) -> list[Any]:
    """The registers of `case(index)`, for an index that is known only at run time.

    One kernel with a branch at each filter compiles in a third of the time of one kernel for each scale.
    """
    blocks = [builder.append_basic_block() for _ in range(count)]
    end = builder.append_basic_block()
    switch = builder.switch(index, blocks[-1])
    results = []
    for value, block in enumerate(blocks):
        switch.add_case(I64(value), block)
        builder.position_at_end(block)
        results.append(case(value))
        builder.branch(end)
    builder.position_at_end(end)
    merged = [builder.phi(register.type) for register in results[0]]
    for block, registers in zip(blocks, results, strict=True):
        for phi, register in zip(merged, registers, strict=True):
            phi.add_incoming(register, block)
    return merged


@inlined
def reflect(index: int, size: int) -> int:
    """Mirror an index without repeating the edge sample. One that is far beyond the end gives 0."""
    return abs(index) if index < size else max(2 * size - 2 - index, 0)


@inlined
def reflect_beyond(edge: Pointer, direction: int, reach: int) -> None:
    """Mirror a row's samples about its first (direction −1) or its last (+1)."""
    for distance in range(1, reach + 1):
        edge[direction * distance] = edge[-direction * distance]
