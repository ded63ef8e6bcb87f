"""The second order reliability method."""

from collections.abc import Iterator

import numpy as np
from scipy import optimize, special

from mcbench.arrays import Floats
from mcbench.methods.answers import Answer, NoAnswer, when
from mcbench.methods.form import by_design_points
from mcbench.methods.local_search import DesignPoint
from mcbench.problem.model import Problem


def sorm(problem: Problem) -> Iterator[Answer]:
    """Second order reliability: form, with each plane corrected for curvature.

    At each design point the limit state is replaced by the paraboloid with its principal
    curvatures, and the plane is moved until it has the paraboloid's probability. That probability
    is computed exactly (Tvedt, 1990), so it holds at small and negative β, where Breitung's
    asymptotic formula does not.
    """
    return by_design_points(problem, _second_order_index)


def _second_order_index(point: DesignPoint) -> float:
    if point.corner is not None:
        raise NoAnswer(f"the design point{when(point.t)} is a corner, which has no curvature")
    curvatures, _ = point.curvatures()
    if not np.isfinite(curvatures).all():
        raise NoAnswer(f"the curvature at the design point{when(point.t)} is not finite")
    if np.min(1 + point.beta * curvatures) < 1e-3:
        raise NoAnswer(
            f"the design point{when(point.t)} is not isolated: the limit state follows a sphere "
            "about the origin"
        )
    return paraboloid_index(point.beta, curvatures)


def paraboloid_index(beta: float, curvatures: Floats) -> float:
    """−Φ⁻¹ of P(U > β + Σ κᵢ Vᵢ² / 2), for independent standard normal U and Vᵢ.

    S = U − Σ κᵢ Vᵢ² / 2 has the cumulant generating function K(z) = z²/2 − Σ log(1 + κᵢ z) / 2, and
    P(S > β) is the integral of exp(K(z) − βz) / (2πi z) up a line Re z > 0. On the line through
    the saddle point nothing cancels, and the trapezoidal rule converges geometrically.
    """
    if beta < -curvatures.sum() / 2:  # the smaller tail is the one with digits to spare
        return -paraboloid_index(-beta, -curvatures)

    def exponent(z: Floats) -> Floats:
        bends = np.log(1 + np.multiply.outer(z, curvatures)).sum(axis=-1)
        return np.asarray(z * z / 2 - beta * z - bends / 2 - np.log(z))

    pole = -1 / curvatures.min() if curvatures.min() < -1e-12 else np.inf
    limit = min(pole * (1 - 1e-3), abs(beta) + np.abs(curvatures).sum() + 2)
    saddle = optimize.minimize_scalar(exponent, bounds=(0, limit), method="bounded").x
    step = min(saddle, pole - saddle, 1.0) / 5
    if step < 1e-5:
        raise NoAnswer("the limit state is too sharply curved at the design point")
    heights = np.arange(step / 2, 9, step)
    peak = float(exponent(saddle))
    blocks = np.array_split(heights, 1 + len(heights) * len(curvatures) // 1_000_000)
    total = sum(np.exp(exponent(saddle + 1j * block) - peak).real.sum() for block in blocks)
    return -float(special.ndtri_exp(peak + np.log(total * step / np.pi)))
