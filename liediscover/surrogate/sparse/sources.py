"""The sources of noise in the data, as their differences show them, and the parts that they give a noise model."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from liediscover.arrays import Array
from liediscover.data import noise
from liediscover.data.smoothing import Smoother
from liediscover.surrogate.sparse.equation_errors import EquationErrors
from liediscover.surrogate.sparse.noise import Part, stacked
from liediscover.surrogate.weak.form import Design, Jacobian, WeakForm
from liediscover.surrogate.weak.terms import Term
from liediscover.thresholds import CLEAN, DROWNED, RESIDUAL_FLOOR, SLIGHT, SMALL

WHITE, SHARED, OFFSETS, GAIN, BASELINE = "white", "shared", "offsets", "gain", "baseline"
DRIFT, PATTERN, GAPS = "drift", "pattern", "gaps"
# Noise that is shared as far as by a Gaussian blur of so many samples tells as little as a misfit does.
WIDEST_BLUR = 3.4


@dataclass(frozen=True)
class Source:
    """Noise whose standard deviation is `sizes[block][field]`. Its variance may be `low` to `high` times the square.

    It is white, but for a Gaussian `blur` between neighbours, and for the dimensions along which it is `constant`.
    """

    name: str
    sizes: Any
    low: float
    high: float
    blur: tuple[float, ...] = ()
    constant: tuple[int, ...] = ()
    is_noise: bool = True

    def part(self, weak: WeakForm, jacobians: Sequence[Jacobian]) -> Part:
        """J Σ Jᵀ. A blur is taken to commute with the weights of J, which vary slowly."""
        bands = []
        for grid, jacobian, sizes in zip(weak.operators, jacobians, self.sizes, strict=True):
            maps = [{word: s * w for word, w in each.items()} for each, s in zip(jacobian, sizes, strict=True) if each]
            shared = self.constant
            bands.append(grid.coherent_covariance(maps, shared) if shared else grid.covariance(maps, self.blur))
        return Part(stacked(weak, bands), self.low, self.high, self.is_noise)


class Measurement:
    """Data in weak form, with their `smooth` values, their measured `sources` of noise and the equation's `errors`.

    `levels[block][field]` is the standard deviation of the white noise, and `spreads[field]` that of the field.
    """

    def __init__(self, weak: WeakForm) -> None:
        self.weak, self._samples = weak, list(map(noise.sample_of, weak.data.blocks))
        spreads = np.max([[field.std() for field in b.values.swapaxes(0, 1)] for b in weak.data.blocks], axis=0)
        self.spreads = np.where(spreads > 0, spreads, 1)
        self.levels = self._above(RESIDUAL_FLOOR / 10, list(map(noise.noise_levels, self._samples)))
        self.drowned = bool((self.levels[0] > DROWNED * self.spreads).all())
        self._smoothers = lru_cache(2)(self._smoothers_for)
        self.smooth = self.smoothed([block.values for block in weak.data.blocks])
        self.sources = list(self._measured_sources())
        sizes = {each.name: each.sizes for each in self.sources}
        self.errors = EquationErrors(weak, self.spreads, sizes.get(WHITE, self.levels), OFFSETS in sizes)

    def smoothed(self, values: Sequence[Array], further: Array | float = 0.0) -> Design:
        """`values` without the measured white noise, and without so much `further` noise in each field."""
        parts = zip(self._smoothers(tuple(np.broadcast_to(further, len(self.spreads)))), values, strict=True)
        return Design(self.weak, [each if smoother is None else smoother.of_all(each) for smoother, each in parts])

    def blur(self, in_time: float, in_space: float) -> tuple[float, ...]:
        """The width along each dimension of the samples. Scattered points share no noise with each other."""
        widths = {"t": in_time} | dict.fromkeys(self.weak.space.directions, in_space)
        return tuple(widths.get(letters, 0.0) for letters in self.weak.operators[0].dimensions)

    def shared(self, blur: tuple[float, ...]) -> list[Source]:
        """Noise with this `blur`, if the data leave room for it. Differences bound its size, but do not tell it."""
        bounds = [noise.most_shared(seen, blur, white) for seen, white in zip(self._seen, self.levels[0], strict=True)]
        sizes = self._above(CLEAN / 10, np.minimum(bounds, self.spreads / 3))
        return [Source(SHARED, [sizes] * len(self.levels), 0, 1, blur, (), max(blur) < WIDEST_BLUR)] * bool(sizes.any())

    @cached_property
    def independent_rows(self) -> float:
        """The rank of a field's rows, as a matrix of times and places, times the places. Infinite without both.

        One frequency at a few sensors gives a few numbers, however long the record is.
        """
        if self.weak.space.is_series or self.weak.data.is_steady:
            return np.inf
        rates = self.smooth.columns([Term(u, "t") for u in self.weak.space.symbols[len(self.weak.space.independent) :]])
        count = 0
        for rows in self.weak.split(rates / (np.linalg.norm(rates, axis=0) + 1e-100)):
            matrix = rows.reshape(rows.shape[0] * rows.shape[1], -1)
            values = np.linalg.svd(matrix, compute_uv=False)
            count += int(np.sum(values > SLIGHT * values[0])) * matrix.shape[1]
        return count

    @cached_property
    def _seen(self) -> list[list[tuple[int, Array, float]]]:
        return [list(noise.strided_differences(self._samples[0], i)) for i in range(len(self.spreads))]

    def _smoothers_for(self, further: tuple[float, ...]) -> list[Smoother | None]:
        pairs = zip(self.weak.data.blocks, np.hypot(self.levels, further), strict=True)
        return [Smoother(block, levels) if levels.any() else None for block, levels in pairs]

    def _above(self, share: float, levels: Any) -> Array:
        """`levels`, less those under this share of their field's spread, which are rounding."""
        return np.where(levels > share * self.spreads, levels, 0)

    def _measured_sources(self) -> Iterator[Source]:
        data, smooth = self.weak.data, self.smooth.values
        space = tuple(range(1, len(self.weak.operators[0].dimensions)))
        if self.levels.any():
            yield Source(WHITE, list(map(noise.white_sizes, data.blocks, smooth, self.levels)), 1 / 2, 2)
        if data.is_scattered and any(block.masked is not None for block in data.blocks):
            missing = (0.0 if block.masked is None else block.masked for block in data.blocks)
            yield Source(GAPS, [[SMALL * s * each for s in self.spreads] for each in missing], 0, 1, is_noise=False)
        if not space or data.is_steady:
            return
        if (offsets := self._above(CLEAN / 10, list(map(noise.offset_levels, self._samples)))).any():
            # The runs may share their sensors but are taken as independent, so each gets the variance of their sum.
            yield Source(OFFSETS, offsets, len(data), 3 * len(data), constant=(0,))
        gains, baselines = np.moveaxis(np.array(list(map(noise.flicker_levels, self._samples, self.levels))), 2, 0)
        if (gains := np.where(gains > CLEAN / 10, gains, 0)).any():
            sizes = [[g * u[:, i] for i, g in enumerate(row)] for row, u in zip(gains, smooth, strict=True)]
            yield Source(GAIN, sizes, 0, 4, constant=space)
        if (baselines := self._above(CLEAN / 10, baselines)).any():
            yield Source(BASELINE, baselines, 0, 4, constant=space)
