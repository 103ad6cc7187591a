"""Rates as eigenvalues.

For v = e^{λs} Σ w_j g_j the criterion is e^{λs} (C₀ + λC₁ + … + λⁿCₙ) w = 0, a rectangular matrix pencil.
With s = z its roots are the rates of exponentials and sinusoids in z; with s = log z they are powers of z.
"""

from collections.abc import Sequence
from math import comb

import numpy as np
import sympy as sp
from scipy import linalg

from liediscover.arrays import Array
from liediscover.criterion.columns import Criterion
from liediscover.criterion.spectrum import System, singular_vectors, spectrum

# A point that is no root of any pencil that one meets; rates are in units of 1 / spread(s).
GENERIC = 0.7390851
# Slower rates cannot be told from polynomials, and faster ones from grid noise.
RATE_RANGE = (2e-3, 40.0)
# An eigenvalue is refined if its own vector leaves a residual under this many thresholds.
PROMISING = 30.0
# Singular values within this factor of the least belong to the same, multiple, root.
MULTIPLE = 30.0
NEWTON_STEPS = 4
# As shares of a guess's distance from the nearest known root: within the first, it repeats another guess; within the
# second, it is tried as purely real or imaginary; and refinement may move it by the third.
SAME_GUESS, ON_AXIS, FARTHEST_STEP = 0.02, 0.1, 0.2


class Pencil:
    """C(λ) and the matching metric, for λ in units of 1 / spread(s)."""

    def __init__(self, criterion: Criterion, exponent: sp.Expr, multipliers: Sequence[sp.Expr]) -> None:
        taylor = criterion.taylor
        step = taylor.series(exponent).copy()
        self.unit = float(step[0].std())
        step[0] = 0
        blocks = []
        series = [taylor.series(g) for g in multipliers]
        for k in range(taylor.order + 1):
            block = np.concatenate([criterion.apply(s) for s in series])
            if not block[:, : criterion.rows].any() and k > 1:
                break
            blocks.append(block)
            series = [taylor.multiply(s, step) / (self.unit * (k + 1)) for s in series]
        columns = np.concatenate(blocks)
        sizes = columns[:, criterion.rows :]
        whole = System(columns[:, : criterion.rows], sizes @ sizes.T, criterion.bounds).compressed()
        self.bounds = criterion.bounds
        self.residuals = whole.residual.reshape(len(blocks), len(blocks[0]), -1)
        self.metrics = whole.metric.reshape(2 * self.residuals.shape[:2]).swapaxes(1, 2).copy()

    def at(self, rate: complex) -> System:
        powers = (rate if rate.imag else rate.real) ** np.arange(len(self.residuals))
        metric = np.tensordot(np.outer(powers.conj(), powers), self.metrics)
        return System(np.tensordot(powers, self.residuals, 1), metric, self.bounds)

    def eigenvalues(self) -> list[complex]:
        """Roots of a square projection of the pencil: the true roots, among others."""
        if len(self.residuals) == 1:
            # Without derivatives, the factor e^{λs} changes nothing.
            return []
        generic, vectors = singular_vectors(self.at(GENERIC))
        # Symmetries that hold at every rate would make the square pencil singular.
        basis = vectors[:, generic.dimension :] / generic.values[generic.dimension :]
        blocks = basis.T @ self.residuals
        shifted = np.zeros_like(blocks)
        for k, block in enumerate(blocks):
            for j in range(k + 1):
                shifted[j] += comb(k, j) * GENERIC ** (k - j) * block
        # shifted[0] has orthonormal rows, so in μ = 1/(λ − GENERIC) the projection is monic.
        size = basis.shape[1]
        companion = np.eye(size * (len(blocks) - 1), k=-size)
        companion[:size] = -np.hstack([shifted[0] @ block.T for block in shifted[1:]])
        inverses, stacked = linalg.eig(companion)
        found, promising = [], PROMISING * max(self.bounds.high, 1e-8)
        for inverse, vector in zip(inverses, stacked[:size].T, strict=True):
            if abs(inverse) > 1 / RATE_RANGE[1] and inverse.imag <= 0:
                rate = complex(GENERIC + 1 / inverse)
                if abs(rate) > RATE_RANGE[0] and self._ratio(rate, basis @ vector) < promising:
                    found.append(rate)
        return found

    def _ratio(self, rate: complex, w: Array) -> float:
        weighted = np.outer(rate ** np.arange(len(self.residuals)), w)
        parts = np.stack([weighted.real, weighted.imag])
        size = sum(
            np.vdot(parts[:, j] @ self.metrics[j, k], parts[:, k]) for j, k in np.ndindex(self.metrics.shape[:2])
        )
        return float(np.linalg.norm(np.tensordot(parts, self.residuals)) / np.sqrt(abs(size) + 1e-300))

    def refined(self, rate: complex, direction: complex | None = None) -> complex:
        """Newton's method on C(λ)w = 0, along `direction` in the complex plane if one is given."""
        orders = np.arange(1, len(self.residuals))
        everywhere = spectrum(self.at(GENERIC)).dimension
        for _ in range(NEWTON_STEPS):
            system = self.at(rate)
            found, vectors = singular_vectors(system)
            # Vectors that are null at every rate have no slope, so they add nothing to the step.
            w = vectors[:, : everywhere + 1].T
            apart = found.values > MULTIPLE * max(found.values[everywhere], self.bounds.floor)
            span = (vectors[:, apart] / found.values[apart]).T @ system.residual
            slope = w @ np.tensordot(orders * rate ** (orders - 1), self.residuals[1:], 1)
            slope -= slope @ span.conj().T @ span
            change = -np.vdot(slope, w @ system.residual) / (np.vdot(slope, slope).real + self.bounds.floor**2)
            rate += complex(change if direction is None else direction * (change / direction).real)
        return rate


def roots(pencil: Pencil, known: Sequence[complex], modulo_one: bool = False) -> list[complex]:
    """New rates, in the data's units and the upper half plane, at which the pencil has more null vectors than nearby.

    Noise scatters false roots around a multiple root. They show by being roots also part of the way
    towards the nearest `known` one. With `modulo_one`, rates that differ by a whole number count as the same.
    """
    found: list[complex] = []
    tried: list[complex] = []
    for guess in pencil.eigenvalues():
        centres = [rate + modulo_one * round((guess / pencil.unit - rate).real) for rate in (*known, *found)]
        centre = min((rate * pencil.unit for rate in centres), key=lambda rate: abs(rate - guess))
        distance = abs(guess - centre)
        if distance < RATE_RANGE[0] or any(abs(guess - other) < SAME_GUESS * distance for other in tried):
            continue
        tried.append(guess)
        nearby = spectrum(pencil.at(centre + GENERIC * (guess - centre)))
        if not nearby.clear:
            continue
        axes = [(complex(guess.real), 1.0 + 0j), (complex(0, guess.imag), 1j)]
        for start, axis in [
            *((start, axis) for start, axis in axes if abs(start - guess) < ON_AXIS * distance),
            (guess, None),
        ]:
            rate = pencil.refined(start, axis)
            if abs(rate - guess) < FARTHEST_STEP * distance:
                there = spectrum(pencil.at(rate))
                if there.clear and there.dimension > nearby.dimension:
                    found.append(rate / pencil.unit)
                    break
    return sorted(found, key=lambda rate: (float(f"{abs(rate):.4g}"), rate.real))
