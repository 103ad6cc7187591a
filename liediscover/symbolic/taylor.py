"""All partial derivatives of an expression tree at many points, by truncated Taylor arithmetic.

This replaces sympy's `diff` and `lambdify` where thousands of trees must be differentiated.
"""

import operator
from collections.abc import Callable, Mapping
from functools import lru_cache, reduce
from itertools import combinations_with_replacement
from math import factorial, prod
from typing import Any

import numpy as np
import sympy as sp
from scipy import sparse

from liediscover.arrays import Array
from liediscover.notation.opaque import Arbitrary, Primitive
from liediscover.notation.piecewise import Abs, sign
from liediscover.symbolic.instances import generic_values, primitive_values

# Subtrees recur between the terms of a search; this many are remembered.
REMEMBERED = 512
# A value beyond this counts as infinite, since its square or a product of three could overflow.
HUGE = 1e100
NUMPY: dict[Any, np.ufunc] = {sp.Add: np.add, sp.Mul: np.multiply, sp.Pow: np.float_power}
NUMPY |= {function: getattr(np, function.__name__) for function in (sp.exp, sp.log, sp.sin, sp.cos, sp.tanh, sign)}
NUMPY[Abs] = np.absolute
# Up to this exponent, multiplying is faster than a power.
MULTIPLIED = 6


class Taylor:
    """Series around fixed points. A series has shape (partial, point); row A holds ∂^A f / A!.

    `constants` have a value at each point too, and nothing is differentiated by them.
    """

    def __init__(self, points: Mapping[str, Array], order: int, constants: Mapping[str, Array] | None = None) -> None:
        self.points, self._values = points, {**(constants or {}), **points}
        self.order = order
        self.count = len(next(iter(points.values())))
        self.partials = [p for n in range(order + 1) for p in combinations_with_replacement(sorted(points), n)]
        self.row = {partial: i for i, partial in enumerate(self.partials)}
        self.factorials = np.array([prod(factorial(p.count(name)) for name in set(p)) for p in self.partials])
        pairs = [(a, b) for a in self.partials for b in self.partials if len(a) + len(b) <= order]
        self._left, self._right = np.array([(self.row[a], self.row[b]) for a, b in pairs]).T
        targets = [self.row[tuple(sorted(a + b))] for a, b in pairs]
        self._collect = sparse.csr_array((np.ones(len(pairs)), (targets, np.arange(len(pairs)))))
        self._series = lru_cache(REMEMBERED)(self._expand)

    def series(self, expr: sp.Expr) -> Array:
        """The series of `expr`; not finite at points outside its domain."""
        with np.errstate(all="ignore"):
            return self._series(expr)

    def multiply(self, a: Array, b: Array) -> Array:
        return self._collect @ (a[self._left] * b[self._right])

    def _expand(self, expr: sp.Expr) -> Array:
        if expr.is_Symbol or expr.is_number:
            series = np.zeros((len(self.partials), self.count))
            if expr.is_Symbol:
                series[0] = self._values[expr.name]
                if self.order and expr.name in self.points:
                    series[self.row[(expr.name,)]] = 1
            else:
                series[0] = float(expr) if expr.is_real else np.nan
            return series
        if expr.is_Add:
            return np.sum([self._series(arg) for arg in expr.args], axis=0)
        if expr.is_Mul:
            first, rest = expr.as_two_terms()
            return self.multiply(self._series(first), self._series(rest))
        if expr.is_Pow and not expr.exp.is_number and self.points.keys() & set(map(str, expr.free_symbols)):
            return self._series(sp.exp(expr.exp * sp.log(expr.base), evaluate=False))
        if isinstance(expr, Arbitrary | Primitive) or (expr.is_Pow and not expr.exp.is_number):
            slopes = (expr.diff(*map(sp.Symbol, partial)) if partial else expr for partial in self.partials)
            return np.array([evaluate(slope, self._values) for slope in slopes]) / self.factorials[:, None]
        inner = self._series(expr.args[0])
        step = inner.copy()
        step[0] = 0
        series = np.zeros_like(inner)
        for k in range(self.order, -1, -1):
            if k < self.order:
                series = self.multiply(series, step)
            series[0] += _derivative(expr, inner[0], k) / factorial(k)
        return series


def _derivative(outer: sp.Expr, at: Array, k: int) -> Array:
    """The k-th derivative of the outermost function of `outer`."""
    if outer.is_Pow:
        power = float(outer.exp)
        falling = prod(power - i for i in range(k))
        return falling * at ** (power - k) if falling else np.zeros_like(at)
    if outer.func is sp.exp:
        return np.exp(at)
    if outer.func is sp.log:
        return -factorial(k - 1) * (-1 / at) ** k if k else np.log(at)
    if outer.func in (sp.sin, sp.cos):
        quarter = k + (outer.func is sp.cos)
        return (-1) ** (quarter // 2) * (np.cos(at) if quarter % 2 else np.sin(at))
    return evaluate(_slope(outer.func, k), {"z": at})


@lru_cache(64)
def _slope(function: Any, k: int) -> sp.Expr:
    return function(z := sp.Symbol("z")).diff(z, k)


def evaluate(expr: sp.Expr, points: Mapping[str, Array]) -> Array:
    """Values of `expr`, with the common shape of the arrays in `points`."""
    shapes = {np.shape(values) for values in points.values()}
    shape = shapes.pop() if len(shapes) == 1 else np.broadcast_shapes(*shapes)
    with np.errstate(all="ignore"):
        values = np.asarray(_compiled(expr)(points), dtype=float)
    return np.broadcast_to(values, shape)


@lru_cache(8 * REMEMBERED)
def _compiled(expr: sp.Expr) -> Callable[[Mapping[str, Array]], Any]:
    """`lambdify` takes milliseconds, and a fitted constant makes a new expression at every step."""
    if expr.is_Symbol:
        return operator.itemgetter(expr.name)
    if expr.is_number and not expr.has(Arbitrary):
        value = complex(expr) if expr.is_finite else np.nan
        return lambda _: np.nan if value.imag else value.real
    if isinstance(expr, Arbitrary):
        return lambda points: generic_values(expr, [_compiled(each)(points) for each in expr.args])
    if isinstance(expr, Primitive):
        return lambda points: primitive_values(_compiled(expr.args[0]), expr.args[1].name, points)
    if expr.func not in NUMPY:
        symbols = [sp.Dummy() for _ in expr.args]
        function, inner = sp.lambdify(symbols, expr.func(*symbols), ["scipy", "numpy"]), list(map(_compiled, expr.args))
        return lambda points: function(*(part(points) for part in inner))
    parts, join = list(map(_compiled, expr.args)), NUMPY[expr.func]
    if expr.is_Pow and expr.exp.is_Integer and 1 < (count := int(expr.exp)) <= MULTIPLIED:
        return lambda points: reduce(np.multiply, [parts[0](points)] * count)
    if expr.is_Pow and expr.exp == -1:
        return lambda points: np.divide(1.0, parts[0](points))
    if len(parts) == 1:
        return lambda points: join(parts[0](points))
    return lambda points: reduce(join, [part(points) for part in parts])
