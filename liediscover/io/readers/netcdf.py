"""NetCDF files, and xarray objects."""

import re
from collections.abc import Mapping
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from liediscover.arrays import Array
from liediscover.errors import InputError
from liediscover.io.contents import DATED, Contents, Index, Stored, View, seconds
from liediscover.io.spellings import role, stem

# xarray picks such units by itself when it stores dates, so they say nothing about the user's own.
SPLIT_SECONDS = {"milliseconds": 1e-3, "microseconds": 1e-6, "nanoseconds": 1e-9}
# A dimension of no known name is taken for space from this length; a shorter one may count ensemble members.
LONG = 16
# NetCDF fills with 9.97e36 where a variable names no fill value, and xarray leaves that in.
DEFAULT_FILL = 9.96921e36
# The same for whole numbers, which xarray unpacks as if they were values.
WHOLE_FILLS = {"int16": -32767, "uint16": 65535, "int32": -2147483647, "uint32": 4294967295}


def read(path: Path, stack: ExitStack) -> Contents:
    options: dict[str, Any] = {"decode_times": False, "decode_timedelta": False, "cache": False}
    dataset = stack.enter_context(xr.open_dataset(path, **options))
    if not dataset.data_vars:
        groups = {name: stack.enter_context(group) for name, group in xr.open_groups(path, **options).items()}
        filled = [name for name, group in groups.items() if group.data_vars]
        if len(filled) > 1:
            raise InputError(
                f"'{path}' has data in the groups {', '.join(filled)}; save one of them as a file of its own"
            )
        dataset = groups[filled[0]].assign_coords(dataset.coords) if filled else dataset
    return from_xarray(dataset, "NetCDF")


def from_xarray(dataset: xr.Dataset | xr.DataArray, kind: str = "xarray") -> Contents:
    if isinstance(dataset, xr.DataArray):
        dataset = dataset.to_dataset(name=dataset.name or "u")
    arrays: dict[str, Stored] = {}
    units, notes = {}, []
    for key, variable in dataset.variables.items():
        arrays[str(key)] = View(variable.shape, variable.dtype, partial(_values, variable))
        unit, _, epoch = str(variable.attrs.get("units", "")).partition(" since ")
        if variable.dtype.kind == "O" and variable.ndim == 1 and hasattr(variable.values[0], "calendar"):
            epoch = str(variable.values[0])
            variable = xr.Variable(variable.dims, (variable.values - variable.values[0]).astype("timedelta64[us]"))
        if variable.size == 1 and epoch and (date := _date(variable)) is not None:
            arrays[str(key)], units[str(key)], unit = date, DATED, ""
        elif variable.dtype.kind in "mM":
            epoch = str(variable.values.min().astype("datetime64[s]")) if variable.dtype.kind == "M" else epoch
            arrays[str(key)], unit = seconds(variable.values), "seconds"
        elif unit in SPLIT_SECONDS:
            arrays[str(key)], unit = variable.values * SPLIT_SECONDS[unit], "seconds"
        elif variable.ndim == 1 and (unit.startswith("degrees_e") or stem(str(key)) in ("lon", "longitude")):
            arrays[str(key)] = np.unwrap(variable.values, period=360)
        if unit and key in dataset.coords and variable.ndim == 1:
            units[str(key)] = unit
            notes += [f"'{key}' counts from {epoch}"] * bool(epoch)
    coordinates, letters = _dimensions(dataset)
    orders = {
        str(key): order
        for key, variable in dataset.data_vars.items()
        if len(set(order := "".join(letters.get(str(d), "n") for d in variable.dims))) == len(order)
        and ("t" in order or (len(set(order) & set("xyz")) > 1 and set(map(str, variable.dims)) <= set(letters)))
    }
    return Contents(kind, arrays, (), coordinates, orders, tuple(notes), units, spare=_ancillary(dataset))


def _ancillary(dataset: xr.Dataset) -> tuple[str, ...]:
    """The variables that describe others, by the CF conventions: uncertainties, counts, flags and cell bounds."""
    attributes = {str(key): variable.attrs for key, variable in dataset.variables.items()}
    listed = " ".join(
        str(own.get(name, "")) for own in attributes.values() for name in ("ancillary_variables", "bounds")
    )
    return tuple(
        key for key, own in attributes.items()
        if key in re.split(r"[\s,]+", listed)
        or own.keys() & {"flag_values", "flag_masks", "flag_meanings"}
        or re.search(r"(_flag| standard_error|number_of_observations)$", str(own.get("standard_name", "")))
    )  # fmt: skip


def _date(variable: xr.Variable) -> Array | None:
    """Snapshots often count each from its own date."""
    with suppress(ValueError, OverflowError, ImportError):
        if (dates := xr.decode_cf(xr.Dataset({"date": variable}))["date"].values).dtype.kind == "M":
            return np.asarray((dates - np.datetime64("1970")) / np.timedelta64(1, "s"))
    return None


def _values(variable: xr.Variable, index: Index) -> Array:
    values = np.asarray(variable[index].values)
    unwritten = _is_default_fill(values, variable.encoding) | _is_invalid(values, variable)
    return np.where(unwritten, np.nan, values) if np.any(unwritten) else values


def _is_invalid(values: Array, variable: xr.Variable) -> Array | bool:
    """Outside the valid range. For packed data that is one of the stored numbers, unless it has another type."""
    attributes, encoding = variable.attrs, variable.encoding
    if values.dtype.kind not in "iuf" or not attributes.keys() & {"valid_range", "valid_min", "valid_max"}:
        return False
    pair = attributes.get("valid_range", (None, None))
    pair = list(map(float, re.split(r"[\s,]+", pair.strip("[]() ")))) if isinstance(pair, str) else pair
    scale, offset = float(encoding.get("scale_factor", 1)), float(encoding.get("add_offset", 0))
    stored, outside = np.dtype(encoding.get("dtype", values.dtype)), np.zeros(values.shape, bool)
    for sign, bound in zip((-1, 1), map(attributes.get, ("valid_min", "valid_max"), pair), strict=True):
        if bound is None:
            continue
        if stored.kind in "iu" and np.asarray(bound).dtype.kind in "iu":
            bound = np.asarray(bound).astype(f"u{stored.itemsize}") if encoding.get("_Unsigned") == "true" else bound
            outside |= sign * ((values - offset) / scale - float(bound)) > 0.5
        else:
            outside |= sign * (values - float(bound)) > np.finfo(np.float32).eps * abs(float(bound))
    return outside


def _is_default_fill(values: Array, encoding: Mapping[str, Any]) -> Array | bool:
    fill = WHOLE_FILLS.get(np.dtype(encoding.get("dtype", float)).name)
    if fill and values.dtype.kind in "iuf" and not encoding.keys() & {"_FillValue", "_Unsigned"}:
        scale, offset = float(encoding.get("scale_factor", 1)), float(encoding.get("add_offset", 0))
        return abs(values - (fill * scale + offset)) < abs(scale) / 2
    if values.dtype.kind != "f" or values.itemsize <= 2:
        return False
    declared = encoding.get("_FillValue") is not None or encoding.get("missing_value") is not None
    return np.isclose(values, DEFAULT_FILL) if declared else values > 0.99 * DEFAULT_FILL


def _dimensions(dataset: xr.Dataset) -> tuple[dict[str, str], dict[str, str]]:
    """The key of each coordinate, and the letter of each dimension, by CF's `axis` attribute or by name."""
    coordinates: dict[str, str] = {}
    letters: dict[str, str] = {}
    # A dimension's own coordinate goes before other coordinates, and those before data.
    for key in sorted(dataset.variables, key=lambda key: (key not in dataset.dims, key not in dataset.coords)):
        variable = dataset.variables[key]
        dated = variable.dtype.kind in "mM" or " since " in str(variable.attrs.get("units", ""))
        letter = str(variable.attrs.get("axis", "")).lower() or ("t" if dated else role(str(key)))
        free = variable.ndim == 1 and variable.size > 1 and variable.dims[0] not in letters
        if free and letter in tuple("txyz") and letter not in coordinates:
            coordinates[letter], letters[str(variable.dims[0])] = str(key), letter
    for name in map(str, dataset.dims):
        if name not in letters and (letter := role(name)):
            letters[name] = letter
    # A long dimension with numbers on it is space; whole numbers count only if nothing else is.
    kinds = "f" if set(letters.values()) & set("xyz") else "fiu"
    unnamed = [str(d) for d in dataset.dims if d not in letters and d in dataset.coords]
    unnamed = [name for name in unnamed if dataset[name].dtype.kind in kinds and dataset.sizes[name] >= LONG]
    if "t" in letters.values():
        for name, letter in zip(unnamed, [c for c in "xyz" if c not in letters.values()], strict=False):
            coordinates[letter], letters[name] = name, letter
    return coordinates, letters
