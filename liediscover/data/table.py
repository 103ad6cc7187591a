"""A labelled table: the data of a static task, whose symmetries have prolongation order 0."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from liediscover.arrays import Array
from liediscover.symbolic.jets import JetSpace


@dataclass(frozen=True)
class Table:
    """`values` has shape (row, vector, variable). A generator acts alike on every vector of a row, and most tables have
    just one. `fixed` (row, column) are inputs that nothing moves. With `classes`, `targets` are positions among those.
    """

    names: tuple[str, ...]
    values: Array
    fixed: Array
    targets: Array
    classes: tuple[str, ...] = ()
    account: dict[str, Any] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.values)

    def take(self, rows: Array | slice) -> "Table":
        return replace(self, values=self.values[rows], fixed=self.fixed[rows], targets=self.targets[rows])

    @property
    def space(self) -> JetSpace:
        return JetSpace(self.names, ())

    @property
    def is_set(self) -> bool:
        return self.values.shape[1] > 1

    @property
    def present(self) -> Array:
        """Shape (row, vector). In a set, a vector of zeros is padding."""
        return np.asarray(self.values.any(axis=2) | (not self.is_set))

    @property
    def points(self) -> dict[str, Array]:
        """Each variable at all the vectors that are present."""
        return dict(zip(self.names, self.values[self.present].T.astype(float), strict=True))

    @property
    def spreads(self) -> Array:
        return np.array([values.std() or 1 for values in self.points.values()])

    @property
    def fingerprint(self) -> list[float]:
        return [float(np.abs(np.diff(a, axis=0)).sum(dtype=float)) for a in (self.values, self.fixed, self.targets)]


@dataclass(frozen=True, kw_only=True)
class ModelSamples(Table):
    """The inputs of a torch `model`, whose rows have this `shape`. Its `moving` components are the variables."""

    model: Any
    shape: tuple[int, ...]
    moving: Array
