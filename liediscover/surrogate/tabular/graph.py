"""The graph f(x) − y = 0 of a function. The motions that keep it are the function's equivariances."""

import numpy as np
import torch
from torch import Tensor, nn

from liediscover.arrays import Array
from liediscover.data.table import Table

# An output is an outlier if it lies so many times further from the median than nine in ten do.
OUTLYING = 30.0


class Graph(nn.Module):
    """Maps rows of inputs and outputs to f(x) − y, with each output in units of its spread among `rows`.

    `function` returns the outputs of a row, or those of each of its vectors. Padding has no defect.
    """

    def __init__(self, function: nn.Module, rows: Table) -> None:
        super().__init__()
        self.function, self.inputs = function, len(rows.inputs)
        outputs = rows.values[rows.present][:, self.inputs :]
        # The gradient of a constant output is rounding, and its unit is its size.
        self.varying = torch.tensor(varying := np.ptp(outputs, axis=0) > 0)
        self.units = torch.tensor(np.where(varying, rows.spreads[self.inputs :], np.maximum(np.abs(outputs[0]), 1)))

    def forward(self, values: Tensor, fixed: Tensor) -> Tensor:
        x, y = values[..., : self.inputs], values[..., self.inputs :]
        predictions = self.function(x, fixed).reshape(len(values), -1, y.shape[2])
        defects = (torch.where(self.varying, predictions, predictions.detach()) - y) / self.units.to(y)
        if values.shape[1] > 1:
            defects = torch.where((x != 0).any(dim=2, keepdim=True), defects, 0)
        return defects.flatten(1)


def is_typical(rows: Table) -> Array:
    """Whether each row is free of outlying outputs, such as those near a pole, which would set the outputs' spread."""
    outputs = rows.values[..., len(rows.inputs) :]
    distances = np.abs(outputs - np.median(outputs[rows.present], axis=0)) * rows.present[..., None]
    usual = np.quantile(distances[rows.present], 0.9, axis=0)
    return np.asarray(((distances <= OUTLYING * usual) | (usual == 0)).all(axis=(1, 2)))
