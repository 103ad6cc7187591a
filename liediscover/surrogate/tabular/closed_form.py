"""What the formulas for a table of clean rows share: their form as a fit, and a measure of their error."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor, nn

from liediscover.arrays import Array
from liediscover.surrogate.tabular.scales import Scale

# A target over many decades counts by its relative error, down to this quantile of its size.
SMALLEST = 0.1
# A function of inputs with the shape (row, input).
Formula = Callable[[Tensor], Tensor]


@dataclass(frozen=True)
class ClosedForm:
    """A formula, its twin from other rows, and its `error` as a share of the spread of the compressed target."""

    name: str
    first: Formula
    twin: Formula
    error: float


class Compressed(nn.Module):
    """A formula of some `columns` of a table's inputs, on a `scale`."""

    def __init__(self, formula: Formula, columns: list[int], scale: Scale) -> None:
        super().__init__()
        self.formula, self.columns, self.scale = formula, columns, scale

    def forward(self, values: Tensor, fixed: Tensor) -> Tensor:
        return self.scale.compressed(self.formula(torch.cat([values[:, 0], fixed], dim=1)[:, self.columns]))[:, None]


def errors_of(formula: Formula, x: Array, y: Array) -> Array:
    """At each row, as a share of the spread of the compressed target. Where the formula is undefined they are large."""
    unit = small_size(y)
    wanted, found = np.arcsinh(y / unit), (formula(torch.tensor(x)) / unit).asinh().numpy()
    return np.where(np.isfinite(found), np.abs(found - wanted) / wanted.std(), 1.0)


def log_sizes(x: Array) -> Array:
    """Logarithms of absolute values. A column that holds a zero has no power, and gives zeros."""
    return np.log(np.abs(np.where(x.all(axis=0), x, 1)))


def small_size(y: Array) -> float:
    """The size of the target below which its error counts absolutely."""
    return float(np.quantile(np.abs(y[y != 0]), SMALLEST))
