"""One library as a linear problem: rows of data, rows of symmetry, and all the equations that the latter allow."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_triangular

from liediscover.arrays import Array, rms, triangular
from liediscover.uses.equation.points import Points
from liediscover.uses.equation.symmetry_loss import Conditions
from liediscover.uses.equation.terms import Terms, values_of

# A combination of terms has the symmetries if its defect is below this share of its size.
INVARIANT = 1e-3
# That holds for inputs whose size is up to so many spreads.
USUAL_OFFSET = 5.0
# An entry of such a combination below this is rounding.
ROUNDING = 1e-7
COMPLEX_STEP = 1e-30


@dataclass(frozen=True)
class Regression:
    """The unknowns w are the coefficients over `units`, term by term and within that output by output.

    ‖data[:, :-1] w − data[:, -1]‖ is the relative residual, and likewise with `symmetry` the defect.
    The equations with the symmetries are `forced` + `free` a, for any a. So many rows of data are `independent`.
    """

    terms: Terms
    units: Array
    data: Array
    symmetry: Array
    forced: Array
    free: Array
    independent: float


def linear_problem(terms: Terms, points: Points, conditions: Conditions | None) -> Regression:
    columns, outputs = terms.columns(values_of(terms.factors, points.values)), len(points.outputs)
    sizes = np.sqrt(np.mean(columns**2, axis=0))
    sizes[sizes == 0] = 1
    columns, targets = terms.rows(points)
    data = np.column_stack([np.kron(columns / sizes, np.eye(outputs)), targets.ravel()])
    unknowns = data.shape[1] - 1
    if conditions is None:
        symmetry, forced, free = np.zeros((0, unknowns + 1)), np.zeros(unknowns), np.eye(unknowns)
    else:
        symmetry = _symmetry_rows(terms, sizes, conditions)
        forced, free = _solutions(symmetry, INVARIANT * _contrast(points))
    units, independent = np.outer(1 / sizes, points.sizes), outputs * points.independent
    return Regression(terms, units, data / np.sqrt(len(data)), symmetry, forced, free, independent)


def misfit(rows: Array, w: Array) -> float:
    return float(np.linalg.norm(rows[:, :-1] @ w - rows[:, -1]))


def _contrast(points: Points) -> float:
    """Far from zero, as in kelvins, a term varies by a small share of its size, and so does its defect."""
    spreads = (
        USUAL_OFFSET * values.std() / rms(values)
        for values in map(points.values.__getitem__, points.inputs)
        if values.std()
    )
    return min([1.0, *spreads])


def _symmetry_rows(terms: Terms, sizes: Array, conditions: Conditions) -> Array:
    """A product's rate is the imaginary part of the product after a tiny imaginary step, exactly."""
    values, rates = conditions.along(terms.factors)
    stepped = terms.columns(values + 1j * COMPLEX_STEP * rates) / sizes
    identity = np.eye(conditions.offset.shape[1])
    rows = np.einsum("pj,ab->pajb", stepped.imag / COMPLEX_STEP, identity)
    rows -= np.einsum("pj,pab->pajb", stepped.real, conditions.mixing)
    rows = np.column_stack([rows.reshape(conditions.offset.size, -1), conditions.offset.ravel()])
    return triangular(rows[np.isfinite(rows).all(axis=1)]) / np.sqrt(len(rows))


def _solutions(rows: Array, tolerance: float) -> tuple[Array, Array]:
    """An echelon form: each free direction is one term, with the simpler ones that cancel its defect."""
    unknowns = rows.shape[1] - 1
    basis, weights = np.zeros((unknowns, len(rows))), np.zeros((unknowns, unknowns + 1))
    pivots: list[int] = []
    for j, column in enumerate(rows.T.copy()):
        used = basis[: len(pivots)]
        # Once is not enough in floating point.
        for _ in range(2):
            weights[: len(pivots), j] += (overlap := used @ column)
            column -= overlap @ used
        if j < unknowns and (size := np.linalg.norm(column)) > tolerance:
            basis[len(pivots)], weights[len(pivots), j] = column / size, size
            pivots.append(j)
    others = np.setdiff1d(np.arange(unknowns + 1), pivots)
    solutions = np.eye(unknowns + 1)[:unknowns, others]
    solutions[pivots] = -solve_triangular(weights[: len(pivots), pivots], weights[: len(pivots), others])
    solutions[np.abs(solutions) < ROUNDING] = 0
    return -solutions[:, -1], solutions[:, :-1]
