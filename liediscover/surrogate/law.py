"""One field's fitted law, with the errors of its coefficients."""

from dataclasses import dataclass

import numpy as np

from liediscover.arrays import Array, rms
from liediscover.surrogate.regression import Subset, least_squares
from liediscover.surrogate.weak import Term, WeakForm

# A solver's error is smooth, and any term explains a little of it: a term must cut the residual by this factor.
TERM_GAIN = 1.6
# Below this residual, what is left is mostly such error, and a cut counts only to this power: it must be fivefold.
SOLVER_ERROR = 1e-3
SOLVER_DISCOUNT = 0.3
# No term is added for a relative residual below this.
RESIDUAL_FLOOR = 1e-5
# A residual under this, or within NOISE_MARGIN of the measured noise, leaves nothing to explain.
SETTLED = 1e-4
NOISE_MARGIN = 1.6
# Standard errors within which a coefficient may be rounded.
CONFIDENCE = 4.0
FOLDS = 4
# Draws of simulated noise that give its level.
LEVEL_DRAWS = 3


@dataclass(frozen=True)
class FieldLaw:
    """lhs = Σ coefficients × terms. `residual` (held out) and `noise` are relative to the left side.

    `hidden` terms are not in the law, but the data cannot rule them out. `truncation` is the share of the left side
    that is put down to the error of the solver that made the data.
    """

    lhs: Term
    terms: list[Term]
    coefficients: Array
    tolerances: Array
    residual: float
    noise: float
    hidden: tuple[Term, ...] = ()
    truncation: float = 0.0

    @property
    def noisy(self) -> bool:
        """Whether noise is what limits the fit."""
        return RESIDUAL_FLOOR < self.residual <= NOISE_MARGIN * self.noise

    @property
    def settled(self) -> bool:
        return self.residual <= SETTLED or self.noisy

    @property
    def score(self) -> float:
        return score(self.residual, len(self.terms))


def score(residual: float, terms: int, gain: float = TERM_GAIN) -> float:
    """Lower is better."""
    residual = max(residual, RESIDUAL_FLOOR)
    return max(residual, SOLVER_ERROR * (residual / SOLVER_ERROR) ** SOLVER_DISCOUNT) * gain**terms


def shortest(subsets: list[Subset]) -> Subset:
    """The subset beyond which further terms no longer earn their place."""
    return min(subsets, key=lambda subset: score(subset.residual, len(subset.chosen)))


def measured(weak: WeakForm, lhs: Term, terms: list[Term], removed: Array | float = 0.0) -> FieldLaw:
    """Fit the coefficients to the left side less `removed`, and cross-validate them over blocks of rows."""
    columns, target = weak.columns(terms), weak.columns([lhs])[:, 0] - removed
    coefficients = least_squares(columns, target)
    used = np.cumsum(weak.weights > 0)
    folds = np.minimum(used * FOLDS // used[-1], FOLDS - 1)
    misses = [target[out] - columns[out] @ least_squares(columns[~out], target[~out]) for out in folds == np.c_[:FOLDS]]
    residual = rms(np.concatenate(misses)) / rms(target)
    draws = [weak.noise([lhs, *terms], draw) @ np.append(-1, coefficients) for draw in range(LEVEL_DRAWS)]

    # A smooth error may lie wholly along one column.
    sizes = np.linalg.norm(columns, axis=0)
    worst = np.linalg.norm(np.linalg.pinv(columns / sizes), axis=1) / sizes * np.linalg.norm(target)
    tolerances = worst * max(residual, RESIDUAL_FLOOR)
    return FieldLaw(lhs, terms, coefficients, tolerances, residual, rms(np.array(draws)) / rms(target))
