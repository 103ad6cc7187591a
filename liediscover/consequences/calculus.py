"""Total and variational derivatives in exact and fast arithmetic."""

from collections.abc import Iterable, Iterator
from functools import cache

import sympy as sp

from liediscover.determining.elimination import Blocks, Relations
from liediscover.symbolic.equation import expanded
from liediscover.symbolic.jets import JetSpace
from liediscover.symbolic.ring import Polynomial, Ring


class Calculus:
    """Holds `exprs`, and the jets up to `order`."""

    def __init__(self, space: JetSpace, exprs: Iterable[sp.Expr], order: int) -> None:
        self.space, self.symbols = space, list(map(sp.Symbol, (*space.independent, *space.jets(order))))
        self.ring = Ring([*self.symbols, *exprs], self.symbols)
        self._slope = cache(self._slope_of)

    def total(self, value: Polynomial, along: str) -> Polynomial:
        for letter in along:
            value = sum((value.derivative(i) * self._slope(i, letter) for i in _present(value)), 0 * value)
        return value

    def _slope_of(self, i: int, letter: str) -> Polynomial:
        ring, own = self.ring, self.ring.generators[i]
        jets = (z for z in ring.meanings[i].free_symbols if self.space.is_jet(z.name))
        chain = (
            ring.derivative(own, z) * ring.polynomial(sp.Symbol(self.space.derivative(z.name, letter))) for z in jets
        )
        return sum(chain, ring.derivative(own, sp.Symbol(letter)))

    def variations(self, value: Polynomial) -> list[Polynomial]:
        """By each field. They all vanish just if `value` is a total divergence."""
        sums = dict.fromkeys(self.space.dependent, 0 * value)
        for z in {z for i in _present(value) for z in self.ring.meanings[i].free_symbols if self.space.is_jet(z.name)}:
            field, letters = self.space.split(z.name)
            sums[field] += (-1) ** len(letters) * self.total(self.ring.derivative(value, z), letters)
        return list(sums.values())

    def relations(self, blocks: Blocks, count: int) -> Relations:
        return Relations(self.ring, blocks, count, self.symbols)


def _present(value: Polynomial) -> Iterator[int]:
    return (i for i, degree in enumerate(value.degrees()) if degree > 0)


def order_of(space: JetSpace, exprs: Iterable[sp.Expr]) -> int:
    return max((space.order(z.name) for each in exprs for z in each.free_symbols), default=0)


def terms_of(space: JetSpace, exprs: Iterable[sp.Expr]) -> list[sp.Expr]:
    """Their summands, each once and without its constant factor."""
    summands = (term for each in exprs for term in sp.Add.make_args(expanded(each)) if term != 0)
    return list(dict.fromkeys(varying_part(space, term) for term in summands))


def varying_part(space: JetSpace, term: sp.Expr) -> sp.Expr:
    return sp.Mul(*(f for f in sp.Mul.make_args(term) if {z.name for z in f.free_symbols} - set(space.constants)))
