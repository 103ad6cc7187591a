"""MATLAB files: v7.3 through h5py, and the older versions through scipy."""

import re
from collections.abc import Iterator
from contextlib import ExitStack
from math import prod
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io

from liediscover.data.contents import Contents, Stored, View, check_size
from liediscover.errors import InputError

LARGEST_FILE = 500_000_000


def read(path: Path, stack: ExitStack) -> Contents:
    with path.open("rb") as file:
        if re.fullmatch(rb"(# Created by Octave.*|[-+.\deE\s]{40,})", file.read(128), re.DOTALL):
            raise InputError(f"'{path}' is text, not a MAT-file; save it again with save('-v7', ...)")
    if scipy.io.matlab.matfile_version(path, appendmat=False)[0] == 2:
        from liediscover.data.readers.hdf5 import datasets, open_file

        found = datasets(open_file(path, stack))
        arrays = {key: _reversed(array) for key, array in found.items() if not key.startswith("#")}
        return Contents("MATLAB v7.3", arrays)
    unpacked = sum(8 * prod(shape) for _, shape, kind in scipy.io.whosmat(path, appendmat=False) if kind != "sparse")
    check_size(f"'{path}'", max(unpacked, path.stat().st_size), LARGEST_FILE)
    variables = scipy.io.loadmat(path, appendmat=False, simplify_cells=True)
    return Contents("MATLAB", dict(_flattened({k: v for k, v in variables.items() if not k.startswith("__")})))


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
