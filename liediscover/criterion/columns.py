"""The matrix C = J_F Θ_n of the symmetry criterion, one cached block of columns for each term."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
import sympy as sp

from liediscover.arrays import Array, rms
from liediscover.config import CriterionConfig
from liediscover.criterion.spectrum import Bounds, System
from liediscover.surrogate.samples import Samples
from liediscover.symbolic.generator import Field, field_series
from liediscover.symbolic.prolongation import prolongation_form
from liediscover.symbolic.taylor import HUGE, Taylor
from liediscover.thresholds import CLEAR_GAP, CONFIRMED, LOOSEST

# Weight, in a field's size, of a variable that F does not use. It must count, or translations would have no size.
# It must count little, or any slowly varying field would pass for a translation.
IDLE_WEIGHT = 1e-2
CACHE_BYTES = 2e8


class Criterion:
    """pr v (F) at the samples, against the size of pr v in the coordinates that F uses.

    Every coordinate is measured in its own spread, and every row in the size of ∇F, so a ratio is free of
    units: it is the cosine between pr v and ∇F. In the paper's form C is unscaled, and the size is ‖vec W‖.
    """

    def __init__(self, samples: Samples, config: CriterionConfig, floor: float = 0.0) -> None:
        self.samples, self.space, self.config = samples, samples.space, config
        self.taylor = Taylor(samples.points, samples.order)
        self.whitened = config.form == "whitened"

        names = list(dict.fromkeys([*self.space.variables, *samples.gradient]))
        spread = {name: float(samples.values[name].std()) or 1.0 for name in names}
        prolonged = {name: self._prolongation(name) for name in names}
        slope = _slope(samples, spread)
        scale = slope if self.whitened else 1.0
        applied = sum((g / scale).T[:, None, None] * prolonged[name] for name, g in samples.gradient.items())
        sizes = [prolonged[name] * (1 if name in samples.gradient else IDLE_WEIGHT) / spread[name] for name in names]
        # Shape (component, row, partial, point): the rows of C first, then those of the size.
        self._operator = np.concatenate([applied, sizes]).swapaxes(0, 1) / np.sqrt(len(samples))
        self.rows = samples.summed(slope.T).size

        self.bounds = _bounds(max(samples.error, floor), 1.0 if self.whitened else rms(slope), config)
        self.columns = lru_cache(int(CACHE_BYTES / self._operator[:, :, 0].nbytes))(self._columns)

    def _prolongation(self, coordinate: str) -> Array:
        """Θ_n's row for one coordinate, as a linear map of Taylor series; shape (component, partial, point)."""
        taylor = self.taylor
        operator = np.zeros((len(self.space.variables), len(taylor.partials), taylor.count))
        for (component, partial, jets), count in prolongation_form(self.space, coordinate).items():
            row = taylor.row[partial]
            product = np.prod([self.samples.values[name] for name in jets], axis=0)
            operator[self.space.variables.index(component), row] += count * taylor.factorials[row] * product
        return operator

    def _columns(self, term: sp.Expr) -> Array:
        return self.apply(self.taylor.series(term))

    def apply(self, series: Array) -> Array:
        """The columns of one function, given as a Taylor series; shape (component, row)."""
        rows, equations = np.einsum("crap,ap->crp", self._operator, series), self.samples.equations
        if self.samples.owners is None:
            return rows.reshape(len(rows), -1)
        parts = self.samples.summed(rows[:, :equations]), rows[:, equations:]
        return np.hstack([part.reshape(len(rows), -1) for part in parts])

    def admits(self, term: sp.Expr) -> bool:
        """Whether `term` and its derivatives are finite at every sample."""
        return bool(np.abs(self.taylor.series(term)).max() < HUGE)

    def system(self, terms: Sequence[sp.Expr]) -> System:
        """Columns are ordered by term and, within a term, by variable."""
        columns = np.concatenate([self.columns(term) for term in terms])
        sizes = columns[:, self.rows :]
        return System(columns[:, : self.rows], sizes @ sizes.T if self.whitened else np.eye(len(columns)), self.bounds)

    def residual(self, field: Field) -> float:
        """The relative defect of one field: overall, or at the median point if a few large points hide that."""
        defects, size = self.defects(field)
        defect = (defects**2).sum(axis=0)
        return float(np.sqrt(max(defect.sum() / size.sum(), np.median(defect / np.maximum(size, 1e-300)))))

    def defects(self, field: Field) -> tuple[Array, Array]:
        """pr v (F) with shape (equation, point), and the squared size of pr v at each point."""
        rows = np.einsum("crap,cap->rp", self._operator, field_series(field, self.taylor))
        summed, equations = self.samples.summed, self.samples.equations
        return summed(rows[:equations]), summed(rows[equations:] ** 2).sum(axis=0)


def _slope(samples: Samples, spread: dict[str, float]) -> Array:
    """‖∇F‖ with each coordinate in its spread; shape (point, equation)."""
    slope = np.sqrt(sum((gradient * spread[name]) ** 2 for name, gradient in samples.gradient.items()))
    if samples.owners is None:
        return slope
    # A set has one row, which weighs as much as all its points would.
    return np.sqrt(samples.summed(slope.T**2).T[samples.owners] * (samples.owners[-1] + 1) / len(samples))


def _bounds(error: float, unit: float, config: CriterionConfig) -> Bounds:
    """From the Jacobian's relative `error`, in the `unit` of C, unless the config sets them."""
    low, high = (unit * min(factor * error, LOOSEST) for factor in (CONFIRMED, CLEAR_GAP))
    low, high = config.gamma_min or min(low, config.gamma_max or low), config.gamma_max or high
    return Bounds(min(unit * error, low), low, max(low, high))
