"""HDF5 files, in a producer's layout or in none."""

from contextlib import ExitStack
from pathlib import Path

import h5py
import hdf5plugin  # noqa: F401  It registers the filters with which pandas compresses.
import numpy as np

from liediscover.arrays import Array
from liediscover.data.contents import Contents, Index, Stored, View
from liediscover.data.readers import frames, producers


def read(path: Path, stack: ExitStack) -> Contents:
    file = open_file(path, stack)
    if "_NCProperties" in file.attrs:
        from liediscover.data.readers import netcdf

        return netcdf.read(path, stack)
    arrays = datasets(file)
    known = (layout(file, arrays) for layout in (*producers.LAYOUTS, frames.pandas_table))
    return next((contents for contents in known if contents is not None), Contents("HDF5", arrays))


def open_file(path: Path, stack: ExitStack) -> h5py.File:
    return stack.enter_context(h5py.File(path, "r", locking="best-effort"))


def datasets(file: h5py.File) -> dict[str, Stored]:
    """Every dataset by its path. Links to other files are not followed."""
    found: dict[str, Stored] = {}

    def visit(key: str, item: h5py.HLObject) -> None:
        if isinstance(item, h5py.Dataset) and item.shape is not None:
            found[key] = _complex(item) if item.dtype.names == ("real", "imag") else item

    file.visititems(visit)
    return found


def _complex(dataset: h5py.Dataset) -> View:
    def read(index: Index) -> Array:
        pairs = dataset[index]
        return pairs["real"] + 1j * pairs["imag"]

    return View(dataset.shape, np.dtype(complex), read)
