"""EQL and LieEQL: one way to train the equation learner, without and with the symmetry loss."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import ceil, log2

import numpy as np
import sympy as sp
import torch
from torch import Tensor
from torch.nn.utils import parameters_to_vector

from liediscover.arrays import Array
from liediscover.training.levenberg_marquardt import FIRST_DAMPING, LevenbergMarquardt, assign, parameter_jacobian
from liediscover.training.setup import one_thread
from liediscover.training.trainer import seeded
from liediscover.uses.equation.degree_sweep import TOLERANCE
from liediscover.uses.equation.network import EquationLearner, Expansion
from liediscover.uses.equation.points import Points
from liediscover.uses.equation.symmetry_loss import Conditions
from liediscover.uses.equation.terms import Terms, values_of

# The paper's plain network has these layers and units of each kind, in one space dimension and in more.
PLAIN_LAYERS, UNITS = (1, 2), (2, 6)
# Training has three phases: small weights, an L1 penalty, and none but with the weights near zero held there.
STEPS = (30, 40, 30)
RIDGE, LASSO, ZERO = 1e-5, 1e-4, 1e-3
# A phase ends when a step lowers the loss by less than this share.
STALLED = 1e-4
# Networks are trained afresh until one fits, but for no more than so many starts, or parameters in all.
MOST_STARTS, MOST_PARAMETERS = 6, 1500
# Terms below this share of the left side, or below this share of the residual, are left out of the formula.
SMALLEST, UNRESOLVED = 1e-3, 0.25
# Of the symmetry defect against the residual, in each phase. A high one at first would trap the network at zero.
WEIGHTS = (1.0, 3.0, 10.0)
SYMMETRY_POINTS = 400
STEP = 1e-5


@dataclass(frozen=True)
class Loss:
    """The network is evaluated at `z`: the data's points, then those of the conditions a little ahead and behind."""

    z: Tensor
    targets: Tensor
    offset: Tensor
    mixing: Tensor

    def rows(self, f: Tensor, weight: float) -> Tensor:
        """The linear part of the residuals, from the outputs or their derivatives: shape (output, point, any)."""
        data, ahead, behind = f.split([len(self.targets), len(self.offset), len(self.offset)], dim=1)
        defect = (ahead - behind) / (2 * STEP) - torch.einsum("pab,bpk->apk", self.mixing, (ahead + behind) / 2)
        return torch.cat([self._mean(data), weight * self._mean(defect)])

    def residuals(self, network: EquationLearner, weight: float) -> Tensor:
        wanted = torch.cat([self._mean(self.targets.T[..., None]), weight * self._mean(self.offset.T[..., None])])
        return (self.rows(network(self.z).T[..., None], weight) - wanted)[:, 0]

    @staticmethod
    def _mean(rows: Tensor) -> Tensor:
        return rows.flatten(0, 1) / (rows.shape[0] * rows.shape[1]) ** 0.5


def eql(points: Points, seed: int) -> list[sp.Expr]:
    """The paper's fixed architecture."""
    layers = PLAIN_LAYERS[len(points.space.independent) > 2]
    return _learned(points, list(map(sp.Symbol, points.inputs)), layers, True, None, seed)


def lie_eql(terms: Terms, points: Points, conditions: Conditions, seed: int) -> list[sp.Expr]:
    """⌈log₂ d⌉ layers of products. The sweep has found the functions with their rates, so they enter as inputs."""
    return _learned(points, terms.factors[1:], ceil(log2(terms.degree)), False, conditions, seed)


def _learned(
    points: Points, inputs: Sequence[sp.Expr], layers: int, waves: bool, conditions: Conditions | None, seed: int
) -> list[sp.Expr]:
    values = values_of(inputs, points.values)
    scales = np.sqrt(np.mean(values**2, axis=0))
    scales[scales == 0] = 1
    loss, outputs = _loss(points, values, scales, inputs, conditions), len(points.outputs)
    units = UNITS[len(points.space.variables) > 3]
    fits: list[tuple[float, EquationLearner]] = []
    with one_thread(), seeded(seed), torch.no_grad():
        for start in range(1, MOST_STARTS + 1):
            network = EquationLearner(len(inputs), outputs, layers, units, waves)
            fits.append((_train(network, loss), network))
            if fits[-1][0] <= TOLERANCE or (start + 1) * _flat(network).numel() > MOST_PARAMETERS:
                break
    error, network = min(fits, key=lambda fit: fit[0])
    formulas = Expansion(inputs, values).formulas(network, scales, max(SMALLEST, UNRESOLVED * error))
    return [sp.Float(size) * formula for size, formula in zip(points.sizes, formulas, strict=True)]


def _loss(points: Points, values: Array, scales: Array, inputs: Sequence[sp.Expr], given: Conditions | None) -> Loss:
    outputs = len(points.outputs)
    at, rates, offset, mixing = values[:0], values[:0], np.zeros((0, outputs)), np.zeros((0, outputs, outputs))
    if given is not None:
        at, rates = given.along(inputs)
        kept = np.flatnonzero(np.isfinite(at + rates).all(axis=1))[:SYMMETRY_POINTS]
        at, rates, offset, mixing = at[kept], rates[kept], given.offset[kept], given.mixing[kept]
    z = np.concatenate([values, at + STEP * rates, at - STEP * rates]) / scales
    return Loss(*map(torch.tensor, (z, points.targets, offset, mixing)))


def _flat(network: EquationLearner) -> Tensor:
    return parameters_to_vector(network.parameters())


def _train(network: EquationLearner, loss: Loss) -> float:
    """Returns the final loss. The L1 penalty is a ridge whose strength follows each weight's size."""
    everything = torch.ones_like(_flat(network), dtype=torch.bool)
    _descend(network, loss, 0, everything, lambda w: torch.full_like(w, RIDGE))
    _descend(network, loss, 1, everything, lambda w: LASSO / (w.abs() + ZERO / 10))
    _descend(network, loss, 2, _flat(network).abs() > ZERO, torch.zeros_like)
    return float(loss.residuals(network, WEIGHTS[-1]).norm())


def _descend(network: EquationLearner, loss: Loss, phase: int, free: Tensor, ridge: Callable[[Tensor], Tensor]) -> None:
    """Levenberg–Marquardt steps in the `free` weights. The others are zero."""
    assign(network, _flat(network) * free)
    optimizer, weight = LevenbergMarquardt(network, FIRST_DAMPING / len(loss.z)), WEIGHTS[phase]

    def residuals() -> Tensor:
        return torch.cat([loss.residuals(network, weight), pull * _flat(network)[free]])

    for _ in range(STEPS[phase] if free.any() else 0):
        pull = ridge(_flat(network)[free]).sqrt()
        before = residuals().norm()
        jacobian = parameter_jacobian(network, loss.z)[:, free].unflatten(0, (-1, len(loss.z)))
        optimizer.lower(residuals, torch.cat([loss.rows(jacobian, weight), pull.diag()]), free)
        if residuals().norm() > (1 - STALLED) * before:
            break
