"""The HDF5 layouts of well-known producers. Each function returns None for a file that is not its own."""

import json
import re
from collections.abc import Mapping
from typing import Any

import h5py
import numpy as np

from liediscover.io.contents import COMPONENT, Contents, Stored, View, part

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
    stacked = {key: _stacked([arrays[f"{group}/{key}"] for group in alike]) for key in ("data", *keys.values())}
    order = "nt" + "".join(keys)[:0:-1] + COMPONENT
    others = len(groups) - len(alike)
    notes = (f"trajectories of another shape than the first are left out: {others}",) * bool(others)
    return Contents("PDEBench", stacked, ("data",), keys, {"data": order[: len(stacked["data"].shape)]}, notes)


def _stacked(arrays: list[Stored]) -> View:
    """Along a new first axis."""

    def read(index: tuple) -> np.ndarray:
        chosen = arrays[index[0]]
        return np.stack([each[index[1:]] for each in chosen]) if isinstance(chosen, list) else chosen[index[1:]]

    return View((len(arrays), *arrays[0].shape), arrays[0].dtype, read)


def lpsda(file: h5py.File, arrays: Arrays) -> Contents | None:
    """`SPLIT/pde_{nt}-{nx}`, with a row of `SPLIT/t` and `SPLIT/x` for each trajectory."""
    fields = [key for key in arrays if re.fullmatch(r"\w+/pde_\d+-\d+", key)]
    for key in sorted(fields, key=lambda key: not key.startswith("train/")):
        keys = {name: f"{key.partition('/')[0]}/{name}" for name in "tx"}
        if tuple(arrays[k].shape[-1] for k in keys.values() if k in arrays) == arrays[key].shape[1:]:
            return Contents("LPSDA", arrays, (key,), keys, dict.fromkeys(fields, "ntx"))
    return None


def the_well(file: h5py.File, arrays: Arrays) -> Contents | None:
    """Scalars in `t0_fields` and vectors in `t1_fields`. Fields that do not vary in time are left out."""
    if "dimensions/time" not in arrays or "spatial_dims" not in file["dimensions"].attrs:
        return None
    dimensions = _texts(file["dimensions"].attrs["spatial_dims"])
    letters = dimensions if set(dimensions) <= set("xyz") else list("xyz"[: len(dimensions)])
    keys = {"t": "dimensions/time"} | {a: f"dimensions/{b}" for a, b in zip(letters, dimensions, strict=True)}
    orders = {}
    for group, last in (("t0_fields", ""), ("t1_fields", COMPONENT)):
        for name in _texts(file[group].attrs.get("field_names", list(file[group]))) if group in file else ():
            attributes = file[group][name].attrs
            if attributes.get("time_varying", True):
                orders[f"{group}/{name}"] = (
                    "n" * bool(attributes.get("sample_varying", True)) + f"t{''.join(letters)}{last}"
                )
    return Contents("The Well", arrays, tuple(orders), keys, orders)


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
    for name, cells, (low, high) in zip("xyz", shape, _bounds(grid, shape), strict=False):
        found[name] = low + (np.arange(cells) + 0.5) * (high - low) / cells
    order = "t" + COMPONENT * (len(data.shape) - len(shape) - 1) + "xyz"[: len(shape)]
    return Contents("py-pde", found, ("data",), orders={"data": order})


def _decoded(value: Any) -> Any:
    """py-pde stores JSON within JSON."""
    return json.loads(value) if isinstance(value, str | bytes) else value


def _bounds(grid: dict, shape: list[int]) -> list:
    if "radius" in grid:
        radial = grid["radius"] if isinstance(grid["radius"], list) else [0, grid["radius"]]
        return [radial, grid.get("bounds_z")]
    return grid.get("bounds") or [(0, cells) for cells in shape]


LAYOUTS = (py_pde, the_well, pdebench, pdebench_groups, lpsda)
