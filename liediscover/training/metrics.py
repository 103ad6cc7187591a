"""Metrics against a known algebra, trajectory or equation."""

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


class Averaged(Metric):
    """The mean of the values that `add` is given. `MeanMetric` would sum in float32, and skip a NaN."""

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

    def add(self, values: Tensor) -> None:
        self.total += values.sum()
        self.count += values.numel()

    def compute(self) -> Tensor:
        return self.total / self.count


class RolloutNMSE(Averaged):
    """‖prediction − truth‖² / ‖truth‖² at each time, averaged over the times and then over the trajectories."""

    def update(self, prediction: Tensor, truth: Tensor) -> None:
        """Shape (trajectory, field, t, x, ...). Times at which the truth is zero everywhere are left out."""
        errors, sizes = (a.double().square().movedim(2, 1).flatten(2).sum(2) for a in (prediction - truth, truth))
        self.add(torch.where(sizes > 0, errors / sizes, 0).sum(1) / (sizes > 0).sum(1))


class TruePositivityRatio(Averaged):
    """TP / (TP + FN + FP) over the terms of an equation. `found` and `true` are aligned coefficients."""

    higher_is_better = True

    def update(self, found: Tensor, true: Tensor) -> None:
        self.add(((found != 0) & (true != 0)).sum().double() / ((found != 0) | (true != 0)).sum())


class MaxCoefficientError(Averaged):
    """E∞: the largest relative error among the coefficients of the true terms."""

    def update(self, found: Tensor, true: Tensor) -> None:
        self.add(((found - true) / true)[true != 0].abs().max())


class CoefficientError(Averaged):
    """E2 = ‖found − true‖ / ‖true‖ over all coefficients."""

    def update(self, found: Tensor, true: Tensor) -> None:
        self.add((found - true).norm() / true.norm())


def aligned_coefficients(*systems: Mapping[str, sp.Expr]) -> list[Tensor]:
    """For each system, its coefficient of every term that any of them has in any equation."""
    tables = [
        {(lhs, term): c for lhs, rhs in each.items() for term, c in sp.expand(rhs).as_coefficients_dict().items()}
        for each in systems
    ]
    keys = list({key: None for table in tables for key in table})
    return [torch.tensor([float(table.get(key, 0)) for key in keys], dtype=torch.float64) for table in tables]


class GrassmannDistance(Averaged):
    """√Σθ² over the principal angles from a known subspace to a found one, averaged over updates.

    Each known direction has one angle, and one that was not found counts π/2. Extra found directions cost nothing,
    because the known list of an infinite algebra is only a part of it.
    """

    def update(self, found: Tensor, known: Tensor) -> None:
        """Both have one spanning vector in each row."""
        found, known = _orthonormal(found), _orthonormal(known)
        # Sines, unlike the paper's cosines, resolve angles below 1e-8.
        sines = torch.linalg.svdvals(known - known @ found.T @ found)
        self.add(sines.clamp(max=1).asin().norm())


def _orthonormal(rows: Tensor) -> Tensor:
    _, values, basis = torch.linalg.svd(torch.nn.functional.normalize(rows.double(), eps=1e-300), full_matrices=False)
    return basis[values > RANK_TOLERANCE]


def field_values(fields: Sequence[Field], box: Mapping[str, tuple[float, float]], points: int = 1500) -> Tensor:
    """Each field as a row of values at fixed random points of `box`, each component in units of the box's width."""
    rng = np.random.default_rng(0)
    where = {name: rng.uniform(low, high, points) for name, (low, high) in box.items()}
    rows = [[evaluate(field.get(name, sp.S.Zero), where) / np.ptp(box[name]) for name in box] for field in fields]
    return torch.from_numpy(np.array(rows).reshape(len(fields), len(box) * points))
