"""HDF5 files, in a producer's layout or in none."""

import os
from contextlib import ExitStack
from pathlib import Path

import h5py
import hdf5plugin  # noqa: F401  It registers the filters with which pandas compresses.
import numpy as np

from liediscover.arrays import Array
from liediscover.errors import InputError
from liediscover.io.contents import Contents, Index, Stored, View, unreadable
from liediscover.io.readers import hdf5_layouts, pandas_hdf5
from liediscover.io.spellings import is_time, role


def read(path: Path, stack: ExitStack) -> Contents:
    file = open_file(path, stack)
    if "_NCProperties" in file.attrs:
        from liediscover.io.readers import netcdf

        return netcdf.read(path, stack)
    arrays = datasets(file)
    known = (layout(file, arrays) for layout in (*hdf5_layouts.LAYOUTS, pandas_hdf5.pandas_table))
    # A snapshot often has its time as an attribute.
    times = {
        key: np.asarray(file.attrs[key]) for key in file.attrs if role(key) == "t" and not any(map(is_time, arrays))
    }
    return next((contents for contents in known if contents is not None), Contents("HDF5", arrays | times))


def open_file(path: Path, stack: ExitStack) -> h5py.File:
    return stack.enter_context(h5py.File(path, "r", locking="best-effort"))


def datasets(file: h5py.File) -> dict[str, Stored]:
    """Every dataset by its path. Links to other files are not followed."""
    found: dict[str, Stored] = {}

    def visit(key: str, item: h5py.HLObject) -> None:
        if isinstance(item, h5py.Dataset) and item.shape is not None:
            found[key] = as_stored(item)

    file.visititems(visit)
    return found


def as_stored(dataset: h5py.Dataset) -> Stored:
    return _hollow(dataset) or (_complex(dataset) if dataset.dtype.names == ("real", "imag") else dataset)


def _hollow(dataset: h5py.Dataset) -> View | None:
    """For a virtual dataset with a source that is gone, an array that refuses to be read. HDF5 would give zeros."""
    names = {source.file_name for source in dataset.virtual_sources()} - {"."} if dataset.is_virtual else set()
    # A pattern or a search path leaves it to HDF5 where the sources lie.
    names = {name for name in names if "%" not in name and "HDF5_VDS_PREFIX" not in os.environ}
    folder = Path(dataset.file.filename).parent
    gone = sorted(
        name for name in names if not any(p.exists() for p in (folder / name, folder / Path(name).name, Path(name)))
    )
    if not gone:
        return None
    fault = InputError(f"'{dataset.name}' is made of other files, and '{gone[0]}' is missing; put it in '{folder}'")
    return unreadable(dataset.shape, dataset.dtype, fault)


def _complex(dataset: h5py.Dataset) -> View:
    def read(index: Index) -> Array:
        pairs = dataset[index]
        return pairs["real"] + 1j * pairs["imag"]

    return View(dataset.shape, np.dtype(complex), read)
