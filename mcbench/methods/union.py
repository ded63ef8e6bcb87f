"""The normal probability of a union of half-spaces, to a relative tolerance.

The union of the events αᵢ·U > βᵢ is cut into disjoint pieces: "i occurs, and none before it does".
On a line parallel to αᵢ, piece i is an interval, whose probability is exact. What is left is the
average over lines, taken with fixed scrambled Sobol' points in the span of the normals. No piece
exceeds Φ(−βᵢ), so the error is relative however small the union is; and no covariance is
factorised, so it may be singular.
"""

import copy
import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy import special

from mcbench.arrays import Floats
from mcbench.methods import ledger
from mcbench.methods.answers import NoAnswer

TOLERANCE = 1e-3
_AIM = TOLERANCE / 6
"""The relative standard error to stop at. The margin is for its being an estimate itself."""

_SCRAMBLES = 8
_FIRST_POINTS = 256
_BLOCK_POINTS = 2048
_MOST_POINTS = 1 << 19
_MOST_WORK = 2e10
_FAR = 40.0
"""Beyond this, Φ is 0 or 1 in double precision."""


def union_probability(normals: Floats, betas: Floats) -> float:
    """P(αᵢ·U > βᵢ for some i), where the unit vectors αᵢ are the rows of `normals`."""
    order = np.argsort(betas, kind="stable")
    tails = special.ndtr(-betas[order])
    # The least likely planes are left out while together they cannot show in the result.
    count = np.count_nonzero(np.cumsum(tails[::-1]) > 1e-9 * tails[:1])
    if count < 2:
        return float(tails[:1].sum())
    kept = order[:count]
    return float(growing_unions(normals[kept], betas[kept], [int(count)])[0])


def growing_unions(normals: Floats, betas: Floats, counts: Sequence[int]) -> Floats:
    """The probability of the union of the first k half-spaces, for each k of `counts`."""
    normals, betas = _in_span(normals), np.clip(betas, -_FAR, _FAR)
    cosines = normals @ normals.T

    def unions(points: Floats) -> Floats:
        heights = normals @ points
        slack = betas[:, None] - heights
        pieces = np.zeros((len(betas) + 1, _SCRAMBLES))
        pieces[1] = special.ndtr(-betas[0])
        for i in range(1, len(betas)):
            low, high = _interval(slack[:i], cosines[i, :i], heights[i])
            pieces[i + 1] = _mean_mass(np.maximum(low, betas[i]), high)
        return np.cumsum(pieces, axis=0)[list(counts)]

    return np.minimum(_integrate(unions, normals.shape[1], len(betas) ** 2), 1.0)


def intersection_probability(normals: Floats, betas: Floats, direction: Floats) -> float:
    """P(αᵢ·U > βᵢ for all i), by lines along `direction`: that of its point nearest the origin."""
    spanned = _in_span(np.vstack([normals, direction]))
    normals, direction = spanned[:-1], spanned[-1]

    def mass(points: Floats) -> Floats:
        slack = normals @ points - betas[:, None]
        return _mean_mass(*_interval(slack, -normals @ direction, direction @ points))[None]

    return float(_integrate(mass, len(direction), len(betas))[0])


def _in_span(normals: Floats) -> Floats:
    """The same vectors on their principal axes, so that the best Sobol' axes do the most work."""
    left, singular, _ = np.linalg.svd(normals, full_matrices=False)
    rank = max(1, int(np.count_nonzero(singular > 1e-7 * singular[0])))
    return np.asarray(left[:, :rank] * singular[:rank])


def _interval(
    slack: Floats, cosines: Floats, start: Floats
) -> tuple[Floats | float, Floats | float]:
    """On each line, the s for which cosineⱼ · (s − start) ≤ slackⱼ for all j."""
    rising = cosines >= 0
    reach = (
        slack
        / np.where(np.abs(cosines) < 1e-100, np.where(rising, 1e-100, -1e-100), cosines)[:, None]
    )
    if rising.all():
        return -np.inf, start + reach.min(axis=0)
    if not rising.any():
        return start + reach.max(axis=0), np.inf
    return start + reach[~rising].max(axis=0), start + reach[rising].min(axis=0)


def _mean_mass(low: Floats | float, high: Floats | float) -> Floats:
    """For each scramble, the mean of P(low < U < high)."""
    mass = np.maximum(special.ndtr(-low) - special.ndtr(-high), 0.0)
    return np.asarray(mass.reshape(_SCRAMBLES, -1).mean(axis=1))


def _integrate(means: Callable[[Floats], Floats], dimension: int, cost: int) -> Floats:
    """Double the points until the scrambles agree. `means` gives a column for each scramble."""
    done, total = _FIRST_POINTS, _FIRST_POINTS * means(_points(dimension, 0, _FIRST_POINTS))
    while True:
        estimate = total.mean(axis=1) / done
        # Scaled first: the square of a very small probability is 0.
        relative = total / np.maximum(done * estimate, np.finfo(float).tiny)[:, None]
        error = relative.std(axis=1, ddof=1).max() / np.sqrt(_SCRAMBLES)
        if error <= _AIM:
            return np.asarray(estimate)
        if done >= _MOST_POINTS or _SCRAMBLES * done * cost > _MOST_WORK:
            if error <= TOLERANCE / 3:
                return np.asarray(estimate)
            raise NoAnswer(f"the normal integral did not reach {TOLERANCE:.1%}")
        size = min(done, _BLOCK_POINTS)
        for start in range(done, 2 * done, size):
            total += size * means(_points(dimension, start, size))
        done *= 2


@functools.lru_cache(maxsize=16)
def _scrambles(dimension: int) -> tuple[Any, ...]:
    with ledger.untimed():
        from scipy.stats import qmc  # slow to import, and most estimates need no integral

        return tuple(qmc.Sobol(dimension, seed=seed) for seed in range(_SCRAMBLES))


@functools.lru_cache(maxsize=48)
def _points(dimension: int, start: int, size: int) -> Floats:
    """Points `start` to `start + size` of each scramble as normal variables, one point a column."""
    engines = [copy.deepcopy(engine) for engine in _scrambles(dimension)]
    uniform = [(e.fast_forward(start) if start else e).random(size) for e in engines]
    return np.ascontiguousarray(special.ndtri(np.vstack(uniform) + 2.0**-31).T)
