"""A user's own torch module or function, whose invariances or equivariances are sought."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import torch
from torch import Tensor, nn

from liediscover.arrays import Array
from liediscover.data.preview import of_table
from liediscover.data.table import ModelSamples, Table, output_vectors
from liediscover.errors import InconclusiveError, InputError
from liediscover.io.to_graph import output_names, with_outputs
from liediscover.io.to_table import fewest_rows
from liediscover.surrogate.law import Law
from liediscover.surrogate.tabular.finite_test import FlowTest
from liediscover.surrogate.tabular.gradients import drawn, samples_of
from liediscover.surrogate.tabular.graph import Graph, is_typical
from liediscover.surrogate.tabular.predictor import BATCH, Predictor
from liediscover.surrogate.tabular.user_call import Call

# The error that its gradients are taken to have. Weights are mostly float32, even if the arithmetic is not.
ERRORS = {torch.float64: 1e-7, torch.float32: 1e-4}
# An output whose spread is below this share of its size varies only by rounding.
ROUNDING = 1e-6
# Generators are found on this share of the samples, and confirmed on all.
FINDING_SHARE = 0.75
REASON = "your own, differentiated as it is"


class Rows(nn.Module):
    """Gives `model` rows in their own shape, of which the `moving` components come apart from the fixed ones.

    The last fixed column is the row's position among the samples. The outputs are flattened, and each is measured in
    its own of `units`.
    """

    def __init__(self, model: Call, shape: tuple[int, ...], moving: Array) -> None:
        super().__init__()
        self.model, self.shape, self.units = model, shape, torch.tensor(1.0)
        self.order = np.argsort(np.argsort(~moving, kind="stable")).tolist()

    def unflattened(self, values: Tensor, fixed: Tensor) -> Tensor:
        """The outputs as the model returns them."""
        others = fixed[:, :-1].reshape(*values.shape[:2], len(self.order) - values.shape[2])
        rows = torch.cat([values, others], dim=2)[..., self.order]
        return self.model(rows.reshape(-1, *self.shape), fixed[:, -1].long())

    def forward(self, values: Tensor, fixed: Tensor) -> Tensor:
        outputs = self.unflattened(values, fixed).reshape(len(values), -1)
        return outputs / self.units.to(outputs)


def model_graph(table: ModelSamples, outputs: Sequence[str] | None) -> ModelSamples:
    """`table` with the model's outputs as further variables, named `outputs`, at the rows where they are finite."""
    rows = _numbered(table)
    network, predictor = _runnable(rows, drawn(rows))
    values, half = predictor(rows), rows.take(slice(None, min(len(rows), BATCH), 2))
    again, first = predictor(half), values[: 2 * len(half) : 2]
    if (np.abs(again - first) > np.sqrt(ERRORS[predictor.dtype]) * (np.abs(first) + _units(values))).any():
        raise InputError(
            "the model's output for a sample changes from one batch to the next; turn off what is random, as with "
            "model.eval(), and give points that interact as one sample of the shape (vector, variable)"
        )
    with torch.no_grad():
        tensors = (torch.tensor(each, dtype=predictor.dtype) for each in (half.values, half.fixed))
        shape = network.unflattened(*tensors).shape[1:]
    vectors = output_vectors(values.reshape(len(values), *shape), table.values.shape[1], len(outputs or ()))
    graph = with_outputs(rows, vectors, output_names(outputs, vectors.shape[2]))
    usable = np.asarray(np.isfinite(graph.values).all(axis=(1, 2)) & graph.present.any(axis=1))
    _require(int(usable.sum()), graph, "finite outputs")
    return graph.take(usable)


def model_law(table: ModelSamples, seed: int) -> Law:
    """A copy of the model runs in evaluation mode on the CPU, and in float64 if it can."""
    if table.outputs:
        return _graph_law(table, seed)
    rows = drawn(table := _numbered(table))
    network, predictor = _runnable(table, rows)
    network.units = torch.tensor(_units(predictor(rows)))
    gradient, outputs = predictor.gradient(rows, seed), predictor(rows)
    usable = np.asarray(np.isfinite(gradient).all(axis=(1, 2)) & gradient.any(axis=(1, 2)))
    _require(count := int(usable.sum()), table, "a finite gradient other than zero")
    every = samples_of(rows.take(usable), [gradient[usable]], np.ones(len(table.names)), ERRORS[predictor.dtype])
    finding, preview = every.first(int(FINDING_SHARE * count)), of_table(rows, outputs[:, 0])
    law = Law("model", finding, every, 0.0, reason=REASON, bare=every, preview=preview, output_count=outputs.shape[1])
    return replace(law, finite_test=FlowTest(rows, predictor, predictor, law))


def _graph_law(table: ModelSamples, seed: int) -> Law:
    """In either precision, an exact generator must meet the bound of float64. Only its flow is allowed more."""
    rows, count = drawn(table), len(table.inputs)
    network, plain = _runnable(table, rows.without_outputs())
    predictor = Predictor(Graph(network, rows), "model", plain.dtype)
    gradient = predictor.gradient(rows, seed)
    usable = np.asarray(np.isfinite(gradient).all(axis=(1, 2)))
    _require(int((usable & gradient[..., :count].any(axis=(1, 2))).sum()), table, "a finite gradient other than zero")
    every, typical = (
        samples_of(rows.take(kept), [gradient[kept]], np.ones(len(table.names)), ERRORS[torch.float64])
        for kept in (usable, usable & is_typical(rows))
    )
    finding = typical.first(int(FINDING_SHARE * usable.sum()))
    reason = REASON + ", in float32" * (plain.dtype == torch.float32)
    preview = of_table(rows, rows.values[:, 0, count])
    law = Law("model", finding, every, 0.0, reason=reason, bare=every, preview=preview)
    rounded = replace(law, samples=replace(finding, error=ERRORS[plain.dtype]))
    return replace(law, finite_test=FlowTest(rows, predictor, predictor, rounded))


def _numbered(table: ModelSamples) -> ModelSamples:
    """With each row's position as a last fixed column, by which the further arguments follow the rows."""
    return replace(table, fixed=np.column_stack([table.fixed, np.arange(len(table))]), count=len(table))


def _runnable(table: ModelSamples, rows: Table) -> tuple[Rows, Predictor]:
    """The model in the finest precision in which it can be differentiated at the numbered `rows`."""
    if not callable(table.model):
        raise InputError(f"the model is a {type(table.model).__name__}; pass a torch module or a function of tensors")
    for dtype in ERRORS:
        try:
            network = Rows(Call(table.model, table.args, table.kwargs, table.count, dtype), table.shape, table.moving)
            predictor = Predictor(network, "model", dtype)
            predictor.gradient(rows, 0)
            return network, predictor
        except Exception as error:  # The user's code can fail in any way.
            failure = error
    raise InputError(
        f"the model fails on these samples ({failure}); it must map a tensor of shape "
        f"(row, {', '.join(map(str, table.shape))}) to one tensor that torch can differentiate, "
        "with any further arguments given as args= and kwargs="
    ) from failure


def _require(count: int, table: ModelSamples, what: str) -> None:
    if count < int(FINDING_SHARE * fewest_rows(len(table.names))):
        raise InconclusiveError(
            f"the model has {what} at only {count} samples; pass one that returns "
            "logits or values, and samples at which those vary"
        )


def _units(outputs: Array) -> Array:
    outputs = np.nan_to_num(outputs, posinf=0, neginf=0)
    units = np.maximum(outputs.std(axis=0), ROUNDING * np.abs(outputs).max(axis=0))
    return np.where(units > 0, units, 1)
