"""NetCDF files, and xarray objects."""

from contextlib import ExitStack
from functools import partial
from pathlib import Path

import numpy as np
import xarray as xr

from liediscover.arrays import Array
from liediscover.data.contents import Contents, Index, Stored, View, seconds
from liediscover.data.spellings import role

# xarray picks such units by itself when it stores dates, so they say nothing about the user's own.
SPLIT_SECONDS = {"milliseconds": 1e-3, "microseconds": 1e-6, "nanoseconds": 1e-9}


def read(path: Path, stack: ExitStack) -> Contents:
    dataset = xr.open_dataset(path, decode_times=False, decode_timedelta=False, cache=False)
    return from_xarray(stack.enter_context(dataset), "NetCDF")


def from_xarray(dataset: xr.Dataset | xr.DataArray, kind: str = "xarray") -> Contents:
    if isinstance(dataset, xr.DataArray):
        dataset = dataset.to_dataset(name=dataset.name or "u")
    arrays: dict[str, Stored] = {}
    notes = []
    for key, variable in dataset.variables.items():
        arrays[str(key)] = View(variable.shape, variable.dtype, partial(_values, variable))
        unit = str(variable.attrs.get("units", "")).partition(" ")[0]
        if variable.dtype.kind == "O" and variable.ndim == 1 and hasattr(variable.values[0], "calendar"):
            variable = xr.Variable(variable.dims, (variable.values - variable.values[0]).astype("timedelta64[us]"))
        if variable.dtype.kind in "mM":
            arrays[str(key)], unit = seconds(variable.values), "seconds"
        elif unit in SPLIT_SECONDS:
            arrays[str(key)], unit = variable.values * SPLIT_SECONDS[unit], "seconds"
        if unit and key in dataset.coords and variable.ndim == 1:
            notes.append(f"'{key}' is measured in {unit}")
    coordinates, letters = _dimensions(dataset)
    orders = {
        str(key): order
        for key, variable in dataset.data_vars.items()
        if len(set(order := "".join(letters.get(str(d), "n") for d in variable.dims))) == len(order) and "t" in order
    }
    return Contents(kind, arrays, coordinates=coordinates, orders=orders, notes=tuple(notes))


def _values(variable: xr.Variable, index: Index) -> Array:
    return np.asarray(variable[index].values)


def _dimensions(dataset: xr.Dataset) -> tuple[dict[str, str], dict[str, str]]:
    """The key of each coordinate, and the letter of each dimension, by CF's `axis` attribute or by name."""
    coordinates, letters = {}, {}
    for key, variable in dataset.variables.items():
        dated = variable.dtype.kind in "mM" or " since " in str(variable.attrs.get("units", ""))
        letter = str(variable.attrs.get("axis", "")).lower() or ("t" if dated else role(str(key)))
        if variable.ndim == 1 and variable.size > 1 and letter in tuple("txyz") and letter not in coordinates:
            coordinates[letter], letters[str(variable.dims[0])] = str(key), letter
    for name in map(str, dataset.dims):
        if name not in letters and (letter := role(name)):
            letters[name] = letter
    unnamed = [
        str(d) for d in dataset.dims if d not in letters and d in dataset.coords and dataset[d].dtype.kind == "f"
    ]
    if "t" in letters.values():
        for name, letter in zip(unnamed, [c for c in "xyz" if c not in letters.values()], strict=False):
            coordinates[letter], letters[name] = name, letter
    return coordinates, letters
