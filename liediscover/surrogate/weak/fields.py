"""The weak form of a field. A bump is a product of one for each axis, so an integral is one matrix product an axis."""

from collections import defaultdict
from collections.abc import Sequence
from functools import cache, lru_cache

import numpy as np
import sympy as sp

from liediscover.arrays import Array
from liediscover.surrogate.weak.bumps import bumps
from liediscover.surrogate.weak.integrand import Integrand
from liediscover.surrogate.weak.terms import Term
from liediscover.symbolic.taylor import evaluate


class FieldIntegrals:
    """Rows have the shape (trajectory, bump in t, bump in x, ...). `widths` are as in a `Design`."""

    def __init__(self, integrand: Integrand, widths: tuple[float, ...], most: int) -> None:
        self.integrand, self.block, self.space = integrand, integrand.block, integrand.space
        self._rules = integrand.rules(not widths)
        self.splined = any(first is not second for first, second in self._rules)
        halves = list(np.multiply(integrand.sharp_widths, widths or 1))
        self.bumps, self.clear = bumps(self.block, [first for first, _ in self._rules], halves, not widths, most)
        self._matrix = cache(self._axis_matrix)

    def integrate(self, terms: Sequence[Term], noise: Array | None = None, second: bool = False) -> Array:
        by_inner = defaultdict(list)
        for j, term in enumerate(terms):
            by_inner[term.inner].append(j)
        result = np.zeros((len(terms), len(self.block.values), len(self.clear) // len(self.block.values)))
        keys = [_axis_keys(term, self.space.independent) for term in terms]
        for n, trajectory in enumerate(self.block.values if noise is None else self.block.values + noise):
            values = self.integrand.functions(trajectory, by_inner)
            for inner, members in by_inner.items():
                # Terms that agree on their first axes share those contractions.
                partial = {keys[0][:0]: values(inner)}
                for j in members:
                    for i, key in enumerate(keys[j]):
                        if keys[j][: i + 1] not in partial:
                            partial[keys[j][: i + 1]] = _contracted(partial[keys[j][:i]], self._matrix(*key, second))
                    result[j, n] = partial[keys[j]].ravel()
        return result.reshape(len(terms), -1).T

    def roughness(self) -> Array:
        """For each row, the share of the fields that the grid does not resolve there."""
        plain = [self._matrix(i, sp.S.One, 0, False) for i in range(len(self.bumps))]
        squares = 0
        for i, (first, second) in enumerate(self._rules):
            # With every second sign changed, a resolved signal cancels.
            probe = plain[i] * (-1) ** np.arange(plain[i].shape[1])
            probe = probe if first is second else plain[i] - self._matrix(i, sp.S.One, 0, True)
            content = np.moveaxis(self.block.values, (0, 1), (-2, -1))
            for matrix in (*plain[:i], probe, *plain[i + 1 :]):
                content = _contracted(content, matrix)
            squares += np.sum((np.moveaxis(content, 1, -1) / self.integrand.spreads) ** 2, axis=-1)
        return np.sqrt(np.ravel(squares))

    def _axis_matrix(self, i: int, factor: sp.Expr, order: int, second: bool) -> Array:
        rule = self._rules[i][second]
        return rule.matrix(self.bumps[i].table * evaluate(factor, {self.block.axes[i].name: rule.nodes}), order)


def _contracted(values: Array, matrix: Array) -> Array:
    """The first axis of `values` against the columns of `matrix`, whose rows become the last axis."""
    return (values.reshape(len(values), -1).T @ matrix.T).reshape(*values.shape[1:], len(matrix))


@lru_cache(4096)
def _axis_keys(term: Term, names: tuple[str, ...]) -> tuple[tuple[int, sp.Expr, int], ...]:
    """For each axis: its position, the term's factor along it, and the order of the derivative."""
    factors = sp.Mul.make_args(term.factor)
    return tuple(
        (i, sp.Mul(*(f for f in factors if f.has(sp.Symbol(name)))), term.along.count(name))
        for i, name in enumerate(names)
    )
