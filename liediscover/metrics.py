"""Metrics against a known algebra."""

from collections.abc import Mapping, Sequence

import numpy as np
import sympy as sp
import torch
from torch import Tensor
from torchmetrics import Metric

from liediscover.symbolic.generator import Field
from liediscover.symbolic.taylor import evaluate

# Unit vectors that are dependent to this level span one direction.
RANK_TOLERANCE = 1e-9
# Directions within this angle, in radians, count as the same.
SAME_ANGLE = 0.02


class GrassmannDistance(Metric):
    """√Σθ² over the principal angles from a known subspace to a found one, averaged over updates.

    Each known direction has one angle, and one that was not found counts π/2. Extra found directions cost nothing,
    because the known list of an infinite algebra is only a part of it.
    """

    is_differentiable = False
    higher_is_better = False
    full_state_update = False
    total: Tensor
    count: Tensor

    def __init__(self) -> None:
        # Each rank runs a seed of its own.
        super().__init__(sync_on_compute=False)
        self.add_state("total", torch.tensor(0.0, dtype=torch.float64), dist_reduce_fx="sum")
        self.add_state("count", torch.tensor(0), dist_reduce_fx="sum")

    def update(self, found: Tensor, known: Tensor) -> None:
        """Both have one spanning vector in each row."""
        found, known = _orthonormal(found), _orthonormal(known)
        # Sines, unlike the paper's cosines, resolve angles below 1e-8.
        sines = torch.linalg.svdvals(known - known @ found.T @ found)
        self.total += sines.clamp(max=1).asin().norm()
        self.count += 1

    def compute(self) -> Tensor:
        return self.total / self.count


def _orthonormal(rows: Tensor) -> Tensor:
    _, values, basis = torch.linalg.svd(torch.nn.functional.normalize(rows.double(), eps=1e-300), full_matrices=False)
    return basis[values > RANK_TOLERANCE]


def field_values(fields: Sequence[Field], box: Mapping[str, tuple[float, float]], points: int = 1500) -> Tensor:
    """Each field as a row of values at fixed random points of `box`, each component in units of the box's width."""
    rng = np.random.default_rng(0)
    where = {name: rng.uniform(low, high, points) for name, (low, high) in box.items()}
    rows = [[evaluate(field.get(name, sp.S.Zero), where) / np.ptp(box[name]) for name in box] for field in fields]
    return torch.from_numpy(np.array(rows).reshape(len(fields), len(box) * points))
