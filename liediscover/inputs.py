"""Whatever a user passes as data, turned into `Trajectories` or a `Table`."""

import os
import re
from collections.abc import Generator, Iterable, Mapping
from contextlib import closing, nullcontext
from dataclasses import replace
from difflib import get_close_matches
from itertools import groupby, islice
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from liediscover.arrays import Array
from liediscover.config import DataConfig
from liediscover.data.redundancy import constant_sums, without_repeats
from liediscover.data.study import Study
from liediscover.data.table import Table
from liediscover.data.trajectories import Trajectories
from liediscover.errors import InputError
from liediscover.io import long_format
from liediscover.io.axis_order import Layout, layouts
from liediscover.io.contents import Contents, Stored, is_numeric, lengths, part
from liediscover.io.derived import without_derived
from liediscover.io.folders import MOST_FILES, is_folder
from liediscover.io.measured_inputs import spread_inputs, with_inputs
from liediscover.io.meshes import find_mesh
from liediscover.io.naming import named
from liediscover.io.readers.comsol import NUMBER
from liediscover.io.readers.memory import as_array, from_memory
from liediscover.io.readers.registry import has_known_suffix, opened, reading
from liediscover.io.roles import on_own_grid
from liediscover.io.sensors import expanded, sensor_grids
from liediscover.io.series import read_series
from liediscover.io.sources import Part, parts_in, parts_of
from liediscover.io.spellings import ROLES, find
from liediscover.io.subsampling import MOST_TRAJECTORIES
from liediscover.io.table_columns import read_columns
from liediscover.io.to_graph import tabulated_targets, target_keys
from liediscover.io.to_points import load_mesh
from liediscover.io.to_table import tabulated
from liediscover.io.to_trajectories import check_count, joined, load

# Each open layout costs a fit; among more than this many, the user must choose.
MOST_LAYOUTS = 4
# Coordinates that are listed in an option.
NUMBERS = re.compile(rf" *{NUMBER}(?: *, *{NUMBER})+ *")
GRID_OPTIONS = (*"txyz", "dt", "dx", "dy", "dz", "t0", "x0", "y0", "z0", "axes", "runs", "names", "input")


def read_study(source: Any, options: DataConfig, seed: int = 0, given: Mapping[str, Any] | None = None) -> Study:
    """A table if the options name a target."""
    if is_typed(source):
        from liediscover.io.equations import read_typed

        if given or any(getattr(options, name) for name in (*GRID_OPTIONS, "field", "target")):
            raise InputError("a typed equation names its own variables; drop the options that read a file")
        return read_typed(source)
    if options.target is None:
        return read_source(source, options, seed, given)
    if given or any(getattr(options, name) for name in GRID_OPTIONS):
        raise InputError("a labelled table has no grid and keeps its column names; drop the target or those options")
    return read_table(source, options, options.target)


def read_source(
    source: Any, options: DataConfig, seed: int = 0, given: Mapping[str, Any] | None = None, budget: float = 1.0
) -> Trajectories:
    """`source` is a path, a built-in name, one field, named arrays, an xarray object, or a list of any of these.

    `given` holds coordinates that come beside the source. `budget` multiplies the limits on what is read.
    """
    if is_typed(source):
        raise InputError("this needs trajectories, and a typed equation has none; pass a data file")
    beside = {name: as_array(name, values) for name, values in (given or {}).items()}
    data = with_inputs(lambda chosen: _read_trajectories(source, chosen, seed, beside, budget), options)
    if not data.is_series or len(data.fields) == 1:
        return data
    data = data if options.field or options.names else without_repeats(data)
    return replace(data, notes=(*data.notes, *constant_sums(data)))


def _read_trajectories(
    source: Any, options: DataConfig, seed: int, beside: Mapping[str, Array], budget: float
) -> Trajectories:
    parts: list[Trajectories] = []
    flags = None
    with closing(_parts(as_list(source), options, seed)) as found:
        for contents, chosen, name, share in found:
            with reading(name):
                contents, chosen = _with_coordinates(contents, beside, chosen)
                if chosen.runs and not contents.breaks:
                    raise InputError(f"'{name}' has no lines of text that label runs; drop --runs")
                grids = sensor_grids(contents, chosen)
                chosen = replace(chosen, field=None) if grids else expanded(contents, chosen)
                contents = spread_inputs(on_own_grid(contents, chosen), chosen)
                if not grids and (mesh := find_mesh(contents, chosen)):
                    parts.append(load_mesh(contents, mesh, budget * share))
                    continue
                try:
                    long = not grids and long_format.is_long(contents)
                    grids = long_format.gridded(contents, chosen) if long else grids or [contents]
                    possible = [[] if grid.is_on_points else layouts(grid, chosen) for grid in grids]
                except InputError:
                    # What cannot be a field may be a time series.
                    if (series := _series(contents, chosen, budget * share)) is None:
                        raise
                    parts.append(series)
                    continue
                for grid, ways in zip(grids, possible, strict=True):
                    if not ways and (mesh := find_mesh(grid, chosen)):
                        parts.append(load_mesh(grid, mesh, budget * share / len(grids)))
                    else:
                        flags, loaded = _loaded(grid, ways, flags, budget * share / len(grids))
                        parts.append(loaded)
    data = joined(parts)
    if not data.is_series:
        # Fields that the user has chosen, or has named one by one, all stay.
        if not options.field and len(data.fields) > len(options.names or "u"):
            data = without_derived(data)
        check_count([data.keys[name] for name in data.fields])
    return named(data, options.names)


def read_table(source: Any, options: DataConfig, target: str) -> Table:
    """`source` is a path, named arrays, a pandas table, or a list of these with the same columns.

    `target` is a column, or several with commas between them.
    """
    sources, parts = as_list(source), []
    for each in sources:
        name = each if is_path(each) else None
        if name and not Path(name).exists():
            raise InputError(f"no such file: '{name}'; pass a table that has the column '{target}'")
        held = opened(Path(name), options, labelled=True) if name else nullcontext(from_memory(each))
        with held as contents, reading(name or "the data"):
            for sheet in (contents, *contents.others):
                targets, files = target_keys(target, sheet.arrays), len(sources) * (1 + len(contents.others))
                found = [read_columns(sheet, key, options, files) for key in targets]
                parts.append({key: values for columns, _ in found for key, values in columns.items()})
                ignored = [key for key in found[0][1] if key not in targets]
        if len({str({key: values.shape[1:] for key, values in sorted(part.items())}) for part in parts}) > 1:
            raise InputError("the tables have different columns; pass --field with those that they share")
    arrays = {key: np.concatenate([each[key] for each in parts]) for key in parts[0]}
    account = {"kind": contents.kind, "ignored": ignored, "notes": list(contents.notes)}
    if len(targets) > 1:
        return tabulated_targets(arrays, targets, options.vectors, account)
    return tabulated(arrays, targets[0], options.vectors, account)


def is_typed(source: Any) -> bool:
    """Whether this is an equation: sympy's, or text with an equals sign or a derivative that names no file."""

    def typed(each: Any) -> bool:
        if not isinstance(each, str):
            return type(each).__module__.startswith("sympy.")
        return bool(re.search(r"=|\b\w_[txyz]+\b(?![./])", each)) and not (
            os.path.lexists(each) or has_known_suffix(each)
        )

    parts = source if isinstance(source, list | tuple) else [source]
    return bool(parts) and all(map(typed, parts))


def as_list(source: Any) -> list[Any]:
    """A list of several sources is told from a field written as nested lists."""
    several = isinstance(source, list | tuple) and all(
        isinstance(each, str | PathLike | Mapping) or getattr(each, "ndim", 0) > 1 for each in source
    )
    most = MOST_FILES if several and all(map(is_path, source)) else MOST_TRAJECTORIES
    if several and not 0 < len(source) <= most:
        raise InputError(f"{len(source)} inputs were given; pass from 1 to {most}")
    return list(source) if several else [source]


def is_path(source: Any) -> bool:
    return isinstance(source, str | PathLike)


def without_arrays(arguments: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The arguments that are config keys, and those of t, x, y and z that are the coordinates themselves."""
    # Positions that are typed as a list are kept in the config, so that the file can be read again.
    for name in "xyz":
        if isinstance(z := arguments.get(name), list | tuple) and NUMBERS.fullmatch(listed := ",".join(map(str, z))):
            arguments = {**arguments, name: listed}
    arrays = {name: z for name in "txyz" if (z := arguments.get(name)) is not None and not is_path(z)}
    return {key: value for key, value in arguments.items() if key not in arrays}, arrays


def located(options: DataConfig, source: Any) -> DataConfig:
    """`options` for `source`, with absolute paths. A source that is partly in memory is recorded as None."""
    if is_typed(source):
        from liediscover.io.equations import as_typed

        return replace(options, source=as_typed(source))

    def absolute(name: Any) -> str:
        found = Path(name).is_file() or (is_folder(name) and not is_built_in(name))
        return str(Path(name).resolve() if found else name)

    sources = as_list(source)
    names: list[Any] = list(map(absolute, sources)) if all(map(is_path, sources)) else [None]
    files: dict[str, Any] = {
        name: absolute(key)
        for name in "txyz"
        if (key := getattr(options, name)) and Path(key).suffix and not NUMBERS.fullmatch(key)
    }
    files |= {name: absolute(path) for name in ("validation", "test") if (path := getattr(options, name))}
    files |= {"symmetries": options.symmetries and str(Path(options.symmetries).resolve())}
    return replace(options, source=names if len(names) > 1 else names[0], **files)


def _loaded(contents: Contents, possible: list[Layout], earlier: str | None, share: float) -> tuple[str, Trajectories]:
    """Among several layouts, the one that an earlier file had, or else the one in which the data evolve."""
    possible = [layout for layout in possible if layout.flags == earlier] or possible
    if len(possible) == 1:
        return possible[0].flags, load(contents, possible[0], share)
    from liediscover.surrogate.sparse.time_axis import evolves

    def fits(layout: Layout) -> bool:
        try:
            return evolves(joined([load(contents, layout, share)]))
        except InputError:
            return False

    # Where all agree on the time, the first that fits is taken, and the others need no fit.
    agreed = len({layout.time for layout in possible}) == 1 and possible[0].components[0].key not in contents.cells
    fitting = list(islice(filter(fits, possible), 1 if agreed else None)) if len(possible) <= MOST_LAYOUTS else []
    left = fitting or possible
    first = left[0].components[0]
    if first.key in contents.cells and len({len(layout.components) for layout in left}) > 1:
        raise _open_cell(first.key, first.order)
    unmeasured = any(coordinate.points is None for coordinate in left[0].coordinates.values())
    if len({layout.time for layout in left}) > 1 or (unmeasured and not fitting):
        others = ", or another order such as ntxy" * (unmeasured and len(first.order) > 2)
        choices = " or ".join(dict.fromkeys(layout.flags for layout in left[:6]))
        raise InputError(f"neither the file nor a fit tells the axes of '{first.key}' apart; pass {choices}{others}")
    reason = "in which an equation of first order in time fits" if fitting else "the most usual"
    data = load(contents, left[0], share)
    note = f"the file leaves its layout open; it is read as with {left[0].flags}, {reason}"
    return left[0].flags, replace(data, notes=(*data.notes, note))


def _series(contents: Contents, options: DataConfig, share: float) -> Trajectories | None:
    """The time series, if the contents are one. A fit tells whether the members of a cell are its runs or states."""
    data = read_series(contents, options, share)
    key = data.keys[data.fields[0]].partition("[")[0] if data else ""
    if options.axes or key not in contents.cells or len(lengths(contents.arrays[key])) != 2:
        return data
    if data is None or len({data.keys[name].partition("[")[0] for name in data.fields}) > 1:
        return data
    from liediscover.surrogate.sparse.time_axis import evolves

    ways = {order: read_series(contents, replace(options, axes=order), share) for order in ("nt", "ct")}
    fitting = {order: way for order, way in ways.items() if way and evolves(joined([way]))}
    if len(fitting) != 1:
        raise _open_cell(key, "nt")
    ((order, data),) = fitting.items()
    note = f"the cell '{key}' is read as with --axes {order}, in which an equation of first order in time fits"
    return replace(data, notes=(*data.notes, note))


def _open_cell(key: str, order: str) -> InputError:
    return InputError(
        f"neither the file nor a fit tells what the members of the cell '{key}' are; "
        f"pass --axes n{order[1:]} for runs, or --axes c{order[1:]} for the components of one run"
    )


def _parts(sources: list[Any], options: DataConfig, seed: int) -> Generator[Part, None, None]:
    def is_file(source: Any) -> bool:
        return is_path(source) and Path(source).is_file()

    for files, group in groupby(sources, is_file):
        members = list(group)
        for each in [members] if files else members:
            found = parts_of(each, options) if files else _parts_of_other(each, options, seed)
            for contents, chosen, name, share in found:
                yield contents, chosen, name, share * (len(members) if files else 1) / len(sources)


def _parts_of_other(source: Any, options: DataConfig, seed: int) -> Iterable[Part]:
    """Of an object, a built-in problem or a folder. A folder that has a problem's name is written `./name`."""
    if not is_path(source):
        return [(from_memory(source), options, "the data", 1)]
    if is_folder(source) and not is_built_in(source):
        return parts_in(source, options)
    from liediscover.problems.catalog import PROBLEMS
    from liediscover.problems.simulator import simulate

    if is_built_in(source):
        return [(Contents("simulated", simulate(PROBLEMS[str(source)], seed)), options, source, 1)]
    if Path(source).exists():
        return parts_of([source], options)
    near = get_close_matches(str(source), PROBLEMS, n=1, cutoff=0.8)
    hint = f"did you mean the built-in '{near[0]}'?" if near else f"pass a file or one of {', '.join(PROBLEMS)}"
    raise InputError(f"no such file: '{source}'; {hint}")


def is_built_in(source: Any) -> bool:
    if not (isinstance(source, str) and source.isidentifier()):
        return False
    from liediscover.problems.catalog import PROBLEMS

    return source in PROBLEMS


def _with_coordinates(
    contents: Contents, beside: Mapping[str, Array], options: DataConfig
) -> tuple[Contents, DataConfig]:
    """Add the coordinates that come as arguments, or as lists or files in `--t`, `--x`, ..."""
    lists = {name: key for name in "txyz" if (key := getattr(options, name)) and NUMBERS.fullmatch(key)}
    beside = {**{name: np.array(key.split(","), float) for name, key in lists.items()}, **beside}
    arrays: dict[str, Stored] = {**contents.arrays, **beside}
    for name in "txyz":
        key = getattr(options, name)
        if name not in beside and key is not None and key not in arrays and Path(key).is_file():
            with opened(Path(key), replace(options, sheet=None, field=None)) as other:
                found = [array for array in other.arrays.values() if is_numeric(array) and lengths(array)]
                if len(found) > 1 and (column := find(other.arrays, ROLES[name])):
                    arrays[name] = beside[name] = part(other.arrays[column], ())
                    continue
                if len(found) != 1:
                    raise InputError(f"--{name} names the file '{key}', which holds {len(found)} arrays; save just one")
                arrays[key] = part(found[0], ())
    keys: dict[str, Any] = {name: name for name in beside}
    return replace(contents, arrays=arrays), replace(options, **keys)
