"""The symmetries whose components are sums of given terms, and the rates at which exponentials bring more."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cache, reduce
from itertools import accumulate, product
from typing import NamedTuple

import flint
import sympy as sp

from liediscover.determining.elimination import Elimination, Relations, Row, split, varying_with
from liediscover.determining.equations import Determining
from liediscover.symbolic.budget import TooHard
from liediscover.symbolic.ring import Polynomial, Ring, is_high, value_at

# No monomial has a higher degree.
HIGHEST_DEGREE = 8
# A quadratic has roots modulo every second prime.
ROOTS_TRIED = 24
LONGEST_ENTRY = 2000
RATE = sp.Symbol("_rate")


class Column(NamedTuple):
    """The term `function` × (the variables to these `powers`), in one component."""

    component: int
    function: sp.Expr
    powers: tuple[int, ...]

    def term(self, symbols: Sequence[sp.Symbol]) -> sp.Expr:
        return sp.Mul(self.function, *(z**n for z, n in zip(symbols, self.powers, strict=True)))


def columns(system: Determining, functions: Iterable[sp.Expr], degree: int) -> list[Column]:
    """Each function times the monomials up to `degree`.

    Where the certificate shows a component to be a polynomial in some variable, it gets just those powers of it.
    """
    symbols, found, functions = system.space.symbols, list[Column](), list(dict.fromkeys(functions))
    for i in range(len(symbols)):
        ends = [
            min((counts[j] for k, counts in system.zero if k == i and counts[j] == sum(counts)), default=None)
            for j in range(len(symbols))
        ]
        bounded = {z for z, end in zip(symbols, ends, strict=True) if end is not None}
        usable = [function for function in functions if not function.free_symbols & bounded]
        for powers in product(*(range(degree + 1 if end is None else end) for end in ends)):
            free = sum(n for n, end in zip(powers, ends, strict=True) if end is None)
            if free <= degree and sum(powers) <= HIGHEST_DEGREE:
                found += [Column(i, function, powers) for function in usable]
    return found


class Ansatz:
    """The determining equations applied to `offered`, less each column that is a sum of earlier ones."""

    def __init__(self, system: Determining, offered: Sequence[Column]) -> None:
        self.system, self.symbols = system, system.space.symbols
        functions = {column.function: None for column in offered}
        self.ring = Ring([*self.symbols, *system.coefficients, *functions], self.symbols)
        self._derivative, self.columns = cache(self._derivative_of), list(offered)
        if set(functions) - {sp.S.One}:
            plain = [{(i, (0,) * len(self.symbols)): sp.S.One} for i in range(len(self.symbols))]
            repeated = set(Relations(self.ring, self._applied(plain), len(offered), self.symbols).dependent)
            self.columns = [column for j, column in enumerate(offered) if j not in repeated]

    def _derivative_of(self, function: sp.Expr, powers: tuple[int, ...], counts: tuple[int, ...]) -> Polynomial:
        for j, count in enumerate(counts):
            if count:
                lower = self._derivative(function, powers, (*counts[:j], count - 1, *counts[j + 1 :]))
                return lower and self.ring.derivative(lower, self.symbols[j])
        factors = (self.ring.polynomial(z) ** n for z, n in zip(self.symbols, powers, strict=True) if n)
        return reduce(type(self.ring.one).__mul__, factors, self.ring.polynomial(function))

    def _applied(self, equations: Iterable[dict] | None = None) -> Iterator[dict[int, Polynomial]]:
        mixed = [{partial: sp.S.One} for partial in sorted(self.system.zero) if max(partial[1]) < sum(partial[1])]
        for equation in [*mixed, *self.system.equations] if equations is None else equations:
            block: dict[int, Polynomial] = {}
            for (i, counts), coefficient in equation.items():
                factor = self.ring.polynomial(coefficient)
                for j, column in enumerate(self.columns):
                    if column.component == i and (value := self._derivative(*column[1:], counts)):
                        block[j] = block.get(j, 0) + factor * value
            yield block

    def solutions(self) -> Relations:
        return Relations(self.ring, self._applied(), len(self.columns), self.symbols)

    def critical_rates(self) -> list[sp.Expr]:
        """Polynomials in `RATE`, among whose roots are all at which these columns have more solutions than elsewhere.

        They are the factors of the pivots of a fraction-free elimination, which takes those free of it first. If
        every rate gives solutions, none is special.
        """
        rows = sorted(split(self.ring, self._applied(), varying_with(self.ring, self.symbols)), key=len)
        if is_high(entry for row in rows for entry in row.values()):
            raise TooHard
        at, suspects = self.ring.meanings.index(RATE), dict[str, Polynomial]()

        def suspect(value: Polynomial) -> None:
            if value.degrees()[at] > 0:
                suspects.update((str(factor), factor) for factor, _ in value.factor()[1] if factor.degrees()[at] > 0)

        def ranked(row: Row) -> tuple[tuple[int, int, int], int, Row]:
            return *min(((int(entry.degrees()[at]), len(row), len(entry)), j) for j, entry in row.items()), row

        pending, rank = list(map(ranked, rows)), 0
        while pending:
            rank += 1
            _, j, row = pending.pop(min(range(len(pending)), key=lambda i: pending[i][0]))
            if len(row) == 1:
                row = {j: reduce(lambda a, b: a.gcd(b), (e[j] for *_, e in pending if e.keys() == {j}), row[j])}
            suspect(row[j])
            touched, pending = ([each for each in pending if (j in each[2]) == side] for side in (True, False))
            for *_, other in touched:
                if rest := _without(other, row, j):
                    if max(map(len, rest.values())) > LONGEST_ENTRY:
                        raise TooHard
                    common = reduce(lambda a, b: a.gcd(b), rest.values(), 0 * row[j])
                    suspect(common := common if len(rest) > 1 else common**0)
                    pending.append(ranked({k: c / common for k, c in rest.items()}))
        simplest = sorted(suspects.values(), key=lambda each: (each.degrees()[at], len(each)))
        critical = (each for each in simplest if rank == len(self.columns) and self._loses_rank(rows, each, at))
        return list(map(self.ring.formula, critical))

    def _loses_rank(self, rows: list[Row], polynomial: Polynomial, at: int) -> bool:
        """At a root of `polynomial`, modulo the first prime that gives it one."""
        for point in map(self.ring.point, range(ROOTS_TRIED)):
            coefficients = [0 * point[0]] * (int(polynomial.degrees()[at]) + 1)
            point[at] = point[0] ** 0
            for powers, c in polynomial.terms():
                coefficients[int(powers[at])] += value_at(self.ring.context.from_dict({powers: c}), point)
            if roots := flint.nmod_poly(coefficients, point[0].modulus()).roots():
                point[at] = roots[0][0]
                values = ({j: c for j, entry in row.items() if (c := value_at(entry, point))} for row in rows)
                return len(self.columns) not in accumulate(map(int, map(Elimination().add, values)))
        return False


def _without(row: Row, pivot: Row, j: int) -> Row:
    if len(pivot) == 1:
        return {k: c for k, c in row.items() if k != j}
    return {k: c for k in row | pivot if (c := pivot[j] * row.get(k, 0) - row[j] * pivot.get(k, 0))}
