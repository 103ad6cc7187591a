"""The criterion pr v (u_t − f) = 0 as a condition on f, at random jets where no noise of the data reaches it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import sympy as sp

from liediscover.arrays import Array, rms
from liediscover.symbolic.generator import Field
from liediscover.symbolic.prolongation import prolong
from liediscover.uses.equation.points import Points
from liediscover.uses.equation.terms import values_of


@dataclass(frozen=True)
class Action:
    """A prolonged generator. It moves the inputs at `rates`, and the outputs f at `offset` + `mixing` f."""

    rates: list[sp.Expr]
    offset: list[sp.Expr]
    mixing: list[sp.Expr]


@dataclass(frozen=True)
class Conditions:
    """At each point, Σ rates × ∂f/∂input − mixing f = offset, for the outputs f over their sizes.

    Shapes: `rates` (point, input), `offset` (point, output), `mixing` (point, output, output).
    """

    inputs: tuple[str, ...]
    where: dict[str, Array]
    rates: Array
    offset: Array
    mixing: Array

    def along(self, factors: Sequence[sp.Expr]) -> tuple[Array, Array]:
        """The values of `factors` and their rates, each of shape (point, factor)."""
        symbols = list(map(sp.Symbol, self.inputs))
        rates = [(values_of([f.diff(s) for s in symbols], self.where) * self.rates).sum(1) for f in factors]
        return values_of(factors, self.where), np.stack(rates, axis=1)


def actions(generators: Sequence[Field], points: Points) -> list[Action | None]:
    """None for a generator whose criterion is not linear in f, as when it moves time by different amounts in space."""
    space, outputs = points.space, list(map(sp.Symbol, points.outputs))

    def solved(symbol: sp.Symbol) -> bool:
        field, along = space.split(symbol.name)
        return any(field == name and along.startswith(order) for name, order in map(space.split, points.outputs))

    def action(field: Field) -> Action | None:
        rates = [sp.expand(prolong(space, field, name)) for name in points.inputs]
        moves = sp.Matrix([sp.expand(prolong(space, field, name)) for name in points.outputs])
        found = Action(rates, list(moves.xreplace(dict.fromkeys(outputs, sp.S.Zero))), list(moves.jacobian(outputs)))
        return None if any(map(solved, sp.Tuple(*rates, *found.offset, *found.mixing).free_symbols)) else found

    return list(map(action, generators))


def conditions(acting: Sequence[Action], points: Points, count: int, rng: np.random.Generator) -> Conditions:
    """Each point has its own random combination of the generators, scaled so that it moves the jet at unit speed.

    The variables and fields come from the data's range, where the generators are defined.
    """
    where = {name: rng.normal(0, rms(values) or 1, count) for name, values in points.values.items()}
    where |= {name: rng.uniform(*_ends(points.values[name]), count) for name in points.space.variables}
    sizes, inputs = points.sizes, len(points.inputs)
    spreads = np.array([points.values[name].std() or 1 for name in points.inputs])
    units = np.concatenate([spreads, sizes, np.outer(sizes, 1 / sizes).ravel()])
    total = np.zeros((count, len(units)))
    for action in acting:
        speeds = values_of([*action.rates, *action.offset, *action.mixing], where) / units
        speeds[~np.isfinite(speeds).all(axis=1)] = 0
        total += _unit(speeds) * rng.normal(size=(count, 1))
    rates, offset, mixing = np.split(_unit(total), [inputs, inputs + len(sizes)], axis=1)
    return Conditions(points.inputs, where, rates * spreads, offset, mixing.reshape(count, len(sizes), len(sizes)))


def _ends(values: Array) -> tuple[float, float]:
    return values.min(), values.max()


def _unit(rows: Array) -> Array:
    sizes = np.linalg.norm(rows, axis=1, keepdims=True)
    return rows / np.where(sizes > 0, sizes, 1)
