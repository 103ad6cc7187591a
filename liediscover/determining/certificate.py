"""How many symmetries there are, without finding any.

A symmetry is known by its derivatives at one generic point. The determining equations and their derivatives tie those
together, order by order, and what stays free bounds the dimension from above. The arithmetic is modulo a prime of 62
bits, so it has no threshold, and the chance of a point that is not generic is far below one in a billion.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache
from itertools import combinations_with_replacement
from math import comb, factorial, inf, prod
from operator import add, sub
from typing import Any

from liediscover.determining.elimination import Elimination
from liediscover.determining.equations import Determining, Partial, follows
from liediscover.symbolic.ring import Polynomial, Ring, value_at
from liediscover.thresholds import STEADY_ORDERS

# Orders beyond the equation's own that are tried, while there are no more unknown derivatives than this.
MOST_ORDERS, MOST_UNKNOWNS = 12, 40_000
# An unknown's number is its order times this, plus its place among those of its order.
PER_ORDER = 10**7


@dataclass(frozen=True)
class Certificate:
    """`dimension` is infinite, or None where it is not known.

    Of an infinite algebra, `essential` counts what is left if its generators that only add to the fields are ignored:
    for a linear equation those that are free of the fields, and else all. `zero` holds partials that always vanish.
    """

    dimension: float | None = None
    essential: int | None = None
    zero: frozenset[Partial] = frozenset()


class Expansion:
    """The determining equations and their derivatives up to `order`, at one point."""

    def __init__(self, system: Determining) -> None:
        self.ring = Ring(system.coefficients, system.space.symbols)
        self.symbols, self.point, self.order = system.space.symbols, self.ring.point(), -1
        self.equations = [
            {p: self._series(self.ring.polynomial(c)) for p, c in each.items()} for each in system.equations
        ]
        self.zero, self.elimination = set(system.zero), Elimination()
        # The partials that are not known to vanish, and how often each equation has been differentiated.
        self.numbers: dict[Partial, int] = {}
        self.depths = [-1] * len(self.equations)

    def _series(self, value: Polynomial) -> Callable[[int], list[tuple[tuple[int, ...], Any]]]:
        """Gives the Taylor coefficients of one order that are not zero."""

        @cache
        def derivatives(order: int) -> dict[tuple[int, ...], Polynomial]:
            if not order:
                return {(): value}
            further = (
                ((*word, i), self.ring.derivative(lower, self.symbols[i]))
                for word, lower in derivatives(order - 1).items()
                for i in range(max(word, default=0), len(self.symbols))
            )
            return {word: each for word, each in further if each}

        @cache
        def coefficients(order: int) -> list[tuple[tuple[int, ...], Any]]:
            values = ((self._counts(word), value_at(each, self.point)) for word, each in derivatives(order).items())
            return [(counts, each / _factorial(counts)) for counts, each in values if each]

        return coefficients

    def _counts(self, word: tuple[int, ...]) -> tuple[int, ...]:
        return tuple(map(word.count, range(len(self.symbols))))

    def _words(self, order: int) -> Iterator[tuple[int, ...]]:
        return map(self._counts, combinations_with_replacement(range(len(self.symbols)), order))

    def raise_order(self) -> None:
        self.order += 1
        partials = ((i, counts) for counts in self._words(self.order) for i in range(len(self.symbols)))
        for partial in (each for each in partials if not follows(each, self.zero)):
            self.numbers[partial] = self.order * PER_ORDER + len(self.numbers)
        while True:
            for e, equation in enumerate(self.equations):
                self.equations[e] = equation = {p: c for p, c in equation.items() if not follows(p, self.zero)}
                while equation and self.depths[e] < self.order - max(sum(counts) for _, counts in equation):
                    self.depths[e] += 1
                    self._differentiate(equation, self.depths[e])
            if not self._found_zeros():
                return

    def _differentiate(self, equation: dict[Partial, Any], depth: int) -> None:
        """Leibniz's rule, over B!: Σ a_C f_{A+B−C} / (B − C)!, where a_C are the Taylor coefficients."""
        series = [(p, spent, c) for p, a in equation.items() for n in range(depth + 1) for spent, c in a(n)]
        for along in self._words(depth):
            row: dict[int, Any] = {}
            for (i, counts), spent, c in series:
                if min(rest := tuple(map(sub, along, spent))) >= 0:
                    number = self.numbers.get((i, tuple(map(add, counts, rest))))
                    if number is not None:
                        row[number] = row.get(number, 0) + c / _factorial(rest)
            self.elimination.add({number: c for number, c in row.items() if c})

    def _found_zeros(self) -> bool:
        """What vanishes at a generic point vanishes everywhere, and so do its derivatives."""
        known = len(self.zero)
        for partial, number in self.numbers.items():
            if self.elimination.solved.get(number) == {} and not follows(partial, self.zero):
                self.zero.add(partial)
        for partial in [each for each in self.numbers if follows(each, self.zero)] if len(self.zero) > known else ():
            self.elimination.add({self.numbers.pop(partial): self.point[0] ** 0})
        return len(self.zero) > known

    def counts(self, chosen: Callable[[Partial], bool] | None = None) -> list[int]:
        """For each order, how many of the partials up to it are free; or how many independent ones are `chosen`."""
        free, span = [0] * (self.order + 1), Elimination()
        for partial, number in self.numbers.items():
            if chosen is None:
                free[number // PER_ORDER] += number not in self.elimination.solved
            elif chosen(partial):
                free[number // PER_ORDER] += span.add(self.elimination.solved.get(number, {number: self.point[0] ** 0}))
        return [sum(free[: order + 1]) for order in range(len(free))]


def certify(system: Determining, order: int, linear: bool) -> Certificate:
    """For the determining equations of a law of this `order`.

    Suppose that for some k ≥ `order` no partial of order k is free, and that one more differentiation leaves those up
    to k as free as they were. By Frobenius's theorem the bound is then the dimension.
    """
    count, variables = len(system.space.independent), len(system.space.variables)
    if count == order == 1:
        return Certificate(inf)
    expansion, whole, parts, looked = Expansion(system), list[list[int]](), list[list[int]](), max(order, 2) + 1

    def essential(partial: Partial) -> bool:
        return partial[0] < count or (linear and any(partial[1][count:]))

    while expansion.order < order + MOST_ORDERS:
        if len(expansion.numbers) + variables * comb(expansion.order + variables, variables - 1) > MOST_UNKNOWNS:
            break
        expansion.raise_order()
        whole.append(now := expansion.counts())
        for k in range(order, expansion.order):
            if whole[-2][k - 1] == whole[-2][k] == now[k]:
                return Certificate(now[k], now[k], frozenset(expansion.zero))
        parts.append(expansion.counts(essential))
        recent = [each[: looked + 1] + part[: looked + 1] for each, part in zip(whole, parts, strict=True)][
            -STEADY_ORDERS:
        ]
        growing = all(map(int.__lt__, now, now[1:]))
        if growing and expansion.order >= looked + STEADY_ORDERS and all(each == recent[0] for each in recent):
            finite = parts[-1][looked - 1] == parts[-1][looked]
            return Certificate(inf, parts[-1][looked] if finite else None, frozenset(expansion.zero))
    return Certificate(inf if linear and count > 1 else None, None, frozenset(expansion.zero))


@cache
def _factorial(counts: tuple[int, ...]) -> int:
    return prod(map(factorial, counts))
