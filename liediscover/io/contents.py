"""What a reader hands on: named arrays that need not be in memory, and what the format says about them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from math import prod
from typing import Any, Protocol

import numpy as np

from liediscover.arrays import Array
from liediscover.errors import InputError

# In an order of axes, these letters stand beside t, x, y and z. The last runs over scattered points.
TRAJECTORY, COMPONENT, POINT = "n", "c", "p"
# The unit of the one date of a snapshot.
DATED = "seconds since 1970"
Index = tuple[int | slice, ...]


class Stored(Protocol):
    """An array that is read only where it is indexed, such as a dataset of h5py."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    @property
    def dtype(self) -> np.dtype: ...

    def __getitem__(self, index: Any) -> Any: ...


@dataclass(frozen=True)
class View:
    """A `Stored` array made from a function, which gets one whole number or slice for every axis."""

    shape: tuple[int, ...]
    dtype: np.dtype
    read: Callable[[Index], Array]

    def __getitem__(self, index: Index) -> Array:
        return self.read(index)


@dataclass(frozen=True)
class Contents:
    """`fields`, `coordinates` (t, x, ... to key) and `orders` (key to one letter an axis) are the format's own word.

    They are empty where the format has no convention. `notes` tell the user about choices made in reading.
    `others` are further trajectories in the same file, each with arrays of its own. A `spare` array is the field only
    if it is asked for, or if there is no other. `breaks` holds the lines of text above each row of a table that follows
    any. `grids` has the `coordinates` of each field, where they differ. `cells` are stacks whose members may as well be
    components as runs.
    """

    kind: str
    arrays: Mapping[str, Stored]
    fields: tuple[str, ...] = ()
    coordinates: Mapping[str, str] = field(default_factory=dict)
    orders: Mapping[str, str] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    units: Mapping[str, str] = field(default_factory=dict)
    others: tuple["Contents", ...] = ()
    spare: tuple[str, ...] = ()
    breaks: Mapping[int, tuple[str, ...]] = field(default_factory=dict)
    grids: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    cells: tuple[str, ...] = ()

    @property
    def is_on_points(self) -> bool:
        """Whether the format says that the fields lie at scattered points."""
        return any(POINT in order for order in self.orders.values())


def unreadable(shape: tuple[int, ...], dtype: np.dtype, error: InputError) -> View:
    """An array whose fault matters only if it is used."""

    def refuse(_: Index) -> Array:
        raise error

    return View(shape, dtype, refuse)


def stacked(arrays: Sequence[Stored]) -> View:
    """Along a new first axis."""

    def read(index: Index) -> Array:
        chosen = arrays[index[0]]
        return np.stack([each[index[1:]] for each in chosen]) if isinstance(chosen, Sequence) else chosen[index[1:]]

    return View((len(arrays), *arrays[0].shape), np.result_type(*{each.dtype for each in arrays}), read)


def concatenated(arrays: Sequence[Stored]) -> View:
    """Along the first axis."""

    def row(array: Stored, i: int) -> View:
        return View(array.shape[1:], array.dtype, lambda index: np.asarray(array[i, *index]))

    return stacked([row(array, i) for array in arrays for i in range(array.shape[0])])


def lengths(array: Stored) -> tuple[int, ...]:
    """The shape without axes of length one."""
    return tuple(n for n in array.shape if n != 1)


def part(array: Stored, index: Index) -> Array:
    """`array[index]`, where `index` skips the axes of length one."""
    given = iter(index)
    return np.asarray(array[tuple(0 if n == 1 else next(given, slice(None)) for n in array.shape)])


def is_numeric(array: Stored) -> bool:
    return array.dtype.kind in "iufc" and prod(array.shape) > 0


def shape_text(array: Stored) -> str:
    return "×".join(map(str, lengths(array))) or "one value"


def listing(arrays: Mapping[str, Stored], most: int = 12) -> str:
    entries = [f"'{key}' ({shape_text(array)})" for key, array in arrays.items()]
    return (
        ", ".join(entries[:most]) + (f" and {len(entries) - most} more" * (len(entries) > most)) or "no arrays at all"
    )


def check_size(what: str, size: int, limit: int) -> None:
    """Refuse at once what would have to be loaded whole, if it is too large for that."""
    if size > limit:
        raise InputError(
            f"{what} holds {size / 1e6:.0f} MB, and this format is loaded whole, up to {limit / 1e6:.0f} MB; "
            "save it as HDF5, NetCDF or .npy, which are sampled"
        )


def seconds(times: Array) -> Array:
    """Dates or durations as seconds since the earliest."""
    return (times - times.min()) / np.timedelta64(1, "s")
