"""A labelled table: the data of a static task, whose symmetries have prolongation order 0."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from liediscover.arrays import Array
from liediscover.symbolic.jets import JetSpace


@dataclass(frozen=True)
class Table:
    """`values` has shape (row, vector, variable). A generator acts alike on every vector of a row, and most tables have
    just one. `fixed` (row, column) are inputs that nothing moves. With `classes`, `targets` are positions among those.

    Where equivariances are sought, the rows lie on the graph of a function, and the last variables are its `outputs`.
    """

    names: tuple[str, ...]
    values: Array
    fixed: Array
    targets: Array
    classes: tuple[str, ...] = ()
    account: dict[str, Any] = field(default_factory=dict)
    outputs: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.values)

    def take(self, rows: Array | slice) -> Self:
        return replace(self, values=self.values[rows], fixed=self.fixed[rows], targets=self.targets[rows])

    def without_outputs(self) -> Self:
        return replace(self, names=self.inputs, values=self.values[..., : len(self.inputs)], outputs=())

    def with_target(self, output: str) -> Self:
        """The table of the inputs, with one of the outputs as its target."""
        targets = self.values[np.arange(len(self)), self.present.argmax(axis=1), self.names.index(output)]
        keys = self.account["keys"]
        account = self.account | {"target": keys[output], "keys": {name: keys[name] for name in self.inputs}}
        return replace(self.without_outputs(), targets=targets, account=account)

    @property
    def inputs(self) -> tuple[str, ...]:
        return self.names[: len(self.names) - len(self.outputs)]

    @property
    def space(self) -> JetSpace:
        return JetSpace(self.names, (), outputs=self.outputs)

    @property
    def is_set(self) -> bool:
        return self.values.shape[1] > 1

    @property
    def present(self) -> Array:
        """Shape (row, vector). In a set, a vector of zeros is padding."""
        return np.asarray(self.values[..., : len(self.inputs)].any(axis=2) | (not self.is_set))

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
    """The inputs of a torch `model`, whose rows have this `shape`. Its `moving` components are the variables.

    `args` and `kwargs` are its further arguments. `count` is the number of samples before any were left out.
    """

    model: Any
    shape: tuple[int, ...]
    moving: Array
    args: Sequence[Any] = ()
    kwargs: Mapping[str, Any] = field(default_factory=dict)
    count: int = 0


def output_vectors(outputs: Array, vectors: int, count: int) -> Array:
    """A model's outputs as (row, vector, output), for rows of so many `vectors`, of which `count` are named.

    Outputs that belong to a whole row have one vector.
    """
    each = outputs.shape[1:2] == (vectors,) and (count == 1 if outputs.ndim == 2 else count != outputs[0].size)
    return outputs.reshape(len(outputs), vectors if each else 1, -1)
