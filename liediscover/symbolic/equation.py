"""A system of PDEs, solved for the highest time derivative of each field."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import sympy as sp

from liediscover.notation.parse import parse
from liediscover.notation.pretty import pretty
from liediscover.symbolic.generator import Field
from liediscover.symbolic.jets import JetSpace
from liediscover.symbolic.prolongation import prolong

# Formulas may name derivatives up to this order.
HIGHEST_ORDER = 6


@dataclass(frozen=True)
class Equation:
    """`solved` maps a derivative such as `u_t` to its value, one entry for each field."""

    space: JetSpace
    solved: dict[str, sp.Expr]

    @classmethod
    def from_text(cls, space: JetSpace, solved: dict[str, str]) -> "Equation":
        names = [*space.independent, *space.jets(HIGHEST_ORDER)]
        return cls(space, {lhs: parse(rhs, names) for lhs, rhs in solved.items()})

    def __str__(self) -> str:
        return ";  ".join(f"{lhs} = {pretty(rhs)}" for lhs, rhs in self.solved.items())

    @property
    def residuals(self) -> list[sp.Expr]:
        """F = right side − left side."""
        return [rhs - sp.Symbol(lhs) for lhs, rhs in self.solved.items()]

    @property
    def coordinates(self) -> list[str]:
        """The jet coordinates on which F depends."""
        return sorted({symbol.name for residual in self.residuals for symbol in residual.free_symbols})

    @cached_property
    def _implicit(self) -> list[str]:
        """The solved derivatives whose own derivatives appear on a right side."""
        names = {symbol.name for rhs in self.solved.values() for symbol in rhs.free_symbols}
        return [lhs for lhs in self.solved if any(name.startswith(lhs) for name in names)]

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
        for symbol in expr.free_symbols:
            field, letters = self.space.split(symbol.name)
            for lhs, rhs in self.solved.items():
                solved_field, solved_letters = self.space.split(lhs)
                free = letters != solved_letters and lhs in self._implicit
                if field == solved_field and letters.startswith(solved_letters) and not free:
                    rules[symbol] = self.space.total_derivative(rhs, letters[len(solved_letters) :])
        return self.on_solutions(expr.xreplace(rules)) if rules else expr

    def defect(self, field: Field) -> list[sp.Expr]:
        """pr v (F) on solutions, expanded. It vanishes exactly when v is a symmetry."""
        prolonged = {sp.Symbol(name): prolong(self.space, field, name) for name in self.coordinates}
        applied = (sp.Add(*(f.diff(s) * value for s, value in prolonged.items())) for f in self.residuals)
        return [sp.expand(self.on_solutions(expr)) for expr in applied]


def normal_form(expr: sp.Expr) -> sp.Expr:
    """A sum in which equal functions are spelled equally: sines and cosines become exponentials."""
    return sp.expand(expr.rewrite([sp.sin, sp.cos], sp.exp)) if expr.has(sp.sin, sp.cos) else expr
