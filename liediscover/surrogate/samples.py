"""What a surrogate hands to the criterion: jets on the equation, with its Jacobian there."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
import sympy as sp

from liediscover.arrays import Array
from liediscover.symbolic.equation import Equation
from liediscover.symbolic.jets import JetSpace
from liediscover.symbolic.taylor import evaluate
from liediscover.thresholds import EXACT


@dataclass(frozen=True)
class Samples:
    """`values[name]` has shape (point,). `gradient[name]` is ∂F/∂name, shape (point, equation).

    `gradient` lists only the coordinates on which F depends. `error` is its relative error.
    Where F is a function of a set of points, `owners` numbers the set of each point, in rising order.
    """

    space: JetSpace
    values: dict[str, Array]
    gradient: dict[str, Array]
    error: float
    owners: Array | None = None

    def __len__(self) -> int:
        return len(self.values[self.space.variables[0]])

    @property
    def order(self) -> int:
        return max(map(self.space.order, self.gradient))

    @property
    def points(self) -> dict[str, Array]:
        """The variables and fields alone."""
        return {name: self.values[name] for name in self.space.variables}

    def stretched(self, factors: dict[str, float]) -> "Samples":
        """With some variables multiplied. Valid for those on which F does not depend."""
        return replace(self, values=self.values | {name: k * self.values[name] for name, k in factors.items()})

    @property
    def equations(self) -> int:
        return next(iter(self.gradient.values())).shape[1]

    def summed(self, values: Array) -> Array:
        """Over the points of each set, which lie along the last axis."""
        if self.owners is None:
            return values
        return np.add.reduceat(values, np.flatnonzero(np.diff(self.owners, prepend=-1)), axis=-1)

    def first(self, count: int) -> "Samples":
        """So many points, or sets of points."""
        return self._taken(slice(count if self.owners is None else int(np.searchsorted(self.owners, count))))

    def where(self, good: Array) -> "Samples":
        """The `good` points, or the sets that hold no others."""
        return self._taken(good if self.owners is None else ~np.isin(self.owners, self.owners[~good]))

    def _taken(self, points: Array | slice) -> "Samples":
        owners = None if self.owners is None else np.unique(self.owners[points], return_inverse=True)[1]
        values, gradient = ({name: a[points] for name, a in table.items()} for table in (self.values, self.gradient))
        return Samples(self.space, values, gradient, self.error, owners)


def samples_at(values: dict[str, Array], equation: Equation) -> Samples:
    """The Jacobian at jets that satisfy `equation`."""
    residuals = equation.residuals
    gradient = {
        name: np.stack([evaluate(_slope(f, name), values) for f in residuals], axis=1) for name in equation.coordinates
    }
    return Samples(equation.space, values, gradient, EXACT)


@lru_cache(4096)
def _slope(residual: sp.Expr, name: str) -> sp.Expr:
    """Each doubt changes one equation of a system, and the others recur."""
    return residual.diff(sp.Symbol(name))


def samples_on(values: dict[str, Array], equation: Equation) -> Samples:
    """The same, once the solved derivatives in `values` are made to satisfy it."""
    return samples_at(values | {lhs: evaluate(rhs, values) for lhs, rhs in equation.solved.items()}, equation)
