"""A user's own torch module, as the function whose invariances are sought."""

from collections.abc import Sequence
from copy import deepcopy
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from liediscover.arrays import Array
from liediscover.data.readers.memory import as_array
from liediscover.data.table import Table
from liediscover.data.tabulate import FEWEST_ROWS, check_count, identifiers
from liediscover.errors import InconclusiveError, InputError
from liediscover.surrogate.base import Surrogate
from liediscover.surrogate.gradients import Fitted, drawn, samples_of
from liediscover.surrogate.predictor import Predictor

# The error that its gradients are taken to have. Weights are mostly float32, even if the arithmetic is not.
ERRORS = {torch.float64: 1e-7, torch.float32: 1e-4}


class Rows(nn.Module):
    """Gives `model` rows in their own shape, and flattens what it returns."""

    def __init__(self, model: nn.Module, shape: tuple[int, ...]) -> None:
        super().__init__()
        self.model, self.shape = model, shape

    def forward(self, values: Tensor, fixed: Tensor) -> Tensor:
        outputs = self.model(values.view(-1, *self.shape).clone()).reshape(len(values), -1)
        if outputs.dtype != values.dtype:
            raise TypeError(f"it returns {outputs.dtype}")
        return outputs


def from_model(model: nn.Module, samples: Any, names: Sequence[str] | None, seed: int) -> tuple[Table, Fitted]:
    """A copy of `model` runs in evaluation mode on the CPU, and in float64 if it can."""
    if not isinstance(model, nn.Module):
        raise InputError(f"the model is a {type(model).__name__}; wrap it in a torch.nn.Module")
    values = as_array("samples", samples)
    rows = drawn(table := _table(values, getattr(samples, "columns", None) if names is None else names))
    for dtype in ERRORS:
        try:
            predictor = Predictor(Rows(deepcopy(model), values.shape[1:]).to("cpu", dtype).eval(), "model", dtype)
            gradient = predictor.gradient(rows, seed)
            break
        except Exception as error:  # The user's code can fail in any way.
            if dtype == torch.float32:
                raise InputError(
                    f"the model fails on these samples ({error}); it must map a tensor of shape "
                    f"(row, {', '.join(map(str, values.shape[1:]))}) to one tensor that torch can differentiate"
                ) from error
    usable = np.asarray(np.isfinite(gradient).all(axis=(1, 2)) & gradient.any(axis=(1, 2)))
    if (count := int(usable.sum())) < FEWEST_ROWS / 2:
        raise InconclusiveError(
            f"the model has a finite gradient other than zero at only {count} samples; pass one that returns "
            "logits or values, and samples at which those vary"
        )
    every = samples_of(rows.take(usable), [gradient[usable]], np.ones(len(table.names)), ERRORS[dtype])
    surrogate = Surrogate("model", every.first(count * 3 // 4), every, 0.0, reason="your own, differentiated as it is")
    return table, Fitted(rows, predictor, predictor, surrogate, every)


def _table(values: Array, names: Sequence[str] | None) -> Table:
    if values.ndim not in (2, 3) or values.dtype.kind not in "iuf" or not np.isfinite(values).all():
        raise InputError(
            f"samples have the shape {values.shape} and type {values.dtype}; "
            "pass finite real numbers as (row, variable) or (row, vector, variable)"
        )
    if len(values) < FEWEST_ROWS:
        raise InputError(f"{len(values)} samples are too few; pass {FEWEST_ROWS} or more")
    check_count(count := values.shape[-1])
    headings = [f"x{i}" for i in range(count)] if names is None else list(map(str, names))
    if len(headings) != count:
        raise InputError(f"there are {len(headings)} names for {count} variables; give one for each")
    keys = dict(zip(identifiers(headings), headings, strict=True))
    account: dict[str, Any] = {"kind": "samples", "keys": keys, "target": None, "fixed": [], "ignored": [], "notes": []}
    values = values.reshape(len(values), -1, count).astype(float)
    return Table(tuple(keys), values, np.zeros((len(values), 0)), np.zeros(len(values)), account=account)
