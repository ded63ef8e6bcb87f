"""Times a calibration kernel around every benchmark, as a measure of the machine just then."""

import time

import numba
import numpy as np
import pytest


@numba.njit
def _polynomials(values):
    for _ in range(1500):
        for i in range(len(values)):
            x = values[i]
            values[i] = np.sqrt(0.3 + x * (0.2 + x * (0.1 + x * (0.05 + x * 0.025))))


def _calibration_seconds():
    """The best time of a kernel that owes nothing to mcbench: vector arithmetic, then Python."""
    values, times = np.linspace(0, 1, 2048), []
    for _ in range(25):
        start = time.perf_counter()
        _polynomials(values)
        sum({k: k * k % 7 for k in range(25_000)}.values())
        times.append(time.perf_counter() - start)
    return min(times)


@pytest.fixture(autouse=True)
def _calibrated(benchmark):
    before = _calibration_seconds()
    yield
    benchmark.extra_info["calibration"] = min(before, _calibration_seconds())
