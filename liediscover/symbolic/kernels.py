"""A formula as a polynomial in kernels: symbols, roots, exponentials, inverses and other functions.

Equal functions get equal kernels, so that e^(t/2)² is e^t and √(u² − 1) is √(u − 1) √(u + 1). Sines, cosines and
tanh become exponentials, and i is the root of −1. |z| is z sign(z), and the square of a sign is 1, so what vanishes
does so on every branch.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from liediscover.notation.opaque import Arbitrary
from liediscover.notation.piecewise import Abs, sign
from liediscover.symbolic.budget import TooHard
from liediscover.symbolic.taylor import evaluate

# Points are tried at random: first near 1, then with any sign at these sizes.
TRIED, SIZES = 64, (0.3, 1.0, 3.0, 30.0)
# Whole numbers under a root or a logarithm are split into primes up to this size.
LARGEST_PRIME = 10_000
# sympy takes e^(pz/q) for a polynomial of degree p, which it cannot factor in good time beyond this one.
FACTORED_DEGREE = 24
# The derivatives of an arbitrary function are held up to this order, by the number of its arguments.
DEEPEST = (16, 10, 6, 4)


class Kernel(NamedTuple):
    """A `plain` symbol or function, a polynomial's `root` or `inverse`, the `exp` of a product, or a `sign`."""

    kind: str
    of: sp.Expr


class Power(NamedTuple):
    kernel: Kernel
    exponent: sp.Rational


# A rational, a `Power`, or ("+", parts), ("*", parts) or ("^", part, whole exponent).
Tree = Any


def real_point(exprs: Iterable[sp.Expr]) -> dict[str, float] | None:
    """A generic point at which all of `exprs` are real and finite, with positive values if it can."""
    exprs, rng = list(exprs), np.random.default_rng(0)
    names = sorted({symbol.name for expr in exprs for symbol in expr.free_symbols})
    shape = (len(names), TRIED)
    tried = [rng.uniform(0.6, 1.4, shape), *(size * rng.uniform(0.2, 1, shape) for size in SIZES)]
    tried += [rng.choice(SIZES, shape) * rng.uniform(low, 1, shape) for low in (0.2, -1, -1, -1)]
    points = dict(zip(names, np.hstack(tried), strict=True))
    real = np.flatnonzero(np.all([np.isfinite(evaluate(expr, points)) for expr in exprs], axis=0))
    return {name: float(values[real[0]]) for name, values in points.items()} if len(real) else None


def factors(base: sp.Expr, point: Mapping[str, float]) -> Iterator[tuple[sp.Expr, sp.Expr]]:
    """|base| as powers of irreducible factors, each positive at `point`."""
    for factor in sp.Mul.make_args(_factored(base)):
        inner, exponent = factor.as_base_exp()
        if inner.is_Rational:
            yield from ((sp.S(p), n * exponent) for p, n in sp.factorrat(abs(inner), LARGEST_PRIME).items() if p > 1)
        elif inner != factor and inner != sp.E:
            yield from ((each, n * exponent) for each, n in factors(inner, point))
        else:
            where = {symbol.name: np.array(point.get(symbol.name, 1.0)) for symbol in inner.free_symbols}
            yield -inner if evaluate(inner, where) < 0 else inner, exponent


@lru_cache(1024)
def _factored(base: sp.Expr) -> sp.Expr:
    return base if base.is_Atom else masking_exponentials(sp.factor, base)


def masking_exponentials(step: Callable[[sp.Expr], sp.Expr], expr: sp.Expr) -> sp.Expr:
    """A `step` of sympy's polynomial algebra, with a symbol for each exponential that would be of high degree."""

    def degree(power: sp.Expr) -> int:
        return max(abs(getattr(term.as_coeff_Mul()[0], "p", 1)) for term in sp.Add.make_args(sp.expand(power)))

    high = (each for each in sorted(expr.atoms(sp.exp), key=str) if degree(each.args[0]) > FACTORED_DEGREE)
    masks = {each: sp.Dummy(positive=True) for each in high}
    return step(expr.xreplace(masks)).xreplace({dummy: each for each, dummy in masks.items()})


def signed_factors(expr: sp.Expr) -> tuple[sp.Expr, list[sp.Expr]]:
    """±1, and the irreducible factors whose signs multiply with that to the sign of `expr`."""
    unit, found = sp.S.One, []
    for factor in sp.Mul.make_args(_factored(expr)):
        base, exponent = factor.as_base_exp()
        if factor.is_number:
            unit *= sp.sign(factor)
        elif exponent.is_odd and not is_nonnegative(base):
            found.append(base)
    return unit, found


def even_factors(base: sp.Expr, varies: Callable[[sp.Expr], bool]) -> tuple[sp.Expr, list[tuple[sp.Expr, sp.Expr]]]:
    """`base` as a rest times even powers of factors that vary and may change their sign."""
    powers = [factor.as_base_exp() for factor in sp.Mul.make_args(_factored(base))]
    even = [(f, n) for f, n in powers if n.is_even and varies(f) and not is_nonnegative(f)]
    return sp.Mul(*(f**n for f, n in powers if (f, n) not in even)) if even else base, even


def assumed_positive(exprs: Iterable[sp.Expr], point: Mapping[str, float]) -> list[sp.Expr]:
    """The factors under roots and logarithms whose sign at `point` the exact arithmetic takes for granted."""
    atoms = sp.Tuple(*exprs).atoms(sp.Pow, sp.log)
    bases = (atom.args[0] for atom in atoms if atom.func is sp.log or not atom.exp.is_Integer)
    return sorted({f for base in bases for f, _ in factors(base, point) if not is_nonnegative(f)}, key=str)


def is_nonnegative(expr: sp.Expr) -> bool:
    return expr.func is Abs or bool(expr.xreplace({z: sp.Dummy(real=True) for z in expr.free_symbols}).is_nonnegative)


def without_tanh(expr: sp.Expr) -> sp.Expr:
    return expr.replace(sp.tanh, lambda z: 1 - 2 / (1 + sp.exp(2 * z)))


def is_last_derivative(expr: sp.Expr) -> bool:
    """Whether this is a derivative of an arbitrary function, of the highest order that a ring holds."""
    return isinstance(expr, Arbitrary) and len(expr.along) >= DEEPEST[min(len(expr.args), len(DEEPEST)) - 1]


class Kernels:
    """Collects the kernels of `exprs` and of their derivatives along `variables`.

    `exponents` holds those of each kernel. A kernel comes after all that it is made of.
    """

    def __init__(self, exprs: Iterable[sp.Expr], variables: Iterable[sp.Symbol] = ()) -> None:
        self.exprs, self.variables = list(dict.fromkeys(exprs)), list(variables)
        self.exponents: dict[Kernel, set[sp.Rational]] = {}
        self._trees: dict[sp.Expr, Tree] = {}
        for expr in self.exprs:
            self.tree(expr)
        derived: set[Kernel] = set()
        while new := [kernel for kernel in self.exponents if kernel.kind == "plain" and kernel not in derived]:
            derived.update(new)
            closed = (kernel.of for kernel in new if kernel.of.args and not is_last_derivative(kernel.of))
            for slope in (function.diff(z) for function in closed for z in self.variables):
                self.tree(slope)

    def tree(self, expr: sp.Expr) -> Tree:
        if expr not in self._trees:
            self._trees[expr] = self._grown(expr)
        return self._trees[expr]

    @cached_property
    def _point(self) -> dict[str, float]:
        atoms = {atom for expr in self.exprs for atom in expr.atoms(sp.Pow, sp.log) if not atom.has(sp.I)}
        if (point := real_point(atoms)) is None:
            raise TooHard
        return point

    def _grown(self, expr: sp.Expr) -> Tree:
        if expr.is_Number:
            return expr if expr.is_Rational else sp.Rational(str(expr))
        if expr.is_Add or expr.is_Mul:
            return "+" if expr.is_Add else "*", list(map(self.tree, expr.args))
        if expr is sp.I:
            return self._power("root", sp.S.NegativeOne, sp.S.Half)
        if expr.func is sp.exp or expr is sp.E:
            return self._exponential(expr.as_base_exp()[1])
        if expr.is_Pow and not expr.exp.is_Integer:
            return self._exponential(expr.exp * self._logarithm(expr.base))
        if expr.is_Pow:
            return "^", self.tree(expr.base) if expr.exp > 0 else self._power("inverse", expr.base), abs(int(expr.exp))
        if expr.func in (sp.sin, sp.cos):
            return self._wave(expr)
        if expr.func is sp.cosh:
            return self.tree(expr.rewrite(sp.exp))
        if expr.func is sp.tanh:
            return self.tree(without_tanh(expr))
        if expr.func is Abs:
            return "*", [self.tree(expr.args[0]), self.tree(sign(expr.args[0]))]
        if expr.func is sign:
            unit, levels = signed_factors(expr.args[0])
            return "*", [unit, *(self._power("sign", level) for level in levels)]
        if expr.func is sp.log and (split := self._logarithm(expr.args[0])) != expr:
            return self.tree(split)
        return self._power("plain", expr)

    def _power(self, kind: str, of: sp.Expr, exponent: sp.Rational = sp.S.One) -> Power:
        if kind != "plain":
            self.tree(of)
        self.exponents.setdefault(kernel := Kernel(kind, of), set()).add(exponent)
        return Power(kernel, exponent)

    def _logarithm(self, base: sp.Expr) -> sp.Expr:
        return sp.Add(*(exponent * sp.log(inner) for inner, exponent in factors(base, self._point)))

    def _exponential(self, power: sp.Expr) -> Tree:
        power = power.xreplace({number: self.tree(number) for number in power.atoms(sp.Float)})
        power = power.xreplace({each: self._logarithm(each.args[0]) for each in power.atoms(sp.log)})
        parts = []
        for product, share in sp.expand(_partial_fractions(power)).as_coefficients_dict().items():
            kind, of = ("root", product.args[0]) if product.func is sp.log else ("exp", product)
            parts += [self._power(kind, of, share)] if share else []
        return "*", parts

    def _wave(self, expr: sp.Expr) -> Tree:
        angle = sp.expand(expr.args[0])
        if (phase := angle.coeff(sp.pi).as_coeff_Add()[0] * sp.pi) and phase != angle:
            return self.tree(
                expr.func(rest := angle - phase) * sp.cos(phase) + expr.func(rest + sp.pi / 2) * sp.sin(phase)
            )
        weights = (sp.S.Half, sp.S.Half) if expr.func is sp.cos else (-sp.I / 2, sp.I / 2)
        turns = (self._exponential(way * sp.I * angle) for way in (1, -1))
        return "+", [("*", [self.tree(weight), turn]) for weight, turn in zip(weights, turns, strict=True)]


def _partial_fractions(power: sp.Expr) -> sp.Expr:
    """n/(n + 1) and −1/(n + 1) differ by a whole number, which only this form shows."""
    below = {s for each in power.atoms(sp.Pow) if each.exp.is_negative and each.base.is_Add for s in each.free_symbols}
    if not below:
        return power
    stand_ins = {each: sp.Dummy() for each in power.atoms(sp.Function)}
    try:
        split = sp.apart(power.xreplace(stand_ins), min(below, key=str))
    except (sp.PolynomialError, NotImplementedError):
        return power
    return split.xreplace({dummy: each for each, dummy in stand_ins.items()})
