"""Jacobians of a fitted equation, at random jets that satisfy it.

The data's own jets would not do: one trajectory covers only a surface in jet space.
"""

from math import comb

import numpy as np
import sympy as sp

from liediscover.arrays import Array
from liediscover.data.trajectories import Trajectories
from liediscover.surrogate.law import Surrogate, derivative_sizes, free_variables
from liediscover.surrogate.samples import Samples
from liediscover.symbolic.equation import Equation
from liediscover.symbolic.taylor import evaluate

# Rounding error of the criterion for an equation that is taken as exact.
EXACT = 1e-10
WIDEST_RATIO = 20
FEWEST_POINTS = 1000


def equation_surrogate(data: Trajectories, equation: Equation, fit_error: float, seed: int) -> Surrogate:
    rng = np.random.default_rng(seed)
    samples, held_out = (random_samples(data, equation, rng) for _ in range(2))
    return Surrogate("sparse", samples, held_out, fit_error, equation)


def random_samples(data: Trajectories, equation: Equation, rng: np.random.Generator) -> Samples:
    """Variables within the data's range, free derivatives of the data's size, and the rest from the equation."""
    space = equation.space
    # Twice as many rows as a library of all quartic monomials has columns.
    variables = len(space.variables)
    count = max(FEWEST_POINTS, 2 * variables * comb(variables + 4, 4) // len(space.dependent))
    values = {name: rng.uniform(*_range(name, *ends, equation), count) for name, ends in data.extents.items()}
    values |= free_variables(data, equation.coordinates, count, rng)

    sizes = derivative_sizes(data)

    def drawn(expr: sp.Expr) -> Array:
        for name in sorted({symbol.name for symbol in expr.free_symbols} - set(values)):
            field, letters = space.split(name)
            size = sizes[field] * np.prod([sizes[space.derivative(field, k)] / sizes[field] for k in letters])
            values[name] = size * rng.uniform(-1, 1, count) * np.sqrt(3)
        return evaluate(expr, values)

    for name in space.jets(max(map(space.order, equation.coordinates))):
        values[name] = drawn(equation.on_solutions(sp.Symbol(name)))
    return samples_at(values, equation)


def samples_at(values: dict[str, Array], equation: Equation) -> Samples:
    """The Jacobian at jets that satisfy `equation`."""
    gradient = {
        name: np.stack([evaluate(f.diff(sp.Symbol(name)), values) for f in equation.residuals], axis=1)
        for name in equation.coordinates
    }
    return Samples(equation.space, values, gradient, EXACT)


def _range(name: str, low: float, high: float, equation: Equation) -> tuple[float, float]:
    """A narrow range far from zero cannot tell log z from a polynomial. The formula holds beyond it, so widen it."""
    functions = (f for residual in equation.residuals for f in residual.atoms(sp.exp))
    if low * high <= 0 or any(f.has(sp.Symbol(name)) for f in functions):
        return low, high
    return (min(low, high / WIDEST_RATIO), high) if low > 0 else (low, max(high, low / WIDEST_RATIO))
