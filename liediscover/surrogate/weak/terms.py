"""What a column of the weak form can stand for."""

from dataclasses import dataclass

import sympy as sp

from liediscover.symbolic.jets import JetSpace


@dataclass(frozen=True)
class Term:
    """factor(t, x, ...) × D_along(inner). `factor` is a product of functions of one variable each.

    With a `run`, the term is zero on every other trajectory.
    """

    inner: sp.Expr
    along: str = ""
    factor: sp.Expr = sp.S.One
    run: int | None = None

    def expression(self, space: JetSpace) -> sp.Expr:
        return self.factor * space.total_derivative(self.inner, self.along)

    def order(self, space: JetSpace) -> int:
        """In space."""
        inside = max((space.order(symbol.name) for symbol in self.inner.free_symbols), default=0)
        return inside + len(self.along.replace("t", ""))


# A sum of terms with fixed weights.
Blend = tuple[tuple[Term, float], ...]
