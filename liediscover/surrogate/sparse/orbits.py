"""The quadric that a series keeps nearest to. On an orbit or a surface, many laws agree."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import sympy as sp

from liediscover.arrays import rms
from liediscover.surrogate.weak.form import Design
from liediscover.symbolic.jets import monomials
from liediscover.symbolic.taylor import evaluate

POINTS = 4000


@dataclass(frozen=True)
class Quadric:
    """The surface `formula` = 0, and the root mean square `distance` of the data from it, in units of their spreads."""

    formula: sp.Expr
    distance: float


def nearest_quadric(design: Design, states: Sequence[sp.Symbol]) -> Quadric:
    """By total least squares, with the distance to first order."""
    values = {z: np.concatenate([each.ravel() for each in design.jets(z.name)]) for z in states}
    points = {z.name: (a[:: 1 + len(a) // POINTS] - a.mean()) / (a.std() or 1) for z, a in values.items()}
    terms = monomials(tuple(states), 2)[1:]
    columns = np.array([evaluate(term, points) for term in terms])
    weights = np.linalg.eigh(np.atleast_2d(np.cov(columns)))[1][:, 0]
    level, formula = weights @ columns, sp.Add(*(w * term for w, term in zip(weights, terms, strict=True)))
    slopes = np.array([evaluate(formula.diff(z), points) for z in states])
    scaled = {z: (z - a.mean()) / (a.std() or 1) for z, a in values.items()}
    return Quadric(formula.xreplace(scaled) - level.mean(), float(level.std() / (np.sqrt(len(states)) * rms(slopes))))
