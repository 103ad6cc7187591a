"""A power law: a plane in the logarithms of a table's columns, to which a quadric adds nothing."""

from collections.abc import Sequence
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


@dataclass(frozen=True)
class PowerLaw:
    """The plane, and as its twin the best quadric, which shows how far the data let the exponents vary."""

    plane: Predictor
    quadric: Predictor
    errors: Array
    exponents: tuple[Coefficient, ...]


class Polynomial(nn.Module):
    """Of the standardised columns, fitted by least squares."""

    def __init__(self, table: Table, degree: int, unused: Sequence[int] = ()) -> None:
        super().__init__()
        inputs = np.hstack([table.values[:, 0], table.fixed])
        self.degree, self.centre = degree, torch.tensor(inputs.mean(0))
        self.spread = torch.tensor(np.where(inputs.std(0) > 0, inputs.std(0), 1))
        self.spread[list(unused)] = np.inf
        self.design = self._terms(torch.tensor(table.values), torch.tensor(table.fixed)).numpy()
        weights, _, self.rank, _ = np.linalg.lstsq(self.design, wanted(table, table), rcond=1e-10)
        self.weights = torch.tensor(weights)

    def _terms(self, values: Tensor, fixed: Tensor) -> Tensor:
        z = (torch.cat([values[:, 0], fixed], dim=1) - self.centre) / self.spread
        return torch.cat([z, torch.ones_like(z[:, :1]), *([pairs(z)] if self.degree > 1 else [])], dim=1)

    def forward(self, values: Tensor, fixed: Tensor) -> Tensor:
        return self._terms(values, fixed) @ self.weights


def power_law(rows: Table, names: tuple[str, ...], computed: Sequence[int] = ()) -> PowerLaw | None:
    """None unless a plane fits the logarithms better than a constant, and a quadric no better than the plane.

    The variables in the positions `computed` follow from the others, and get no exponent.
    """
    plane, quadric = Polynomial(rows, 1, computed), Polynomial(rows, 2, computed)
    fits = [Predictor(each, "sparse") for each in (plane, quadric)]
    flat, curved = (fit.errors(rows, rows) for fit in fits)
    if plane.rank <= len(rows.names) - len(computed) or len(rows) < 2 * quadric.rank:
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
        if rows.names.index(name) not in computed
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
