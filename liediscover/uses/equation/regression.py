"""The fewest columns that explain a target, where no noise model is at hand."""

import numpy as np

from liediscover.arrays import Array
from liediscover.surrogate.sparse.subsets import SubsetSearch, least_squares
from liediscover.thresholds import RESIDUAL_FLOOR, SOLVER_ERROR

# An error that is not noise is smooth, and any term explains a little of it: a term must cut it by this factor.
TERM_GAIN = 1.6
# What is left under `SOLVER_ERROR` is mostly a solver's error, and a cut of it counts only to this power.
SOLVER_DISCOUNT = 0.3


def discounted(residual: Array | float) -> Array:
    """The residual by which fits are compared."""
    floored = np.maximum(residual, RESIDUAL_FLOOR)
    return np.maximum(floored, SOLVER_ERROR * (floored / SOLVER_ERROR) ** SOLVER_DISCOUNT)


def fewest_terms(columns: Array, target: Array, gain: float, most: int) -> Array:
    """The coefficients of the subset in which each term cuts the norm of the residual by the factor `gain`."""
    weights, costs = np.zeros(columns.shape[1]), np.full(columns.shape[1], np.log(gain))
    if columns.size:
        search = SubsetSearch(columns, target, lambda squares: np.log(discounted(np.sqrt(squares))), costs)
        chosen = list(search.run([range(min(len(costs), len(target) // 2, 4 * most))], most).ranked()[0])
        weights[chosen] = least_squares(columns[:, chosen], target)
    return weights
