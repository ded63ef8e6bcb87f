"""The min, max, mid and range of a quantity over the grid of interval values."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np

from mcbench.arrays import Floats
from mcbench.results.rows import Row, finite_or_none

Band = tuple[Floats, Floats]

BOUNDS = ("min", "max", "mid", "range")


def bound_rows(
    rows: Sequence[Row], band: Band | None = None, spread: tuple[float, float] | None = None
) -> list[Row]:
    """The four rows that sum up one question's `rows`, which hold one grid point each.

    `band` has an interval for each point, such that all of them hold at once with 95% confidence.
    Then the largest true value lies between the largest lower end and the largest upper end, at
    whichever point it is, and likewise for the other three. `spread` is an interval for the range,
    where the caller has a tighter one.
    """
    first = rows[0]
    invalid = None if first.invalid is None else max(row.invalid or 0 for row in rows)
    blank = dataclasses.replace(
        first,
        point=None,
        value=None,
        ci_low=None,
        ci_high=None,
        failures=None,
        invalid=invalid,
        details=None,
    )

    def derived(bound: str, **cells: Any) -> Row:
        return dataclasses.replace(blank, quantity=f"{first.quantity}_{bound}", **cells)

    if missing := [row for row in rows if row.status != "ok"]:
        worst = min(missing, key=lambda row: row.status != "failed")
        place = ", ".join(f"{name} = {value:g}" for name, value in (worst.point or {}).items())
        reason = f"at {place}: {worst.reason}" if worst.status == "failed" else worst.reason
        return [derived(bound, status=worst.status, reason=reason) for bound in BOUNDS]

    values = np.array([row.value for row in rows], dtype=np.float64)
    low, high = band if band else (np.full(1, np.nan),) * 2
    least = np.array([values.min(), low.min(), high.min()])
    most = np.array([values.max(), low.max(), high.max()])
    if spread is None:
        spread = np.maximum(most[1] - least[2], 0.0), most[2] - least[1]
    if band and len(rows) == 1:
        spread = 0.0, 0.0
    estimates = np.array([least, most, (least + most) / 2, (most[0] - least[0], *spread)])
    # An extreme has the counts of its own grid point; the other two, the most invalid of any.
    counted = (rows[int(values.argmin())], rows[int(values.argmax())], blank, blank)
    return [
        derived(
            bound,
            value=float(value),
            ci_low=finite_or_none(lower),
            ci_high=finite_or_none(upper),
            failures=source.failures,
            invalid=source.invalid,
        )
        for bound, (value, lower, upper), source in zip(BOUNDS, estimates, counted, strict=True)
    ]
