"""The finite test: how much the predictions change along a generator's flow."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from liediscover.arrays import Array, rms
from liediscover.data.table import Table
from liediscover.surrogate.law import Law
from liediscover.surrogate.tabular.predictor import Predictor
from liediscover.surrogate.tabular.rare_rows import is_refuted
from liediscover.symbolic.flow import integrated
from liediscover.symbolic.generator import FiniteTest, Generator, velocity
from liediscover.thresholds import CLEAR_GAP, CONFIRMED, NEGLIGIBLE_CHANGE

ROWS = 2000
# The flow carries a typical vector this many spreads, in each direction; for a rotation, that is about 0.3 radians.
REACH = 0.4
# A flow carries some rows beyond the data. Those at which a fit and its twin agree best are judged: this share.
INSIDE = 0.75


@dataclass(frozen=True)
class Judged:
    """The `change` of the predictions at the rows that are judged, and that at all, as shares of their spread."""

    change: float
    overall: float
    flipped: float | None
    holds: bool


@dataclass(frozen=True)
class FlowTest:
    """For the function `first` of `rows`, its `twin`, and its `law`. A fit has the `observed` targets, on its scale.

    On a graph, `observed` are the rows' values with the measured targets, and `fits` has the two fits of each target.
    """

    rows: Table
    first: Predictor
    twin: Predictor
    law: Law
    observed: Array | None = None
    fits: Sequence[Sequence[Predictor]] = ()

    @property
    def measured(self) -> Table:
        """The rows, on a graph with the measured targets in place of the predictions."""
        return replace(self.rows, values=self.observed) if self.fits and self.observed is not None else self.rows

    def __call__(self, generator: Generator, exact: bool) -> tuple[Generator, bool]:
        """`generator` with its test, and whether the change is as small as the function's own error.

        The test of an `exact` candidate gives the change at the rows that are judged, and any other that at all rows.
        """
        rows, field = self.rows.take(slice(ROWS)), generator.components
        speed = np.linalg.norm(list(map(rms, velocity(field, rows.points)[: len(rows.inputs)])))
        eps = float(REACH / (speed or 1))
        if (found := self.judged(rows, [_moved(rows, generator, sign * eps) for sign in (-1, 1)])) is None:
            return generator, False
        test = FiniteTest(eps, found.change if exact else found.overall, found.flipped)
        images = (_moved(self.measured, generator, sign * eps).values for sign in (-1, 1) if self.observed is not None)
        return replace(generator, finite=test), found.holds and not (exact and any(map(self.refutes, images)))

    def refutes(self, images: Array) -> bool:
        """Whether a few rows' targets rule out the motion that takes `measured.values` to these `images`."""
        if not self.fits:
            return is_refuted(self.rows, self.observed, (self.first, self.twin), images)
        rows, count = self.measured, len(self.rows.inputs)
        return any(
            is_refuted(rows.without_outputs(), rows.values[:, 0, k], fits, images[..., :count], images[:, 0, k])
            for k, fits in enumerate(self.fits, start=count)
        )

    def judged(self, rows: Table, moved: list[Table]) -> Judged | None:
        """None if the function is defined at none of the `moved` copies of the `rows`."""
        before = np.tile(self.first(rows), (len(moved), 1))
        after, twin = (np.concatenate([predicted(f, each, rows) for each in moved]) for f in (self.first, self.twin))
        if not (defined := np.isfinite([before, after, twin]).all(axis=(0, 2))).any():
            return None
        before, after, doubt = before[defined], after[defined], np.abs(after[defined] - twin[defined]).max(axis=1)
        judged, unit = doubt <= np.quantile(doubt, INSIDE), rms(before - before.mean(axis=0)) or 1
        # On a graph the function is a defect, which is already a share of the outputs' spread.
        unit = 1 if rows.outputs else unit
        flipped = float(np.mean(_classes(after) != _classes(before))) if rows.classes else None
        change, overall = rms((after - before)[judged]) / unit, rms(after - before) / unit
        allowed = CLEAR_GAP * (rms(doubt[judged]) / unit + self.law.samples.error)
        holds = change <= min(allowed, max(CONFIRMED * self.law.fit_error, NEGLIGIBLE_CHANGE))
        return Judged(change, overall, flipped, holds)


def predicted(predictor: Predictor, moved: Table, rows: Table) -> Array:
    """A model may refuse values beyond its samples. It is then asked only within their range, and is NaN elsewhere."""
    try:
        return predictor(moved)
    except (ValueError, RuntimeError, IndexError, AssertionError):
        inside = ((rows.values.min((0, 1)) <= moved.values) & (moved.values <= rows.values.max((0, 1)))).all((1, 2))
        kept = replace(moved, values=np.where(inside[:, None, None], moved.values, rows.values))
        return np.where(inside[:, None], predictor(kept), np.nan)


def _moved(rows: Table, generator: Generator, eps: float) -> Table:
    values = rows.values.astype(float)
    values[rows.present] = np.stack(list(integrated(generator.components, rows.points, eps).values()), axis=1)
    return replace(rows, values=values)


def _classes(probabilities: Array) -> Array:
    return probabilities.argmax(axis=1) if probabilities.shape[1] > 1 else probabilities[:, 0] > 0.5
