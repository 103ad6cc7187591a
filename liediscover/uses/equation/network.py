"""The equation learner of Martius and Lampert: a network whose units are operators, and its formula."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import sympy as sp
import torch
from torch import Tensor, nn

from liediscover.arrays import Array, rms
from liediscover.notation.numbers import rounded

# Digits kept of a coefficient inside a sine or a cosine.
INNER_DIGITS = 3
# A formula as {product: coefficient}. A product is a sorted tuple of positions in a list of atoms.
Polynomial = dict[tuple[int, ...], float]


class EquationLearner(nn.Module):
    """Each of `layers` has `units` identities and as many products, and with `waves` as many sines and cosines."""

    def __init__(self, inputs: int, outputs: int, layers: int, units: int, waves: bool) -> None:
        super().__init__()
        self.units, self.waves = units, waves
        kinds = 2 + 2 * waves
        ins, outs = [inputs] + [kinds * units] * layers, [(kinds + 1) * units] * layers + [outputs]
        self.linear = nn.ModuleList(nn.Linear(*sizes, dtype=torch.float64) for sizes in zip(ins, outs, strict=True))

    def forward(self, z: Tensor) -> Tensor:
        for linear in self.linear[:-1]:
            same, left, right, *angles = linear(z).split(self.units, dim=1)
            z = torch.cat([same, left * right, *([angles[0].sin(), angles[1].cos()] if angles else [])], dim=1)
        return self.linear[-1](z)


class Expansion:
    """Multiplies a network out. `values` (point, input) tell how much each term matters."""

    def __init__(self, inputs: Sequence[sp.Expr], values: Array) -> None:
        self.atoms, self.values = list(inputs), list(values.T)

    def formulas(self, network: EquationLearner, scales: Array, smallest: float) -> list[sp.Expr]:
        """The outputs for the inputs over their `scales`, without the terms that add less than `smallest`."""
        z: list[Polynomial] = [{(i,): 1 / scale} for i, scale in enumerate(scales)]
        *hidden, last = network.linear
        for linear in hidden:
            mixed = _mixed(linear, z)
            same, left, right, *angles = (mixed[a:b] for a, b in pairwise(range(0, len(mixed) + 1, network.units)))
            z = same + [_product(a, b) for a, b in zip(left, right, strict=True)]
            z += [self._wave(angle, k * np.pi / 2, smallest) for k, kind in enumerate(angles) for angle in kind]
        return [self._expression(self._without_small(each, smallest)) for each in _mixed(last, z)]

    def _wave(self, angle: Polynomial, phase: float, smallest: float) -> Polynomial:
        """sin(a + b) = sin a cos b + cos a sin b, where b is the constant part."""
        phase += angle.get((), 0.0)
        varying = self._without_small({product: c for product, c in angle.items() if product}, smallest)
        if not varying:
            return {(): np.sin(phase)}
        inner = rounded(self._expression(varying), INNER_DIGITS)
        values = sum(c * self._value(product) for product, c in varying.items())
        self.atoms += [sp.sin(inner), sp.cos(inner)]
        self.values += [np.sin(values), np.cos(values)]
        return {(len(self.atoms) - 2,): np.cos(phase), (len(self.atoms) - 1,): np.sin(phase)}

    def _value(self, product: tuple[int, ...]) -> Array:
        return np.prod([self.values[i] for i in product], axis=0)

    def _without_small(self, formula: Polynomial, smallest: float) -> Polynomial:
        return {product: c for product, c in formula.items() if rms(c * self._value(product)) > smallest}

    def _expression(self, formula: Polynomial) -> sp.Expr:
        return sp.Add(*(sp.Mul(c, *(self.atoms[i] for i in product)) for product, c in formula.items()))


def _mixed(linear: nn.Module, z: list[Polynomial]) -> list[Polynomial]:
    weights, biases = (parameter.tolist() for parameter in linear.parameters())
    sums: list[Polynomial] = [{(): bias} if bias else {} for bias in biases]
    for total, row in zip(sums, weights, strict=True):
        for weight, formula in zip(row, z, strict=True):
            for product, c in formula.items() if weight else ():
                total[product] = total.get(product, 0.0) + weight * c
    return sums


def _product(left: Polynomial, right: Polynomial) -> Polynomial:
    total: Polynomial = {}
    for one, a in left.items():
        for other, b in right.items():
            product = tuple(sorted(one + other))
            total[product] = total.get(product, 0.0) + a * b
    return total
