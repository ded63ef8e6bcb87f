"""The time nodes at which a response is checked, and those at which results are reported."""

import math
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property

import numpy as np

from mcbench.arrays import Floats, Integers

_SAME_NODE = 1e-6
"""Times closer than this fraction of a step are one node."""


def _decimals(value: float) -> int:
    return max(0, -int(Decimal(repr(value)).as_tuple().exponent))


def _ladder(start: float, stop: float, step: float) -> Floats:
    """start, start + step, ... and stop, each as the decimal number that a person would write."""
    if start == stop:
        return np.array([start])
    times = start + step * np.arange(max(1, math.ceil((stop - start) / step - _SAME_NODE)))
    decimals = max(_decimals(start), _decimals(step))
    if decimals <= 22 and max(abs(start), abs(stop)) * 10.0**decimals < 1e14:
        times = np.round(times, decimals) + 0.0  # never -0.0
    return np.append(times[times < stop], stop)


@dataclass(frozen=True)
class TimeGrid:
    name: str
    start: float
    stop: float
    step: float
    report_every: float | None = None

    @cached_property
    def report_times(self) -> Floats:
        return _ladder(self.start, self.stop, self.report_every or self.stop - self.start)

    @cached_property
    def nodes(self) -> Floats:
        """The steps from start, and every report time, ascending."""
        steps, reports = _ladder(self.start, self.stop, self.step), self.report_times
        after = np.searchsorted(reports, steps)
        gap = np.minimum(reports[after] - steps, np.abs(steps - reports[np.maximum(after - 1, 0)]))
        return np.union1d(steps[gap > _SAME_NODE * self.step], reports)

    @cached_property
    def report_nodes(self) -> Integers:
        """The position of each report time among the nodes."""
        return np.searchsorted(self.nodes, self.report_times).astype(np.int64)
