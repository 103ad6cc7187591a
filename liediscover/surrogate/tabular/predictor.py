"""What the surrogates of a table share: a function of its rows, with a loss and a gradient."""

from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor, nn

from liediscover.arrays import Array
from liediscover.data.table import Table

HELD_OUT, MOST_HELD_OUT = 0.2, 10_000
BATCH = 4096


@dataclass(frozen=True)
class Predictor:
    """`network` maps a table's `values` and `fixed` columns to outputs of shape (row, output)."""

    network: nn.Module
    kind: str
    dtype: torch.dtype = torch.float64

    def _batches(self, table: Table) -> list[tuple[Tensor, ...]]:
        inputs = (torch.tensor(a, dtype=self.dtype).split(BATCH) for a in (table.values, table.fixed))
        return list(zip(*inputs, strict=True))

    @torch.no_grad()
    def __call__(self, table: Table) -> Array:
        return torch.cat([self.network(*batch) for batch in self._batches(table)]).double().numpy()

    def errors(self, table: Table, like: Table) -> Array:
        """Prediction less truth, shape (row, output), for a network that was trained on `like`."""
        return self(table) - wanted(table, like)

    @torch.enable_grad()
    def gradient(self, table: Table, seed: int) -> Array:
        """Like `table.values`. Several outputs are mixed, with other weights in every row, so that one pass does."""
        rng, parts = np.random.default_rng(seed), []
        for values, fixed in self._batches(table):
            outputs = self.network(values.requires_grad_(), fixed)
            mixing = rng.normal(size=outputs.shape) if outputs.shape[1] > 1 else np.ones(outputs.shape)
            parts.append(torch.autograd.grad(outputs, values, torch.tensor(mixing).to(outputs))[0])
        return np.where(table.present[..., None], torch.cat(parts).double().numpy(), 0)


def wanted(table: Table, like: Table) -> Array:
    """The ideal outputs: standardised values, the second of two classes, or one column for each of more."""
    if not table.classes:
        return (table.targets[:, None] - like.targets.mean()) / like.targets.std()
    return np.eye(len(table.classes))[table.targets][:, int(len(table.classes) == 2) :]


def split(table: Table, seed: int) -> tuple[Table, Table]:
    """The rows to train on and those to hold out, each in a random order."""
    order = np.random.default_rng(seed).permutation(len(table))
    cut = min(int(HELD_OUT * len(table)), MOST_HELD_OUT)
    return table.take(order[cut:]), table.take(order[:cut])
