"""The surfaces on which a law with |·| or sign changes its branch, and the thin layers in which a sigmoid does.

Derivatives are taken within a branch. So a symmetry must also be tangent to each surface, and a conserved density must
not jump across one.
"""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np
import sympy as sp

from liediscover.arrays import Array
from liediscover.notation.piecewise import Abs, sign
from liediscover.symbolic.equation import Equation
from liediscover.symbolic.generator import Field
from liediscover.symbolic.jets import JetSpace
from liediscover.symbolic.kernels import signed_factors
from liediscover.symbolic.prolongation import prolong
from liediscover.symbolic.ring import vanishes
from liediscover.symbolic.taylor import evaluate

# A sigmoid turns while its argument is under this size. One point in so many is to lie there.
LAYER, EVERY = 2.0, 8


class Switch(NamedTuple):
    """The surface `level` = 0. `root` solves that for one coordinate; if empty, all level sets stand in for it."""

    level: sp.Expr
    root: dict[sp.Symbol, sp.Expr]

    def fixes_derivative(self, space: JetSpace) -> bool:
        """Whether `root` is solved for a derivative, so that tangency to the surface is a determining equation."""
        return any(space.order(z.name) for z in self.root)


def switches(exprs: Iterable[sp.Expr], space: JetSpace) -> list[Switch]:
    levels = {f for expr in exprs for atom in expr.atoms(Abs, sign) for f in signed_factors(atom.args[0])[1]}
    moving = (level for level in levels if {z.name for z in level.free_symbols} - set(space.constants))
    return [Switch(level, _root(level, space)) for level in sorted(moving, key=str)]


def _root(level: sp.Expr, space: JetSpace) -> dict[sp.Symbol, sp.Expr]:
    """For the highest derivative, or else the variable, in which `level` is linear."""
    for z in sorted(level.free_symbols, key=lambda z: (-space.order(z.name), not space.is_jet(z.name), z.name)):
        if (slope := level.diff(z)) != 0 and not slope.has(z) and not (value := sp.expand(z - level / slope)).has(z):
            return {z: value}
    return {}


def crossing(equation: Equation, field: Field, switch: Switch) -> sp.Expr:
    """pr v (level) on the surface, which vanishes if `field` is tangent to it; NaN if it is singular there."""
    level = switch.level
    speed = sp.Add(*(level.diff(z) * prolong(equation.space, field, z.name) for z in level.free_symbols))
    speed = equation.on_surface(speed).xreplace(switch.root)
    return speed if is_finite(speed) else sp.nan


def keeps_switches(equation: Equation, field: Field) -> bool:
    """Whether `field` is proved to be tangent to each surface of `equation`."""
    return all(_is_zero(crossing(equation, field, each)) for each in switches(equation.residuals, equation.space))


def is_continuous(expr: sp.Expr, space: JetSpace, along: str) -> bool:
    """Whether `expr` is proved not to jump as the variable `along` changes."""
    for level, root in switches(expr.atoms(sign), space):
        jump = on_branch(expr, {level: 1}) - on_branch(expr, {level: -1})
        if space.total_derivative(level, along) != 0 and not _is_zero(jump.xreplace(root)):
            return False
    return True


def on_branch(expr: sp.Expr, sides: Mapping[sp.Expr, int]) -> sp.Expr:
    """`expr` where each level in `sides` has that sign."""

    def known(z: sp.Expr) -> sp.Expr:
        unit, levels = signed_factors(z)
        return unit * sp.Mul(*(sides.get(level, sign(level)) for level in levels))

    return expr.replace(Abs, lambda z: z * sign(z)).replace(sign, known)


def is_finite(expr: sp.Expr) -> bool:
    """Zero to a named power may be infinite too."""
    return not expr.has(sp.nan, sp.zoo, sp.oo, -sp.oo) and all(power.base != 0 for power in expr.atoms(sp.Pow))


def _is_zero(expr: sp.Expr) -> bool:
    return expr == 0 or (is_finite(expr) and vanishes(expr))


def sigmoid_arguments(exprs: Iterable[sp.Expr]) -> list[sp.Expr]:
    """Those of tanh, and of each exponential in a sum in a denominator."""
    whole = sp.Tuple(*exprs)
    below = sp.Tuple(*(each.base for each in whole.atoms(sp.Pow) if each.base.is_Add and each.exp.is_negative))
    return sorted({f.args[0] for f in whole.atoms(sp.tanh) | below.atoms(sp.exp) if f.free_symbols}, key=str)


def into_layers(values: Mapping[str, Array], arguments: Iterable[sp.Expr], space: JetSpace) -> dict[str, Array]:
    """`values`, with some points moved into each layer that they straddle but seldom hit."""
    moved, rng = dict(values), np.random.default_rng(0)
    for i, argument in enumerate(arguments):
        now = evaluate(argument, moved)
        if now.min() < 0 < now.max() and EVERY * np.mean(np.abs(now) < LAYER) < 1:
            for z, root in _root(argument, space).items():
                inside = evaluate(root, moved) + rng.uniform(-LAYER, LAYER, len(now)) / evaluate(
                    argument.diff(z), moved
                )
                moved[z.name] = np.where(np.arange(len(now)) % EVERY == i % EVERY, inside, moved[z.name])
    return moved
