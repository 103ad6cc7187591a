"""The sources of error in the data, as their differences show them, and the parts that they give a noise model."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache
from itertools import product

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage, special

from liediscover.arrays import Array, rms
from liediscover.data.noise import MAD, ORDER, flicker_levels, noise_levels, noise_sample, offset_levels
from liediscover.data.smoothing import Smoother
from liediscover.data.trajectories import Block
from liediscover.surrogate.sparse.noise import MISFIT, Noise, Part, stacked
from liediscover.surrogate.weak.form import Design, Jacobian, WeakForm
from liediscover.surrogate.weak.grid import GridOperator, gaussian_weights, mapped
from liediscover.thresholds import CLEAN, RESIDUAL_FLOOR

WHITE, SHARED, OFFSETS, GAIN, BASELINE = "white", "shared", "offsets", "gain", "baseline"
DRIFT, PATTERN, UNRESOLVED, EDGES = "drift", "pattern", "unresolved", "edges"
# A view of the rows is a low-pass filter, with its knee at one of these frequencies times a correlation length.
KNEES = (np.inf, 4.0, 1.6)


@dataclass(frozen=True)
class Source:
    """Noise whose standard deviation is `sizes[block][field]`. Its variance may be from `low` to `high` times that.

    It is white, but for a `blur` between neighbours, and for the axes along which it is `constant`.
    """

    name: str
    sizes: Sequence[Sequence[Array | float]]
    low: float
    high: float
    blur: tuple[float, ...] = ()
    constant: tuple[int, ...] = ()
    is_noise: bool = True

    def part(self, weak: WeakForm, jacobians: Sequence[Jacobian]) -> Part:
        """J Σ Jᵀ. A blur is taken to commute with the weights of J, which vary slowly."""
        bands = []
        for operator, jacobian, sizes in zip(weak.operators, jacobians, self.sizes, strict=True):
            maps = [
                {word: size * w for word, w in each.items()} for each, size in zip(jacobian, sizes, strict=True) if each
            ]
            covariance = operator.coherent_covariance if self.constant else operator.covariance
            bands.append(covariance(maps, self.constant or self.blur))  # type: ignore[arg-type]
        return Part(stacked(weak, bands), self.low, self.high, self.is_noise)

    def times(self, operator: GridOperator, size: Array | float, values: Array) -> Array:
        """Σ values, for one field of one block."""
        summed = (size * values).sum(axis=tuple(i + 1 for i in self.constant), keepdims=True)
        return size * operator.correlated(summed, self.blur)


class Measurement:
    """Data in weak form, with their smoothed values and the `sources` of noise that their differences show."""

    def __init__(self, weak: WeakForm) -> None:
        self.weak, blocks = weak, weak.data.blocks
        self.spreads = np.max(
            [block.values.swapaxes(0, 1).reshape(len(block.values[0]), -1).std(axis=1) for block in blocks], axis=0
        )
        self.spreads[self.spreads == 0] = 1
        self.levels = [self._notable(noise_levels(_sample(block))) for block in blocks]
        self._smoothers = lru_cache(2)(self._smoothers_for)
        self.smooth = self.smoothed([block.values for block in blocks])
        self.sources = list(self._measured_sources())
        self.view = cache(self._view)

    def smoothed(self, values: Sequence[Array], further: Array | float = 0.0) -> Design:
        """`values` without the measured white noise, and without so much `further` noise in each field."""
        parts = zip(self._smoothers(tuple(np.broadcast_to(further, len(self.spreads)))), values, strict=True)
        return Design(self.weak, [each if smoother is None else smoother.of_all(each) for smoother, each in parts])

    def _smoothers_for(self, further: tuple[float, ...]) -> list[Smoother | None]:
        pairs = zip(self.weak.data.blocks, np.hypot(self.levels, further), strict=True)
        return [Smoother(block, levels) if levels.any() else None for block, levels in pairs]

    def shared(self, name: str, in_time: float, in_space: float) -> list[Source]:
        """Noise with these blurs, if the data leave room for it. Differences bound its size, but do not tell it."""
        blur = (in_time, *[in_space] * (len(self.weak.space.independent) - 1))
        fields = zip(self._differences, self.levels[0], self.spreads, strict=True)
        sizes = np.array([min(_most_shared(seen, blur, white), spread / 3) for seen, white, spread in fields])
        sizes[sizes < CLEAN / 10 * self.spreads] = 0
        return [Source(name, [sizes] * len(self.levels), 0, 1, blur)] * bool(sizes.any())

    @cached_property
    def _differences(self) -> list[list[tuple[int, Array, float]]]:
        return [list(_strided_differences(field)) for field in _sample(self.weak.data.blocks[0]).values.swapaxes(0, 1)]

    def _view(self, smoothing: int, order: int) -> Noise:
        """A weighting of the rows that needs no law, for a left side of this `order` in time.

        `smoothing` picks one of `KNEES`. With any, what is steady is ignored if the sensors have offsets.
        """
        weak, ones = self.weak, np.ones([1] * len(self.weak.operators[0].shape))
        parts = {MISFIT: self._uniform, UNRESOLVED: 1e-4 * self._unresolved, EDGES: 1e8 * self._edges}
        if smoothing:
            steady = 2 * any(each.name == OFFSETS for each in self.sources)
            powers = [order + 2, *[4] * (len(weak.space.independent) - 1)]
            maps = [
                [
                    {
                        axis.name * n: ones
                        * (
                            min(length / KNEES[smoothing], len(axis) / np.pi / (n + steady * (axis.name == "t")))
                            * axis.step
                        )
                        ** n
                    }
                    for axis, length, n in zip(each.block.axes, each.lengths, powers, strict=True)
                ]
                for each in weak.operators
            ]
            parts[WHITE] = stacked(weak, list(map(GridOperator.covariance, weak.operators, maps)))
            if steady:
                parts[OFFSETS] = stacked(
                    weak, [each.coherent_covariance([{"": 100 * ones}], (0,)) for each in weak.operators]
                )
        width = max(map(len, parts.values()))
        band = sum(np.pad(each, [(0, width - len(each)), (0, 0)]) for each in parts.values())
        return Noise(weak, {MISFIT: Part(np.asfortranarray(band))}, {MISFIT: 1.0})

    def sizes(self, columns: Array) -> Array:
        """The norm of each column, without the edges, the unresolved rows, and what is much finer than the fields."""
        uniform, squares = self._uniform[0], np.zeros(columns.shape[1])
        trust = np.sqrt(uniform / (uniform + 1e-4 * self._unresolved[0] + 1e8 * self._edges[0] + 1e-100))
        for operator, rows in zip(self.weak.operators, self.weak.split(columns * trust[:, None]), strict=True):
            widths = [
                length * each.count / len(each.axis) / KNEES[1]
                for length, each in zip(operator.lengths, operator.bumps, strict=True)
            ]
            squares += np.sum(ndimage.gaussian_filter(rows, (0, *widths, 0)).reshape(-1, len(squares)) ** 2, axis=0)
        return np.sqrt(squares)

    def equation_errors(self, lhs: Array) -> dict[str, Part]:
        """The parts that need no Jacobian, for a law whose left side has this column."""
        size = float(np.mean((lhs / self._volumes)[self.weak.clear] ** 2))
        unresolved = {UNRESOLVED: Part(self._unresolved, 0, size)} if self._unresolved[0].max() > 0 else {}
        return {MISFIT: Part(self._uniform)} | unresolved | ({EDGES: Part(self._edges)} if self._edges.any() else {})

    @cached_property
    def strips(self) -> dict[str, Part]:
        """A misfit that is confined to the outer fifth of an axis in space, for each end, named by its bound."""
        parts = {}
        for i, axis in enumerate(self.weak.data.blocks[0].axes):
            for side, sign in (("below", -1), ("above", 1)) if i and len(axis) >= 24 and not axis.periodic else ():
                bound, bands = np.quantile(axis.points, 0.5 + 0.3 * sign), []
                for operator in self.weak.operators:
                    points = np.ix_([0], *(each.points for each in operator.block.axes))[i + 1]
                    bands.append(operator.covariance([{"": 1.0 * (sign * (points - bound) > 0)}]))
                parts[f"{axis.name} {side} {bound:.4g}"] = Part(stacked(self.weak, bands))
        return parts

    @cached_property
    def _edges(self) -> Array:
        """Errors of the outermost samples in space, where a boundary condition may hold in place of the law."""
        bands = []
        for operator in self.weak.operators:
            steps = np.ix_([0], *(np.arange(len(axis)) for axis in operator.block.axes))[2:]
            sizes = ((1.0 + np.minimum(k, k.max() - k)) ** -3 for k in steps)
            maps = [
                {2 * axis.name: axis.step**2 * size} for axis, size in zip(operator.block.axes[1:], sizes, strict=True)
            ]
            bands.append(operator.covariance(maps))
        return stacked(self.weak, bands)

    @cached_property
    def _volumes(self) -> Array:
        parts = [each.apply(np.ones([1] * len(each.shape))) for each in self.weak.operators]
        return self.weak.joined(parts) + ~self.weak.clear

    @cached_property
    def _uniform(self) -> Array:
        ones = np.ones([1] * len(self.weak.operators[0].shape))
        return stacked(self.weak, [each.covariance([{"": ones}]) for each in self.weak.operators])

    @cached_property
    def _unresolved(self) -> Array:
        """An error of the equation that follows the error of interpolation, where that stands out from the noise.

        At a variance equal to the left side's, it is as large as a third derivative would make it.
        """
        white = next((each.sizes for each in self.sources if each.name == WHITE), self.levels)
        bands = []
        for operator, sizes in zip(self.weak.operators, white, strict=True):
            squares = np.zeros(operator.grid)
            for field, size, spread in zip(operator.block.values.swapaxes(0, 1), sizes, self.spreads, strict=True):
                for i, bumps in enumerate(operator.bumps, start=1):
                    matrix = bumps.interpolation_error
                    errors = mapped(matrix.toarray() if matrix.shape[0] < 300 else matrix, field, i) ** 2
                    if np.any(size):
                        noise = mapped(matrix**2, np.broadcast_to(np.square(size), field.shape), i)
                        errors = ndimage.uniform_filter1d(errors - 9 * noise, 5, i).clip(0)
                    steepness = max(spread / (rms(np.diff(field[:2], axis=i)) + 1e-100), 1)
                    squares += errors * (10 * min(steepness, 30) ** 3 / spread) ** 2
            bands.append(operator.covariance([{"": np.sqrt(squares)}]))
        return stacked(self.weak, bands)

    def _notable(self, levels: Array) -> Array:
        """Rounding is no noise to speak of."""
        return np.where(levels > RESIDUAL_FLOOR / 10 * self.spreads, levels, 0)

    def _measured_sources(self) -> Iterator[Source]:
        blocks, space = self.weak.data.blocks, tuple(range(1, len(self.weak.space.independent)))
        if np.any(self.levels):
            sizes = [_white_sizes(*each) for each in zip(blocks, self.smooth.values, self.levels, strict=True)]
            yield Source(WHITE, sizes, 1 / 2, 2)
        if not space:
            return
        few = list(map(_sample, blocks))
        offsets = [self._notable(offset_levels(block) / 100) * 100 for block in few]
        if np.any(offsets):
            # The runs may share their sensors but are taken as independent, so each gets the variance of their sum.
            yield Source(OFFSETS, offsets, len(self.weak.data), 3 * len(self.weak.data), constant=(0,))
        levels = np.array([flicker_levels(*each) for each in zip(few, self.levels, strict=True)])
        if (gains := np.where(levels[..., 0] > CLEAN / 10, levels[..., 0], 0)).any():
            sizes = [
                [g * u for g, u in zip(row, each.swapaxes(0, 1), strict=True)]
                for row, each in zip(gains, self.smooth.values, strict=True)
            ]
            yield Source(GAIN, sizes, 0, 4, constant=space)
        if (baselines := self._notable(levels[..., 1] / 100) * 100).any():
            yield Source(BASELINE, list(baselines), 0, 4, constant=space)


def _sample(block: Block) -> Block:
    """As many trajectories as it takes to measure the noise."""
    count = 1 + 300_000 // block.values[0].size
    return Block(block.values[:count], block.axes, None if block.masked is None else block.masked[:count])


def _strided_differences(field: Array) -> Iterator[tuple[int, Array, float]]:
    """For each axis and a few strides, the weights of a high difference and its mean square."""
    for axis, stride in product(range(field.ndim - 1), (1, 2, 3, 5)):
        order = min(ORDER, (field.shape[axis + 1] - 2) // stride)
        weights = np.zeros(order * stride + 1)
        weights[::stride] = (-1) ** np.arange(order + 1) * special.comb(order, np.arange(order + 1))
        weights /= np.linalg.norm(weights)
        yield axis, weights, float(np.mean((sliding_window_view(field, len(weights), axis + 1) @ weights) ** 2))


def _most_shared(differences: Sequence[tuple[int, Array, float]], blur: tuple[float, ...], white: float) -> float:
    """The largest size of noise with this `blur` that the `differences` allow beside the `white` noise."""
    passed = (
        np.sum(np.convolve(weights, gaussian_weights(1.15 * blur[axis])) ** 2) for axis, weights, _ in differences
    )
    room = (2 * max(seen - white**2, seen / 5) for _, _, seen in differences)
    return float(np.sqrt(min(a / b for a, b in zip(room, passed, strict=True))))


def _white_sizes(block: Block, smooth: Array, levels: Array) -> list[Array | float]:
    """For each field, a standard deviation that is constant or grows with the value, whichever is likelier."""
    known = np.ones(smooth[:, 0].shape, bool) if block.masked is None else ~block.masked
    sizes: list[Array | float] = []
    for sample, values, level in zip(noise_sample(block).swapaxes(0, 1), smooth.swapaxes(0, 1), levels, strict=True):
        step = 1 + known.sum() // 20_000 * 2
        squares, relative = sample[known][::step] ** 2, values**2 / np.mean(values**2)
        fits = []
        for share in (0, 0.5, 0.9, 0.99, 0.999, 0.9999) if level else ():
            shape = 1 - share + share * relative[known][::step]
            # Differences across a feature that the grid does not resolve are outliers, and are clipped.
            ratios = squares / shape
            variance = np.mean(np.minimum(ratios, 20 * max(MAD**2 * np.median(ratios), ratios.mean() / 50)))
            # Neighbouring differences overlap, so only about a quarter of them are independent.
            fits.append((np.log(variance * shape).sum() / 4 + 10 * bool(share), share, variance))
        _, share, variance = min(fits, default=(0, 0, 0.0))
        sizes.append(np.sqrt(variance * (1 - share + share * relative)) if share else float(np.sqrt(variance)))
    return sizes
