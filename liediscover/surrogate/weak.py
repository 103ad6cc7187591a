"""The weak form: terms of an equation integrated against compact bumps.

Derivatives move onto the bumps by summation by parts. The bumps are products of one bump per axis,
so an integral is one small matrix product per axis.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import sympy as sp
from scipy import fft

from liediscover.arrays import Array
from liediscover.data.derivatives import stencils
from liediscover.data.trajectories import Trajectories
from liediscover.surrogate.base import SPACE_ORDER
from liediscover.symbolic.jets import JetSpace
from liediscover.symbolic.taylor import evaluate

# A bump is (1 − s²)^BUMP_POWER.
BUMP_POWER = 9
# Its half-width in grid points: the least that resolves it, and the most as a share of the axis.
NARROWEST = 7
WIDEST_SHARE = {"t": 1 / 8, "x": 1 / 12, "y": 1 / 12, "z": 1 / 12}
# Between those, it spans this many correlation lengths; a wider one would average the signal away.
CORRELATION_LENGTHS = 4
# Bumps stand a third of a half-width apart, which leaves their integrals nearly independent.
BUMPS_PER_HALF_WIDTH = 3
MOST_BUMPS = 1600
# Rows whose grid-scale content is this many times the upper quartile's are under-resolved, and weighted down.
ROUGH_ROW = 3.0
# Grid-scale content below this share of the field is harmless.
SMOOTH_ROW = 1e-9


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
        self._stencils = [stencils(axis, SPACE_ORDER) for axis in data.axes]
        self._differences = [[table.matrix(k) for k in range(SPACE_ORDER + 1)] for table in self._stencils]
        self._bumps = [_bumps(data, i) for i in range(len(data.axes))]
        self.shape = (len(data.values), *map(len, self._bumps))
        self.centres = [b @ axis.points / b.sum(axis=1) for b, axis in zip(self._bumps, data.axes, strict=True)]
        self._matrices: dict[tuple[int, sp.Expr, int], Array] = {}
        self._columns: dict[Term, Array] = {}
        self.weights = self._row_weights()

    def columns(self, terms: Sequence[Term]) -> Array:
        """Shape (row, term)."""
        if new := [term for term in dict.fromkeys(terms) if term not in self._columns]:
            self._columns.update(zip(new, self._integrate(new).T * self.weights, strict=True))
        return np.stack([self._columns[term] for term in terms], axis=1)

    def noise(self, terms: Sequence[Term]) -> Array:
        """The columns with every second sign flipped, which cancels a resolved signal and keeps white noise."""
        return self._integrate(terms, flipped=range(len(self.data.axes))) * self.weights[:, None]

    def _row_weights(self) -> Array:
        fields = [Term(sp.Symbol(name)) for name in self.space.dependent]
        sizes = np.abs(self._integrate(fields)).max(axis=0)
        content = sum((self._integrate(fields, flipped=[i]) / sizes) ** 2 for i in range(len(self.data.axes)))
        rough = np.sqrt(np.sum(content, axis=1))
        return 1 / np.maximum(1, rough / max(ROUGH_ROW * np.quantile(rough, 0.75), SMOOTH_ROW))

    def _integrate(self, terms: Sequence[Term], flipped: Sequence[int] = ()) -> Array:
        by_inner = defaultdict(list)
        for j, term in enumerate(terms):
            by_inner[term.inner].append(j)
        result = np.zeros((len(self.data.values), int(np.prod(self.shape[1:])), len(terms)))
        keys = [self._axis_keys(term) for term in terms]
        for n, trajectory in enumerate(self.data.values):
            grids = self._grids(trajectory, {symbol.name for inner in by_inner for symbol in inner.free_symbols})
            for inner, members in by_inner.items():
                # Terms that agree on their first axes share those contractions.
                partial: dict[tuple, Array] = {(): evaluate(inner, grids)}
                for j in members:
                    for i, key in enumerate(keys[j]):
                        if keys[j][: i + 1] not in partial:
                            matrix = self._matrix(key)
                            matrix = matrix * (-1) ** np.arange(matrix.shape[1]) if i in flipped else matrix
                            partial[keys[j][: i + 1]] = np.tensordot(partial[keys[j][:i]], matrix, axes=(0, 1))
                    result[n, :, j] = partial[keys[j]].ravel()
        return result.reshape(-1, len(terms))

    def _axis_keys(self, term: Term) -> tuple[tuple[int, sp.Expr, int], ...]:
        factors = sp.Mul.make_args(term.factor)
        return tuple(
            (i, sp.Mul(*(f for f in factors if f.has(sp.Symbol(name)))), term.along.count(name))
            for i, name in enumerate(self.space.independent)
        )

    def _matrix(self, key: tuple[int, sp.Expr, int]) -> Array:
        if key not in self._matrices:
            i, factor, order = key
            axis = self.data.axes[i]
            weighted = self._bumps[i] * evaluate(factor, {axis.name: axis.points})
            self._matrices[key] = weighted @ self._differences[i][order]
        return self._matrices[key]

    def _grids(self, trajectory: Array, names: set[str]) -> dict[str, Array]:
        """The fields, and those derivatives that cannot move onto the bumps."""
        grids = dict(zip(self.space.dependent, trajectory, strict=True))
        for name in names - set(grids):
            field, letters = self.space.split(name)
            grids[name] = grids[field]
            for i in map(self.space.independent.index, set(letters)):
                grids[name] = self._stencils[i].differentiate(grids[name], i, letters.count(self.data.axes[i].name))
        return grids


def _bumps(data: Trajectories, i: int) -> Array:
    """Quadrature weights times bumps along axis i; shape (bump, grid point)."""
    axis = data.axes[i]
    reach = min(CORRELATION_LENGTHS * _correlation_length(data.values[:4], i + 2), WIDEST_SHARE[axis.name] * len(axis))
    half_width = min(max(reach, NARROWEST) * axis.step, axis.span / 2)
    wanted = 1 + round(BUMPS_PER_HALF_WIDTH * (axis.span / half_width - 2))
    count = min(wanted, round(MOST_BUMPS ** (1 / len(data.axes))))
    centres = np.linspace(axis.points[0] + half_width, axis.points[-1] - half_width, count)
    s = (axis.points - centres[:, None]) / half_width
    return np.clip(1 - s**2, 0, None) ** BUMP_POWER * np.gradient(axis.points) / half_width


def _correlation_length(values: Array, axis: int) -> int:
    """The lag, in grid points, at which the correlation along `axis` first falls to a half."""
    count = values.shape[axis]
    centred = np.moveaxis(values - values.mean(axis=axis, keepdims=True), axis, -1).reshape(-1, count)
    correlation = fft.irfft(np.sum(np.abs(fft.rfft(centred, 2 * count)) ** 2, axis=0))[1:count]
    return 1 + int(np.argmax(correlation <= correlation[0] / 2))
