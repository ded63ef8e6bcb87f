"""A four-bar function generator as plain arrays, and its error in any array library."""

from typing import Any, NamedTuple

import numpy as np

import mcbench
from mcbench.arrays import Floats, Integers
from mcbench.formula.evaluate import evaluate


class FourBar(NamedTuple):
    lengths: Floats
    sigma: float
    clearance: float
    cos: Floats
    sin: Floats
    target: Floats
    """At each node, 90 degrees less the desired rocker angle."""
    reports: Integers
    thresholds: Floats


def four_bar(name: str) -> FourBar:
    problem = mcbench.load(name)
    constants, time, failure = problem.constants, problem.time, problem.failure
    assert time and failure
    return FourBar(
        np.array([constants[link] for link in ("crank", "coupler", "rocker", "ground")]),
        constants["sigma"],
        constants.get("clearance", 0.0),
        np.cos(np.radians(time.nodes)),
        np.sin(np.radians(time.nodes)),
        90 - evaluate(problem.graphs["desired"], {time.name: time.nodes}),
        time.report_nodes,
        np.array(failure.thresholds),
    )


def states(xp: Any, bar: FourBar, normals: Any, uniforms: Any) -> tuple[Any, ...]:
    """What depends on the sample alone, from 4 rows of normals and, with clearances, 8 uniforms."""
    crank, coupler, rocker, ground = bar.lengths[:, None] + bar.sigma * normals
    dx = dy = 0 * crank
    if bar.clearance:
        radius = bar.clearance * np.array([[1], [1], [-1], [-1]]) * xp.sqrt(uniforms[:4])
        dx = (radius * xp.cos(2 * np.pi * uniforms[4:])).sum(axis=0)
        dy = (radius * xp.sin(2 * np.pi * uniforms[4:])).sum(axis=0)
    return crank, dx - ground, dy, rocker**2 - coupler**2, 4 * rocker**2


def error_size(xp: Any, state: tuple[Any, ...], cos: Any, sin: Any, target: Any) -> Any:
    crank, dx, dy, difference, scale = state
    x, y = crank * cos + dx, crank * sin + dy
    diagonal = x * x + y * y
    a = diagonal + difference
    b = xp.sqrt(scale * diagonal - a * a)
    return abs(target - (180 / np.pi) * xp.arctan2(x * a + y * b, y * a - x * b))


def count(xp: Any, bar: FourBar, peaks: Any, instants: Any) -> Any:
    """From [report time, sample] to the failures at [report time, range or instant, threshold]."""
    worst = xp.stack([peaks, instants], axis=1)[:, :, None]
    return (~(worst <= bar.thresholds[:, None])).sum(axis=-1)
