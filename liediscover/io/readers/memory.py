"""Data that are already in memory: arrays, tensors, mappings, pandas tables and xarray objects."""

import sys
from typing import Any

import numpy as np

from liediscover.arrays import Array
from liediscover.errors import InputError
from liediscover.io.contents import Contents, seconds


def from_memory(source: Any) -> Contents:
    """No library is imported to recognise its objects: whoever holds one has imported it already."""
    if (xarray := sys.modules.get("xarray")) and isinstance(source, xarray.Dataset | xarray.DataArray):
        from liediscover.io.readers.netcdf import from_xarray

        return from_xarray(source)
    if hasattr(source, "reset_index"):
        source = _columns(source)
    named = source if hasattr(source, "keys") else {"u": source}
    return Contents("arrays", {str(key): as_array(str(key), value) for key, value in named.items()})


def _columns(frame: Any) -> Any:
    """A pandas table: wide if its columns are positions, and else long, with any named index among the columns."""
    if frame.ndim == 2 and frame.columns.dtype.kind == "f":
        down, across = ("x", "t") if frame.index.name == "x" or frame.columns.name == "t" else ("t", "x")
        return {"u": frame.to_numpy(), down: frame.index, across: frame.columns}
    return frame.reset_index(drop=not any(frame.index.names))


def as_array(name: str, value: Any) -> Array:
    if hasattr(value, "detach"):
        tensor = value.detach().cpu().resolve_conj()
        value = tensor.float() if tensor.element_size() < 4 and tensor.is_floating_point() else tensor
    if getattr(getattr(value, "dtype", None), "tz", None):
        value = value.values
    try:
        array = np.asarray(np.ma.filled(value * 1.0, np.nan) if np.ma.is_masked(value) else value)
    except (ValueError, TypeError, RuntimeError) as error:
        raise InputError(f"'{name}' is no rectangular array of numbers; convert it with numpy.asarray") from error
    return seconds(array) if array.dtype.kind in "mM" else array
