"""What a column of the weak form can stand for."""

from dataclasses import dataclass
from typing import Any

import sympy as sp

from liediscover.symbolic.jets import JetSpace

# The placeholders of the constants inside a term.
CONSTANTS = sp.symbols("_a _b _c")


@dataclass(frozen=True)
class Term:
    """factor(t, x, ...) × D_along(inner), where `inner` is a function of the fields and their derivatives.

    `function` is the part of either that is no polynomial, if there is one. It may hold `CONSTANTS`, whose values are
    `constants`. With a `run`, the term is zero on every other trajectory.
    """

    inner: sp.Expr
    along: str = ""
    factor: sp.Expr = sp.S.One
    function: sp.Expr | None = None
    constants: tuple[float, ...] = ()
    run: int | None = None

    @property
    def values(self) -> dict[str, Any]:
        return {symbol.name: float(value) for symbol, value in zip(CONSTANTS, self.constants, strict=False)}

    @property
    def shared(self) -> tuple[sp.Expr | None, tuple[float, ...]]:
        """What it has in common with the terms that hold the same function."""
        return self.function, self.constants

    def expression(self, space: JetSpace) -> sp.Expr:
        values = dict(zip(CONSTANTS, map(sp.S, self.constants), strict=False))
        return self.factor.xreplace(values) * space.total_derivative(self.inner.xreplace(values), self.along)

    def order(self, space: JetSpace) -> int:
        """The order of its highest derivative in space."""
        words = (space.split(z.name)[1] for z in self.inner.free_symbols if space.is_jet(z.name))
        return max((len((word + self.along).replace("t", "")) for word in words), default=0)


# A sum of terms with fixed weights.
Blend = tuple[tuple[Term, float], ...]
Column = Term | Blend


def summands(columns: tuple[Column, ...], weights: list[float]) -> Blend:
    """Σ weights × columns, with each blend written out."""
    blends = (((each, 1.0),) if isinstance(each, Term) else each for each in columns)
    return tuple((term, weight * w) for blend, weight in zip(blends, weights, strict=True) for term, w in blend)
