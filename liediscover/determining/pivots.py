"""The determining equations brought to a differential Gröbner basis, with a record of what was divided by.

Wherever no pivot vanishes the same steps give the same basis, and so an algebra of the same size. So the values of
the constants at which the algebra grows are among those at which a pivot vanishes, or two functions become one.
"""

import heapq
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import reduce
from itertools import combinations, count
from math import inf
from operator import le, sub

import sympy as sp

from liediscover.determining.certificate import certify
from liediscover.determining.equations import Partial, determining, split_condition
from liediscover.notation.piecewise import sign
from liediscover.symbolic.budget import TooHard
from liediscover.symbolic.equation import Equation
from liediscover.symbolic.ring import Polynomial, Ring, is_high

Row = dict[Partial, Polynomial]
# Equations in the constants that must all hold.
Condition = frozenset[sp.Expr]
# Limits on the terms of one row, and on those that are handled in all.
LONGEST_ROW, MOST_WORK = 5000, 500_000
# A power of a sum may join a polynomial at any whole exponent. These are tried.
WHOLE = range(-2, 3)


@dataclass
class Pivots:
    """`size` counts the free derivatives up to some order. The algebra is no larger unless a `condition` holds.

    That is certain only if `exact`, which fails where a constant stands under a root or in a function.
    """

    size: int = 0
    conditions: set[Condition] = field(default_factory=set)
    exact: bool = True


def pivots(equation: Equation, constants: Sequence[sp.Symbol], order: int) -> Pivots:
    """If the elimination swells, the pivots so far are kept, and the certificate must give the size."""
    found, symbols = Pivots(), equation.space.symbols
    ring, rows, products = split_condition(equation)
    _Watch(ring, constants, found).merging(products)
    formulas = [{partial: ring.formula(c) for partial, c in row.items()} for row in rows]
    ring = Ring([*symbols, *(c for row in formulas for c in row.values())], symbols)
    basis = _Basis(ring, symbols, _Watch(ring, constants, found))
    try:
        basis.complete([{partial: ring.polynomial(c) for partial, c in row.items()} for row in formulas])
        found.size = basis.free(order)
    except TooHard:
        if (dimension := certify(determining(equation), equation.order, equation.is_linear).dimension) in (None, inf):
            raise
        found.size, found.exact = int(dimension or 0), False
    return found


class _Watch:
    """Turns the polynomials that are taken to be nonzero into conditions on the `constants`."""

    def __init__(self, ring: Ring, constants: Sequence[sp.Symbol], found: Pivots) -> None:
        self.ring, self.constants, self.found = ring, set(constants), found
        self.own = [meaning in self.constants for meaning in ring.meanings]
        self.holding = [i for i, holds in enumerate(ring.involving(constants)) if holds]
        self.rates = [i for i in self.holding if ring.kind(i) == "exp"]
        others = (i for i in self.holding if not self.own[i] and ring.meanings[i].func is not sign)
        found.exact &= all(ring.kind(i) in ("exp", "inverse") for i in others)
        self._known: dict[str, set[Condition]] = {}

    def holds_constants(self, value: Polynomial) -> bool:
        degrees = value.degrees()
        return any(degrees[i] > 0 for i in self.holding)

    def conditions(self, value: Polynomial) -> set[Condition]:
        """One of these holds wherever `value` vanishes identically."""
        if not self.holds_constants(value):
            return set()
        if (key := str(value)) not in self._known:
            self._known[key] = {each for f, _ in value.factor()[1] for each in self._of_factor(f)}
        return self._known[key]

    def _of_factor(self, value: Polynomial) -> Iterator[Condition]:
        parts: dict[tuple[int, ...], dict] = {}
        for powers, c in value.terms():
            inner, outer = (
                tuple(n * (own == side) for n, own in zip(powers, self.own, strict=True)) for side in (1, 0)
            )
            parts.setdefault(outer, {})[inner] = c
        coefficients = {outer: self.ring.context.from_dict(terms) for outer, terms in parts.items()}
        # A term with a numerical coefficient can vanish only by cancelling against another.
        if sure := next((outer for outer, c in coefficients.items() if c.is_constant()), None):
            yield from self._coinciding([(sure, other) for other in coefficients])
        else:
            yield frozenset(map(self.ring.formula, coefficients.values()))
            yield from self._coinciding(list(combinations(coefficients, 2)))

    def merging(self, blocks: list[list[tuple[int, ...]]]) -> None:
        """Two products of derivatives that were split apart may be one."""
        for products in blocks if self.rates else ():
            self.found.conditions.update(self._coinciding(list(combinations(products, 2))))

    def _coinciding(self, pairs: list[tuple[tuple[int, ...], tuple[int, ...]]]) -> Iterator[Condition]:
        for ratio in {tuple(map(sub, a, b)) for a, b in pairs if any(a[i] != b[i] for i in self.rates)}:
            logarithm = sp.expand(sp.Add(*(int(n) * self.ring.logarithm(i) for i, n in enumerate(ratio) if n)))
            parts: dict[sp.Expr, sp.Expr] = {}
            for term in sp.Add.make_args(logarithm):
                function, factor = term.as_independent(*self.constants, as_Add=False)
                number, function = function.as_coeff_Mul()
                parts[function] = parts.get(function, 0) + number * factor
            sums = [c for f, c in parts.items() if f.func is sp.log and f.args[0].is_Add and c.free_symbols]
            self.found.exact &= not sums and all(function.free_symbols for function in parts)
            yield from (frozenset([c - k]) for c in sums for k in WHOLE)
            if not sums and all(c.free_symbols for c in parts.values() if c != 0):
                yield frozenset(parts.values())


def _rank(partial: Partial) -> tuple[int, int, tuple[int, ...]]:
    return sum(partial[1]), *partial


class _Basis:
    """Buchberger's algorithm for linear PDEs, in an orderly ranking. Rows whose pivot may vanish wait to the last."""

    def __init__(self, ring: Ring, symbols: Sequence[sp.Symbol], watch: _Watch) -> None:
        self.ring, self.symbols, self.watch = ring, symbols, watch
        # For each leading derivative, the derivatives of its row so far, by how often each variable was taken.
        self.rows: dict[Partial, dict[tuple[int, ...], Row]] = {}
        self.none, self._work = (0,) * len(symbols), 0

    def complete(self, rows: list[Row]) -> None:
        number, pending = count(), list[tuple]()

        def offer(row: Row, doubts: int = 0) -> None:
            if row:
                heapq.heappush(pending, (doubts, _rank(max(row, key=_rank)), len(row), next(number), row))

        for row in rows:
            offer(row)
        while pending:
            waited, *_, row = heapq.heappop(pending)
            if not (row := self._reduced(row)):
                continue
            leader = max(row, key=_rank)
            if len(conditions := self.watch.conditions(row[leader])) > waited:
                offer(row, len(conditions))
                continue
            self.watch.found.conditions |= conditions
            common = _content(row) * row[leader].leading_coefficient()
            for other in [each for each in self.rows if self._beyond(each, leader) is not None]:
                offer(self.rows.pop(other)[self.none])
            alike = [other for other in self.rows if other[0] == leader[0]]
            self.rows[leader] = {self.none: {partial: c / common for partial, c in row.items()}}
            for other in alike:
                if len(row) > 1 or len(self.rows[other][self.none]) > 1:
                    offer(self._derived(other, tuple(max(a - b, 0) for a, b in zip(leader[1], other[1], strict=True))))

    def free(self, order: int) -> int:
        """How many derivatives up to `order` are no derivative of a leading one."""
        level, total = {(i, self.none) for i in range(len(self.symbols))}, 0
        for _ in range(order + 1):
            level = {each for each in level if all(self._beyond(each, leader) is None for leader in self.rows)}
            total += len(level)
            level = {(i, _raised(counts, k)) for i, counts in level for k in range(len(counts))}
        return total

    @staticmethod
    def _beyond(partial: Partial, leader: Partial) -> tuple[int, ...] | None:
        if partial[0] == leader[0] and all(map(le, leader[1], partial[1])):
            return tuple(map(sub, partial[1], leader[1]))
        return None

    def _derived(self, leader: Partial, counts: tuple[int, ...]) -> Row:
        if counts not in (known := self.rows[leader]):
            k = next(k for k, n in enumerate(counts) if n)
            row: Row = {}
            for (i, own), c in self._derived(leader, _raised(counts, k, -1)).items():
                row[i, own] = row.get((i, own), 0) + self.ring.derivative(c, self.symbols[k])
                row[i, _raised(own, k)] = row.get((i, _raised(own, k)), 0) + c
            known[counts] = self._normal(row)
        return known[counts]

    def _reduced(self, row: Row) -> Row:
        """Its remainder. The row of the latest leading derivative goes first, so that a pair does not cancel itself."""
        row = self._normal(row)
        while row:
            steps = (
                (p, leader, self._beyond(p, leader))
                for p in sorted(row, key=_rank)[::-1]
                for leader in reversed(self.rows)
            )
            if (step := next((each for each in steps if each[2] is not None), None)) is None:
                break
            partial, leader, counts = step
            if len(self.rows[leader][self.none]) == 1:
                row = {p: c for p, c in row.items() if self._beyond(p, leader) is None}
                continue
            pivot = self._derived(leader, counts)  # type: ignore[arg-type]
            common = pivot[partial].gcd(row[partial])
            a, b = pivot[partial] / common, row[partial] / common
            row = self._normal({p: a * row.get(p, 0) - b * pivot.get(p, 0) for p in row | pivot})
            if row and not self.watch.holds_constants(common := _content(row)):
                row = {p: c / common for p, c in row.items()}
        return row

    def _normal(self, row: Row) -> Row:
        values = self.ring.reduced(list(row.values()))
        self._work += (terms := sum(map(len, values)))
        if terms > LONGEST_ROW or self._work > MOST_WORK or is_high(values):
            raise TooHard
        return {partial: c for partial, c in zip(row, values, strict=True) if c}


def _content(row: Row) -> Polynomial:
    return reduce(lambda a, b: a.gcd(b), sorted(row.values(), key=len))


def _raised(counts: tuple[int, ...], k: int, by: int = 1) -> tuple[int, ...]:
    return (*counts[:k], counts[k] + by, *counts[k + 1 :])
