"""A table with several targets: one fit for each, joined into the graph of one function."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import torch
from torch import Tensor, nn

from liediscover.arrays import Array
from liediscover.config import Config
from liediscover.data.preview import of_table
from liediscover.data.table import Table
from liediscover.surrogate.law import Law
from liediscover.surrogate.tabular.finite_test import FlowTest
from liediscover.surrogate.tabular.fit import table_law
from liediscover.surrogate.tabular.gradients import drawn, relation_normals, samples_of
from liediscover.surrogate.tabular.graph import Graph
from liediscover.surrogate.tabular.predictor import Predictor
from liediscover.thresholds import TRUSTED_SHARE
from liediscover.training.setup import Setup


class Stacked(nn.Module):
    """The outputs of several functions, side by side."""

    def __init__(self, functions: Sequence[Callable[[Tensor, Tensor], Tensor]]) -> None:
        super().__init__()
        self.functions = functions

    def forward(self, values: Tensor, fixed: Tensor) -> Tensor:
        return torch.stack([function(values, fixed) for function in self.functions], dim=1)


def targets_law(table: Table, config: Config, setup: Setup) -> Law:
    """The graph of the fits of all `table.outputs`. Its errors are those of the worst fit."""
    rows, laws = drawn(table), [table_law(table.with_target(name), config, setup) for name in table.outputs]
    firsts, twins = zip(*(law.functions for law in laws), strict=True)
    error, fit_error = max(law.samples.error for law in laws), max(law.fit_error for law in laws)
    first, twin = (Predictor(Graph(Stacked(each), rows), "graph") for each in (firsts, twins))
    fitted, second = _on_graph(rows, first), _on_graph(rows, twin)
    one, other = (each.gradient(rows, config.seed) * rows.spreads for each in (first, twin))
    doubt = np.linalg.norm(one - other, axis=(1, 2)) / np.linalg.norm(one, axis=(1, 2))
    trusted = doubt <= np.nanquantile(doubt, TRUSTED_SHARE)
    normals = [each[trusted] for each in _input_normals(rows)]
    samples, held_out = (
        samples_of(points.take(trusted), [gradient[trusted], *normals], rows.spreads, error)
        for points, gradient in ((fitted, one), (second, other))
    )
    law = Law(
        "sparse" if all(each.kind == "sparse" for each in laws) else "neural",
        samples,
        held_out,
        fit_error,
        reason="; ".join(f"for {name}, {each.reason}" for name, each in zip(table.outputs, laws, strict=True)),
        bare=samples_of(fitted.take(trusted), [one[trusted]], rows.spreads, error),
        preview=of_table(rows, rows.targets),
    )
    fits = [[Predictor(Stacked([each]), "graph") for each in part.functions] for part in laws]
    return replace(law, finite_test=FlowTest(fitted, first, twin, law, rows.values, fits))


def _on_graph(rows: Table, graph: Predictor) -> Table:
    """With the predictions in place of the targets."""
    values, count = rows.values.astype(float), len(rows.inputs)
    values[..., count:] += graph(rows).reshape(values[..., count:].shape) * rows.spreads[count:]
    return replace(rows, values=values)


def _input_normals(rows: Table) -> list[Array]:
    """The gradients of the relations among the inputs, each like `rows.values`. Every vector must keep them alone."""
    normals = np.pad(relation_normals(rows.without_outputs()), [(0, 0), (0, 0), (0, len(rows.outputs)), (0, 0)])
    signs = np.random.default_rng(0).choice([-1, 1], (*normals.shape[:2], 1, 1))
    return list(np.moveaxis(signs * normals, -1, 0))
