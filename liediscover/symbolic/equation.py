"""A system of differential equations, each solved for one derivative."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np
import sympy as sp

from liediscover.notation.piecewise import Abs, sign
from liediscover.notation.pretty import pretty
from liediscover.symbolic.generator import Field
from liediscover.symbolic.jets import JetSpace
from liediscover.symbolic.kernels import without_tanh
from liediscover.symbolic.prolongation import prolong

# A fitted equation holds derivatives up to this order.
HIGHEST_ORDER = 6


@dataclass(frozen=True)
class Equation:
    """`solved` maps a derivative such as `u_t` to its value, one entry for each field."""

    space: JetSpace
    solved: dict[str, sp.Expr]

    @classmethod
    def from_text(cls, space: JetSpace, solved: dict[str, str]) -> "Equation":
        return cls(space, {lhs: space.parse(rhs) for lhs, rhs in solved.items()})

    def __str__(self) -> str:
        return ";  ".join(f"{lhs} = {pretty(rhs)}" for lhs, rhs in self.solved.items())

    @property
    def residuals(self) -> list[sp.Expr]:
        """F = right side − left side."""
        return [rhs - sp.Symbol(lhs) for lhs, rhs in self.solved.items()]

    @property
    def coordinates(self) -> list[str]:
        """The jet coordinates on which F depends."""
        return sorted(
            {s.name for residual in self.residuals for s in residual.free_symbols} - set(self.space.constants)
        )

    @property
    def order(self) -> int:
        return max(map(self.space.order, self.coordinates))

    @cached_property
    def implicit(self) -> list[str]:
        """The solved derivatives whose own derivatives appear on a right side."""
        names = {symbol.name for rhs in self.solved.values() for symbol in rhs.free_symbols}
        return [lhs for lhs in self.solved if any(self.space.beyond(name, lhs) is not None for name in names)]

    @property
    def is_passive(self) -> bool:
        """Whether the equations imply nothing new up to their own order.

        A single one never does. A system does not if some weights of the variables and fields make each left side
        heavier than all on its right.
        """
        if len(self.solved) == 1:
            return True
        space = self.space

        def weights(name: str) -> list[int]:
            field, letters = space.split(name)
            return [*map(letters.count, space.independent), *(int(field == each) for each in space.dependent)]

        pairs = ((lhs, s.name) for lhs, rhs in self.solved.items() for s in rhs.free_symbols if space.is_jet(s.name))
        rows = np.reshape([np.subtract(weights(jet), weights(lhs)) for lhs, jet in pairs], (-1, len(space.variables)))
        if "t" in space.independent and (rows[:, 0] < 0).all():
            return True
        from scipy.optimize import linprog

        return bool(linprog(np.ones(len(space.variables)), rows, -np.ones(len(rows)), bounds=(1, None)).success)

    @property
    def is_linear(self) -> bool:
        jets = [sp.Symbol(name) for name in self.coordinates if name not in self.space.independent]
        slopes = (f.diff(jet) for f in self.residuals for jet in jets)
        return not any(each.has(*jets) for each in (*slopes, *sp.Tuple(*self.residuals).atoms(sign)))

    @property
    def is_piecewise(self) -> bool:
        return any(rhs.has(Abs, sign) for rhs in self.solved.values())

    def plus(self, additions: Iterable[tuple[str, sp.Expr]]) -> "Equation":
        solved = dict(self.solved)
        for lhs, value in additions:
            solved[lhs] += value
        return Equation(self.space, solved)

    def on_solutions(self, expr: sp.Expr) -> sp.Expr:
        """`expr` with the solved derivatives, and all derivatives of them, eliminated.

        Beside u_t = u_xx + u_txx, the derivatives of u_t are free up to the order of the equation, and stay.
        """
        rules = {}
        for symbol, (lhs, rhs) in product(expr.free_symbols, self.solved.items()):
            if (along := self.space.beyond(symbol.name, lhs)) is not None and not (along and lhs in self.implicit):
                rules[symbol] = self.space.total_derivative(rhs, along)
        return self.on_solutions(expr.xreplace(rules)) if rules else expr

    def on_surface(self, expr: sp.Expr) -> sp.Expr:
        """The same for an `expr` of at most the equation's order, which no derivative of a single equation reaches."""
        if len(self.solved) > 1:
            return self.on_solutions(expr)
        return expr.xreplace({sp.Symbol(lhs): rhs for lhs, rhs in self.solved.items()})

    def defect(self, field: Field) -> list[sp.Expr]:
        """pr v (F) on solutions. It vanishes exactly when v is a symmetry of every branch."""
        prolonged = {sp.Symbol(name): prolong(self.space, field, name) for name in self.coordinates}
        applied = (sp.Add(*(f.diff(s) * value for s, value in prolonged.items())) for f in self.residuals)
        return list(map(self.on_surface, applied))


def expanded(expr: sp.Expr) -> sp.Expr:
    """Multiplied out, but for what stands in a denominator or under a root."""
    whole = {power: sp.Dummy() for power in expr.atoms(sp.Pow) if power.base.is_Add and not power.is_polynomial()}
    return sp.expand(expr.xreplace(whole)).xreplace({dummy: power for power, dummy in whole.items()})


def normal_form(expr: sp.Expr) -> sp.Expr:
    """A sum in which equal functions are spelled equally: sines, cosines and tanh become exponentials."""
    expr = without_tanh(expr)
    return sp.expand(expr.rewrite([sp.sin, sp.cos], sp.exp)) if expr.has(sp.sin, sp.cos) else expr
