"""Fields sampled in time and space, on grids or at scattered points.

A time series is the case without space, and a steady field the case without time.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from liediscover.arrays import Array

if TYPE_CHECKING:
    from liediscover.symbolic.jets import JetSpace

AXIS_NAMES = ("t", "x", "y", "z")
# A time series has at most so many states and inputs together, and a field at most the first six.
STATE_NAMES = ("u", "v", "w", *(f"u{i}" for i in range(4, 13)))
FIELD_NAMES = STATE_NAMES[:6]
AXIS, STATE, INPUT = "axis", "state", "input"


@dataclass(frozen=True)
class Variable:
    """`key` and `unit` are the file's own. A law has one equation for each variable in the `role` of a `STATE`."""

    name: str
    role: str
    key: str
    unit: str = ""


@dataclass(frozen=True, eq=False)
class Axis:
    """Increasing coordinates. A periodic axis is evenly spaced and does not repeat its first point."""

    name: str
    points: Array
    periodic: bool = False

    def __len__(self) -> int:
        return len(self.points)

    @property
    def span(self) -> float:
        return float(self.points[-1] - self.points[0])

    @property
    def step(self) -> float:
        return self.span / (len(self) - 1)


@dataclass(frozen=True, eq=False)
class Block:
    """Trajectories on one grid. `values` has shape (trajectory, field, *axes), and is finite.

    The `axes` are t, x, y and z as far as there are any; a steady field has no t. With scattered `points`, of shape
    (point, dimension), the only axis is t or there is none, and `values` has a last axis that runs over those points.
    `masked`, of the shape of one field, marks the samples at which `values` only holds a stand-in.
    """

    values: Array
    axes: tuple[Axis, ...]
    masked: Array | None = None
    points: Array | None = None

    @property
    def coordinates(self) -> dict[str, Array]:
        """The values that each independent variable takes: along its axis, or at the scattered points."""
        scattered = {} if self.points is None else dict(zip(AXIS_NAMES[1:], self.points.T, strict=False))
        return {axis.name: axis.points for axis in self.axes} | scattered


@dataclass(frozen=True, eq=False)
class Trajectories:
    """`keys` says where each variable came from, and `notes` what was chosen or mended in reading them.

    The `inputs` are those of the `fields` that drive the others and obey no law. They come last, but for the
    `hidden` ones, which were not recorded and are only estimates.
    """

    blocks: tuple[Block, ...]
    fields: tuple[str, ...]
    keys: Mapping[str, str] = field(default_factory=dict)
    kind: str = "arrays"
    ignored: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    units: Mapping[str, str] = field(default_factory=dict)
    inputs: tuple[str, ...] = ()
    hidden: tuple[str, ...] = ()

    def __len__(self) -> int:
        return sum(len(block.values) for block in self.blocks)

    @property
    def independent(self) -> tuple[str, ...]:
        return tuple(self.blocks[0].coordinates)

    @property
    def is_steady(self) -> bool:
        return "t" not in self.independent

    @property
    def is_scattered(self) -> bool:
        return self.blocks[0].points is not None

    @property
    def variables(self) -> tuple[Variable, ...]:
        roles = dict.fromkeys(self.independent, AXIS) | {z: INPUT if z in self.inputs else STATE for z in self.fields}
        return tuple(Variable(z, role, self.keys.get(z, z), self.units.get(z, "")) for z, role in roles.items())

    @property
    def is_series(self) -> bool:
        return self.independent == ("t",)

    @property
    def space(self) -> "JetSpace":
        # Reading and inspecting a file does not wait for sympy.
        from liediscover.symbolic.jets import JetSpace

        return JetSpace(self.independent, self.fields, inputs=self.inputs, hidden=self.hidden)

    def selected(self, fields: Sequence[str]) -> "Trajectories":
        """With just these `fields`, in this order. Unless the user named them, they take the first letters again."""
        names = STATE_NAMES[: len(fields)] if self.fields == STATE_NAMES[: len(self.fields)] else tuple(fields)
        renamed = {axis: axis for axis in self.independent} | dict(zip(fields, names, strict=True))
        places = list(map(self.fields.index, fields))
        return replace(
            self,
            blocks=tuple(replace(block, values=block.values[:, places]) for block in self.blocks),
            fields=names,
            keys={new: self.keys[old] for old, new in renamed.items()},
            units={new: self.units[old] for old, new in renamed.items() if old in self.units},
            ignored=self.ignored + tuple(self.keys[name] for name in self.fields if name not in fields),
            inputs=tuple(renamed[name] for name in fields if name in self.inputs),
        )

    def with_hidden(self, name: str, values: Sequence[Array]) -> "Trajectories":
        """With a hidden field, which has these `values` in each block. It takes another `name` if that is in use."""
        name = next(each for each in (name, *(f"{name}{i}" for i in range(1, 9))) if each not in self.fields)
        pairs = zip(self.blocks, values, strict=True)
        blocks = tuple(replace(b, values=np.concatenate([b.values, each[:, None]], axis=1)) for b, each in pairs)
        return replace(self, blocks=blocks, fields=(*self.fields, name), hidden=(*self.hidden, name))

    def with_inputs(self, keys: Collection[str]) -> "Trajectories":
        """With the fields that came from these `keys` as further inputs, and all inputs last."""
        inputs = tuple(name for name in self.fields if name in self.inputs or self.keys.get(name, name) in keys)
        if inputs == self.inputs:
            return self
        return replace(self, inputs=inputs).selected(sorted(self.fields, key=inputs.__contains__))

    @property
    def fingerprint(self) -> list[float]:
        """A few numbers that tell these data from others, yet survive rounding on another machine."""
        sizes = [float(np.abs(np.diff(block.values, axis=-1)).sum()) for block in self.blocks]
        return [*sizes, *(high - low for low, high in self.extents.values())]

    @cached_property
    def extents(self) -> dict[str, tuple[float, float]]:
        """The range that the data cover in each variable and field."""
        parts = {name: [b.coordinates[name] for b in self.blocks] for name in self.independent}
        parts |= {name: [b.values[:, i] for b in self.blocks] for i, name in enumerate(self.fields)}
        return {name: (float(min(a.min() for a in p)), float(max(a.max() for a in p))) for name, p in parts.items()}
