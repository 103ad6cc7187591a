"""What the weak form integrates on one block, whatever its bumps: functions of the data, and of simulated noise."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache

import numpy as np
import sympy as sp
from scipy import ndimage

from liediscover.arrays import Array, along, rms
from liediscover.data.derivatives import stencils
from liediscover.data.noise import flicker_levels, noise_sample, offset_levels
from liediscover.data.smoothing import Smoother
from liediscover.data.trajectories import Block
from liediscover.surrogate.weak.bumps import sharp_widths
from liediscover.surrogate.weak.quadrature import HIGHEST_DERIVATIVE, rules
from liediscover.symbolic.jets import JetSpace
from liediscover.symbolic.taylor import evaluate
from liediscover.thresholds import CLEAN, CLEAR_GAP


@dataclass(frozen=True)
class Strength:
    """Multiples of the measured noise to simulate: of the part that varies from point to point, and of the rest.

    With a `blur`, even of zero steps of space or of a series' time, the first part is shared between neighbours.
    Differences then say nothing about where it is large, so it is equally large everywhere.
    """

    scattered: float = 1.0
    coherent: float = 1.0
    blur: float | None = None


class Integrand:
    """`ceilings` are those of the `Smoother`."""

    def __init__(self, block: Block, space: JetSpace, ceilings: Array | None = None) -> None:
        self.block, self.space, self._ceilings = block, space, ceilings
        self.spreads = np.array([float(field.std()) or 1.0 for field in block.values.swapaxes(0, 1)])
        self.rules = cache(lambda sharp: [rules(axis, sharp, space.is_series) for axis in block.axes])
        self.sharp_widths = sharp_widths(block)
        self._unbiased = cache(self._without_bias)
        self._derivative = cache(lambda i, order: stencils(block.axes[i], HIGHEST_DERIVATIVE).matrix(order))

    @cached_property
    def smoother(self) -> Smoother:
        return Smoother(self.block, self._ceilings)

    @cached_property
    def scatter(self) -> Array:
        """Like the values, and point by point as large as their noise; never zero."""
        return noise_sample(self.block) + 1e-13 * self._by_field(self.spreads)

    @cached_property
    def scatter_levels(self) -> Array:
        return np.array([rms(field) for field in self.scatter.swapaxes(0, 1)])

    @property
    def coherent(self) -> bool:
        """Whether there are offsets or flicker."""
        return bool(self.offsets.any() or self.flicker.any())

    @cached_property
    def offsets(self) -> Array:
        return 0 * self.spreads if self.space.is_series else self._notable(offset_levels(self.block)[:, None])[:, 0]

    @cached_property
    def flicker(self) -> Array:
        sizes = np.array([[rms(field), 1] for field in self.block.values.swapaxes(0, 1)])
        return 0 * sizes if self.space.is_series else self._notable(flicker_levels(self.block) * sizes) / sizes

    def sizes(self, strength: Strength) -> Array:
        """For each field, a bound on the standard deviation of all its noise."""
        gains = self.flicker[:, 0] * [rms(field) for field in self.block.values.swapaxes(0, 1)]
        return strength.scattered * self.scatter_levels + self.offsets + gains + self.flicker[:, 1]

    def noise(self, strength: Strength, rng: np.random.Generator) -> Array:
        """One draw of noise like the data's own. All trajectories are taken to share their sensors."""
        values = self.block.values
        sizes = self.scatter if strength.blur is None else self._by_field(self.scatter_levels)
        noise = strength.scattered * sizes * rng.standard_normal(values.shape, np.float32)
        if strength.blur:
            noise = ndimage.gaussian_filter(noise, strength.blur, axes=tuple(range(3, values.ndim)) or (2,))
        if self.offsets.any():
            shape = (values.shape[1], 1, *values.shape[3:])
            noise += strength.coherent * self._by_field(self.offsets) * rng.standard_normal(shape)
        if self.flicker.any():
            gain, baseline = map(self._by_field, self.flicker.T)
            shape = (*values.shape[:3], *[1] * (values.ndim - 3))
            noise += strength.coherent * (gain * values + baseline) * rng.standard_normal(shape)
        return noise

    def functions(self, trajectory: Array, inners: Collection[sp.Expr]) -> Callable[[sp.Expr], Array]:
        """Gives the values of each of `inners` on the grid."""
        fields = self.space.dependent
        slopes = set().union(*map(_names, inners)) - set(fields)
        raw, smooth = dict(zip(fields, trajectory, strict=True)), self.derivatives(trajectory, slopes) if slopes else {}

        def values(inner: sp.Expr) -> Array:
            if _names(inner) & slopes:
                return evaluate(inner, smooth)
            return evaluate(self._unbiased(inner), raw)

        return values

    def derivatives(self, trajectory: Array, names: Collection[str]) -> dict[str, Array]:
        """The smoothed fields, and some of their derivatives."""
        grids = dict(zip(self.space.dependent, self.smoother(trajectory), strict=True))
        for name in names:
            field, letters = self.space.split(name)
            grids[name] = grids[field]
            for i, variable in enumerate(self.space.independent):
                if variable in letters:
                    grids[name] = along(self._derivative(i, letters.count(variable)), grids[name], i)
        return grids

    @cached_property
    def levels(self) -> Array:
        """The standard deviation of all that smoothing takes from each field."""
        removed = np.array([trajectory - self.smoother(trajectory) for trajectory in self.block.values[:4]])
        known = ... if self.block.masked is None else ~self.block.masked[:4]
        return np.array([rms(field[known]) for field in removed.swapaxes(0, 1)])

    @property
    def is_rough(self) -> Array:
        """For each field, whether it has more noise than a good solver or rounding leaves."""
        return self.levels > CLEAN / CLEAR_GAP * self.spreads

    def _without_bias(self, inner: sp.Expr) -> sp.Expr:
        """The polynomial whose mean under the noise is `inner`: u³ − 3σ²u for u³."""
        if inner.is_Atom or not inner.is_polynomial():
            return inner
        for name, level, spread in zip(self.space.dependent, self.levels, self.spreads, strict=True):
            if level > CLEAN * spread:
                u, variance = sp.Symbol(name), float(f"{level**2:.3g}")
                inner = sum((-variance / 2) ** k / sp.factorial(k) * inner.diff(u, 2 * k) for k in range(3))
        return inner

    def _notable(self, levels: Array) -> Array:
        """Rounding can be steady or shared too, and is no flaw of an instrument."""
        return np.where(levels > CLEAN / CLEAR_GAP * self.spreads[:, None], levels, 0)

    def _by_field(self, numbers: Array) -> Array:
        return numbers.reshape(-1, *[1] * len(self.block.axes))


@lru_cache(4096)
def _names(expr: sp.Expr) -> frozenset[str]:
    return frozenset(symbol.name for symbol in expr.free_symbols)
