"""The HDF5 layouts of well-known producers. Each function returns None for a file that is not its own."""

import json
import re
from collections.abc import Mapping
from math import prod
from typing import Any

import h5py
import numpy as np

from liediscover.io.contents import COMPONENT, Contents, Index, Stored, View, part, stacked

Arrays = Mapping[str, Stored]


def pdebench(file: h5py.File, arrays: Arrays) -> Contents | None:
    """One array a field, beside `t-coordinate`, which can have one entry too many."""
    keys = {name: f"{name}-coordinate" for name in "txyz" if f"{name}-coordinate" in arrays}
    fields = tuple(key for key, array in arrays.items() if len(array.shape) == len(keys) + 1)
    if "t" not in keys or not fields:
        return None
    times = part(arrays[keys["t"]], ())
    trimmed = {keys["t"]: times[:-1]} if len(times) == arrays[fields[0]].shape[1] + 1 else {}
    return Contents("PDEBench", {**arrays, **trimmed}, fields, keys, dict.fromkeys(fields, "n" + "".join(keys)))


def pdebench_groups(file: h5py.File, arrays: Arrays) -> Contents | None:
    """A group a trajectory, each with `data` (t, y, x, field) and its `grid`."""
    groups = [key.removesuffix("/data") for key in arrays if key.endswith("/data")]
    if not groups or any(f"{group}/grid/t" not in arrays for group in groups):
        return None
    keys = {name: f"grid/{name}" for name in "txyz" if f"{groups[0]}/grid/{name}" in arrays}
    alike = [group for group in groups if arrays[f"{group}/data"].shape == arrays[f"{groups[0]}/data"].shape]
    whole = {key: stacked([arrays[f"{group}/{key}"] for group in alike]) for key in ("data", *keys.values())}
    order = "nt" + "".join(keys)[:0:-1] + COMPONENT
    others = len(groups) - len(alike)
    notes = (f"trajectories of another shape than the first are left out: {others}",) * bool(others)
    return Contents("PDEBench", whole, ("data",), keys, {"data": order[: len(whole["data"].shape)]}, notes)


def lpsda(file: h5py.File, arrays: Arrays) -> Contents | None:
    """`SPLIT/pde_{nt}-{nx}`, with a row of `SPLIT/t` and `SPLIT/x` for each trajectory."""
    fields = [key for key in arrays if re.fullmatch(r"\w+/pde_\d+-\d+", key)]
    for key in sorted(fields, key=lambda key: not key.startswith("train/")):
        keys = {name: f"{key.partition('/')[0]}/{name}" for name in "tx"}
        if tuple(arrays[k].shape[-1] for k in keys.values() if k in arrays) == arrays[key].shape[1:]:
            return Contents("LPSDA", arrays, (key,), keys, dict.fromkeys(fields, "ntx"))
    return None


def the_well(file: h5py.File, arrays: Arrays) -> Contents | None:
    """Scalars, vectors and tensors in `t0_fields` to `t2_fields`. Each says along which axes it varies."""
    if "dimensions/time" not in arrays or "spatial_dims" not in file["dimensions"].attrs:
        return None
    dimensions = _texts(file["dimensions"].attrs["spatial_dims"])
    letters = dimensions if set(dimensions) <= set("xyz") else list("xyz"[: len(dimensions)])
    keys = {"t": "dimensions/time"} | {a: f"dimensions/{b}" for a, b in zip(letters, dimensions, strict=True)}
    found, orders = dict(arrays), {}
    for rank, group in enumerate(("t0_fields", "t1_fields", "t2_fields")):
        for name in _texts(file[group].attrs.get("field_names", list(file[group]))) if group in file else ():
            key, attributes = f"{group}/{name}", file[group][name].attrs
            if attributes.get("time_varying", True):
                varying = np.broadcast_to(attributes.get("dim_varying", True), len(letters))
                first = "n" * bool(attributes.get("sample_varying", True)) + "t"
                orders[key] = first + "".join(np.array(letters)[varying]) + COMPONENT * bool(rank)
                # An axis along which it does not vary has the length one, or is absent, or repeats its first entry.
                stored = len(arrays[key].shape) - len(first) - rank == len(letters)
                constant = [len(first) + i for i, varies in enumerate(varying) if not varies] * stored
                found[key] = _flattened(arrays[key], constant, len(arrays[key].shape) - rank, rank)
    depths = {key: len(order.strip("n" + COMPONENT)) for key, order in orders.items()}
    fields = tuple(key for key in orders if depths[key] == max(depths.values()))
    notes = tuple(f"'{key}' is left out, as it does not vary along every axis" for key in orders if key not in fields)
    return Contents("The Well", found, fields, keys, orders, notes)


def _flattened(array: Stored, constant: list[int], start: int, rank: int) -> Stored:
    """Without its `constant` axes, and with the `rank` axes of a tensor, from `start` on, made one."""
    if rank < 2 and not constant:
        return array
    tensor = array.shape[start : start + rank]
    runs = [(i,) for i in range(start)] + [tuple(range(start, start + rank))] * bool(rank)
    runs = [run for run in (*runs, *((i,) for i in range(start + rank, len(array.shape)))) if run[0] not in constant]

    def read(index: Index) -> np.ndarray:
        whole: list[Any] = [0] * len(array.shape)
        for run, each in zip(runs, index, strict=True):
            whole[run[0] : run[-1] + 1] = [each] if len(run) == 1 else np.unravel_index(each, tensor)  # type: ignore[arg-type]
        return np.asarray(array[tuple(whole)])

    return View(tuple(prod(array.shape[i] for i in run) for run in runs), array.dtype, read)


def dedalus(file: h5py.File, arrays: Arrays) -> Contents | None:
    """`tasks/NAME` (t, [component], x, ...), whose axes have labels and scales."""
    if "scales/sim_time" not in arrays or "tasks" not in file:
        return None
    found: dict[str, Stored] = {"sim_time": arrays["scales/sim_time"]}
    spaces, notes = {}, []
    # A slash in a task's name makes a group.
    for name in (key.removeprefix("tasks/") for key in arrays if key.startswith("tasks/")):
        task = file["tasks"][name]
        scales = {dim.label or dim[0].name: dim[0] for dim in list(task.dims)[1:] if len(dim) and dim[0].size > 1}
        rank = next((i for i, dim in enumerate(list(task.dims)[1:]) if len(dim) or dim.label), task.ndim - 1)
        if not np.all(task.attrs.get("grid_space", True)):
            notes.append(f"'{name}' holds coefficients and is left out; save it with layout='g'")
            continue
        constant = [i for i in range(1 + rank, task.ndim) if task.shape[i] == 1]
        found[name] = _flattened(arrays[f"tasks/{name}"], constant, 1, rank)
        spaces[name] = rank, {label: scale[()].ravel() for label, scale in scales.items()}
    labels = max((list(lines) for _, lines in spaces.values()), key=len, default=[])
    letters = labels if set(labels) <= set("xyz") else list("xyz"[: len(labels)])
    orders, grids = {}, {}
    for name, (rank, lines) in sorted(spaces.items(), key=lambda item: -len(item[1][1])):
        keys = [_line_key(found, label, line, name) for label, line in lines.items()]
        found |= dict(zip(keys, lines.values(), strict=True))
        if list(lines) == labels:
            orders[name] = "t" + COMPONENT * bool(rank) + "".join(letters)
            grids[name] = {"t": "sim_time"} | dict(zip(letters, keys, strict=False))
    first = next(iter(grids.values()), {"t": "sim_time"})
    return Contents("Dedalus", found, (), first, orders, tuple(notes), grids=grids)


def _line_key(found: Arrays, label: str, line: np.ndarray, task: str) -> str:
    """The key of an equal grid line with this label, or else a new one."""
    alike = (key for key in found if key.partition(" (of ")[0] == label and np.array_equal(found[key][:], line))
    return next(alike, f"{label} (of {task})" if label in found else label)


def _texts(values: list) -> list[str]:
    return [value.decode() if isinstance(value, bytes) else str(value) for value in np.atleast_1d(values)]


def py_pde(file: h5py.File, arrays: Arrays) -> Contents | None:
    """`data` (t, [field], x, ...), on cells whose bounds are JSON in an attribute."""
    if "field_attributes" not in file.attrs or not {"data", "times"} <= set(arrays):
        return None
    described = json.loads(file.attrs["field_attributes"])
    grid = _decoded((_decoded(described["fields"])[0] if "fields" in described else described)["grid"])
    shape = np.atleast_1d(grid["shape"]).tolist()
    count = int(_decoded(file.attrs.get("data_length", arrays["times"].shape[0])))
    data = arrays["data"]

    def read(index: tuple) -> np.ndarray:
        return data[slice(*index[0].indices(count)) if isinstance(index[0], slice) else index[0], *index[1:]]

    found: dict[str, Stored] = {
        "data": View((count, *data.shape[1:]), data.dtype, read),
        "times": arrays["times"][:count],
    }
    keys = dict(zip("xyz"[: len(shape)], "rz" if "radius" in grid else "xyz", strict=False))
    for name, cells, (low, high) in zip(keys.values(), shape, _bounds(grid, shape), strict=False):
        found[name] = low + (np.arange(cells) + 0.5) * (high - low) / cells
    order = "t" + COMPONENT * (len(data.shape) - len(shape) - 1) + "xyz"[: len(shape)]
    return Contents("py-pde", found, ("data",), keys, {"data": order})


def _decoded(value: Any) -> Any:
    """py-pde stores JSON within JSON."""
    return json.loads(value) if isinstance(value, str | bytes) else value


def _bounds(grid: dict, shape: list[int]) -> list:
    if "radius" in grid:
        radial = grid["radius"] if isinstance(grid["radius"], list) else [0, grid["radius"]]
        return [radial, grid.get("bounds_z")]
    return grid.get("bounds") or [(0, cells) for cells in shape]


LAYOUTS = (py_pde, the_well, dedalus, pdebench, pdebench_groups, lpsda)
