"""The weak form: terms of an equation integrated against compact bumps.

Derivatives move onto the bumps by summation by parts. The bumps are products of one bump per axis,
so an integral is one small matrix product per axis.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property, lru_cache
from math import prod
from typing import Any

import numpy as np
import sympy as sp
from scipy import sparse

from liediscover.arrays import Array
from liediscover.data.trajectories import Trajectories
from liediscover.surrogate.weak.bumps import bumps
from liediscover.surrogate.weak.integrand import Integrand, Strength
from liediscover.surrogate.weak.terms import Blend, Term
from liediscover.symbolic.taylor import evaluate

# Bumps on one trajectory, and on all together.
MOST_BUMPS = 1600
MOST_ROWS = 24_000
# Rows whose grid-scale content is this many times the upper quartile's are under-resolved, and weighted down.
ROUGH_ROW = 3.0
# Grid-scale content below this share of the field is harmless.
SMOOTH_ROW = 1e-9
# Simulated noise is added at this share of the field's spread, so that its effect is linear.
NUDGE = 1e-4
# A seed that nobody uses: if the data's own noise came from the same stream, the two would be correlated.
NOISE_SEED = 8_675_309_417
# An axis is cut into at most so many blocks, and a way of cutting counts if it gives at least so many.
MOST_BLOCKS, FEWEST_BLOCKS = 8, 4
Column = Term | Blend


@dataclass(frozen=True)
class Design:
    """`widths` are the bumps' half-widths as multiples of those for clean data; none gives the sharp bumps themselves.

    `steady` weighs the part of the rows that is constant in time, where the offsets of sensors do their harm. Unless
    the rows are `even`, those that the grid does not resolve are weighted down.
    """

    widths: tuple[float, ...] = ()
    steady: float = 1.0
    even: bool = False
    strength: Strength = field(default_factory=Strength)


class WeakForm:
    """Integrates terms over the data. A column has one row for each trajectory and bump."""

    def __init__(self, data: Trajectories, design: Design | None = None, integrands: Sequence[Integrand] = ()) -> None:
        self.data, self.space, self.design = data, data.space, design or Design()
        self.integrands = list(integrands) or [Integrand(block, self.space) for block in data.blocks]
        most = min(MOST_BUMPS, MOST_ROWS // len(data))
        self.blocks = [BlockForm(integrand, self.design, most) for integrand in self.integrands]
        self._known: dict[int | str, dict[Term, Array]] = defaultdict(dict)
        self.weights = self._row_weights()

    def redesigned(self, **changes: Any) -> "WeakForm":
        return WeakForm(self.data, replace(self.design, **changes), self.integrands)

    @property
    def widths(self) -> Array:
        return np.array(self.design.widths or np.ones(len(self.space.independent)))

    def columns(self, terms: Sequence[Column]) -> Array:
        """Shape (row, term)."""
        return self._cached("plain", terms, lambda new: self._weighted([b.integrate(new) for b in self.blocks]))

    def noise(self, terms: Sequence[Column], draw: int) -> Array:
        """How the columns change when noise like the data's own is added once more. Each `draw` has its own noise."""

        def change(new: list[Term]) -> Array:
            rng = np.random.default_rng([NOISE_SEED, draw])
            noises = [each.noise(self.design.strength, rng) for each in self.integrands]
            nudge = NUDGE * self.integrands[0].spreads.min() / (np.abs(noises[0][0]).max() + 1e-100)
            parts = [b.integrate(new, nudge * noise) for b, noise in zip(self.blocks, noises, strict=True)]
            return (self._weighted(parts) - self.columns(new)) / nudge

        return self._cached(draw, terms, change)

    def quadrature_error(self, terms: Sequence[Column]) -> Array:
        """How the columns change under the second rule of each axis."""
        if not any(block.splined for block in self.blocks):
            return np.zeros((len(self.weights), len(terms)))
        return self._cached(
            "second",
            terms,
            lambda new: self._weighted([b.integrate(new, second=True) for b in self.blocks]) - self.columns(new),
        )

    @cached_property
    def independent_rows(self) -> float:
        """How many rows without overlap would tell as much as these."""
        return sum(b.clear.mean() * b.shape[0] * prod(each.independent for each in b.bumps) for b in self.blocks)

    @cached_property
    def partitions(self) -> list[Any]:
        """Ways to cut the rows into blocks, as sparse matrices (block, row).

        The first cuts along everything at once. Each other cuts along one axis, or between the trajectories, so that
        an error that runs along the rest of them stays within one block.
        """
        labels = np.concatenate([block.labels for block in self.blocks])
        starts = np.cumsum([0] + [block.shape[0] for block in self.blocks[:-1]])
        labels[:, 0] += starts.repeat([len(block.clear) for block in self.blocks])
        used = np.flatnonzero(self.weights)
        cuts = [np.ravel_multi_index(labels.T, labels.max(axis=0) + 1), *labels.T]
        owners = [np.unique(cut[used], return_inverse=True)[1] for cut in cuts]
        matrices = [
            sparse.csr_array((np.ones(len(used)), (each, used)), (each.max() + 1, len(labels))) for each in owners
        ]
        return matrices[:1] + [matrix for matrix in matrices[1:] if matrix.shape[0] >= FEWEST_BLOCKS]

    def _cached(self, kind: int | str, columns: Sequence[Column], compute: Callable[[list[Term]], Array]) -> Array:
        known = self._known[kind]
        terms = (term for each in columns for term in ([each] if isinstance(each, Term) else dict(each)))
        if new := [term for term in dict.fromkeys(terms) if term not in known]:
            known.update(zip(new, np.ascontiguousarray(compute(new).T), strict=True))
        rows = [known[c] if isinstance(c, Term) else sum(w * known[term] for term, w in c) for c in columns]
        return np.array(rows).reshape(len(columns), len(self.weights)).T

    def _weighted(self, parts: list[Array]) -> Array:
        weights = np.split(self.weights, np.cumsum([len(part) for part in parts])[:-1])
        return np.concatenate([b.weighted(*each) for b, *each in zip(self.blocks, parts, weights, strict=True)])

    def _row_weights(self) -> Array:
        clear = np.concatenate([block.clear for block in self.blocks])
        if self.design.even or not clear.any():
            return clear.astype(float)
        rough = np.concatenate([block.roughness() for block in self.blocks])
        return clear / np.maximum(1, rough / max(ROUGH_ROW * np.quantile(rough[clear], 0.75), SMOOTH_ROW))


class BlockForm:
    """The integrals on one grid. Its rows have the shape (trajectory, bump in t, bump in x, ...)."""

    def __init__(self, integrand: Integrand, design: Design, most: int) -> None:
        self.integrand, self.block, self.space = integrand, integrand.block, integrand.space
        self._steady, sharp = design.steady, not design.widths
        self._rules = integrand.rules(sharp)
        self.splined = any(first is not second for first, second in self._rules)
        widths = list(np.multiply(integrand.sharp_widths, design.widths or 1))
        self.bumps, self.clear = bumps(self.block, [first for first, _ in self._rules], widths, sharp, most)
        self.shape = (len(self.block.values), *(len(each.table) for each in self.bumps))
        self._matrix = cache(self._axis_matrix)

    @property
    def labels(self) -> Array:
        """Shape (row, 1 + axis): each row's trajectory, and its block along each axis."""
        counts = [self.shape[0], *(min(round(each.independent), MOST_BLOCKS) for each in self.bumps)]
        return np.indices(self.shape).reshape(len(counts), -1).T * counts // self.shape

    def integrate(self, terms: Sequence[Term], noise: Array | None = None, second: bool = False) -> Array:
        by_inner = defaultdict(list)
        for j, term in enumerate(terms):
            by_inner[term.inner].append(j)
        result = np.zeros((len(terms), self.shape[0], prod(self.shape[1:])))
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

    def weighted(self, rows: Array, weights: Array) -> Array:
        rows = rows * weights[:, None]
        if self._steady == 1:
            return rows
        rows = rows.reshape(*self.shape[:2], -1, rows.shape[1])
        steady = weights.reshape(*rows.shape[:3], 1) * self.bumps[0].table.sum(axis=1)[:, None, None]
        steady /= np.linalg.norm(steady, axis=1, keepdims=True) + 1e-100
        return (rows - (1 - self._steady) * steady * (steady * rows).sum(axis=1, keepdims=True)).reshape(
            len(weights), -1
        )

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
