"""Planes in standard normal space that have the probability of failure at an instant.

The response is linearised in the variables y of `tilting`, where bounded variables keep their own
distribution and the others are mapped to normal ones. It is expanded at the mean of y given
failure's edge, found by iteration; with normal variables alone, that is the design point and the
iteration is Hasofer and Lind's. The linear part's tail is then exact, and the quadratic part
multiplies it by det(I − λ C H)^(−1/2): Hohenbichler and Rackwitz's correction, with the hazard rate
λ and the covariance C within the plane taken from the true distributions.
"""

import copy
from dataclasses import dataclass

import numpy as np
from scipy import special

from mcbench.arrays import Flags, Floats
from mcbench.methods.local_search import FARTHEST
from mcbench.methods.model import Model
from mcbench.methods.paraboloid import paraboloid_index
from mcbench.methods.space import log_density
from mcbench.methods.tilting import Sums, Variables

_TOLERANCE = 1e-3
"""Of a step. The error in β is of the second order in it."""
_MOST_ITERATIONS = 80
_SLIGHT_BENDING = 0.1
_MOST_BENDING = 0.8
"""Of −βκ. At 1 the limit state follows a sphere, and has no one place for a plane."""
_BLOCK_NUMBERS = 1 << 21


@dataclass(frozen=True)
class Planes:
    normals: Floats
    betas: Floats
    sound: Flags
    """Where it is false, there is no plane, and β is only a guess at whether that matters."""


class PlaneFinder:
    def __init__(self, model: Model) -> None:
        self.model, self._variables = model, Variables(model.space)
        self._scaled = copy.copy(model)
        self._scaled.space = model.space.straightened(self._variables.bounded)

    def first_order(self, times: Floats) -> tuple[Floats, Floats]:
        """The response and its gradient at y = 0."""
        return self._scaled.linearize(np.zeros(self.model.dimension), times)

    def planes(self, times: Floats, levels: Floats) -> Planes:
        """For each time and level, the plane that stands for the response exceeding the level."""
        size = max(1, _BLOCK_NUMBERS // (self.model.dimension + 20) ** 2)
        cuts = range(size, len(times), size)
        return joined([*map(self._block, np.split(times, cuts), np.split(levels, cuts))])

    @np.errstate(all="ignore")
    def _block(self, times: Floats, levels: Floats) -> Planes:
        value, gradient = self.first_order(times)
        slope = np.linalg.norm(gradient, axis=1)
        guesses = np.where(slope > 0, (levels - value) / slope, np.nan)
        normals = np.tile(np.eye(1, self._variables.width), (len(times), 1))
        betas, sound = np.nan_to_num(guesses, nan=-np.inf), np.zeros(len(times), dtype=bool)
        for i in np.flatnonzero((slope == 0) & np.isfinite(value)):
            if self.model.surface.is_certain(times[i]):
                betas[i], sound[i] = (-np.inf if value[i] > levels[i] else np.inf), True

        y, tilts, targets = np.zeros_like(gradient), guesses.copy(), guesses.copy()
        moving, settled = np.flatnonzero(np.isfinite(guesses * slope)), np.zeros_like(sound)
        last, shares = np.zeros_like(y), np.ones_like(slope)
        for iteration in range(_MOST_ITERATIONS):
            if not len(moving):
                break
            sums = Sums(self._variables, gradient[moving] / slope[moving, None])
            tilts[moving] = sums.tilt_to(targets[moving], tilts[moving])
            step = sums.centre(tilts[moving]) - y[moving]
            # The first step is never the last: the gradient at 0 may say nothing of the rest.
            still = (np.linalg.norm(step, axis=1) > _TOLERANCE) | (iteration == 0)
            settled[moving[~still]] = True
            if iteration > 1:
                # Aitken's relaxation: full steps overshoot on a convex failure region, and creep
                # on a concave one.
                change = last[moving] - step
                ratio = np.sum(last[moving] * change, axis=1) / np.sum(change**2, axis=1)
                shares[moving] = np.where(ratio > 0, shares[moving] * ratio, 1.0).clip(0.02, 4.0)
            y[moving] += step * shares[moving, None]
            last[moving] = step
            moving = moving[still]
            value[moving], gradient[moving] = self._scaled.linearize(y[moving], times[moving])
            slope[moving] = np.linalg.norm(gradient[moving], axis=1)
            rise = levels[moving] - value[moving] + np.sum(gradient[moving] * y[moving], axis=1)
            targets[moving] = rise / slope[moving]
            moving = moving[np.isfinite(targets[moving] * slope[moving])]

        if settled.any():
            found = self._matched(*(a[settled] for a in (y, times, gradient, targets, tilts)))
            normals[settled], betas[settled] = found.normals, found.betas
            sound[settled] = found.sound & self._is_alone(found, times[settled], levels[settled])
        lost = ~sound & ~settled
        betas[lost] = np.fmin(betas[lost], targets[lost])
        return Planes(normals, betas, sound)

    def _matched(
        self, y: Floats, times: Floats, gradient: Floats, targets: Floats, tilts: Floats
    ) -> Planes:
        slope = np.linalg.norm(gradient, axis=1, keepdims=True)
        weights = gradient / slope
        sums = Sums(self._variables, weights)
        log_tail, hazard = sums.tail(targets, tilts)
        side, spread = np.where(tilts < 0, -1.0, 1.0), sums.spread(tilts)
        across = np.einsum("kij,kj->ki", spread, weights)
        across /= np.linalg.norm(across, axis=1, keepdims=True) + 1e-300
        within = spread - np.einsum("kij,kj,kl->kil", spread, across, across)
        hessian = self._scaled.hessian(y, times) * (side * hazard / slope[:, 0])[:, None, None]
        bending = within.transpose(0, 2, 1) @ hessian @ within
        sound = np.isfinite(bending).all(axis=(1, 2)) & (log_tail < 0)
        bends = np.linalg.eigvalsh(np.where(sound[:, None, None], bending, 0.0))
        betas = -special.ndtri_exp(log_tail - np.log1p(-bends).sum(axis=1) / 2)
        # That formula is the first term of a series, so where it is large a paraboloid replaces it.
        for i in np.flatnonzero(np.sum(bends**2, axis=1) > _SLIGHT_BENDING**2):
            betas[i] = flat = -special.ndtri_exp(log_tail[i])
            curvatures = -bends[i] / np.exp(log_density(flat) - log_tail[i])
            sound[i] = np.min(flat * curvatures) > -_MOST_BENDING
            if sound[i] and flat < FARTHEST:
                betas[i] = paraboloid_index(flat, curvatures)
        sound &= ~np.isnan(betas)
        return Planes(sums.normals(tilts), np.where(np.isnan(betas), -np.inf, side * betas), sound)

    def _is_alone(self, planes: Planes, times: Floats, levels: Floats) -> Flags:
        """False where the limit state is also crossed opposite the plane, near enough to matter."""
        side = np.where(planes.betas < 0, -1.0, 1.0)
        distance = np.sqrt(np.minimum(planes.betas**2, 1400) + 12)
        u = -(side * distance)[:, None] * planes.normals[:, : self.model.dimension]
        opposite = self.model.response(u, times)
        return ~(side * (opposite - levels) > 0)


def joined(parts: list[Planes]) -> Planes:
    return Planes(*map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True)))
