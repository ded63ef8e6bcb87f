"""Accumulate the power sums of a response."""

import math

from mcbench.arrays import Floats
from mcbench.kernels.binding import bits, count_bits, first_lanes, kernel, load, splat, total
from mcbench.kernels.simd import WIDTH, fma, where
from mcbench.kernels.vmath import is_nan

SHIFT = 5
"""A cell holds the sums of (value - shift)^k for k = 0 to 4, and then the shift."""


@kernel
def accumulate(values: Floats, size: int, cell: Floats) -> None:
    """Add the values that are not NaN. The first is the shift, so a large mean costs no digits."""
    if cell[0] == 0:
        for k in range(size):
            if math.isfinite(values[k]):
                cell[SHIFT] = values[k]
                break
    shift, used = cell[SHIFT], 0
    first = second = third = fourth = splat(0.0)
    for i in range(0, size, WIDTH):
        value = load(values, i)
        valid = ~is_nan(value) & first_lanes(size - i)
        used += count_bits(bits(valid))
        deviation = where(valid, value - shift, 0.0)
        square = deviation * deviation
        first, second = first + deviation, second + square
        third, fourth = fma(square, deviation, third), fma(square, square, fourth)
    cell[0] += used
    cell[1] += total(first)
    cell[2] += total(second)
    cell[3] += total(third)
    cell[4] += total(fourth)
