"""The noise model: the covariance of a law's residual as a sum of parts, each with a variance fitted by likelihood.

Noise in the data reaches the residual through its Jacobian J, so a source with covariance Σ gives the part J Σ Jᵀ.
Two further parts are errors of the equation itself: one where the grid does not resolve the fields, and a misfit.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import linalg, optimize
from scipy.linalg import blas, lapack

from liediscover.arrays import Array
from liediscover.surrogate.weak.form import WeakForm

MISFIT = "misfit"
# The description of one more part of the noise model, in units of χ².
PART_COST = 10.0


@dataclass(frozen=True)
class Part:
    """A covariance in lower band storage, and the bounds of its multiple. With a lower bound of 0 it may be absent.

    It `is_noise` if it stems from random errors of the data, and not from errors of the equation.
    """

    band: Array
    low: float = 0.0
    high: float = np.inf
    is_noise: bool = False


@dataclass(frozen=True)
class Noise:
    """The covariance C = Σ variances × parts."""

    weak: WeakForm
    parts: Mapping[str, Part]
    variances: Mapping[str, float]

    @cached_property
    def factor(self) -> Array:
        """L in band storage, where C = L Lᵀ."""
        return _factor(self.weak, self.parts, self.variances)

    def whitened(self, columns: Array, transposed: bool = False) -> Array:
        """L⁻¹ columns, or L⁻ᵀ columns."""
        return lapack.dtbtrs(self.factor, columns, "L", "T" if transposed else "N")[0] if columns.size else columns

    def deviance(self, residual: Array) -> float:
        """−2 log likelihood, but for a constant."""
        return float(2 * np.log(self.factor[0]) @ self.weak.clear + np.sum(self.whitened(residual[:, None]) ** 2))

    @cached_property
    def noise_rows(self) -> float:
        """The expected χ² of the sources of noise. The errors of the equation fill the other rows."""
        errors = {name for name in self.variances if not self.parts[name].is_noise}
        if len(errors) in (0, len(self.variances)):
            return 0.0 if errors else float(self.weak.size)
        raised = replace(self, variances={k: v * (1.01 if k in errors else 1) for k, v in self.variances.items()})
        return max(self.weak.size - 2 * float(np.log(raised.factor[0] / self.factor[0]).sum() / np.log(1.01)), 0)

    def information(self, residual: Array) -> tuple[Array, Array]:
        """With Aᵢ = L⁻¹ varianceᵢ partᵢ L⁻ᵀ: the matrix tr(Aᵢ Aⱼ), by Hutchinson's estimator, and zᵀ Aᵢ z.

        Here z is the whitened `residual`.
        """
        count = int(np.clip(1e6 / self.factor.size, 3, 24))
        probes = np.random.default_rng(0).choice([-1.0, 1.0], (len(residual), count)) * self.weak.clear[:, None]
        probes = np.column_stack([self.whitened(residual[:, None]), probes / np.sqrt(count)])
        pulled, images = self.whitened(probes, transposed=True).T, []
        for name, variance in self.variances.items():
            band = self.parts[name].band
            products = [blas.dsbmv(len(band) - 1, variance, band, x, lower=1) for x in pulled]
            images.append(self.whitened(np.transpose(products)))
        flat = np.array([each[:, 1:].ravel() for each in images])
        return flat @ flat.T, np.array([probes[:, 0] @ each[:, 0] for each in images])


def fit_noise(
    weak: WeakForm, parts: Mapping[str, Part], residual: Array, start: Mapping[str, float], prune: bool = True
) -> Noise:
    """The variances of greatest likelihood. Each part that may be absent must lower the deviance by `PART_COST`."""
    share = (residual @ residual + 1e-100) / len(parts)
    sized = {name: start.get(name, share / (part.band[0].sum() + 1e-100)) for name, part in parts.items()}
    variances = {name: float(np.clip(sized[name], part.low, part.high)) for name, part in parts.items()}
    noise, scores = _fisher_scoring(Noise(weak, parts, variances), residual)
    optional = (name for name, part in parts.items() if prune and not part.low)
    for name in sorted(optional, key=lambda name: (name != MISFIT, scores[name])):
        rest = {other: value for other, value in noise.variances.items() if other != name}
        # A part that stands many standard errors from zero needs no likelihood ratio.
        if any(other == MISFIT or parts[other].is_noise for other in rest) and scores[name] < PART_COST:
            without, marks = replace(noise, variances=rest), scores
            if without.deviance(residual) > noise.deviance(residual) + 1:
                without, marks = _fisher_scoring(without, residual)
            if without.deviance(residual) < noise.deviance(residual) + PART_COST:
                noise, scores = without, marks
    return noise


def _fisher_scoring(noise: Noise, residual: Array) -> tuple[Noise, dict[str, float]]:
    """Anderson's iteration for a linear covariance, within the bounds; and each variance over its standard error."""
    names, deviance = list(noise.variances), noise.deviance(residual)
    for _ in range(12):
        now, (matrix, observed) = np.array([noise.variances[name] for name in names]), noise.information(residual)
        low, high = np.transpose([(noise.parts[name].low, noise.parts[name].high) for name in names]) / now
        sizes = np.sqrt(matrix.diagonal()) + 1e-100
        root = np.linalg.cholesky(matrix / np.outer(sizes, sizes) + 1e-9 * np.eye(len(names)))
        # Only all variances together may fall far in one step, since a part that has vanished no longer shows.
        low = np.maximum(low, np.minimum(1e-3 * min(observed.sum() / noise.weak.size + 1e-30, 1), high / 2))
        goal = linalg.solve_triangular(root, observed / sizes, lower=True)
        ratios = optimize.lsq_linear(root.T, goal, (low * sizes, high * sizes), "bvls").x / sizes
        steps = (np.clip(ratios, low, high) ** power for power in (1, 1 / 2, 1 / 8))
        moves = (replace(noise, variances=dict(zip(names, map(float, now * step), strict=True))) for step in steps)
        noise, before = next((each for each in moves if each.deviance(residual) < deviance), noise), deviance
        if (deviance := noise.deviance(residual)) > before - 1:
            break
    errors = np.sqrt(2) * np.linalg.norm(np.linalg.inv(root), axis=0) / sizes
    return noise, dict(zip(names, [noise.variances[name] for name in names] / now / errors, strict=True))


def _factor(weak: WeakForm, parts: Mapping[str, Part], variances: Mapping[str, float]) -> Array:
    band = np.zeros((max(len(parts[name].band) for name in variances), len(weak.clear)), order="F")
    for name, value in variances.items():
        band[: len(parts[name].band)] += value * parts[name].band
    diagonal = np.where(weak.clear, band[0], 1.0)
    for jitter in 10.0 ** np.arange(-12, 1, 2):
        band[0] = diagonal * (1 + jitter) + 1e-250
        try:
            return linalg.cholesky_banded(band, lower=True, check_finite=False)
        except linalg.LinAlgError:
            continue
    raise linalg.LinAlgError("the covariance of the residual is not positive definite")


def stacked(weak: WeakForm, bands: Sequence[Array]) -> Array:
    """The bands of all grids as one, without the rows that touch masked samples."""
    width = max(map(len, bands))
    band = np.hstack([np.pad(each, [(0, width - len(each)), (0, 0)]) for each in bands])
    if not weak.clear.all():
        band *= weak.clear * np.array([np.pad(weak.clear[k:], (0, k)) for k in range(width)])
    return np.asfortranarray(band)
