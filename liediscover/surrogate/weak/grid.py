"""The weak operator of one grid: for each derivative, a linear map from the samples to the rows.

A row belongs to one trajectory and to a product of one bump for each axis. A time series is the grid with one axis.
Covariances of rows are in LAPACK's lower band storage.
"""

from collections.abc import Iterable, Mapping
from functools import cache, reduce
from itertools import product
from math import prod
from typing import Any

import numpy as np
from scipy import fft, sparse

from liediscover.arrays import Array, along
from liediscover.data.noise import gaussian_weights
from liediscover.data.trajectories import Block
from liediscover.surrogate.weak.bumps import Bumps
from liediscover.thresholds import FEWEST_ROWS

# Knots are at least so many samples apart, and if they can be, at most so many correlation lengths.
SPACING = (3, 1.5)
# A linear map of a change δ of one field, Σ D_along(weight × δ). Each weight broadcasts to (trajectory, t, x, ...).
Adjoint = Mapping[str, Array]


class GridOperator:
    """Has about `rows` rows for each trajectory, or as many as the grid resolves.

    `shape` is that of the rows, and `grid` that of one field's samples, to which the coordinates in `lines` broadcast.
    `lengths` are the fields' correlation lengths along each axis, in samples.
    """

    def __init__(self, block: Block, rows: float) -> None:
        self.block, self.names = block, [axis.name for axis in block.axes]
        self.grid, self.lines = block.values[:, 0].shape, np.ix_(np.zeros(1), *(a.points for a in block.axes))[1:]
        self.lengths = [_correlation_length(block.values[:4], i + 2) for i in range(len(block.axes))]
        spacings = [max(SPACING[0], SPACING[1] * length) for length in self.lengths]
        counts = [max(len(a) // SPACING[0], min(len(a) - (2 if a.name == "t" else 4), 6), 1) for a in block.axes]
        # A short series has no other axis to give it rows.
        counts = counts if len(counts) > 1 else [max(counts[0], min(len(block.axes[0]) - 4, FEWEST_ROWS))]
        while prod(counts) > rows and max(counts) > 4:
            # An axis keeps more bumps the more detail the fields have along it.
            spare = [(n > 4) * n * (s / len(a)) ** 0.5 for n, s, a in zip(counts, spacings, block.axes, strict=True)]
            counts[int(np.argmax(spare))] -= 1 + counts[int(np.argmax(spare))] // 50
        while True:
            self.bumps = [Bumps(*each) for each in zip(block.axes, counts, spacings, strict=True)]
            self.matrix, self._products = cache(self._axis_matrix), cache(self._pair_products)
            self._pairs = cache(self._overlapping_pairs)
            self.shape = (len(block.values), *counts)
            self.clear = self._clear_rows()
            if self.clear.mean() > 1 / 3 or max(spacings) <= SPACING[0] / 2:
                break
            # Narrower bumps fit between the masked regions.
            spacings = [min(s, len(a) / n) / 1.5 for s, a, n in zip(spacings, block.axes, counts, strict=True)]

    def apply(self, values: Array, word: str = "", axes: Iterable[int] | None = None) -> Array:
        """∫ bump × D_word(values), over all axes or only the given ones."""
        for i in reversed(range(len(self.names))) if axes is None else axes:
            values = mapped(self.matrix(i, word.count(self.names[i])), values, i + 1)
        return values

    def transposed(self, rows: Array, word: str) -> Array:
        """The transpose of `apply`."""
        values = rows.reshape(self.shape)
        for i, name in enumerate(self.names):
            values = mapped(self.matrix(i, word.count(name)).T, values, i + 1)
        return values

    def differentiate(self, values: Array, word: str) -> Array:
        """D_word(values) at each sample, by finite differences."""
        for i, name in enumerate(self.names):
            if name in word:
                constant = values.shape[i + 1] == 1
                values = 0 * values if constant else mapped(self.bumps[i].pointwise(word.count(name)), values, i + 1)
        return values

    def correlated(self, values: Array, blur: tuple[float, ...]) -> Array:
        """The correlation matrix of white noise under a Gaussian `blur`, applied to `values`."""
        for i, width in enumerate(blur):
            if width:
                matrix = _gaussian(values.shape[i + 1], width)
                values = mapped(matrix @ matrix.T, values, i + 1)
        return values

    def covariance(self, maps: Iterable[Adjoint], blur: tuple[float, ...] = ()) -> Array:
        """That of the rows, when each of `maps` acts on its own unit noise, white but for a Gaussian `blur`."""
        blur = blur or (0.0,) * len(self.names)
        if len(self.names) == 1:
            return self._sparse_covariance(maps, blur[0])
        weights: dict[tuple[str, str], Any] = {}
        for each in maps:
            for (one, a), (other, b) in product(each.items(), repeat=2):
                weights[one, other] = weights.get((one, other), 0) + a * b
        in_space: dict[tuple[int, int], Any] = {}
        for (one, other), values in weights.items():
            orders = [(one.count(name), other.count(name)) for name in self.names]
            for i in range(len(self.names) - 1, 0, -1):
                values = self._contracted(values, i, *orders[i], blur[i])
            in_space[orders[0]] = in_space.get(orders[0], 0) + values
        entries = sum(self._contracted(values, 0, *key, blur[0]) for key, values in in_space.items())
        pairs = [self._pairs(i, width) for i, width in enumerate(blur)]
        row, column = (np.ravel_multi_index(np.ix_(*side), self.shape[1:]).ravel() for side in zip(*pairs, strict=True))
        lower = np.flatnonzero(row >= column)
        return self._band(row[lower], column[lower], np.reshape(entries, (-1, len(row)))[:, lower])

    def coherent_covariance(self, maps: Iterable[Adjoint], shared: tuple[int, ...]) -> Array:
        """The same for noise that is the same all along the `shared` axes, which are time or all of space."""
        count, free = prod(self.shape[1:]), [i for i in range(len(self.names)) if i not in shared]
        full = np.zeros((self.shape[0], count, count))
        for each, n in product(maps, range(self.shape[0])):
            effect: Any = 0
            for word, weight in each.items():
                summed = self.apply(np.broadcast_to(weight, self.grid)[n : n + 1], word, shared)[0]
                matrices = (self.bumps[i].matrix(word.count(self.names[i])).toarray() for i in free)
                bumps = reduce(np.kron, matrices)
                if 0 in shared:
                    effect = effect + summed.reshape(len(summed), 1, -1) * bumps
                else:
                    effect = effect + bumps[:, None] * summed.reshape(len(summed), -1).T
            full[n] += effect.reshape(count, -1) @ effect.reshape(count, -1).T
        row, column = np.tril_indices(count)
        return self._band(row, column, full[:, row, column])

    def _clear_rows(self) -> Array:
        """Whether each row is free of masked samples."""
        if self.block.masked is None:
            return np.ones(prod(self.shape), bool)
        covered = self.block.masked.astype(float)
        for i, bumps in enumerate(self.bumps):
            reach = sum(abs(each) / abs(each).max() for each in map(bumps.matrix, range(3)))
            covered = mapped(reach, covered, i + 1)
        return covered.ravel() < 1e-9

    def _band(self, row: Array, column: Array, entries: Array) -> Array:
        band = np.zeros(((row - column).max() + 1, self.shape[0], prod(self.shape[1:])))
        band[row - column, :, column] = entries.T
        return band.reshape(len(band), -1)

    def _sparse_covariance(self, maps: Iterable[Adjoint], blur: float) -> Array:
        """One axis may be too long for the products of all pairs of bumps to be kept."""
        total, runs = sparse.csr_array((prod(self.shape),) * 2), sparse.eye_array(self.shape[0], format="csr")
        for each in maps:
            weights = (mapped(_padding(self.grid[1], blur), np.broadcast_to(w, self.grid), 1) for w in each.values())
            bumps = (sparse.kron(runs, self._blurred_bumps(0, len(word), blur), "csr") for word in each)
            parts = [matrix @ sparse.diags_array(w.ravel()) for matrix, w in zip(bumps, weights, strict=True)]
            total += (jacobian := sum(parts[1:], parts[0])) @ jacobian.T
        lower = sparse.tril(total).tocoo()
        band = np.zeros(((lower.row - lower.col).max(initial=0) + 1, total.shape[0]))
        band[lower.row - lower.col, lower.col] = lower.data
        return band

    def _axis_matrix(self, i: int, order: int) -> Any:
        return _dense_if_faster(self.bumps[i].matrix(order))

    def _blurred_bumps(self, i: int, order: int, blur: float) -> Any:
        matrix = self.bumps[i].matrix(order)
        return matrix @ _gaussian(matrix.shape[1], blur) if blur else matrix

    def _overlapping_pairs(self, i: int, blur: float) -> tuple[Array, Array]:
        support = abs(self._blurred_bumps(i, 0, blur))
        return (sparse.tril(support @ support.T) if i == 0 else support @ support.T).nonzero()

    def _pair_products(self, i: int, one: int, other: int, blur: float) -> Any:
        """Shape (pair of bumps, sample). What a blur takes from beyond an end has the weight of that end."""
        first, second = self._pairs(i, blur)
        products = self._blurred_bumps(i, one, blur)[first] * self._blurred_bumps(i, other, blur)[second]
        return _dense_if_faster(products @ _padding(len(self.bumps[i].axis), blur))

    def _contracted(self, values: Array, i: int, one: int, other: int, blur: float) -> Array:
        return mapped(self._products(i, one, other, blur), values, i + 1)


def mapped(matrix: Any, values: Array, axis: int) -> Array:
    """`matrix` applied to one axis of `values`. An axis of length one stands for values that are constant along it."""
    if values.shape[axis] == 1:
        matrix = np.asarray(matrix.sum(axis=1)).reshape(-1, 1)
    if sparse.issparse(matrix):
        return along(matrix, values, axis)
    shape = (*values.shape[:axis], len(matrix), *values.shape[axis + 1 :])
    if axis == values.ndim - 1:
        return (values.reshape(-1, values.shape[axis]) @ matrix.T).reshape(shape)
    return (matrix @ np.ascontiguousarray(values).reshape(prod(shape[:axis]), values.shape[axis], -1)).reshape(shape)


def _dense_if_faster(matrix: Any) -> Any:
    return matrix.toarray() if 12 * matrix.nnz > prod(matrix.shape) else matrix


@cache
def _gaussian(count: int, width: float) -> Any:
    """From white noise that reaches beyond both ends, to `count` blurred samples of unit variance."""
    weights, shape = gaussian_weights(width), (count, count + 2 * round(3 * width))
    return sparse.diags_array(weights, offsets=np.arange(len(weights)), shape=shape, format="csr")


def _padding(count: int, width: float) -> Any:
    """Repeats the first and the last of `count` samples as far as `_gaussian` reaches."""
    return sparse.eye_array(count, format="csr")[np.pad(np.arange(count), round(3 * width), "edge")]


def _correlation_length(values: Array, axis: int) -> int:
    """The lag, in samples, at which the autocorrelation along `axis` first falls to a half."""
    count = values.shape[axis]
    spreads = values.std(axis=(0, *range(2, values.ndim)), keepdims=True)
    lines = np.moveaxis(values / np.where(spreads > 0, spreads, 1), axis, -1).reshape(-1, count)
    lines = lines[:: 1 + len(lines) // 2000 * 2]
    spectrum = np.abs(fft.rfft(lines - lines.mean(axis=1, keepdims=True), 2 * count)) ** 2
    correlation = fft.irfft(spectrum.sum(axis=0))[1:count]
    return 1 + int(np.argmax(correlation <= correlation[0] / 2))
