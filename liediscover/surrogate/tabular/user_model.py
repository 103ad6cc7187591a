"""A user's own torch module, as the function whose invariances are sought."""

from copy import deepcopy
from dataclasses import replace

import numpy as np
import torch
from torch import Tensor, nn

from liediscover.arrays import Array
from liediscover.data.preview import of_table
from liediscover.data.table import ModelSamples
from liediscover.errors import InconclusiveError, InputError
from liediscover.io.to_table import fewest_rows
from liediscover.surrogate.law import Law
from liediscover.surrogate.tabular.finite_test import FlowTest
from liediscover.surrogate.tabular.gradients import drawn, samples_of
from liediscover.surrogate.tabular.predictor import Predictor

# The error that its gradients are taken to have. Weights are mostly float32, even if the arithmetic is not.
ERRORS = {torch.float64: 1e-7, torch.float32: 1e-4}
# An output whose spread is below this share of its size varies only by rounding.
ROUNDING = 1e-6
# Generators are found on this share of the samples, and confirmed on all.
FINDING_SHARE = 0.75


class Rows(nn.Module):
    """Gives `model` rows in their own shape, of which the `moving` components come apart from the fixed ones.

    It flattens the outputs, and measures each in its own of `units`.
    """

    def __init__(self, model: nn.Module, shape: tuple[int, ...], moving: Array) -> None:
        super().__init__()
        self.model, self.shape, self.units = model, shape, torch.tensor(1.0)
        self.order = np.argsort(np.argsort(~moving, kind="stable")).tolist()

    def forward(self, values: Tensor, fixed: Tensor) -> Tensor:
        rows = torch.cat([values, fixed.view(*values.shape[:2], len(self.order) - values.shape[2])], dim=2)
        outputs = self.model(rows[..., self.order].reshape(-1, *self.shape)).reshape(len(values), -1)
        if outputs.dtype != values.dtype:
            raise TypeError(f"it returns {outputs.dtype}")
        return outputs / self.units.to(outputs)


def model_law(table: ModelSamples, seed: int) -> Law:
    """A copy of the model runs in evaluation mode on the CPU, and in float64 if it can."""
    if not isinstance(table.model, nn.Module):
        raise InputError(f"the model is a {type(table.model).__name__}; wrap it in a torch.nn.Module")
    rows = drawn(table)
    for dtype in ERRORS:
        try:
            network = Rows(deepcopy(table.model), table.shape, table.moving).to("cpu", dtype).eval()
            predictor = Predictor(network, "model", dtype)
            network.units = torch.tensor(_units(predictor(rows)))
            gradient = predictor.gradient(rows, seed)
            break
        except Exception as error:  # The user's code can fail in any way.
            if dtype == torch.float32:
                raise InputError(
                    f"the model fails on these samples ({error}); it must map a tensor of shape "
                    f"(row, {', '.join(map(str, table.shape))}) to one tensor that torch can differentiate"
                ) from error
    usable = np.asarray(np.isfinite(gradient).all(axis=(1, 2)) & gradient.any(axis=(1, 2)))
    if (count := int(usable.sum())) < int(FINDING_SHARE * fewest_rows(len(table.names))):
        raise InconclusiveError(
            f"the model has a finite gradient other than zero at only {count} samples; pass one that returns "
            "logits or values, and samples at which those vary"
        )
    every = samples_of(rows.take(usable), [gradient[usable]], np.ones(len(table.names)), ERRORS[dtype])
    finding, reason = every.first(int(FINDING_SHARE * count)), "your own, differentiated as it is"
    law = Law("model", finding, every, 0.0, reason=reason, bare=every, preview=of_table(rows, predictor(rows)[:, 0]))
    return replace(law, finite_test=FlowTest(rows, predictor, predictor, law))


def _units(outputs: Array) -> Array:
    outputs = np.nan_to_num(outputs, posinf=0, neginf=0)
    units = np.maximum(outputs.std(axis=0), ROUNDING * np.abs(outputs).max(axis=0))
    return np.where(units > 0, units, 1)
