"""The weak operator of scattered points. A row belongs to a bump in time, if there is time, and one in space."""

from collections.abc import Sequence
from math import prod
from typing import Any

import numpy as np
from scipy import linalg, spatial

from liediscover.arrays import Array, rms
from liediscover.data.cloud import Cloud, cloud_of
from liediscover.data.trajectories import Block
from liediscover.errors import InconclusiveError
from liediscover.surrogate.weak.bumps import SPACING, Bumps, correlation_length, most_bumps
from liediscover.surrogate.weak.operator import WeakOperator, mapped
from liediscover.surrogate.weak.patches import Patches

# With fewer bumps in space, no term in space can be told from another.
FEWEST_BUMPS = 4
# A row is left out if more than this share of its weight lies on missing readings.
MISSING = 1 / 3
# The error of the quadrature may be so many times the difference between two degrees.
MARGIN = 3.0
# This share of its variance does not follow that difference, and is so correlated between successive bumps in time.
ERRATIC, LASTING = 0.1, 0.8
# Noise may hide an error with this share of the variance that it gives the difference.
HIDDEN = 0.3
# Centres are at least this share of a radius apart. Without time, closer bumps are the only way to more rows.
APART = {"evolving": 0.35, "steady": 0.2}


class CloudOperator(WeakOperator):
    """Has up to `rows` rows for each trajectory. Raises `InconclusiveError` if hardly a bump fits among the points."""

    def __init__(self, block: Block, rows: float) -> None:
        assert block.points is not None
        self.cloud = cloud = cloud_of(block.points)
        names = "".join(block.coordinates)
        super().__init__(block, [*names[: len(block.axes)], names[len(block.axes) :]])
        fewest = [min(most_bumps(axis), max(round(rows ** (1 / len(names))), 4)) for axis in block.axes]
        alike = _points_alike(cloud, block.values[:4])
        most = max(int(rows / prod(fewest)), FEWEST_BUMPS)
        self.patches = Patches(cloud, most, alike, APART["evolving" if block.axes else "steady"])
        if self.patches.count < FEWEST_BUMPS or cloud.size < 2 * cloud.points_for(cloud.bump_degree):
            raise InconclusiveError(
                f"the {cloud.size} points are too few, or fill their region too thinly, to give derivatives in space"
            )
        self.lengths = [correlation_length(block.values[:4], 2) for _ in block.axes]
        self.bumps = [
            Bumps(axis, min(most_bumps(axis), max(int(rows / self.patches.count), least)), spacing)
            for axis, least in zip(block.axes, fewest, strict=True)
            for spacing in [max(SPACING[0], SPACING[1] * self.lengths[0])]
        ]
        steps = np.median(cloud.spacings) * cloud.units
        self.lengths += [cloud.radius_of(alike)] * cloud.dimension
        self.steps = [*(axis.step for axis in block.axes), *steps]
        self.samples = [*map(len, block.axes), *(np.ptp(block.points, axis=0) / steps)]
        in_space = block.points.mean(axis=0) + self.patches.centres * cloud.units
        self.centres = [*(each.centres for each in self.bumps), *in_space.T]
        across = round(self.patches.count ** (1 / cloud.dimension))
        self.counts = [*(each.count for each in self.bumps), *[across] * cloud.dimension]
        self.shape = (len(block.values), *(each.count for each in self.bumps), self.patches.count)
        self.clear = self._clear_rows()

    def integrals(self, i: int, word: str) -> Any:
        return super().integrals(i, word) if i < len(self.bumps) else self.patches.matrix(self._orders(word))

    def pointwise(self, i: int, word: str) -> Any:
        if i < len(self.bumps):
            return super().pointwise(i, word)
        return self.cloud.derivative(self._orders(word), self.cloud.point_degree)

    def low_passed(self, rows: Array, share: float) -> Array:
        for i in range(len(self.dimensions)):
            own = [self.names.index(name) for name in self.dimensions[i]]
            places = np.transpose([self.centres[k] / (share * self.lengths[k] * self.steps[k]) for k in own])
            kernel = np.exp(-spatial.distance.cdist(places, places, "sqeuclidean") / 2)
            rows = mapped(kernel / kernel.sum(axis=1, keepdims=True), rows, i + 1)
        return rows

    def unresolved(self, white: Sequence[Any], spreads: Array) -> Array:
        """The error of the quadrature in space, and that of interpolation in time."""
        fields = zip(self.block.values.swapaxes(0, 1), white, strict=True)
        errors, hidden = zip(*(self._quadrature_errors(field, size) for field, size in fields), strict=True)
        row, column = np.tril_indices(prod(self.shape[1:]))
        runs = zip(np.concatenate(errors).swapaxes(0, 1), np.sum(hidden, axis=0), strict=True)
        band = self._band(row, column, np.array([self._error_covariance(*each)[row, column] for each in runs]))
        if self.bumps:
            in_time = self._interpolation_covariance(white, spreads, 1)
            band[: len(in_time)] += in_time
        return band

    def _quadrature_errors(self, field: Array, white: Any) -> tuple[Array, Array]:
        """How far the rows of a few derivatives move beyond the noise if the weights lose two degrees.

        Each move is a share of the size of such derivatives, times the rows of the constant 1, and all have the shape
        (derivative, run, bump in time, bump in space). The second array is the variance that noise gives their sum.
        """
        in_time, directions, last = range(len(self.bumps)), self.dimensions[-1], len(self.dimensions)
        volumes, variances = self.apply(np.ones([1] * len(self.shape))), np.broadcast_to(np.square(white), self.grid)
        changes, chance = [], np.zeros(self.shape)
        for words in (["t" * len(in_time)], list(directions), [2 * name for name in directions]):
            units = [np.prod(self.cloud.units ** self._orders(word)) for word in words]
            size = rms(np.array([k * self.apply(field, w) / volumes for k, w in zip(units, words, strict=True)]))
            for unit, word in zip(units, words, strict=True):
                fine, coarse = (self.patches.matrix(self._orders(word), each) for each in (False, True))
                change = (fine - coarse) * (unit / (size + 1e-100))
                changes.append(mapped(change, self.apply(field, word, in_time), last))
                noise = mapped(change**2, variances, last)
                chance += mapped(self.matrix(0, self.own(0, word)) ** 2, noise, 1) if in_time else noise
        chance = chance.reshape(len(chance), -1, self.patches.count)
        moves = np.reshape(changes, (-1, *chance.shape))
        noisy = chance.sum(axis=1, keepdims=True) / (np.sum(moves**2, axis=(0, 2))[:, None] + 1e-100)
        return moves * np.sqrt(np.clip(1 - 3 * noisy, 0, 1)), chance

    def _error_covariance(self, moves: Array, chance: Array) -> Array:
        """That of one run's rows, as a full matrix.

        Most of the error is each bump's own, and follows its `moves` in time. The rest is partly shared by bumps that
        overlap, and fades slowly in time. It has the size of the moves, or of what noise could hide of them.
        """
        times, count = chance.shape
        flat, overlap = moves.reshape(len(moves), -1), self.integrals(len(self.bumps), "")
        own = flat.T @ flat * np.kron(np.ones((times, times)), np.eye(count))
        variances = np.sum(moves**2, axis=0)
        sizes = np.sqrt(variances + ERRATIC * variances.mean(axis=1, keepdims=True) + HIDDEN * chance).ravel()
        in_space = (overlap @ overlap.T).toarray() + np.eye(count)
        erratic = np.outer(sizes, sizes) * np.kron(linalg.toeplitz(LASTING ** np.arange(times)), in_space)
        return MARGIN**2 * (own + ERRATIC * erratic)

    def _orders(self, word: str) -> tuple[int, ...]:
        return tuple(map(word.count, self.dimensions[-1]))

    def _clear_rows(self) -> Array:
        """Whether each row rests mostly on readings."""
        if self.block.masked is None:
            return np.ones(np.prod(self.shape), bool)
        missing = self.block.masked.astype(float)
        for i in range(len(self.dimensions)):
            weights = abs(self.integrals(i, ""))
            missing = mapped(weights / weights.sum(axis=1)[:, None], missing, i + 1)
        return missing.ravel() <= MISSING


def _points_alike(cloud: Cloud, values: Array) -> int:
    """The rank of the neighbour at which the fields' correlation in space first falls to a half."""
    frames = values.swapaxes(0, 1).reshape(values.shape[1], -1, cloud.size)
    frames = frames[:, :: 1 + frames.shape[1] // 16]
    frames = (frames - frames.mean(axis=2, keepdims=True)).swapaxes(0, 2)
    frames = frames / (frames.std(axis=(0, 1)) + 1e-100)
    ranks = np.unique(np.geomspace(2, max(cloud.size // 2, 2), 30).astype(int))
    centres = np.random.default_rng(0).permutation(cloud.size)[:300]
    near = cloud.tree.query(cloud.points[centres], ranks)[1].clip(max=cloud.size - 1)
    correlation = 1 - np.mean((frames[near] - frames[centres, None]) ** 2, axis=(0, 2, 3)) / 2
    return int(ranks[np.argmax(np.append(correlation[:-1] <= correlation[0] / 2, True))])
