"""SINDy and LieSINDy: the fewest terms of a library that explain the data."""

from dataclasses import replace

import numpy as np
import sympy as sp

from liediscover.uses.equation.linear_problem import Regression, linear_problem
from liediscover.uses.equation.points import Points
from liediscover.uses.equation.regression import TERM_GAIN, fewest_terms
from liediscover.uses.equation.terms import Terms

MOST_TERMS = 12
# The symmetry defect counts this many times the data's residual, because noise does not reach it.
WEIGHT = 10.0
# An equation that leaves more than this share of the left side is no description of clean data.
POOR_FIT = 0.05
# With noise or a poor library the residual cannot fall far: a term need only cut it by this factor, and beat chance.
ROUGH_GAIN = 1.05
# A term below this share of the left side is what remains of two that cancel.
NEGLIGIBLE = 1e-5


def sindy(terms: Terms, points: Points) -> list[sp.Expr]:
    """Each equation on its own."""
    singles = (replace(points, outputs=(output,)) for output in points.outputs)
    return [lie_sindy(linear_problem(terms, each, None), each, hard=True)[0] for each in singles]


def lie_sindy(problem: Regression, points: Points, hard: bool) -> list[sp.Expr]:
    """Minimise residual² + WEIGHT² × defect², or with `hard` the residual among the equations without defect.

    One term of a symmetric group, such as u_xx of a Laplacian, only raises the defect. So whole groups are offered.
    """
    rows = problem.data if hard else np.vstack([problem.data, WEIGHT * problem.symmetry])
    offered = problem.free if hard else np.hstack([problem.free, np.eye(len(problem.forced))])
    columns, target = rows[:, :-1] @ offered, rows[:, -1] - rows[:, :-1] @ problem.forced
    most = min(MOST_TERMS, len(problem.data) // 4)
    chance = (problem.independent * len(problem.forced) ** 2) ** (0.5 / problem.independent)
    rough = points.noisy or np.linalg.norm(target - columns @ fewest_terms(columns, target, 1, most)) > POOR_FIT
    gain = max(ROUGH_GAIN if rough else TERM_GAIN, chance)
    w = problem.forced + offered @ fewest_terms(columns, target, gain, most)
    if hard:
        w[np.abs(w) <= NEGLIGIBLE] = 0
    else:
        # Inexact generators drag terms in with their groups, so the terms are chosen once more, singly.
        used = np.flatnonzero(w)
        w[used] = fewest_terms(rows[:, used], rows[:, -1], gain, len(used))
    return [problem.terms.total(each) for each in (w.reshape(problem.units.shape) * problem.units).T]
