"""What a column of the weak form can stand for."""

from dataclasses import dataclass
from typing import Any, NamedTuple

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

    def additions(self, space: JetSpace, side: str) -> tuple[tuple[str, sp.Expr], ...]:
        """What it adds to each equation of a law, if it was fitted to the one that is solved for `side`."""
        return ((side, self.expression(space)),)

    @property
    def blend(self) -> "Blend":
        """Its column as a sum of those of plain terms."""
        return ((self, 1.0),)

    def order(self, space: JetSpace) -> int:
        """The order of its highest derivative in space."""
        words = (space.split(z.name)[1] for z in self.inner.free_symbols if space.is_jet(z.name))
        return max((len((word + self.along).replace("t", "")) for word in words), default=0)


class Piece(NamedTuple):
    """weight × D_outer(factor × D_along(inner)), where `outer` is one letter or none, and the factor is a group's."""

    weight: int
    inner: sp.Expr
    along: str = ""
    outer: str = ""


@dataclass(frozen=True)
class Group(Term):
    """Terms that have one coefficient, perhaps in several equations, such as the components of a Laplacian.

    Its column is the sum of its `pieces`. It adds its factor times each of its `formulas` to the equation that is
    solved for the derivative named there. `inner` and `along` are those of a typical member.
    """

    name: str = ""
    pieces: tuple[Piece, ...] = ()
    formulas: tuple[tuple[str, sp.Expr], ...] = ()

    @property
    def coefficient(self) -> sp.Expr:
        """Its factor, with the values of the constants."""
        return self.factor.xreplace(dict(zip(CONSTANTS, map(sp.S, self.constants), strict=False)))

    def expression(self, space: JetSpace) -> sp.Expr:
        return self.additions(space, "")[0][1]

    def additions(self, space: JetSpace, side: str) -> tuple[tuple[str, sp.Expr], ...]:
        return tuple((own, self.coefficient * formula) for own, formula in self.formulas)

    @property
    def blend(self) -> "Blend":
        found = []
        for weight, inner, along, outer in self.pieces:
            slope = self.factor.diff(sp.Symbol(outer)) if outer else sp.S.Zero
            for word, factor in (("".join(sorted(along + outer)), self.factor), (along, slope)):
                if factor != 0 and not (word and inner.is_number):
                    found.append((Term(inner, word, factor, constants=self.constants, run=self.run), float(weight)))
        return tuple(found)


# A sum of terms with fixed weights.
Blend = tuple[tuple[Term, float], ...]
Column = Term | Blend


def summands(columns: tuple[Column, ...], weights: list[float]) -> Blend:
    """Σ weights × columns, with each blend and each group written out."""
    pairs = zip(columns, weights, strict=True)
    return tuple((term, weight * w) for column, weight in pairs for term, w in written_out(column))


def written_out(column: Column) -> Blend:
    """As a sum of plain terms."""
    if isinstance(column, Term):
        return column.blend
    return tuple((piece, weight * w) for term, weight in column for piece, w in term.blend)
