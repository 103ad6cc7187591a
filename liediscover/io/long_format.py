"""Columns with one entry for each point, turned into fields on grids."""

from collections.abc import Mapping
from dataclasses import replace
from math import prod

import numpy as np

from liediscover.arrays import Array
from liediscover.config import DataConfig
from liediscover.data.curvature import curved_kind
from liediscover.errors import InputError
from liediscover.io.contents import TRAJECTORY, Contents, Stored, View, is_numeric, lengths, listing, part
from liediscover.io.roles import named_coordinates, resolved
from liediscover.io.spellings import ROLES, find, role
from liediscover.io.subsampling import MOST_TRAJECTORIES
from liediscover.io.to_trajectories import FEWEST_POINTS

# Below this share of filled grid points, the points are scattered.
LEAST_FILLED = 0.2
# Coordinates closer than this share of their range differ only by rounding.
SAME_POINT = 1e-9


def is_long(contents: Contents) -> bool:
    """Whether there is nothing but columns, at least three of them of one length."""
    shapes = [lengths(array) for array in contents.arrays.values() if is_numeric(array) and lengths(array)]
    return all(len(shape) == 1 for shape in shapes) and len(shapes) >= 3 and shapes.count(max(shapes)) >= 3


def gridded(contents: Contents, options: DataConfig) -> list[Contents]:
    """One grid for each trajectory. A grid point without a row is NaN."""
    longest = max(lengths(array) for array in contents.arrays.values())
    stored = {key: array for key, array in contents.arrays.items() if lengths(array) == longest}
    keys = named_coordinates({key: c for key, c in stored.items() if is_numeric(c)}, contents.coordinates, options)
    asked = [resolved(key.strip(), stored) for key in (options.field or "").split(",")]
    # A column that cannot be read is no obstacle unless it is needed.
    unused = [key for key, c in stored.items() if isinstance(c, View) and all(asked)] + list(contents.spare)
    unused = [key for key in unused if key not in (*asked, *keys.values()) and role(key) != TRAJECTORY]
    columns = {key: part(c, ()) for key, c in stored.items() if key not in unused or curved_kind(key)}
    # In a table, y is a common name for the field itself.
    keys = {name: key for name, key in keys.items() if name in "tx" or getattr(options, name) or _repeats(columns[key])}
    curved = [key for key, c in columns.items() if curved_kind(key) and key not in keys.values() and is_numeric(c)]
    if "x" not in keys:
        keys |= dict(
            zip((z for z in "xyz" if z not in keys), (k for k in curved if _repeats(columns[k])), strict=False)
        )
        keys = {name: keys[name] for name in "txyz" if name in keys}
    if missing := [name for name in "tx" if name not in keys]:
        flags = " and ".join(f"--{name} COLUMN" for name in missing)
        among = listing(columns, 8)
        untimed = "t" in missing or keys["t"] in contents.spare
        other = "--dt STEP for a series with evenly spaced rows" if untimed else "stack snapshots into one array"
        raise InputError(f"no {' or '.join(missing)} column among {among}; pass {flags}, or {other}")
    for key in keys.values():
        if np.iscomplexobj(columns[key]) or not np.isfinite(columns[key]).all():
            raise InputError(f"'{key}' lacks a real value in some rows; fill those in or delete them")
    label = find(set(columns) - set(keys.values()), (*ROLES[TRAJECTORY], TRAJECTORY))
    values = {
        key: column for key, column in columns.items()
        if key not in (label, *keys.values()) and is_numeric(column) and not counts_rows(column)
    }  # fmt: skip
    if not values:
        raise InputError(f"no field among {listing(columns)}; add a column of values")
    groups = [np.ones(longest, bool)]
    if label is not None and _repeats(columns[label]):
        groups, notes = runs_of(columns[label], label)
        contents = replace(contents, notes=contents.notes + notes)
    grids = [
        _grid({k: columns[k][rows] for k in keys.values()}, {k: v[rows] for k, v in values.items()}) for rows in groups
    ]
    others = {key: np.empty(0) for key in contents.arrays if key not in (label, *grids[0])}
    orders = dict.fromkeys(values, "".join(keys))
    return [replace(contents, arrays=grid | others, coordinates=keys, orders=orders) for grid in grids]


def runs_of(column: Array, key: str) -> tuple[list[Array], tuple[str, ...]]:
    """The rows of each trajectory that is kept, and a note if some are not."""
    if column.dtype.kind == "f" and np.isnan(column).any():
        raise InputError(f"'{key}' is empty in some rows; name the trajectory in every row")
    labels = list(dict.fromkeys(column.tolist()))
    kept = min(len(labels), MOST_TRAJECTORIES)
    notes = (f"{kept} of the {len(labels)} trajectories are sampled",) * (kept < len(labels))
    return [column == labels[i * len(labels) // kept] for i in range(kept)], notes


def _repeats(column: Array) -> bool:
    return len(np.unique(column)) <= len(column) / FEWEST_POINTS


def counts_rows(column: Array) -> bool:
    """Whether this is a row number, as pandas and R write them."""
    return column.dtype.kind in "iuf" and bool(np.all(column % 1 == 0) and len(np.unique(column)) == len(column))


def _grid(coordinates: Mapping[str, Array], values: Mapping[str, Array]) -> dict[str, Stored]:
    arrays: dict[str, Stored] = {}
    places = []
    for key, column in coordinates.items():
        distinct = np.unique(column)
        arrays[key] = points = distinct[np.diff(distinct, prepend=-np.inf) > SAME_POINT * np.ptp(distinct)]
        places.append(np.searchsorted(points, column, side="right") - 1)
    shape = tuple(arrays[key].shape[0] for key in coordinates)
    if len(places[0]) < LEAST_FILLED * prod(shape):
        raise InputError(
            f"{len(places[0])} rows are scattered over a grid of {'×'.join(map(str, shape))}; "
            "interpolate them onto a grid, or name each row's trajectory in a column called 'trajectory'"
        )
    for key, column in values.items():
        arrays[key] = grid = np.full(shape, np.nan, column.dtype if column.dtype.kind in "fc" else float)
        grid[tuple(places)] = column
        if (clash := np.flatnonzero((grid[tuple(places)] != column) & ~np.isnan(column))).size:
            where = ", ".join(f"{name} = {points[clash[0]]:g}" for name, points in coordinates.items())
            raise InputError(
                f"'{key}' has two values at {where}; write the coordinates with more digits, "
                "give each field a column, name a further coordinate with --y, or add a column called 'trajectory'"
            )
    return arrays
