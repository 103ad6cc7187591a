"""MATLAB files: v7.3 through h5py, and the older versions through scipy."""

import re
import warnings
from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from math import prod
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io

from liediscover.errors import InputError
from liediscover.io.contents import Contents, Stored, View, check_size

LARGEST_FILE = 500_000_000


def read(path: Path, stack: ExitStack) -> Contents:
    with path.open("rb") as file:
        if re.fullmatch(rb"(# Created by Octave.*|[-+.\deE\s]{40,})", file.read(128), re.DOTALL):
            raise InputError(f"'{path}' is text, not a MAT-file; save it again with save('-v7', ...)")
    if scipy.io.matlab.matfile_version(path, appendmat=False)[0] == 2:
        from liediscover.io.readers.hdf5 import datasets, open_file

        hdf5 = open_file(path, stack)
        found = {key: array for key, array in datasets(hdf5).items() if not key.startswith("#")}
        arrays = {key: _reversed(array) for key, array in found.items() if not _is_coded(hdf5[key].attrs)}
        return Contents("MATLAB v7.3", arrays)
    check_size(f"'{path}'", max(_unpacked(path), path.stat().st_size), LARGEST_FILE)
    with warnings.catch_warnings():
        # scipy calls every string, table or date of MATLAB's "None".
        warnings.filterwarnings("ignore", 'Duplicate variable name "None"')
        variables = scipy.io.loadmat(path, appendmat=False, simplify_cells=True)
    named = {key: value for key, value in variables.items() if key != "None" and not key.startswith("__")}
    return Contents("MATLAB", dict(_flattened(named)))


def _is_coded(attributes: Mapping[str, Any]) -> bool:
    """Version 7.3 stores text and objects as whole numbers."""
    return "MATLAB_object_decode" in attributes or attributes.get("MATLAB_class") in (b"char", "char")


def _unpacked(path: Path) -> int:
    """The bytes of the plain arrays. scipy cannot list a file that holds objects, though it can load it."""
    try:
        return sum(8 * prod(shape) for _, shape, kind in scipy.io.whosmat(path, appendmat=False) if kind != "sparse")
    except TypeError:
        return 0


def _flattened(variables: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Stored]]:
    """The members of a struct are named `struct.member`."""
    for key, value in variables.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{key}.")
        else:
            yield prefix + key, np.empty(len(value), object) if isinstance(value, list) else np.asarray(value)


def _reversed(array: Stored) -> View:
    """With the axes as MATLAB shows them."""
    return View(array.shape[::-1], array.dtype, lambda index: np.asarray(array[index[::-1]]).T)
