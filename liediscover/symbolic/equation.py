"""A system of PDEs, solved for the highest time derivative of each field."""

from dataclasses import dataclass

import sympy as sp

from liediscover.symbolic.generator import Field
from liediscover.symbolic.jets import JetSpace
from liediscover.symbolic.parse import parse
from liediscover.symbolic.pretty import pretty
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

    def on_solutions(self, expr: sp.Expr) -> sp.Expr:
        """`expr` with the solved derivatives, and all derivatives of them, eliminated."""
        rules = {}
        for symbol in expr.free_symbols:
            field, letters = self.space.split(symbol.name)
            for lhs, rhs in self.solved.items():
                solved_field, solved_letters = self.space.split(lhs)
                if field == solved_field and letters.startswith(solved_letters):
                    rules[symbol] = self.space.total_derivative(rhs, letters[len(solved_letters) :])
        return self.on_solutions(expr.xreplace(rules)) if rules else expr

    def defect(self, field: Field) -> list[sp.Expr]:
        """pr v (F) on solutions, expanded. It vanishes exactly when v is a symmetry."""
        prolonged = {sp.Symbol(name): prolong(self.space, field, name) for name in self.coordinates}
        applied = (sp.Add(*(f.diff(s) * value for s, value in prolonged.items())) for f in self.residuals)
        return [sp.expand(self.on_solutions(expr)) for expr in applied]


@dataclass(frozen=True)
class Caveat:
    """The data cannot tell the fitted equation from `variant`. Only symmetries of both may be claimed."""

    variant: Equation
    reason: str


def normal_form(expr: sp.Expr) -> sp.Expr:
    """A sum in which equal functions are spelled equally: sines and cosines become exponentials."""
    return sp.expand(expr.rewrite([sp.sin, sp.cos], sp.exp)) if expr.has(sp.sin, sp.cos) else expr
