"""The weak form: the terms of an equation integrated against bumps, on all blocks of the data."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cache, cached_property, lru_cache, reduce
from itertools import product
from math import prod
from typing import Any

import numpy as np
import sympy as sp

from liediscover.arrays import Array
from liediscover.data.trajectories import Trajectories
from liediscover.surrogate.weak.cloud import CloudOperator
from liediscover.surrogate.weak.grid import GridOperator
from liediscover.surrogate.weak.operator import WeakOperator
from liediscover.surrogate.weak.terms import Blend, Column, Term, written_out
from liediscover.symbolic.taylor import evaluate

# The rows of all trajectories together, and of one with two or more axes, whose covariance is nearly dense.
MOST_ROWS = (2400, 500)
# For each field of one block, the derivative of some rows with respect to it.
Jacobian = list[dict[str, Array]]


class WeakForm:
    """The rows of all blocks, less those that touch masked samples."""

    def __init__(self, data: Trajectories) -> None:
        self.data, self.space = data, data.space
        rows = min(MOST_ROWS[0] / len(data), MOST_ROWS[len(data.independent) > 1])
        kind = CloudOperator if data.is_scattered else GridOperator
        self.operators: list[WeakOperator] = [kind(block, rows) for block in data.blocks]
        self.clear = np.concatenate([each.clear for each in self.operators])
        self.size = int(self.clear.sum())

    @cached_property
    def runs(self) -> Array:
        """The trajectory of each row."""
        counts = [prod(each.shape[1:]) for each in self.operators for _ in range(each.shape[0])]
        return np.arange(len(counts)).repeat(counts)

    @cached_property
    def volumes(self) -> Array:
        """The column of the constant 1."""
        return self.joined(each.apply(np.ones([1] * len(each.shape))) for each in self.operators)

    def joined(self, parts: Iterable[Array]) -> Array:
        """The rows of each grid as one column."""
        shaped = (np.broadcast_to(part, each.shape).ravel() for part, each in zip(parts, self.operators, strict=True))
        return np.concatenate(list(shaped)) * self.clear

    def split(self, column: Array) -> list[Array]:
        """The inverse of `joined`, also for several columns."""
        parts = np.split(column, np.cumsum([len(each.clear) for each in self.operators])[:-1])
        return [part.reshape(each.shape + column.shape[1:]) for part, each in zip(parts, self.operators, strict=True)]


class Design:
    """The columns of the weak form for given `values` of the fields, which have the shape of each block's own."""

    def __init__(self, weak: WeakForm, values: Sequence[Array]) -> None:
        self.weak, self.values = weak, values
        self.grids = [_Grid(weak, operator, each) for operator, each in zip(weak.operators, values, strict=True)]
        self._known: dict[Term, Array] = {}

    def columns(self, columns: Sequence[Column], keep: bool = True) -> Array:
        """Shape (row, column). A term that is not finite everywhere gives zeros."""
        blends = list(map(written_out, columns))
        terms = dict.fromkeys(term for blend in blends for term, _ in blend)
        known = {term: self._known[term] for term in terms if term in self._known}
        new = [term for term in terms if term not in known]
        whole = list(dict.fromkeys(each if each.run is None else replace(each, run=None) for each in new))
        with np.errstate(all="ignore"):
            parts = zip(*(grid.rows(whole) for grid in self.grids), strict=True)
            found = dict(zip(whole, map(self.weak.joined, parts), strict=True))
            for t in new:
                column = found[t] if t.run is None else found[replace(t, run=None)] * (self.weak.runs == t.run)
                known[t] = column if np.isfinite(column @ column) else np.zeros_like(column)
        self._known |= known if keep else {}
        rows = [sum((w * known[term] for term, w in blend), np.zeros(len(self.weak.clear))) for blend in blends]
        return np.array(rows).reshape(len(columns), len(self.weak.clear)).T

    def jacobians(self, blend: Blend) -> list[Jacobian]:
        """For each block, the derivative of the column of `blend` with respect to the samples."""
        firsts = np.cumsum([0, *(len(each) for each in self.values)])
        return [grid.jacobian(blend, first) for grid, first in zip(self.grids, firsts, strict=False)]

    def jets(self, name: str) -> list[Array]:
        """For each block, a variable, a field or a derivative at every sample."""
        return [np.broadcast_to(grid.jet(name), grid.operator.grid) for grid in self.grids]


class _Grid:
    """One block of a `Design`."""

    def __init__(self, weak: WeakForm, operator: WeakOperator, values: Array) -> None:
        self.space, self.operator = weak.space, operator
        arrays = (*operator.lines, *np.ascontiguousarray(values.swapaxes(0, 1)))
        self._jets = dict(zip(self.space.variables, arrays, strict=True))
        self._carriers: dict[tuple, Array] = {}

    def jet(self, name: str) -> Array:
        if name not in self._jets:
            field, word = self.space.split(name)
            self._jets[name] = self.operator.differentiate(self._jets[field], word)
        return self._jets[name]

    def evaluated(self, expr: sp.Expr, term: Term, **moved: Array) -> Array:
        """`expr` at the samples, with length one along each axis on which it does not depend."""
        points: dict[str, Any] = term.values | {"": np.zeros([1] * len(self.operator.shape))}
        return evaluate(expr, points | {name: self.jet(name) for name in _names(expr)} | moved)

    def rows(self, terms: Sequence[Term]) -> list[Array]:
        by_inner, found = defaultdict(list), dict[Term, Array]()
        # A function is costly, and stands in a run of terms beside several monomials.
        factor = lru_cache(12)(lambda expr, constants: self.evaluated(expr, Term(expr, constants=constants)))
        for term in terms:
            by_inner[term.inner, term.constants if _has_constants(term.inner) else ()].append(term)
        for (inner, constants), members in sorted(by_inner.items(), key=lambda each: each[0][1]):
            # Terms with one inner function share its values, and their first contractions.
            partial: dict[tuple, Array] = {}
            parts = (factor(each, constants if _has_constants(each) else ()) for each in sp.Mul.make_args(inner))
            values = cache(lambda parts=parts: reduce(np.multiply, parts))
            found |= {term: self._rows(term, values, partial) for term in members}
        return [found[term] for term in terms]

    def _rows(self, term: Term, inner: Callable[[], Array], partial: dict[tuple, Array]) -> Array:
        operator, names = self.operator, self.operator.dimensions
        varying = tuple(i for i, letters in enumerate(names) if set(letters) & set(_names(term.factor)))
        # Derivatives at scattered points are far less accurate than those that move onto a bump.
        moving = "".join(operator.own(i, term.along) for i in varying if len(names[i]) > 1)
        if (values := self._carriers.get((term.inner, term.along, varying))) is None:
            key: tuple = ()
            values = inner()
            for i in (i for i in reversed(range(len(names))) if i not in varying):
                if (key := (*key, i, operator.own(i, term.along))) not in partial:
                    partial[key] = operator.apply(values, term.along, [i])
                values = partial[key]
            if not varying:
                return values * float(term.factor) if term.factor != 1 else values
            pointwise = "".join(operator.own(i, term.along) for i in varying if len(names[i]) == 1)
            values = operator.differentiate(values, pointwise)
            if not _has_constants(term.inner):
                self._carriers[term.inner, term.along, varying] = values
        factor = self.evaluated(term.factor, term)
        parts = self._moved(factor, moving) if moving else [("", factor)]
        return np.sum([operator.apply(values * weight, word, varying) for word, weight in parts], axis=0)

    def jacobian(self, blend: Blend, first_run: int) -> Jacobian:
        """By Leibniz's rule, each derivative of a change of the fields is moved onto the bumps."""
        maps: Jacobian = [{} for _ in self.space.dependent]
        runs = first_run + np.arange(self.operator.shape[0]).reshape(-1, *[1] * len(self.operator.dimensions))
        for term, weight in blend:
            factor = weight * self.evaluated(term.factor, term) * (1 if term.run is None else runs == term.run)
            for name in filter(self.space.is_jet, _names(term.inner)):
                field, inside = self.space.split(name)
                own, slopes = maps[self.space.dependent.index(field)], self._moved(self._slope(term, name), inside)
                for (outer, a), (inner, b) in product(self._moved(factor, term.along), slopes):
                    word = "".join(sorted(outer + inner))
                    own[word] = own.get(word, 0) + a * b
        return maps

    def _moved(self, weight: Array, word: str) -> Iterator[tuple[str, Array]]:
        """weight × D_word(δ), as a sum of D_shorter(another weight × δ)."""
        for choice in product((False, True), repeat=len(word)):
            onto, rest = ("".join(z for z, c in zip(word, choice, strict=True) if c == side) for side in (True, False))
            if (slope := self.operator.differentiate(weight, onto)).any():
                yield rest, (-1) ** len(onto) * slope

    def _slope(self, term: Term, name: str) -> Array:
        """∂ inner / ∂ name. A central difference that never crosses zero also serves kinks and jumps."""
        if term.inner.is_polynomial():
            return self.evaluated(term.inner.diff(sp.Symbol(name)), term)
        at = self.jet(name)
        step = np.minimum(1e-3 * at.std(), np.abs(at) / 2) + 1e-300
        with np.errstate(all="ignore"):
            above, below = (self.evaluated(term.inner, term, **{name: at + sign * step}) for sign in (1, -1))
            return np.nan_to_num((above - below) / (2 * step), posinf=0, neginf=0)


@lru_cache(4096)
def _names(expr: sp.Expr) -> tuple[str, ...]:
    """Those of the variables and derivatives in `expr`."""
    return tuple(sorted(symbol.name for symbol in expr.free_symbols if not symbol.name.startswith("_")))


@lru_cache(4096)
def _has_constants(expr: sp.Expr) -> bool:
    return len(_names(expr)) < len(expr.free_symbols)
