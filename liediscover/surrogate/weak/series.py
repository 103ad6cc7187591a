"""The weak form of a time series. Its one axis may be long, so the bumps are sparse, and all runs go together."""

from collections import defaultdict
from collections.abc import Sequence
from functools import cache

import numpy as np
import sympy as sp
from scipy import sparse

from liediscover.arrays import Array
from liediscover.surrogate.weak.bumps import Bumps, sparse_bumps
from liediscover.surrogate.weak.integrand import Integrand
from liediscover.surrogate.weak.terms import Term
from liediscover.symbolic.taylor import evaluate


class SeriesIntegrals:
    """Rows have the shape (trajectory, bump). `widths` are as in a `Design`."""

    def __init__(self, integrand: Integrand, widths: tuple[float, ...], most: int) -> None:
        self.integrand, self.block, (axis,) = integrand, integrand.block, integrand.block.axes
        (self._rules,) = integrand.rules(not widths)
        width = integrand.sharp_widths[0] * (widths[0] if widths else 1)
        self.bumps: list[Bumps] = [sparse_bumps(axis, self._rules[0], width, not widths, most)]
        self.splined = self._rules[0] is not self._rules[1]
        self.clear = np.ones(len(self.block.values) * len(self.bumps[0].ends), bool)
        self._factor = cache(lambda factor: evaluate(factor, {"t": self._rules[0].nodes})[:, None])

    def integrate(self, terms: Sequence[Term], noise: Array | None = None, second: bool = False) -> Array:
        by_inner = defaultdict(list)
        for j, term in enumerate(terms):
            by_inner[term.inner, len(term.along)].append(j)
        states = np.moveaxis(self.block.values if noise is None else self.block.values + noise, 0, -1)
        values = self.integrand.functions(states, {inner for inner, _ in by_inner})
        result, table = np.zeros((len(terms), len(self.clear))), self.bumps[0].table
        for (inner, order), members in by_inner.items():
            at_nodes = self._rules[second].derivative(values(inner), order)
            for j in members:
                factor = terms[j].factor
                result[j] = (table @ (at_nodes if factor == sp.S.One else self._factor(factor) * at_nodes)).T.ravel()
        return result.T

    def roughness(self) -> Array:
        """For each row, the share of the states that the steps do not resolve there."""
        table, squares = sparse.csr_array(self.bumps[0].table), 0
        for values, spread in zip(np.moveaxis(self.block.values, 0, -1), self.integrand.spreads, strict=True):
            if self.splined:
                probe = self._rules[0].derivative(values, 0) - self._rules[1].derivative(values, 0)
            else:
                probe = values * (-1) ** np.arange(len(values))[:, None]
            squares += (table @ probe / spread).T ** 2
        return np.sqrt(np.ravel(squares))
