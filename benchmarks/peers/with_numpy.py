"""NumPy in cache-sized chunks, on one thread or several."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from mcbench.arrays import Floats, Integers
from peers.fourbar import FourBar, count, error_size, states

CHUNK = 2**14


def _over_chunks(job: Callable[[np.random.Generator], Any], samples: int, threads: int) -> Any:
    seeds = np.random.SeedSequence(0).spawn(samples // CHUNK)
    with ThreadPoolExecutor(threads) as pool:
        return sum(pool.map(job, (np.random.Generator(np.random.SFC64(s)) for s in seeds)))


def scan(bar: FourBar, state: tuple[Floats, ...]) -> tuple[Floats, Floats]:
    """The worst error up to each report time, and the error at it."""
    peak, peaks, instants = np.zeros_like(state[0]), [], []
    reports = set(bar.reports.tolist())
    for k, node in enumerate(zip(bar.cos, bar.sin, bar.target, strict=True)):
        error = error_size(np, state, *node)
        np.maximum(peak, error, out=peak)
        if k in reports:
            peaks.append(peak.copy())
            instants.append(error)
    return np.array(peaks), np.array(instants)


def four_bar(bar: FourBar, samples: int, threads: int) -> Integers:
    def job(rng: np.random.Generator) -> Any:
        uniforms = rng.random((8, CHUNK)) if bar.clearance else None
        state = states(np, bar, rng.standard_normal((4, CHUNK)), uniforms)
        return count(np, bar, *scan(bar, state))

    return _over_chunks(job, samples, threads)


def shaft(samples: int, threads: int) -> int:
    """The failures."""
    per_force = np.hypot(32 * 350, np.sqrt(3) * 16 * 350) / (np.pi * 24.42**3)

    def job(rng: np.random.Generator) -> int:
        strength, force = rng.normal(530, 20, CHUNK), rng.normal(1200, 100, CHUNK)
        return np.count_nonzero(strength - per_force * abs(force) < 0)

    return _over_chunks(job, samples, threads)


def _spreads(responses: Callable[[np.random.Generator], Any], samples: int, threads: int) -> Floats:
    """Each response's std, from sums about the values of one sample."""
    shifts = [values[0] for values in responses(np.random.default_rng(1))]

    def job(rng: np.random.Generator) -> Floats:
        deviations = (v - shift for v, shift in zip(responses(rng), shifts, strict=True))
        return np.array([(d.sum(), np.einsum("i,i", d, d)) for d in deviations])

    first, second = _over_chunks(job, samples, threads).T
    return np.sqrt((second - first**2 / samples) / (samples - 1))


def slider_crank(samples: int, threads: int) -> Floats:
    """The std at [grid point, response]."""

    def responses(rng: np.random.Generator) -> Any:
        crank, rod = rng.normal(1.133, 0.01133, CHUNK), rng.normal(2.5306, 0.025306, CHUNK)
        pins = [(crank * np.cos(t), crank * np.sin(t)) for t in np.radians([10, 60])]
        rod_squared = rod * rod
        for offset in 0.65148 * np.linspace(0.95, 1.05, 20):
            for x, y in pins:
                yield x + np.sqrt(rod_squared - (y + offset) ** 2)

    return _spreads(responses, samples, threads).reshape(20, 2)


def coupler(samples: int, threads: int) -> Floats:
    """The std at [grid point, response]."""

    def responses(rng: np.random.Generator) -> Any:
        laws = ((3.7887, 0.05), (19.8555, 0.1), (9.5831, 0.05), (2.3431, 0.05))
        crank, coupler, rocker, arm = (rng.normal(*law, CHUNK) for law in laws)
        pins = [(crank * np.cos(t), crank * np.sin(t)) for t in np.radians([10, 45])]
        difference, scale, reach = coupler**2 - rocker**2, 4 * coupler**2, -0.5 * arm / coupler
        for ground in np.linspace(19, 20, 5):
            arms = []
            for pin_x, y in pins:  # the linkage is solved once for all five angles of the arm
                x = pin_x - ground
                diagonal = x * x + y * y
                a = diagonal + difference
                b, length = np.sqrt(scale * diagonal - a * a), reach / diagonal
                arms.append(((x * a - y * b) * length, (y * a + x * b) * length))
            for angle in np.radians(62.3385 + np.linspace(-1, 1, 5)):
                for (pin_x, pin_y), (x, y) in zip(pins, arms, strict=True):
                    yield pin_x + x * np.cos(angle) - y * np.sin(angle)
                    yield pin_y + y * np.cos(angle) + x * np.sin(angle)

    return _spreads(responses, samples, threads).reshape(25, 4)
