"""Libraries of candidate terms: products of the inputs, and of functions of one variable."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement
from math import comb

import numpy as np
import sympy as sp

from liediscover.arrays import Array, rms
from liediscover.symbolic.taylor import evaluate
from liediscover.uses.equation.points import Points


@dataclass(frozen=True)
class Terms:
    """Row j of `products` lists the `factors` of term j, simplest term first. Factor 0 is the number 1."""

    factors: tuple[sp.Expr, ...]
    products: Array
    functions: tuple[sp.Expr, ...] = ()

    def __len__(self) -> int:
        return len(self.products)

    @property
    def degree(self) -> int:
        return self.products.shape[1]

    def __str__(self) -> str:
        return f"degree {self.degree}" + f" with {', '.join(map(str, self.functions))}" * bool(self.functions)

    def columns(self, factors: Array) -> Array:
        """From the factors' values (point, factor) to the terms' (point, term)."""
        columns = factors[:, self.products[:, 0]]
        for place in self.products.T[1:]:
            columns *= factors[:, place]
        return columns

    def rows(self, points: Points) -> tuple[Array, Array]:
        """What a linear fit sees: the terms' columns, and the outputs over their sizes."""
        if points.averages is None:
            return self.columns(values_of(self.factors, points.values)), points.targets
        targets = points.averages.columns(list(map(sp.Symbol, points.outputs))) / points.sizes
        columns = points.averages.columns([sp.Mul(*(self.factors[i] for i in product)) for product in self.products])
        return columns / rms(targets), targets / rms(targets)

    def total(self, coefficients: Array) -> sp.Expr:
        kept = np.flatnonzero(coefficients)
        return sp.Add(*(sp.Mul(coefficients[j], *(self.factors[i] for i in self.products[j])) for j in kept))


def polynomials(points: Points, degree: int, most: int, functions: Sequence[sp.Expr] = ()) -> Terms:
    """Products of up to `degree` factors, of which at most one is among `functions`.

    If those are more than `most`, a product also holds at most one derivative, as in the library of Rudy et al.
    """
    count = len(points.inputs)
    whole = comb(count + degree, degree) + len(functions) * comb(count + degree - 1, degree - 1) <= most
    derivatives = {i for i, name in enumerate(points.inputs, start=1) if points.space.order(name)}
    products = []
    for product in combinations_with_replacement(range(1 + count + len(functions)), degree):
        if sum(i > count for i in product) <= 1 and (whole or sum(i in derivatives for i in product) <= 1):
            products.append(product)
    return Terms((sp.S.One, *map(sp.Symbol, points.inputs), *functions), np.array(products), tuple(functions))


def values_of(factors: Sequence[sp.Expr], where: Mapping[str, Array]) -> Array:
    """Shape (point, factor)."""
    return np.stack([evaluate(factor, where) for factor in factors], axis=1)
