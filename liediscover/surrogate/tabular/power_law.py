"""A table in the logarithms of its positive columns, where a power law is a plane and a scaling a translation."""

from dataclasses import dataclass, replace

import numpy as np
import torch
from scipy import stats
from torch import Tensor, nn

from liediscover.arrays import Array, rms
from liediscover.data.table import Table
from liediscover.surrogate.law import Coefficient
from liediscover.surrogate.tabular.predictor import Predictor, wanted
from liediscover.surrogate.tabular.small_networks import pairs
from liediscover.thresholds import BEST_JACOBIAN, FALSE_ALARM

# A column spans decades if its middle nine tenths cover this factor.
DECADES = 100.0


@dataclass(frozen=True)
class PowerLaw:
    """The plane, and as its twin the best quadric, which shows how far the data let the exponents vary."""

    plane: Predictor
    quadric: Predictor
    errors: Array
    exponents: tuple[Coefficient, ...]


class Polynomial(nn.Module):
    """Of the standardised columns, fitted by least squares."""

    def __init__(self, table: Table, degree: int) -> None:
        super().__init__()
        inputs = np.hstack([table.values[:, 0], table.fixed])
        self.degree, self.centre = degree, torch.tensor(inputs.mean(0))
        self.spread = torch.tensor(np.where(inputs.std(0) > 0, inputs.std(0), 1))
        self.design = self._terms(torch.tensor(table.values), torch.tensor(table.fixed)).numpy()
        weights, _, self.rank, _ = np.linalg.lstsq(self.design, wanted(table, table))
        self.weights = torch.tensor(weights)

    def _terms(self, values: Tensor, fixed: Tensor) -> Tensor:
        z = (torch.cat([values[:, 0], fixed], dim=1) - self.centre) / self.spread
        return torch.cat([z, torch.ones_like(z[:, :1]), *([pairs(z)] if self.degree > 1 else [])], dim=1)

    def forward(self, values: Tensor, fixed: Tensor) -> Tensor:
        return self._terms(values, fixed) @ self.weights


def logarithms(table: Table) -> tuple[Table, tuple[str, ...]]:
    """And the variables that are positive, and so were replaced. The target is too, if it has one sign."""
    positive = (table.values > 0).all(axis=(0, 1)) & (not table.is_set)

    def logged(values: Array, where: Array | np.bool) -> Array:
        return np.where(where, np.log(np.abs(np.where(where, values, 1)), dtype=float), values)

    values, fixed = logged(table.values, positive), logged(table.fixed, (table.fixed > 0).all(axis=0))
    targets = logged(table.targets, np.True_) if has_one_sign(table) else table.targets
    return replace(table, values=values, fixed=fixed, targets=targets), tuple(np.array(table.names)[positive].tolist())


def has_one_sign(table: Table) -> bool:
    return not table.classes and bool((table.targets > 0).all() or (table.targets < 0).all())


def spans_decades(table: Table, names: tuple[str, ...]) -> bool:
    columns = [table.points[name] for name in names] + [np.abs(table.targets)] * has_one_sign(table)
    return any(np.quantile(column, 0.95) > DECADES * np.quantile(column, 0.05) for column in columns)


def power_law(rows: Table, names: tuple[str, ...]) -> PowerLaw | None:
    """None unless a plane fits the logarithms better than a constant, and a quadric no better than the plane."""
    plane, quadric = Polynomial(rows, 1), Polynomial(rows, 2)
    fits = [Predictor(each, "sparse") for each in (plane, quadric)]
    flat, curved = (fit.errors(rows, rows) for fit in fits)
    if plane.rank <= len(rows.names) or len(rows) < 2 * quadric.rank:
        return None
    if not _gains(1, rms(flat), 1, plane.rank, len(rows)):
        return None
    if _gains(rms(flat), rms(curved), plane.rank, quadric.rank, len(rows)):
        return None
    # Each row is left out in turn, which allows for noise whose size varies.
    inverse = np.linalg.pinv(plane.design)
    held_out = flat[:, 0] / np.maximum(1 - np.einsum("rc,cr->r", plane.design, inverse), BEST_JACOBIAN)
    units = rows.targets.std() / plane.spread.numpy()
    values, errors = plane.weights.numpy()[:-1, 0] * units, np.linalg.norm(inverse * held_out, axis=1)[:-1] * units
    exponents = (
        Coefficient("log(target)", f"log({name})" if name in names else name, float(value), float(error))
        for name, value, error in zip(rows.names, values, errors, strict=False)
    )
    return PowerLaw(fits[0], fits[1], held_out[:, None], tuple(exponents))


def curved_part(table: Table, errors: Array) -> tuple[float, bool]:
    """The size of what a quadric explains of the `errors` (row, 1), and whether that is more than chance would."""
    if table.is_set or table.classes or not errors.std():
        return 0.0, False
    rows = replace(table, values=table.values.astype(float), targets=errors[:, 0])
    share = rms(Predictor(quadric := Polynomial(rows, 2), "sparse")(rows))
    return share * float(errors.std()), _gains(1, np.sqrt(max(1 - share**2, 0)), 1, quadric.rank, len(rows))


def _gains(before: float, after: float, fewer: int, more: int, rows: int) -> bool:
    """The F test of two nested fits, from their residuals and their numbers of terms."""
    chance = stats.f.isf(FALSE_ALARM, more - fewer, rows - more) * (more - fewer) / max(rows - more, 1)
    return bool(before > BEST_JACOBIAN and before**2 > after**2 * (1 + chance))
