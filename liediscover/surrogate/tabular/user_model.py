"""A user's own torch module, as the function whose invariances are sought."""

from collections.abc import Sequence
from copy import deepcopy
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from liediscover.arrays import Array
from liediscover.data.table import Table
from liediscover.errors import InconclusiveError, InputError
from liediscover.io.readers.memory import as_array
from liediscover.io.to_table import FEWEST_ROWS, check_counts, fewest_rows, identifiers, is_continuous
from liediscover.surrogate.law import Surrogate
from liediscover.surrogate.tabular.gradients import Fitted, drawn, samples_of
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


def from_model(model: nn.Module, samples: Any, names: Sequence[str] | None, seed: int) -> tuple[Table, Fitted]:
    """A copy of `model` runs in evaluation mode on the CPU, and in float64 if it can."""
    if not isinstance(model, nn.Module):
        raise InputError(f"the model is a {type(model).__name__}; wrap it in a torch.nn.Module")
    values = as_array("samples", samples)
    table, moving = _table(values, getattr(samples, "columns", None) if names is None else names)
    rows = drawn(table)
    for dtype in ERRORS:
        try:
            network = Rows(deepcopy(model), values.shape[1:], moving).to("cpu", dtype).eval()
            predictor = Predictor(network, "model", dtype)
            network.units = torch.tensor(_units(predictor(rows)))
            gradient = predictor.gradient(rows, seed)
            break
        except Exception as error:  # The user's code can fail in any way.
            if dtype == torch.float32:
                raise InputError(
                    f"the model fails on these samples ({error}); it must map a tensor of shape "
                    f"(row, {', '.join(map(str, values.shape[1:]))}) to one tensor that torch can differentiate"
                ) from error
    usable = np.asarray(np.isfinite(gradient).all(axis=(1, 2)) & gradient.any(axis=(1, 2)))
    if (count := int(usable.sum())) < int(FINDING_SHARE * fewest_rows(len(table.names))):
        raise InconclusiveError(
            f"the model has a finite gradient other than zero at only {count} samples; pass one that returns "
            "logits or values, and samples at which those vary"
        )
    every = samples_of(rows.take(usable), [gradient[usable]], np.ones(len(table.names)), ERRORS[dtype])
    surrogate = Surrogate(
        "model", every.first(int(FINDING_SHARE * count)), every, 0.0, reason="your own, differentiated as it is"
    )
    return table, Fitted(rows, predictor, predictor, surrogate, every)


def _units(outputs: Array) -> Array:
    outputs = np.nan_to_num(outputs, posinf=0, neginf=0)
    units = np.maximum(outputs.std(axis=0), ROUNDING * np.abs(outputs).max(axis=0))
    return np.where(units > 0, units, 1)


def _table(values: Array, names: Sequence[str] | None) -> tuple[Table, Array]:
    """The samples, and which of their components may move."""
    if values.ndim not in (2, 3) or values.dtype.kind not in "iuf" or not np.isfinite(values).all():
        raise InputError(
            f"samples have the shape {values.shape} and type {values.dtype}; "
            "pass finite real numbers as (row, variable) or (row, vector, variable)"
        )
    if len(values) < FEWEST_ROWS:
        raise InputError(f"{len(values)} samples are too few; pass {FEWEST_ROWS} or more")
    count = values.shape[-1]
    headings = np.array([f"x{i}" for i in range(count)] if names is None else list(map(str, names)))
    if len(headings) != count:
        raise InputError(f"there are {len(headings)} names for {count} variables; give one for each")
    values = values.reshape(len(values), -1, count).astype(float)
    moving = np.array([is_continuous(component) for component in values.T])
    check_counts(int(moving.sum()), len(values))
    keys = dict(zip(identifiers(headings[moving].tolist()), headings[moving].tolist(), strict=True))
    account = {"kind": "samples", "keys": keys, "target": None, "fixed": headings[~moving].tolist()}
    fixed = values[..., ~moving].reshape(len(values), values.shape[1] * (count - len(keys)))
    table = Table(
        tuple(keys), values[..., moving], fixed, np.zeros(len(values)), (), account | {"ignored": [], "notes": []}
    )
    return table, moving
