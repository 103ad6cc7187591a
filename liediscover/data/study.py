"""What the user gave, and how it was read as plain JSON values: a result's `data`, and what `inspect` prints."""

import hashlib
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from liediscover.data.grids import is_even
from liediscover.data.noise import noise_levels
from liediscover.data.table import Table
from liediscover.data.trajectories import Block, Trajectories

if TYPE_CHECKING:
    from liediscover.symbolic.equation import Equation
    from liediscover.symbolic.jets import JetSpace


@dataclass(frozen=True)
class Typed:
    """An equation as the user wrote it, and as it was understood.

    `notes` say how it was read where that was open, and `assumed` lists the inequalities of its domain.
    """

    text: str
    equation: "Equation"
    notes: tuple[str, ...] = ()
    assumed: tuple[str, ...] = ()

    @property
    def space(self) -> "JetSpace":
        return self.equation.space

    @property
    def fingerprint(self) -> list[float]:
        return list(map(float, hashlib.sha256(str(self.equation).encode()).digest()[:8]))


# A user's model comes as the table of its samples.
Study = Trajectories | Table | Typed
# The noise is measured on this many blocks, and on as many trajectories of each.
MEASURED = 2


def summarise(data: Study) -> dict[str, Any]:
    if isinstance(data, Typed):
        names: dict[str, Any] = {"constants": []} | data.space.as_json()
        read = {"names": names, "ignored": [], "notes": list(data.notes), "assumed": list(data.assumed)}
        return {"kind": "typed equation", "text": data.text} | read
    if isinstance(data, Table):
        ranges = {name: {"range": [values.min(), values.max()]} for name, values in data.points.items()}
        sizes = {"rows": len(data), "vectors": data.values.shape[1], "classes": list(data.classes)}
        return data.account | sizes | {"axes": ranges, "fields": {}}
    extents = data.extents
    axes = {name: _axis(data, name) for name in data.independent}
    noise = np.mean([_relative_noise(block) for block in data.blocks[:MEASURED]], axis=0)
    return {
        "kind": data.kind,
        "keys": dict(data.keys),
        "units": dict(data.units),
        "ignored": list(data.ignored),
        "inputs": list(data.inputs),
        "trajectories": len(data),
        "grids": len({tuple(line.tobytes() for line in block.coordinates.values()) for block in data.blocks}),
        **({"scattered": max(block.values.shape[-1] for block in data.blocks)} if data.is_scattered else {}),
        **({"steady": True} if data.is_steady else {}),
        "axes": axes,
        "fields": {
            name: {"range": list(extents[name]), "noise": float(noise[i])} for i, name in enumerate(data.fields)
        },
        "notes": list(data.notes),
    }


def _axis(data: Trajectories, name: str) -> dict[str, Any]:
    """A coordinate of scattered points counts those, and is neither even nor periodic."""
    axes = [axis for block in data.blocks for axis in block.axes if axis.name == name]
    return {
        "points": max(len(block.coordinates[name]) for block in data.blocks),
        "range": list(data.extents[name]),
        "even": bool(axes) and all(is_even(axis.points) for axis in axes),
        "periodic": bool(axes) and all(axis.periodic for axis in axes),
    }


def _relative_noise(block: Block) -> list[float]:
    values, masked = block.values[:MEASURED], None if block.masked is None else block.masked[:MEASURED]
    levels = noise_levels(replace(block, values=values, masked=masked))
    return [level / (values[:, i].std() or 1) for i, level in enumerate(levels)]
