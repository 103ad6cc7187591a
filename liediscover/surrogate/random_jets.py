"""The law of an equation, sampled at random jets that satisfy it.

The data's own jets would not do: one trajectory covers only a surface in jet space.
"""

from collections.abc import Collection
from math import comb

import numpy as np
import sympy as sp
from scipy import spatial

from liediscover.arrays import Array, rms
from liediscover.data.trajectories import Trajectories
from liediscover.errors import InconclusiveError
from liediscover.surrogate.law import Law
from liediscover.surrogate.samples import Samples, samples_at
from liediscover.symbolic.equation import Equation
from liediscover.symbolic.switches import into_layers, sigmoid_arguments
from liediscover.symbolic.taylor import HUGE, evaluate

WIDEST_RATIO = 20
# No range is widened by more than this angle of a sine.
WIDEST_ANGLE = 100
FEWEST_POINTS = 1000
# Where the law is not real at all points, so many times more are drawn.
SURPLUSES = (1, 4, 32)
# The number of lengths in the reach of `free_variables`.
LENGTHS = 3


def equation_law(data: Trajectories, equation: Equation, fit_error: float, seed: int) -> Law:
    rng = np.random.default_rng(seed)
    samples, held_out = (random_samples(data, equation, rng) for _ in range(2))
    return Law("sparse", samples, held_out, fit_error, equation)


def random_samples(data: Trajectories, equation: Equation, rng: np.random.Generator) -> Samples:
    """Variables within the data's range, free derivatives of the data's size, and the rest from the equation.

    The law and its gradient are real and finite at each. Raises `InconclusiveError` if such jets are rare.
    """
    space = equation.space
    # Twice as many rows as a library of all quartic monomials has columns.
    variables = len(space.variables)
    count = max(FEWEST_POINTS, 2 * variables * comb(variables + 4, 4) // len(space.dependent))
    for surplus in SURPLUSES:
        samples = _drawn(data, equation, surplus * count, rng)
        columns = np.column_stack([*samples.values.values(), *samples.gradient.values()])
        if len(samples := samples.where((np.abs(columns) < HUGE).all(axis=1))) >= count:
            return samples.first(count)
    raise InconclusiveError(f"the fitted law {equation} is real and finite in too little of the data's range")


def _drawn(data: Trajectories, equation: Equation, count: int, rng: np.random.Generator) -> Samples:
    space = equation.space
    values = {name: rng.uniform(*_range(name, *ends, equation), count) for name, ends in data.extents.items()}
    values |= free_variables(data, equation.coordinates, count, rng)

    sizes = derivative_sizes(data)

    def drawn(expr: sp.Expr) -> Array:
        for name in sorted({symbol.name for symbol in expr.free_symbols} - set(values)):
            field, letters = space.split(name)
            size = sizes[field] * np.prod([sizes[space.derivative(field, k)] / sizes[field] for k in letters])
            values[name] = size * rng.uniform(-1, 1, count) * np.sqrt(3)
        return evaluate(expr, values)

    arguments = list(map(equation.on_solutions, sigmoid_arguments(equation.residuals)))
    for argument in arguments:
        drawn(argument)
    values |= into_layers(values, arguments, space)
    # A prolongation adds at most one derivative in t. Later ones swell hugely in a law of high order with functions.
    words = [space.split(name)[1] for name in equation.coordinates]
    swells = equation.order > 3 and not all(f.is_polynomial() for f in equation.residuals)
    latest = max(min(word.count("t") + 1, len(word)) for word in words) if swells else equation.order
    for name in space.jets(equation.order):
        jet = sp.Symbol(name)
        values[name] = drawn(jet if space.split(name)[1].count("t") > latest else equation.on_solutions(jet))
    return samples_at(values, equation)


def _range(name: str, low: float, high: float, equation: Equation) -> tuple[float, float]:
    """A narrow range far from zero cannot tell log z from a polynomial. The formula holds beyond it, so widen it."""
    functions = (f for residual in equation.residuals for f in residual.atoms(sp.exp))
    if low * high <= 0 or any(f.has(sp.Symbol(name)) for f in functions):
        return low, high
    waves = (f for residual in equation.residuals for f in residual.atoms(sp.sin, sp.cos))
    rates = (wave.args[0].diff(sp.Symbol(name)) for wave in waves)
    if any(rate.is_number and abs(rate) * min(abs(low), abs(high)) > WIDEST_ANGLE for rate in rates):
        return low, high
    return (min(low, high / WIDEST_RATIO), high) if low > 0 else (low, max(high, low / WIDEST_RATIO))


def derivative_sizes(data: Trajectories) -> dict[str, float]:
    """The size of each field and of its first derivatives; a derivative is at least size / span."""
    sizes, block = {}, data.blocks[0]
    for i, name in enumerate(data.fields):
        values = block.values[:4, i]
        sizes[name] = float(values.std()) or 1.0
        for position, axis in enumerate(block.axes, start=1):
            slope = rms(np.diff(values, axis=position)) / axis.step
            sizes[data.space.derivative(name, axis.name)] = max(slope, sizes[name] / axis.span)
        if block.points is not None:
            distances, nearest = (each[:, 1] for each in spatial.KDTree(block.points).query(block.points, 2))
            slope = max(
                rms(values - values[..., nearest]) / rms(distances), sizes[name] / np.ptp(block.points, 0).max()
            )
            sizes |= {data.space.derivative(name, direction): slope for direction in data.space.directions}
    return sizes


def free_variables(data: Trajectories, used: Collection[str], count: int, rng: np.random.Generator) -> dict[str, Array]:
    """Random values for the variables that a law does not use.

    The law holds at any value of these, so they are drawn around zero, where monomials are well conditioned.
    Their reach lies between the data's span, which shows slow rates, and a few of the lengths over which
    the fields change; far beyond those, any slowly varying multiple of a symmetry is nearly one.
    """
    reach = {name: high - low for name, (low, high) in data.extents.items()}
    sizes, space = derivative_sizes(data), data.space
    for name in space.independent:
        length = min(sizes[each] / sizes[space.derivative(each, name)] for each in space.dependent)
        reach[name] = float(np.sqrt(reach[name] * LENGTHS * length))
    return {name: rng.uniform(-size, size, count) for name, size in reach.items() if name not in used}
