"""The real solutions of a small system of polynomials, by factoring and resultants."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import flint
import sympy as sp

from liediscover.symbolic.budget import TooHard
from liediscover.symbolic.ring import Polynomial

# Nothing can interrupt FLINT, so no resultant is taken of polynomials with more terms than this.
MOST_TERMS, MOST_STEPS = 400, 600
Solution = dict[sp.Symbol, sp.Expr]


class Polynomials:
    """Polynomials over the rationals in `symbols`."""

    def __init__(self, symbols: Sequence[sp.Symbol]) -> None:
        self.symbols = list(symbols)
        self.context = flint.fmpq_mpoly_ctx.get([f"k{i}" for i in range(len(symbols))], "lex")
        self.generators = dict(zip(symbols, self.context.gens(), strict=True))
        self.one = self.context.constant(1)

    def of(self, expr: sp.Expr) -> Polynomial:
        """Raises `TooHard` for any other formula."""
        if expr in self.generators:
            return self.generators[expr]
        if expr.is_Rational:
            return self.one * flint.fmpq(expr.p, expr.q)
        if expr.is_Add or expr.is_Mul:
            first, *rest = map(self.of, expr.args)
            for each in rest:
                first = first + each if expr.is_Add else first * each
            return first
        if expr.is_Pow and expr.exp.is_Integer and expr.exp > 0:
            return self.of(expr.base) ** int(expr.exp)
        raise TooHard

    def formula(self, value: Polynomial) -> sp.Expr:
        products = (
            sp.Mul(
                sp.Rational(int(c.p), int(c.q)), *(z ** int(n) for z, n in zip(self.symbols, powers, strict=True) if n)
            )
            for powers, c in value.terms()
        )
        return sp.Add(*products)

    def coefficients(self, value: Polynomial, places: Sequence[int]) -> dict[tuple[int, ...], Polynomial]:
        """Those of each product of the generators at `places`."""
        found: dict[tuple[int, ...], dict[tuple[int, ...], Any]] = {}
        for powers, c in value.terms():
            rest = tuple(0 if i in places else n for i, n in enumerate(powers))
            found.setdefault(tuple(int(powers[i]) for i in places), {})[rest] = c
        return {key: self.context.from_dict(terms) for key, terms in found.items()}


class Roots:
    """Solves for the `unknowns`, the earlier ones by preference. All other symbols are generic.

    Each solution leaves some unknowns free. Some may be spurious where an equation was of the second degree, so the
    caller checks them. `complete` turns false when a real solution may have been lost.
    """

    def __init__(self, ring: Polynomials, unknowns: Sequence[sp.Symbol]) -> None:
        self.ring, self.places = ring, list(map(ring.symbols.index, unknowns))
        self.complete, self._steps = True, 0

    def solutions(self, system: Iterable[Polynomial], nonzero: Iterable[Polynomial] = ()) -> Iterator[Solution]:
        self._steps = 0
        for chain in self._chains(list(system), [f for each in nonzero for f in self._factors(each)]):
            yield from self._substituted(chain)

    def _factors(self, value: Polynomial) -> list[Polynomial]:
        return [f for f, _ in value.factor()[1] if any(f.degrees()[i] > 0 for i in self.places)]

    def _chains(self, system: list[Polynomial], nonzero: list[Polynomial]) -> Iterator[list[tuple[int, Polynomial]]]:
        """Triangular systems: each equation with its unknown, which no later equation holds."""
        if not (system := sorted(filter(None, system), key=lambda each: (len(each), each.total_degree()))):
            yield []
            return
        self._steps += 1
        if self._steps > MOST_STEPS or len(system[0]) > MOST_TERMS:
            self.complete = False
            return
        choices = ([f for f in self._factors(each) if f not in nonzero] for each in system[:3])
        k, factors = min(enumerate(choices), key=lambda each: max(map(self._difficulty, each[1]), default=(0,)))
        others = system[:k] + system[k + 1 :]
        for n, f in enumerate(factors):
            i = self._difficulty(f)[-1]
            degree = int(f.degrees()[i])
            lead, excluded = self.ring.coefficients(f, [i])[degree,], nonzero + factors[:n]
            if any(len(g) > MOST_TERMS for g in others if g.degrees()[i] > 0):
                self.complete = False
                continue
            rest, kept = ([g.resultant(f, i) if g.degrees()[i] > 0 else g for g in each] for each in (others, excluded))
            if all(kept):
                kept = [factor for g in (*kept, lead) for factor in self._factors(g)]
                yield from ([(i, f), *chain] for chain in self._chains(rest, kept))
            if any(factor not in excluded for factor in self._factors(lead)):
                lower = f - lead * self.ring.context.gens()[i] ** degree
                yield from self._chains([*others, lead, lower], excluded)

    def _difficulty(self, f: Polynomial) -> tuple[int, bool, int, int]:
        """Of solving for its easiest unknown, whose place comes last."""

        def cost(rank: int, i: int) -> tuple[int, bool, int, int]:
            lead = self.ring.coefficients(f, [i])[int(f.degrees()[i]),]
            return int(f.degrees()[i]), len(lead) > 1, rank, i

        return min(cost(rank, i) for rank, i in enumerate(self.places) if f.degrees()[i] > 0)

    def _substituted(self, chain: list[tuple[int, Polynomial]]) -> Iterator[Solution]:
        if not chain:
            yield {}
            return
        i, f = chain[0]
        parts = {n: self.ring.formula(c) for (n,), c in self.ring.coefficients(f, [i]).items()}
        for known in self._substituted(chain[1:]):
            for root in self._roots({n: c.xreplace(known) for n, c in parts.items()}):
                if not root.has(sp.zoo, sp.nan, sp.I):
                    yield known | {self.ring.symbols[i]: root}

    def _roots(self, parts: dict[int, sp.Expr]) -> list[sp.Expr]:
        """Of the polynomial with these coefficients."""
        degree, (c, b, a) = max(parts), (parts.get(n, sp.S.Zero) for n in range(3))
        if degree == 1:
            return [_tidied(-c / b)]
        if degree == 2:
            root = _root(sp.factor(b**2 - 4 * a * c))
            return [] if root is None else [_tidied((-b + way * root) / (2 * a)) for way in (1, -1)]
        numbers = sp.Poly({(n,): value for n, value in parts.items()}, sp.Dummy())
        self.complete &= numbers.domain.is_Numerical and not numbers.count_roots()
        return []


def _root(square: sp.Expr) -> sp.Expr | None:
    """Up to its sign. None if `square` is evidently negative."""
    content, rest = square.as_coeff_Mul()
    powers = [factor.as_base_exp() for factor in sp.Mul.make_args(rest)]
    halves = [(f, n // 2 if n.is_Integer else 0, n) for f, n in powers]
    inner = sp.sign(content) * sp.Mul(*(f ** (n - 2 * half) for f, half, n in halves))
    if inner.xreplace({z: sp.Dummy(real=True) for z in inner.free_symbols}).is_negative:
        return None
    return sp.sqrt(abs(content)) * sp.Mul(*(f**half for f, half, _ in halves)) * sp.sqrt(inner)


def _tidied(value: sp.Expr) -> sp.Expr:
    return value if value.is_Rational or not value.has(sp.Add) else sp.factor(value)
