"""Columns with one entry for each point, turned into fields on grids or at scattered points."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from math import prod

import numpy as np

from liediscover.arrays import Array, rms
from liediscover.config import DataConfig
from liediscover.data.curvature import curved_kind
from liediscover.data.geometry import distinct_points, grid_lines, group_means, is_path
from liediscover.errors import InputError
from liediscover.io.contents import POINT, TRAJECTORY, Contents, Stored, View, is_numeric, lengths, listing, part
from liediscover.io.roles import named_coordinates, resolved
from liediscover.io.spellings import ROLES, find, is_time, may_be_temperature, role
from liediscover.io.subsampling import MOST_TRAJECTORIES
from liediscover.io.to_trajectories import FEWEST_POINTS

# Below this share of filled grid points, the points are scattered.
LEAST_FILLED = 0.2
# Points that are sampled over time have at least so many rows each.
FEWEST_VISITS = 3
# Rows of one point and time are averaged, if they differ by less than this share of the field's spread.
DISAGREEMENT = 0.1


def is_long(contents: Contents) -> bool:
    """Whether there is nothing but columns, at least three of them of one length."""
    shapes = [lengths(array) for array in contents.arrays.values() if is_numeric(array) and lengths(array)]
    return all(len(shape) == 1 for shape in shapes) and len(shapes) >= 3 and shapes.count(max(shapes)) >= 3


def gridded(contents: Contents, options: DataConfig) -> list[Contents]:
    """For each trajectory a grid, or values over the times and some scattered points. Those without a row are NaN."""
    longest = max(lengths(array) for array in contents.arrays.values())
    stored = {key: array for key, array in contents.arrays.items() if lengths(array) == longest}
    keys = named_coordinates({key: c for key, c in stored.items() if is_numeric(c)}, contents.coordinates, options)
    if not options.t and may_be_temperature(keys.get("t", "T")) and len(keys.keys() - {"t"}) > 1:
        clocks = (key for key, c in stored.items() if is_numeric(c) and is_time(key) and not may_be_temperature(key))
        keys = {name: key for name, key in ({"t": ""} | keys | {"t": next(clocks, keys.get("t", ""))}).items() if key}
    asked = [resolved(key.strip(), stored) for key in (options.field or "").split(",")]
    # A column that cannot be read is no obstacle unless it is needed.
    unused = [key for key, c in stored.items() if isinstance(c, View) and all(asked)] + list(contents.spare)
    unused = [key for key in unused if key not in (*asked, *keys.values()) and role(key) != TRAJECTORY]
    columns = {key: part(c, ()) for key, c in stored.items() if key not in unused or curved_kind(key)}
    label = _run_label(columns, keys)
    keys = _steady_keys(columns, keys, label, contents, options) or _timed_keys(columns, keys, contents, options)
    for key in keys.values():
        if np.iscomplexobj(columns[key]) or not np.isfinite(columns[key]).all():
            raise InputError(f"'{key}' lacks a real value in some rows; fill those in or delete them")
    if not (values := _values(columns, (label, *keys.values()))):
        raise InputError(f"no field among {listing(columns)}; add a column of values")
    groups = [np.ones(longest, bool)]
    if label is not None and _repeats(columns[label]):
        groups, notes = runs_of(columns[label], label)
        contents = replace(contents, notes=contents.notes + notes)
    others: dict[str, Stored] = {key: np.empty(0) for key in contents.arrays if key != label}
    found = []
    for rows in groups:
        own, readings = ({key: columns[key][rows] for key in each} for each in (keys.values(), values))
        arrays, order = _grid(own, readings, "t" in keys), "".join(keys)
        if arrays is None:
            arrays, order = _scattered(own, readings, "t" in keys), "t" * ("t" in keys) + POINT
        rest = {key: array for key, array in others.items() if key not in arrays}
        found.append(replace(contents, arrays=arrays | rest, coordinates=keys, orders=dict.fromkeys(values, order)))
    return found


def _values(columns: Mapping[str, Array], taken: Collection[str | None]) -> list[str]:
    return [
        key for key, column in columns.items() if key not in taken and is_numeric(column) and not counts_rows(column)
    ]


def _count(*columns: Array) -> int:
    """Of distinct rows."""
    return len(distinct_points(np.column_stack([np.unique(each, return_inverse=True)[1] for each in columns]))[0])


def _run_label(columns: Mapping[str, Array], keys: Mapping[str, str]) -> str | None:
    """The column that names the trajectories. One that has a single position for each of its values names sensors."""
    space = [columns[key] for name, key in keys.items() if name != "t"]
    offered = [key for key in columns if key not in keys.values() and find([key], (*ROLES[TRAJECTORY], TRAJECTORY))]
    if len(space) > 1:
        offered = [key for key in offered if _count(columns[key], *space) > _count(columns[key])]
    return find(offered, (*ROLES[TRAJECTORY], TRAJECTORY))


def _timed_keys(
    columns: Mapping[str, Array], keys: dict[str, str], contents: Contents, options: DataConfig
) -> dict[str, str]:
    def is_coordinate(name: str) -> bool:
        """In a table, y is a common name for the field itself."""
        column = columns[keys[name]]
        if name in "tx" or getattr(options, name) or _repeats(column):
            return True
        return "x" in keys and FEWEST_VISITS * _count(columns[keys["x"]], column) <= len(column)

    keys = {name: key for name, key in keys.items() if is_coordinate(name)}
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
        other += ", or --axes xy for a steady field" * (missing == ["t"])
        raise InputError(f"no {' or '.join(missing)} column among {among}; pass {flags}, or {other}")
    return keys


def _steady_keys(
    columns: Mapping[str, Array], keys: dict[str, str], label: str | None, contents: Contents, options: DataConfig
) -> dict[str, str] | None:
    """The coordinates, if the rows are those of a steady field: at distinct points, in no motion and with no time."""
    space = {name: key for name, key in keys.items() if name != "t"}
    if len(space) < 2 or options.t or options.dt or "t" in (options.axes or ""):
        return None
    if options.axes:
        return {name: key for name, key in space.items() if name in options.axes.lower()} or space
    places = [columns[key] for key in space.values()]
    rows, runs = len(places[0]), [columns[label]] if label else []
    if "t" in keys:
        time = columns[keys["t"]]
        if not may_be_temperature(keys["t"]) or np.iscomplexobj(time):
            return None
        # T is a time if it makes a grid with x, or if the points come again with it.
        revisited = FEWEST_VISITS * _count(*places, *runs) <= rows
        crossed = _repeats(places[0]) and _count(time) * _count(places[0]) <= 1.1 * _count(time, places[0])
        if _repeats(time) and (revisited or crossed):
            return None
    others = _values(columns, (label, *space.values()))
    on_grid = all(map(_repeats, places[:2])) and _count(*places[:2]) >= LEAST_FILLED * prod(map(_count, places[:2]))
    if on_grid and not others and len(space) == 3 and _count(*places[:2], *runs) == rows:
        return dict(list(space.items())[:2])
    if not others or not all(np.isfinite(each).all() for each in places):
        return None
    if on_grid or "y" in contents.coordinates:
        return space
    # A column that only rises, or that takes a few values for many points each, may be a time under another name.
    steps = [np.diff(columns[key].real) for key in others]
    timed = any(each.any() and (each >= 0).all() for each in steps) or any(key in contents.spare for key in columns)
    return None if timed or is_path(np.column_stack(places).real) else space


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


def _grid(coordinates: Mapping[str, Array], values: Mapping[str, Array], timed: bool) -> dict[str, Stored] | None:
    """None if the rows fill too little of the grid that their coordinates span."""
    lines, places = zip(*map(grid_lines, coordinates.values()), strict=True)
    arrays: dict[str, Stored] = dict(zip(coordinates, lines, strict=True))
    shape = tuple(map(len, lines))
    if len(places[0]) < LEAST_FILLED * prod(shape):
        return None
    for key, column in values.items():
        arrays[key] = grid = np.full(shape, np.nan, column.dtype if column.dtype.kind in "fc" else float)
        grid[places] = column
        if (clash := np.flatnonzero((grid[places] != column) & ~np.isnan(column))).size:
            where = ", ".join(f"{name} = {points[clash[0]]:g}" for name, points in coordinates.items())
            further = "a further coordinate with --y" if timed else "the time with --t COLUMN"
            raise InputError(
                f"'{key}' has two values at {where}; write the coordinates with more digits, "
                f"give each field a column, name {further}, or add a column called 'trajectory'"
            )
    return arrays


def _scattered(coordinates: Mapping[str, Array], values: Mapping[str, Array], timed: bool) -> dict[str, Stored]:
    """The distinct times and points, and each field over both."""
    keys = list(coordinates)
    first, places = distinct_points(np.column_stack([coordinates[key] for key in keys[timed:]]))
    times, frames = grid_lines(coordinates[keys[0]]) if timed else (np.zeros(1), np.zeros_like(places))
    if len(keys) - timed < 2 or len(places) < max(LEAST_FILLED * len(times), 2 * timed) * len(first):
        raise InputError(
            f"{len(places)} rows are scattered over {len(times)} times and {len(first)} positions, and moving points "
            "are not supported; interpolate them to shared times and positions, or name each row's trajectory in a "
            "column called 'trajectory'"
        )
    arrays: dict[str, Stored] = {key: coordinates[key][first] for key in keys[timed:]}
    for key, column in values.items():
        means = group_means(column, cells := frames * len(first) + places, len(times) * len(first))
        check_agreement(key, column, means[cells], timed)
        arrays[key] = means.reshape(len(times), -1) if timed else means
    return arrays | ({keys[0]: times} if timed else {})


def check_agreement(key: str, values: Array, means: Array, timed: bool) -> None:
    """Refuse `values` that differ by more than noise from the `means` of those at the same point."""
    known = np.isfinite(values)
    if known.any() and rms((values - means)[known]) > DISAGREEMENT * values[known].std() + 1e-12 * rms(values[known]):
        remedy = "name a further coordinate with --z" if timed else "name the time with --t COLUMN"
        raise InputError(f"'{key}' has several values at one point; {remedy}, or add a column called 'trajectory'")
