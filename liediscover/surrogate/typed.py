"""The law of a typed equation: itself, at random jets where it is real."""

import numpy as np
import sympy as sp

from liediscover.surrogate.law import Law
from liediscover.surrogate.samples import Samples, samples_at
from liediscover.symbolic.equation import Equation
from liediscover.symbolic.kernels import real_point
from liediscover.symbolic.taylor import HUGE, evaluate

POINTS = 1000
# Variables are drawn up to this size. One that stands under a root or in a denominator keeps its side of zero, within
# each of these factors of a point of the domain in turn.
REACH, SPREADS = 2.0, (2.5, 1.3, 1.01)


def typed_law(equation: Equation, seed: int) -> Law:
    """Each named constant has one generic value."""
    rng = np.random.default_rng(seed)
    return Law("typed", _samples(equation, rng), _samples(equation, rng), 0.0, equation, reason="as you typed it")


def _samples(equation: Equation, rng: np.random.Generator) -> Samples:
    space, sides = equation.space, sp.Tuple(*equation.solved.values())
    jets = {name: equation.on_surface(sp.Symbol(name)) for name in space.jets(equation.order)}
    free = sorted(
        {*space.independent, *(s.name for each in jets.values() for s in each.free_symbols)} - {*space.constants}
    )
    point = dict.fromkeys([*free, *space.constants], 1.0) | (real_point(equation.residuals) or {})
    fragile = {
        s.name
        for atom in sides.atoms(sp.Pow, sp.log, sp.asin)
        if not atom.is_polynomial()
        for s in atom.args[0].free_symbols
    }
    for spread in SPREADS:
        draws = dict(zip(free, rng.uniform(-1, 1, (len(free), 2 * POINTS)), strict=True))
        values = {name: point[name] * spread**d if name in fragile else REACH * d for name, d in draws.items()}
        values |= {name: np.full(2 * POINTS, point[name]) for name in space.constants}
        values |= {name: evaluate(value, values) for name, value in jets.items()}
        samples = samples_at(values, equation)
        columns = np.column_stack([*samples.values.values(), *samples.gradient.values()])
        if len(samples := samples.where((np.abs(columns) < HUGE).all(axis=1))) >= POINTS:
            break
    return samples.first(POINTS)
