"""The weak form: terms of an equation integrated against compact bumps, onto which their derivatives move."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from math import prod
from typing import Any

import numpy as np
from scipy import sparse

from liediscover.arrays import Array
from liediscover.data.trajectories import Trajectories
from liediscover.surrogate.weak.fields import FieldIntegrals
from liediscover.surrogate.weak.integrand import Integrand, Strength
from liediscover.surrogate.weak.series import SeriesIntegrals
from liediscover.surrogate.weak.terms import Blend, Term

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
        most = min(MOST_BUMPS * (1 + 2 * data.is_series), MOST_ROWS // len(data))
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
        return self._cached(
            "plain", terms, lambda new: self._weighted([b.integrals.integrate(new) for b in self.blocks])
        )

    def noise(self, terms: Sequence[Column], draw: int) -> Array:
        """How the columns change when noise like the data's own is added once more. Each `draw` has its own noise."""

        def change(new: list[Term]) -> Array:
            rng = np.random.default_rng([NOISE_SEED, draw])
            noises = [each.noise(self.design.strength, rng) for each in self.integrands]
            nudge = NUDGE * self.integrands[0].spreads.min() / (np.abs(noises[0][0]).max() + 1e-100)
            parts = [b.integrals.integrate(new, nudge * noise) for b, noise in zip(self.blocks, noises, strict=True)]
            return (self._weighted(parts) - self.columns(new)) / nudge

        return self._cached(draw, terms, change)

    def quadrature_error(self, terms: Sequence[Column]) -> Array:
        """How the columns change under the second rule of each axis."""
        if not any(block.integrals.splined for block in self.blocks):
            return np.zeros((len(self.weights), len(terms)))
        return self._cached(
            "second",
            terms,
            lambda new: (
                self._weighted([b.integrals.integrate(new, second=True) for b in self.blocks]) - self.columns(new)
            ),
        )

    @cached_property
    def independent_rows(self) -> float:
        """How many rows without overlap would tell as much as these."""
        return sum(b.clear.mean() * b.shape[0] * prod(each.independent for each in b.bumps) for b in self.blocks)

    @cached_property
    def runs(self) -> Array:
        """The trajectory of each row."""
        counts = [prod(block.shape[1:]) for block in self.blocks for _ in range(block.shape[0])]
        return np.arange(len(counts)).repeat(counts)

    @cached_property
    def partitions(self) -> list[Any]:
        """Ways to cut the rows into blocks, as sparse matrices (block, row).

        The first cuts along everything at once. Each other cuts along one axis, or between the trajectories, so that
        an error that runs along the rest of them stays within one block.
        """
        labels = np.concatenate([block.labels for block in self.blocks])
        labels[:, 0] = self.runs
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
        new = [term for term in dict.fromkeys(terms) if term not in known]
        if whole := [term for term in dict.fromkeys(replace(each, run=None) for each in new) if term not in known]:
            known.update(zip(whole, np.ascontiguousarray(compute(whole).T), strict=True))
        known |= {each: known[replace(each, run=None)] * (self.runs == each.run) for each in new if each not in known}
        rows = [known[c] if isinstance(c, Term) else sum(w * known[term] for term, w in c) for c in columns]
        return np.array(rows).reshape(len(columns), len(self.weights)).T

    def _weighted(self, parts: list[Array]) -> Array:
        weights = np.split(self.weights, np.cumsum([len(part) for part in parts])[:-1])
        return np.concatenate([b.weighted(*each) for b, *each in zip(self.blocks, parts, weights, strict=True)])

    def _row_weights(self) -> Array:
        clear = np.concatenate([block.clear for block in self.blocks])
        if self.design.even or not clear.any():
            return clear.astype(float)
        rough = np.concatenate([block.integrals.roughness() for block in self.blocks])
        return clear / np.maximum(1, rough / max(ROUGH_ROW * np.quantile(rough[clear], 0.75), SMOOTH_ROW))


class BlockForm:
    """The rows of one grid, with the shape (trajectory, bump in t, bump in x, ...)."""

    def __init__(self, integrand: Integrand, design: Design, most: int) -> None:
        kind = SeriesIntegrals if integrand.space.is_series else FieldIntegrals
        self.integrals, self._steady = kind(integrand, design.widths, most), design.steady
        self.bumps, self.clear = self.integrals.bumps, self.integrals.clear
        self.shape = (len(integrand.block.values), *(len(each.ends) for each in self.bumps))

    @property
    def labels(self) -> Array:
        """Shape (row, 1 + axis): each row's trajectory, and its block along each axis."""
        counts = [self.shape[0], *(min(round(each.independent), MOST_BLOCKS) for each in self.bumps)]
        return np.indices(self.shape).reshape(len(counts), -1).T * counts // self.shape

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
