"""The check of a solution by substitution, at random points of both signs."""

from collections.abc import Mapping

import numpy as np
import sympy as sp

from liediscover.notation.opaque import Primitive
from liediscover.notation.parse import is_written
from liediscover.symbolic.equation import Equation
from liediscover.symbolic.switches import is_finite
from liediscover.symbolic.taylor import Taylor, evaluate

DRAWS, POINTS, FEWEST_POINTS = 4, 24, 5
# The terms of the equation must cancel to this share of their size.
CANCELLED = 1e-7


def solves(equation: Equation, fields: Mapping[str, sp.Expr]) -> bool:
    """Whether `fields` are real somewhere, and solve `equation` wherever they are, for any values of the constants."""
    space, rng = equation.space, np.random.default_rng(0)
    whole = sp.Tuple(*fields.values())
    if not is_written(whole.replace(sp.cosh, sp.exp)) or whole.has(Primitive) or not is_finite(whole):
        return False
    constants = sorted(({z.name for z in whole.free_symbols} | set(space.constants)) - set(space.independent))
    terms = [sp.Add.make_args(f) for f in equation.residuals]
    # The first draw of the constants is positive, and so is half of the points.
    signs = np.repeat([[1] + [rng.choice([-1, 1]) for _ in range(DRAWS - 1)] for _ in constants], POINTS, axis=-1)
    values = {name: s * rng.uniform(0.3, 1.8, DRAWS * POINTS) for name, s in zip(constants, signs, strict=True)}
    sides = np.where(np.arange(DRAWS * POINTS) % 2, 1, rng.choice([-1, 1], (len(space.independent), DRAWS * POINTS)))
    points = {name: s * rng.uniform(0.1, 2, DRAWS * POINTS) for name, s in zip(space.independent, sides, strict=True)}
    taylor = Taylor(points, equation.order, values)
    for name in filter(space.is_jet, equation.coordinates):
        field, letters = space.split(name)
        row = taylor.row[tuple(sorted(letters))]
        values = values | {name: taylor.series(fields[field])[row] * taylor.factorials[row]}
    parts = [np.array([evaluate(term, points | values) for term in each]) for each in terms]
    real = np.all([np.isfinite(each).all(axis=0) for each in (*parts, np.array(list(values.values())))], axis=0)
    with np.errstate(all="ignore"):
        wrong = (np.abs(each.sum(axis=0)) > CANCELLED * np.abs(each).sum(axis=0) + 1e-11 for each in parts)
        return bool(real.sum() >= FEWEST_POINTS and not any(each[real].any() for each in wrong))
