"""The weak operator of one block: for each derivative, a linear map from the samples to the rows.

The samples of a field have one dimension for each axis, or one for all scattered points. A row belongs to one
trajectory and to a product of one bump for each dimension. Covariances of rows are in LAPACK's lower band storage.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cache, reduce
from itertools import product
from math import prod
from typing import Any

import numpy as np
from scipy import ndimage, sparse

from liediscover.arrays import Array, along, rms
from liediscover.data.noise import gaussian_weights
from liediscover.data.trajectories import Block
from liediscover.surrogate.weak.bumps import Bumps

# A linear map of a change δ of one field, Σ D_along(weight × δ). Each weight broadcasts to the samples of that field.
Adjoint = Mapping[str, Array]


class WeakOperator(ABC):
    """`dimensions` has the letters of the variables that run along each, such as t and xy. Each axis has its `bumps`.

    `grid` is the shape of one field's samples, to which the coordinates in `lines` broadcast, and `shape` that of the
    rows. Those that are not `clear` rest on masked samples.

    For each of the variables `names`, there are so many `samples` across the data, `steps` apart, and the fields'
    correlation length is `lengths` of them. There are `counts` bumps across the data, and `centres` has the coordinate
    of each bump of that dimension.
    """

    bumps: list[Bumps]
    shape: tuple[int, ...]
    clear: Array
    samples: list[float]
    steps: list[float]
    lengths: list[float]
    counts: list[int]
    centres: list[Array]

    def __init__(self, block: Block, dimensions: list[str]) -> None:
        self.block, self.dimensions, self.names = block, dimensions, list(block.coordinates)
        self.grid = block.values[:, 0].shape
        self.lines = [
            block.coordinates[name].reshape(1, *(-1 if name in each else 1 for each in dimensions))
            for name in self.names
        ]
        self.matrix, self._products = cache(self._fast_integrals), cache(self._pair_products)
        self._pairs = cache(self._overlapping_pairs)

    def integrals(self, i: int, word: str) -> Any:
        """The sparse matrix (bump, sample) of ∫ bump × D_word along dimension `i`."""
        return self.bumps[i].matrix(len(word))

    def pointwise(self, i: int, word: str) -> Any:
        """The sparse matrix (sample, sample) of D_word along dimension `i`."""
        return self.bumps[i].pointwise(len(word))

    @abstractmethod
    def low_passed(self, rows: Array, share: float) -> Array:
        """`rows` (*shape, column) under a Gaussian blur as wide as this `share` of the correlation lengths."""

    @abstractmethod
    def unresolved(self, white: Sequence[Any], spreads: Array) -> Array:
        """The most that the integrals' own error could add to the covariance of the rows, if the left side has size 1.

        For each field, `white` is the size of its noise and `spreads` its own.
        """

    def edges(self) -> Iterator[Adjoint]:
        """Errors of the outermost samples in space, if the bumps give those any weight."""
        return iter(())

    def own(self, i: int, word: str) -> str:
        """The part of `word` that acts along dimension `i`."""
        return "".join(name * word.count(name) for name in self.dimensions[i])

    def apply(self, values: Array, word: str = "", among: Iterable[int] | None = None) -> Array:
        """∫ bump × D_word(values), over all dimensions or only the given ones."""
        for i in reversed(range(len(self.dimensions))) if among is None else among:
            values = mapped(self.matrix(i, self.own(i, word)), values, i + 1)
        return values

    def transposed(self, rows: Array, word: str) -> Array:
        """The transpose of `apply`."""
        values = rows.reshape(self.shape)
        for i in range(len(self.dimensions)):
            values = mapped(self.matrix(i, self.own(i, word)).T, values, i + 1)
        return values

    def differentiate(self, values: Array, word: str) -> Array:
        """D_word(values) at each sample."""
        for i in range(len(self.dimensions)):
            if own := self.own(i, word):
                constant = values.shape[i + 1] == 1
                values = 0 * values if constant else mapped(self.pointwise(i, own), values, i + 1)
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
        blur = blur or (0.0,) * len(self.dimensions)
        if not (maps := list(maps)):
            return np.zeros((1, prod(self.shape)))
        if len(self.dimensions) == 1:
            return self._sparse_covariance(maps, blur[0])
        weights: dict[tuple[str, str], Any] = {}
        for each in maps:
            for (one, a), (other, b) in product(each.items(), repeat=2):
                weights[one, other] = weights.get((one, other), 0) + a * b
        in_space: dict[tuple[str, str], Any] = {}
        for (one, other), values in weights.items():
            words = [(self.own(i, one), self.own(i, other)) for i in range(len(self.dimensions))]
            for i in range(len(self.dimensions) - 1, 0, -1):
                values = self._contracted(values, i, *words[i], blur[i])
            in_space[words[0]] = in_space.get(words[0], 0) + values
        entries = sum(self._contracted(values, 0, *key, blur[0]) for key, values in in_space.items())
        pairs = [self._pairs(i, width) for i, width in enumerate(blur)]
        row, column = (np.ravel_multi_index(np.ix_(*side), self.shape[1:]).ravel() for side in zip(*pairs, strict=True))
        lower = np.flatnonzero(row >= column)
        return self._band(row[lower], column[lower], np.reshape(entries, (-1, len(row)))[:, lower])

    def coherent_covariance(self, maps: Iterable[Adjoint], shared: tuple[int, ...]) -> Array:
        """The same for noise that is the same all along the `shared` dimensions, which are time or all of space."""
        count, free = prod(self.shape[1:]), [i for i in range(len(self.dimensions)) if i not in shared]
        full = np.zeros((self.shape[0], count, count))
        for each, n in product(maps, range(self.shape[0])):
            effect: Any = 0
            for word, weight in each.items():
                summed = self.apply(np.broadcast_to(weight, self.grid)[n : n + 1], word, shared)[0]
                matrices = (self.integrals(i, self.own(i, word)).toarray() for i in free)
                bumps = reduce(np.kron, matrices)
                if 0 in shared:
                    effect = effect + summed.reshape(len(summed), 1, -1) * bumps
                else:
                    effect = effect + bumps[:, None] * summed.reshape(len(summed), -1).T
            full[n] += effect.reshape(count, -1) @ effect.reshape(count, -1).T
        row, column = np.tril_indices(count)
        return self._band(row, column, full[:, row, column])

    def _interpolation_covariance(self, white: Sequence[Any], spreads: Array, order: int) -> Array:
        """The error of interpolation along the axes beyond the noise, as a share of a derivative of `order`."""
        squares = np.zeros(self.grid)
        for field, size, spread in zip(self.block.values.swapaxes(0, 1), white, spreads, strict=True):
            for i, matrix in enumerate((bumps.interpolation_error for bumps in self.bumps), start=1):
                errors = mapped(matrix.toarray() if matrix.shape[0] < 300 else matrix, field, i) ** 2
                if np.any(size):
                    expected = mapped(matrix**2, np.broadcast_to(np.square(size), field.shape), i)
                    errors = ndimage.uniform_filter1d(errors - 9 * expected, 5, i).clip(0)
                samples = np.clip(spread / (rms(np.diff(field[:2], axis=i)) + 1e-100), 1, 30)
                squares += errors * (10 * samples**order / spread) ** 2
        return self.covariance([{"": np.sqrt(squares)}])

    def _band(self, row: Array, column: Array, entries: Array) -> Array:
        band = np.zeros(((row - column).max() + 1, self.shape[0], prod(self.shape[1:])))
        band[row - column, :, column] = entries.T
        return band.reshape(len(band), -1)

    def _sparse_covariance(self, maps: Iterable[Adjoint], blur: float) -> Array:
        """One dimension may be too long for the products of all pairs of bumps to be kept."""
        total, runs = sparse.csr_array((prod(self.shape),) * 2), sparse.eye_array(self.shape[0], format="csr")
        for each in maps:
            weights = (mapped(_padding(self.grid[1], blur), np.broadcast_to(w, self.grid), 1) for w in each.values())
            bumps = (sparse.kron(runs, self._blurred_bumps(0, self.own(0, word), blur), "csr") for word in each)
            parts = [matrix @ sparse.diags_array(w.ravel()) for matrix, w in zip(bumps, weights, strict=True)]
            total += (jacobian := sum(parts[1:], parts[0])) @ jacobian.T
        lower = sparse.tril(total).tocoo()
        band = np.zeros(((lower.row - lower.col).max(initial=0) + 1, total.shape[0]))
        band[lower.row - lower.col, lower.col] = lower.data
        return band

    def _fast_integrals(self, i: int, word: str) -> Any:
        return _dense_if_faster(self.integrals(i, word))

    def _blurred_bumps(self, i: int, word: str, blur: float) -> Any:
        matrix = self.integrals(i, word)
        return matrix @ _gaussian(matrix.shape[1], blur) if blur else matrix

    def _overlapping_pairs(self, i: int, blur: float) -> tuple[Array, Array]:
        support = abs(self._blurred_bumps(i, "", blur))
        return (sparse.tril(support @ support.T) if i == 0 else support @ support.T).nonzero()

    def _pair_products(self, i: int, one: str, other: str, blur: float) -> Any:
        """Shape (pair of bumps, sample). What a blur takes from beyond an end has the weight of that end."""
        first, second = self._pairs(i, blur)
        products = self._blurred_bumps(i, one, blur)[first] * self._blurred_bumps(i, other, blur)[second]
        return _dense_if_faster(products @ _padding(self.grid[i + 1], blur))

    def _contracted(self, values: Array, i: int, one: str, other: str, blur: float) -> Array:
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
