"""Exact and fast arithmetic on formulas, as FLINT polynomials in their kernels."""

import random
from collections.abc import Iterable, Sequence
from functools import cache, reduce
from math import comb, gcd, prod
from typing import Any

import flint
import sympy as sp

from liediscover.notation import piecewise
from liediscover.symbolic.budget import TooHard
from liediscover.symbolic.kernels import Kernel, Kernels, Power, Tree, is_last_derivative

Polynomial = Any
# Nothing can interrupt FLINT, so no product may have more terms than this.
MOST_TERMS = 2_000_000
PRIMES_TRIED = 2000
# Rates with many digits make exponentials high powers of one generator. Beyond this degree, FLINT's division, gcd and
# factoring are too slow.
HIGH_DEGREE = 2000
# Dividing by the relation of a higher root can exhaust the memory, whereupon FLINT ends the process.
HIGHEST_ROOT = 100_000


class Ring:
    """Holds `exprs`, and their derivatives along `variables`. Generator i stands for the formula `meanings[i]`.

    A root R of b obeys Rⁿ = b, an inverse V of b obeys V b = 1, and a sign S² = 1. `reduced` applies those.
    """

    def __init__(self, exprs: Iterable[sp.Expr], variables: Iterable[sp.Symbol] = ()) -> None:
        self._kernels = Kernels(exprs, variables)
        self._units = {kernel: _unit(kernel, shares) for kernel, shares in self._kernels.exponents.items()}
        if any(kernel.kind == "root" and unit.q > HIGHEST_ROOT for kernel, unit in self._units.items()):
            raise TooHard
        # A root or an exponential is followed by its own inverse. In lexicographic order, later generators lead.
        signed = [(k, sign) for k in self._units for sign in ((1, -1) if k.kind in ("root", "exp") else (1,))][::-1]
        self._index = {each: i for i, each in enumerate(signed)}
        self.context = flint.fmpq_mpoly_ctx.get([f"k{i}" for i in range(max(len(signed), 1))], "lex")
        self.generators, self.one = self.context.gens(), self.context.constant(1)
        self.meanings = [_meaning(kernel, sign * self._units[kernel]) for kernel, sign in signed]
        self.polynomial, self._slope = cache(self._polynomial), cache(self._slope_of)
        self._signed = signed
        self._relations = [(i, *found) for i, each in enumerate(signed) if (found := self._relation(*each))]

    def _polynomial(self, expr: sp.Expr) -> Polynomial:
        if expr.is_Mul:
            return prod(map(self.polynomial, expr.args))
        return self._built(self._kernels.tree(expr))

    def _built(self, tree: Tree) -> Polynomial:
        if isinstance(tree, Power):
            count = int(tree.exponent / self._units[tree.kernel])
            return self.generators[self._index[tree.kernel, 1 if count > 0 else -1]] ** abs(count)
        if not isinstance(tree, tuple):
            return self.one * flint.fmpq(tree.p, tree.q)
        if tree[0] == "^":
            return _power(self._built(tree[1]), tree[2])
        return (
            sum(map(self._built, tree[1]), 0 * self.one)
            if tree[0] == "+"
            else prod(map(self._built, tree[1]), start=self.one)
        )

    def _relation(self, kernel: Kernel, sign: int) -> tuple[int, Polynomial] | None:
        """(n, b) for a generator whose nth power is b."""
        if sign < 0:
            return -1, self.generators[self._index[kernel, 1]]
        if kernel.kind == "sign":
            return 2, self.one
        if kernel.kind in ("root", "inverse"):
            return -1 if kernel.kind == "inverse" else self._units[kernel].q, self.polynomial(kernel.of)
        return None

    def derivative(self, value: Polynomial, z: sp.Symbol) -> Polynomial:
        present = (i for i, degree in enumerate(value.degrees()) if degree > 0)
        return sum((value.derivative(i) * slope for i in present if (slope := self._slope(i, z))), 0 * self.one)

    def _slope_of(self, i: int, z: sp.Symbol) -> Polynomial:
        (kernel, sign), own = self._signed[i], self.generators[i]
        if kernel.kind == "sign" or z not in kernel.of.free_symbols:
            return 0 * self.one
        if is_last_derivative(kernel.of) and kernel.kind == "plain":
            raise TooHard
        if kernel.kind == "plain":
            return self.polynomial(kernel.of.diff(z)) if kernel.of.args else self.one
        inner, unit = self.derivative(self.polynomial(kernel.of), z), self._units[kernel]
        if kernel.kind == "inverse":
            return -inner * own**2
        over = self.generators[self._index[kernel, -1]] ** unit.q if kernel.kind == "root" else 1
        return own * inner * over * flint.fmpq(sign * unit.p, unit.q)

    def reduced(self, values: Sequence[Polynomial]) -> list[Polynomial]:
        """`values` times one common denominator, in the form in which only zero vanishes."""
        values, degrees = list(values), None
        for i, n, base in self._relations:
            degrees = degrees or [max(each) for each in zip(*(v.degrees() for v in values), strict=True)]
            if degrees and degrees[i] > HIGH_DEGREE and self._signed[i][1] < 0:
                values, degrees = [self._cleared(value, i, int(degrees[i])) for value in values], None
            elif degrees and degrees[i] >= abs(n):
                factor, relation = (
                    (_power(base, int(degrees[i])), self.generators[i] * base - 1)
                    if n < 0
                    else (self.one, self.generators[i] ** n - base)
                )
                growth = len(factor if n < 0 else _power(base, int(degrees[i]) // n))
                if growth * sum(map(len, values)) > MOST_TERMS:
                    raise TooHard
                values, degrees = [value and value * factor % relation for value in values], None
        return values

    def _cleared(self, value: Polynomial, i: int, degree: int) -> Polynomial:
        """`value` times a power of the generator whose inverse is generator i, term by term."""
        own, terms = self._index[self._signed[i][0], 1], dict[tuple[int, ...], Any]()
        for powers, c in value.terms():
            new = list(powers)
            new[own], new[i] = new[own] + degree - new[i], 0
            terms[tuple(new)] = terms.get(tuple(new), 0) + c
        return self.context.from_dict(terms)

    def kind(self, i: int) -> str:
        return self._signed[i][0].kind

    def logarithm(self, i: int) -> sp.Expr:
        """Of generator i."""
        kernel, sign = self._signed[i]
        exponent = -1 if kernel.kind == "inverse" else sign * self._units[kernel]
        return exponent * (kernel.of if kernel.kind == "exp" else sp.log(kernel.of, evaluate=False))

    def involving(self, symbols: Iterable[sp.Symbol]) -> list[bool]:
        """For each generator, whether it depends on any of `symbols`."""
        wanted = set(symbols)
        return [bool(meaning.free_symbols & wanted) for meaning in self.meanings] or [False]

    def formula(self, value: Polynomial) -> sp.Expr:
        summands = (
            sp.Mul(
                sp.Rational(int(c.p), int(c.q)),
                *(z ** int(n) for z, n in zip(self.meanings, powers, strict=False) if n),
            )
            for powers, c in value.terms()
        )
        return sp.Add(*summands)

    def point(self, seed: int = 0) -> list[flint.nmod]:
        """Random values of the generators that obey the relations, modulo a large prime."""
        rng, relations = random.Random(seed), {i: rest for i, *rest in self._relations}
        for _ in range(PRIMES_TRIED):
            while not flint.fmpz(prime := rng.getrandbits(62) | 2**61 | 1).is_probable_prime():
                pass
            values = [flint.nmod(rng.randrange(prime), prime) for _ in self.generators]
            for i in sorted(relations, reverse=True):
                if (root := _root(value_at(relations[i][1], values), relations[i][0])) is None:
                    break
                values[i] = root
            else:
                return values
        raise TooHard


def value_at(value: Polynomial, point: Sequence[flint.nmod]) -> flint.nmod:
    terms = (
        prod((z ** int(n) for z, n in zip(point, powers, strict=True) if n), start=c) for powers, c in value.terms()
    )
    return sum(terms, 0 * point[0])


def is_high(values: Iterable[Polynomial]) -> bool:
    """Whether any is of too high a degree for a gcd."""
    return any(value.total_degree() > HIGH_DEGREE for value in values)


def vanishes(expr: sp.Expr) -> bool:
    """Whether `expr` is zero by the laws of arithmetic, powers, exponentials, logarithms, sines and signs."""
    ring = Ring([expr])
    return not ring.reduced([ring.polynomial(expr)])[0]


def _power(base: Polynomial, n: int) -> Polynomial:
    """The terms of a power are bounded both by the choices of its factors and by its degrees."""
    if (
        len(base) > 1
        and min(comb(len(base) + n, n), prod(n * int(degree) + 1 for degree in base.degrees())) > MOST_TERMS // 100
    ):
        raise TooHard
    return base**n


def _root(value: flint.nmod, n: int) -> flint.nmod | None:
    """An nth root, if one is easy to find."""
    order = value.modulus() - 1
    while n % 2 == 0 and value ** (order // 2) == 1:
        value, n = value.sqrt(), n // 2
    return value ** pow(n, -1, order) if value and gcd(n, order) == 1 else None


def _unit(kernel: Kernel, exponents: set[sp.Rational]) -> sp.Rational:
    """The power of which all the others are whole multiples."""
    return reduce(sp.gcd, exponents, sp.S.Zero if kernel.kind == "exp" else sp.S.One) if exponents != {1} else sp.S.One


def _meaning(kernel: Kernel, exponent: sp.Rational) -> sp.Expr:
    if kernel.kind == "exp":
        return sp.exp(exponent * kernel.of)
    if kernel.kind == "sign":
        return piecewise.sign(kernel.of)
    return kernel.of ** (-1 if kernel.kind == "inverse" else exponent)
