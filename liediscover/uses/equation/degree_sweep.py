"""The degree sweep: the smallest library that holds an equation with the symmetries which fits the data."""

from collections.abc import Iterator, Sequence

import numpy as np
import sympy as sp

from liediscover.surrogate.sparse.subsets import least_squares
from liediscover.symbolic.generator import Field
from liediscover.uses.equation.linear_problem import Regression, linear_problem, misfit
from liediscover.uses.equation.points import Points
from liediscover.uses.equation.regression import TERM_GAIN, discounted
from liediscover.uses.equation.sindy import POOR_FIT
from liediscover.uses.equation.symmetry_loss import Conditions
from liediscover.uses.equation.terms import Terms, polynomials, values_of

HIGHEST_DEGREE = 5
# Functions can imitate powers, so a library with them is tried only after the polynomials of so many degrees more.
FUNCTION_DEGREES = 2
MOST_UNKNOWNS = 1000
# τ: an error that ends the sweep. If none is as low, the first library that the others do not clearly beat is taken.
TOLERANCE = 1e-4
NOISY_MARGIN = 1.1
# Symmetries that raise a residual by these factors, a poor one or any of clean data, ask for terms that no library has
# or do not hold.
MISFIT, CLEAN_MISFIT = 3.0, 1e3


def sweep(points: Points, generators: Sequence[Field], conditions: Conditions | None) -> Regression | None:
    """None if no library holds such an equation."""
    tried = []
    for terms in _libraries(points, generators):
        problem = linear_problem(terms, points, conditions)
        tried.append((sweep_error(problem), problem))
        if tried[-1][0] <= TOLERANCE:
            break
    bound = (NOISY_MARGIN if points.noisy else TERM_GAIN) * discounted(min(error for error, _ in tried))
    error, problem = next(each for each in tried if discounted(each[0]) <= bound)
    if error <= TOLERANCE or conditions is None:
        return problem
    allowed = MISFIT if error > POOR_FIT else CLEAN_MISFIT
    return None if error > allowed * sweep_error(linear_problem(problem.terms, points, None)) else problem


def sweep_error(problem: Regression) -> float:
    """ε(d): the least symmetry defect, with the residual that the equations of that defect leave on the data.

    The residual is raised as generalised cross-validation does, since freedom alone lowers it.
    """
    rows, freedom = problem.independent, problem.free.shape[1]
    if freedom >= rows:
        return np.inf
    columns, target = problem.data[:, :-1], problem.data[:, -1]
    w = problem.forced + problem.free @ least_squares(columns @ problem.free, target - columns @ problem.forced)
    return float(np.hypot(misfit(problem.symmetry, problem.forced), misfit(problem.data, w) / (1 - freedom / rows)))


def _libraries(points: Points, generators: Sequence[Field]) -> Iterator[Terms]:
    most, families = MOST_UNKNOWNS // len(points.outputs), function_families(points, generators)
    for degree in range(1, HIGHEST_DEGREE + 1):
        yield polynomials(points, degree, most)
        for family in families if degree > FUNCTION_DEGREES else ():
            yield polynomials(points, degree - FUNCTION_DEGREES, most, family)


def function_families(points: Points, generators: Sequence[Field]) -> list[tuple[sp.Expr, ...]]:
    """Functions of one input: those that the generators show, with their rates, and then those of rate one."""
    components = sp.Tuple(*(value for field in generators for value in field.values()))
    shown: list[tuple[sp.Expr, ...]] = []
    usual: list[tuple[sp.Expr, ...]] = []
    for z in (sp.Symbol(name) for name in points.inputs if name in points.space.variables):
        for atom in sorted(components.atoms(sp.Function, sp.Pow), key=str):
            if (rate := atom.args[0].diff(z)) == 0 or not rate.is_number:
                continue
            if atom.func in (sp.sin, sp.cos):
                shown.append((sp.sin(abs(rate) * z), sp.cos(abs(rate) * z)))
            elif atom.func is sp.exp:
                shown += [(sp.exp(rate * z),), (sp.exp(-rate * z),)]
            elif atom.func is sp.log or (atom.is_Pow and not (atom.exp.is_Integer and atom.exp > 0)):
                shown.append((1 / z,))
        usual += [(sp.sin(z), sp.cos(z)), (sp.exp(z),), (sp.exp(-z),)]
        usual += [(1 / z,)] * bool((points.values[z.name] > 0).all())
    # Beyond this size, a product's square overflows.
    return [f for f in dict.fromkeys(shown + usual) if (np.abs(values_of(f, points.values)) < 1e50).all()]
