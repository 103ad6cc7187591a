"""The weak form: terms of an equation integrated against compact bumps.

Derivatives move onto the bumps by summation by parts. The bumps are products of one bump per axis,
so an integral is one small matrix product per axis.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache

import numpy as np
import sympy as sp

from liediscover.arrays import Array
from liediscover.data.derivatives import stencils
from liediscover.data.noise import Smoother, noise_sample
from liediscover.data.trajectories import Block, Trajectories
from liediscover.surrogate.base import SPACE_ORDER
from liediscover.surrogate.bumps import bumps
from liediscover.symbolic.jets import JetSpace
from liediscover.symbolic.taylor import evaluate

# A solver's truncation error lies two orders above the terms of a law.
HIGHEST_DERIVATIVE = SPACE_ORDER + 2
# Bumps on one trajectory, and on all together.
MOST_BUMPS = 1600
MOST_ROWS = 24_000
# Rows whose grid-scale content is this many times the upper quartile's are under-resolved, and weighted down.
ROUGH_ROW = 3.0
# Grid-scale content below this share of the field is harmless.
SMOOTH_ROW = 1e-9
# Noise below this share of a field does not bias its powers.
UNBIASED = 1e-3
# Simulated noise is added at this share of its size, so that its effect is linear.
NUDGE = 1e-2
# A seed that nobody uses: if the data's own noise came from the same stream, the two would be correlated.
NOISE_SEED = 8_675_309_417


@dataclass(frozen=True)
class Term:
    """factor(t, x, ...) × D_along(inner). `factor` is a product of functions of one variable each."""

    inner: sp.Expr
    along: str = ""
    factor: sp.Expr = sp.S.One

    def expression(self, space: JetSpace) -> sp.Expr:
        return self.factor * space.total_derivative(self.inner, self.along)


class WeakForm:
    """Integrates terms over the data. A column has one row for each trajectory and bump."""

    def __init__(self, data: Trajectories) -> None:
        self.data, self.space = data, data.space
        self.blocks = [BlockForm(block, self.space, min(MOST_BUMPS, MOST_ROWS // len(data))) for block in data.blocks]
        self._plain: dict[Term, Array] = {}
        self._noise: dict[int, dict[Term, Array]] = defaultdict(dict)
        self.weights = self._row_weights()

    def columns(self, terms: Sequence[Term]) -> Array:
        """Shape (row, term)."""
        if new := [term for term in dict.fromkeys(terms) if term not in self._plain]:
            self._plain.update(zip(new, self._integrate(new).T * self.weights, strict=True))
        return np.stack([self._plain[term] for term in terms], axis=1)

    def noise(self, terms: Sequence[Term], draw: int) -> Array:
        """How the columns change when noise like the data's own is added once more. Each `draw` has its own noise."""
        known = self._noise[draw]
        if new := [term for term in dict.fromkeys(terms) if term not in known]:
            change = (self._integrate(new, draw=draw) * self.weights[:, None] - self.columns(new)) / NUDGE
            known.update(zip(new, change.T, strict=True))
        return np.stack([known[term] for term in terms], axis=1)

    def forget_noise(self) -> None:
        self._noise.clear()

    def _integrate(self, terms: Sequence[Term], flipped: int | None = None, draw: int | None = None) -> Array:
        rng = None if draw is None else np.random.default_rng([NOISE_SEED, draw])
        return np.concatenate([block.integrate(terms, flipped, rng) for block in self.blocks])

    def _row_weights(self) -> Array:
        clear = np.concatenate([block.clear for block in self.blocks])
        if not clear.any():
            return clear.astype(float)
        fields = [Term(sp.Symbol(name)) for name in self.space.dependent]
        sizes = np.abs(self._integrate(fields)).max(axis=0) + np.finfo(float).tiny
        content = sum((self._integrate(fields, flipped=i) / sizes) ** 2 for i in range(len(self.space.independent)))
        rough = np.sqrt(np.sum(content, axis=1))
        return clear / np.maximum(1, rough / max(ROUGH_ROW * np.quantile(rough[clear], 0.75), SMOOTH_ROW))


class BlockForm:
    """The integrals on one grid. Its rows have the shape (trajectory, bump in t, bump in x, ...)."""

    def __init__(self, block: Block, space: JetSpace, most: int) -> None:
        self.block, self.space = block, space
        self._stencils = [stencils(axis, HIGHEST_DERIVATIVE) for axis in block.axes]
        self._bumps, self.clear = bumps(block, most)
        self.shape = (len(block.values), *map(len, self._bumps))
        self.centres = [b @ axis.points / b.sum(axis=1) for b, axis in zip(self._bumps, block.axes, strict=True)]
        self._smoother = Smoother(block)
        self._matrix, self._unbiased = cache(self._axis_matrix), cache(self._without_bias)

    @cached_property
    def _noise_sample(self) -> Array:
        return noise_sample(self.block)

    def integrate(self, terms: Sequence[Term], flipped: int | None, rng: np.random.Generator | None) -> Array:
        """Along a `flipped` axis every second sign changes, which cancels a resolved signal. `rng` adds noise."""
        by_inner = defaultdict(list)
        for j, term in enumerate(terms):
            by_inner[term.inner].append(j)
        result = np.zeros((self.shape[0], int(np.prod(self.shape[1:])), len(terms)))
        keys = [_axis_keys(term, self.space.independent) for term in terms]
        slopes = {symbol.name for inner in by_inner for symbol in inner.free_symbols} - set(self.space.dependent)
        for n, trajectory in enumerate(self.block.values):
            if rng is not None:
                trajectory = trajectory + NUDGE * self._noise_sample[n] * rng.standard_normal(trajectory.shape)
            raw = dict(zip(self.space.dependent, trajectory, strict=True))
            smooth = self._derivatives(trajectory, slopes) if slopes else {}
            for inner, members in by_inner.items():
                sloped = any(symbol.name in slopes for symbol in inner.free_symbols)
                # Terms that agree on their first axes share those contractions.
                partial = {keys[0][:0]: evaluate(inner, smooth) if sloped else evaluate(self._unbiased(inner), raw)}
                for j in members:
                    for i, key in enumerate(keys[j]):
                        if keys[j][: i + 1] not in partial:
                            matrix = self._matrix(*key)
                            matrix = matrix * (-1) ** np.arange(matrix.shape[1]) if i == flipped else matrix
                            partial[keys[j][: i + 1]] = np.tensordot(partial[keys[j][:i]], matrix, axes=(0, 1))
                    result[n, :, j] = partial[keys[j]].ravel()
        return result.reshape(-1, len(terms))

    def _axis_matrix(self, i: int, factor: sp.Expr, order: int) -> Array:
        axis = self.block.axes[i]
        return (self._bumps[i] * evaluate(factor, {axis.name: axis.points})) @ self._stencils[i].matrix(order)

    def _without_bias(self, inner: sp.Expr) -> sp.Expr:
        """The polynomial whose mean under the noise is `inner`: u³ − 3σ²u for u³."""
        for i, level in enumerate(self._smoother.levels):
            if inner.is_polynomial() and level > UNBIASED * self._spreads[i]:
                u = sp.Symbol(self.space.dependent[i])
                inner = sum((-(level**2) / 2) ** k / sp.factorial(k) * inner.diff(u, 2 * k) for k in range(3))
        return inner

    @cached_property
    def _spreads(self) -> list[float]:
        return [float(field.std()) for field in self.block.values.swapaxes(0, 1)]

    def _derivatives(self, trajectory: Array, names: set[str]) -> dict[str, Array]:
        """The smoothed fields, and those of their derivatives that cannot move onto the bumps."""
        grids = dict(zip(self.space.dependent, self._smoother(trajectory), strict=True))
        for name in names:
            field, letters = self.space.split(name)
            grids[name] = grids[field]
            for i, variable in enumerate(self.space.independent):
                if variable in letters:
                    grids[name] = self._stencils[i].differentiate(grids[name], i, letters.count(variable))
        return grids


@lru_cache(4096)
def _axis_keys(term: Term, names: tuple[str, ...]) -> tuple[tuple[int, sp.Expr, int], ...]:
    """For each axis: its position, the term's factor along it, and the order of the derivative."""
    factors = sp.Mul.make_args(term.factor)
    return tuple(
        (i, sp.Mul(*(f for f in factors if f.has(sp.Symbol(name)))), term.along.count(name))
        for i, name in enumerate(names)
    )
