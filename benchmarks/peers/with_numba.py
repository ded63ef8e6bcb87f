"""A plain Numba `prange` loop over the samples, with the C library's functions."""

import math

import numba
import numpy as np

from mcbench.arrays import Integers
from peers.fourbar import FourBar

_BATCH = 256


@numba.njit(error_model="numpy", fastmath={"contract"})
def _add_batch(bar: FourBar, counts: Integers) -> None:
    for _ in range(_BATCH):
        crank, coupler, rocker, ground = bar.lengths + bar.sigma * np.random.standard_normal(4)  # noqa: NPY002
        dx, dy = -ground, 0.0
        for _ in range(4 if bar.clearance else 0):
            area, turn = np.random.random(2)  # noqa: NPY002
            dx += bar.clearance * math.sqrt(area) * math.cos(2 * math.pi * turn)
            dy += bar.clearance * math.sqrt(area) * math.sin(2 * math.pi * turn)
        difference, scale = rocker**2 - coupler**2, 4 * rocker**2
        peak, report = 0.0, 0
        for k in range(len(bar.cos)):
            x, y = crank * bar.cos[k] + dx, crank * bar.sin[k] + dy
            diagonal = x * x + y * y
            a = diagonal + difference
            b = math.sqrt(scale * diagonal - a * a)
            error = abs(bar.target[k] - math.degrees(math.atan2(x * a + y * b, y * a - x * b)))
            peak = np.maximum(peak, error)
            if k == bar.reports[report]:
                for j, threshold in enumerate(bar.thresholds):
                    counts[report, 0, j] += not peak <= threshold
                    counts[report, 1, j] += not error <= threshold
                report += 1


@numba.njit(parallel=True)
def four_bar(bar: FourBar, samples: int) -> Integers:
    counts = np.zeros((samples // _BATCH, len(bar.reports), 2, len(bar.thresholds)), np.int64)
    for batch in numba.prange(len(counts)):
        np.random.seed(batch)  # noqa: NPY002
        _add_batch(bar, counts[batch])
    return counts.sum(axis=0)
