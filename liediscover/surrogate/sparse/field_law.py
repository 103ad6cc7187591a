"""One field's law, fitted for a given set of terms, with error bars from the data themselves."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from liediscover.arrays import Array, rms
from liediscover.surrogate.sparse.regression import score
from liediscover.surrogate.weak.form import Column, WeakForm
from liediscover.surrogate.weak.terms import Blend, Term
from liediscover.thresholds import BIAS_ERROR, RESIDUAL_FLOOR, STANDARD_ERRORS

# Draws of simulated noise: as many as this many values allow, within these bounds; and those that a mean needs.
DRAWN_VALUES = 4e6
DRAWS = (8, 48)
FOR_A_MEAN = 6
# A block is never taken to carry more of a coefficient than this.
MOST_LEVERAGE = 0.99


@dataclass(frozen=True)
class FieldLaw:
    """lhs = Σ coefficients × terms, plus a multiple of a `nuisance`: a solver's error, or the coefficients' variation.

    `errors` are standard errors. `residual` is on held-out blocks, and relative to the left side. No residual below
    `floor` means anything, as the integrals are no more accurate.
    """

    lhs: Term
    terms: list[Term]
    nuisance: Blend
    weights: Array
    spreads: Array
    residual: float
    floor: float

    @property
    def coefficients(self) -> Array:
        return self.weights[: len(self.terms)]

    @property
    def errors(self) -> Array:
        return self.spreads[: len(self.terms)]

    @property
    def columns(self) -> list[Column]:
        """Those that `weights` multiply."""
        return [*self.terms, *[self.nuisance] * bool(self.nuisance)]

    @property
    def exact(self) -> bool:
        return self.residual <= RESIDUAL_FLOOR

    @property
    def score(self) -> float:
        return score(max(self.residual, self.floor), len(self.terms))


def draws(weak: WeakForm) -> int:
    return int(np.clip(DRAWN_VALUES / sum(block.values.size for block in weak.data.blocks), *DRAWS))


def _few(weak: WeakForm) -> int:
    return min(draws(weak) // 4, FOR_A_MEAN)


def least_squares_law(weak: WeakForm, lhs: Term, terms: Sequence[Term], nuisance: Blend = ()) -> FieldLaw:
    """The plain fit. Its errors allow for any error of its residual's size, and take no draws of noise."""
    law = FieldLaw(lhs, list(terms), nuisance, np.empty(0), np.empty(0), 0.0, 0.0)
    columns, target = weak.columns(law.columns), weak.columns([lhs])[:, 0]
    basis, inverse = _factors(columns)
    weights, size = inverse @ (basis.T @ target), np.linalg.norm(target) + 1e-300
    misses = target - columns @ weights
    blocks = weak.partitions[0]
    held_out = misses + np.sum(basis * (blocks.T @ _block_shifts(blocks, basis, misses, 1.0)), axis=1)
    residual = float(np.linalg.norm(held_out) / size)
    floor = float(np.linalg.norm(weak.quadrature_error([lhs, *law.columns]) @ np.append(-1, weights)) / size)
    spreads = np.linalg.norm(inverse, axis=1) * size * max(residual, RESIDUAL_FLOOR) / STANDARD_ERRORS
    return replace(law, weights=weights, spreads=spreads, residual=residual, floor=max(floor, RESIDUAL_FLOOR))


def measured(weak: WeakForm, lhs: Term, terms: Sequence[Term], nuisance: Blend = ()) -> FieldLaw:
    """The fit without the bias that noise in the columns causes, and its standard errors."""
    law = least_squares_law(weak, lhs, terms, nuisance)
    if law.exact:
        return law
    columns, plain = weak.columns(law.columns), law.weights
    inverse = _factors(columns)[1]
    for _ in range(3):
        misses = residuals(weak, law)
        gradient = purged(weak, law, law.columns).T @ misses
        law = replace(law, weights=law.weights + inverse @ (inverse.T @ gradient))
    misses, instruments = residuals(weak, law), purged(weak, law, law.columns) @ inverse
    by_blocks = [
        np.linalg.norm(_block_shifts(blocks, instruments, misses, 0.5) @ inverse.T, axis=0)
        for blocks in weak.partitions
    ]
    spreads = np.max([*by_blocks, chance(weak, law, instruments @ inverse.T)], axis=0)
    least = np.linalg.norm(inverse, axis=1) * np.linalg.norm(weak.columns([lhs])) * RESIDUAL_FLOOR / STANDARD_ERRORS
    return replace(law, spreads=np.sqrt(spreads**2 + (BIAS_ERROR * (law.weights - plain)) ** 2 + least**2))


def shares(weak: WeakForm, law: FieldLaw) -> Array:
    """The size of each term, relative to the left side."""
    sizes = np.linalg.norm(weak.columns([law.lhs, *law.terms]), axis=0)
    return np.abs(law.coefficients) * sizes[1:] / sizes[0]


def residuals(weak: WeakForm, law: FieldLaw) -> Array:
    return weak.columns([law.lhs, *law.columns]) @ np.append(1, -law.weights)


def simulated(weak: WeakForm, law: FieldLaw, count: int) -> Array:
    """The residuals that the measured noise alone would leave; shape (draw, row)."""
    return np.array([weak.noise([law.lhs, *law.columns], draw) @ np.append(1, -law.weights) for draw in range(count)])


def noise_multiple(weak: WeakForm, law: FieldLaw) -> float:
    """The residual, as a multiple of what the simulated noise leaves."""
    return rms(residuals(weak, law)) / (rms(simulated(weak, law, _few(weak))) + 1e-300)


def purged(weak: WeakForm, law: FieldLaw, terms: Sequence[Column]) -> Array:
    """The columns of `terms`, less the noise that they share with the residual, which pulls any fit one way."""
    errors = simulated(weak, law, _few(weak))
    shared = sum(error @ weak.noise(terms, draw) for draw, error in enumerate(errors)) / (np.sum(errors**2) + 1e-300)
    return weak.columns(terms) - np.outer(residuals(weak, law), shared)


def chance(weak: WeakForm, law: FieldLaw, probes: Array) -> Array:
    """The scatter of probesᵀ residual that noise of the residual's size causes, with the error of the integrals.

    A few blocks can agree by luck, so no error bar is taken to be smaller than this.
    """
    errors = simulated(weak, law, draws(weak))
    errors *= rms(residuals(weak, law)) / (rms(errors) + 1e-300)
    quadrature = weak.quadrature_error([law.lhs, *law.columns]) @ np.append(1, -law.weights)
    return np.sqrt(np.mean((errors @ probes) ** 2, axis=0) + (quadrature @ probes) ** 2)


def _factors(columns: Array) -> tuple[Array, Array]:
    """An orthonormal basis, and the matrix that takes coordinates in it to coefficients of the columns."""
    sizes = np.linalg.norm(columns, axis=0)
    sizes[sizes == 0] = 1
    basis, values, right = np.linalg.svd(columns / sizes, full_matrices=False)
    return basis, right.T / np.maximum(values, 1e-13) / sizes[:, None]


def _block_shifts(blocks: Array, basis: Array, misses: Array, power: float) -> Array:
    """How the fit's coordinates move when each block is left out; shape (block, column).

    That is so at `power` 1. At 1/2, the squares of the shifts add up to the variance without bias.
    """
    count = basis.shape[1]
    grams = (blocks @ (basis[:, :, None] * basis[:, None]).reshape(len(basis), -1)).reshape(-1, count, count)
    leverages, vectors = np.linalg.eigh(grams)
    pulls = np.einsum("bij,bi->bj", vectors, blocks @ (basis * misses[:, None]))
    return np.einsum("bij,bj->bi", vectors, pulls / (1 - np.minimum(leverages, MOST_LEVERAGE)) ** power)
