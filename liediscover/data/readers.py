"""Files to named arrays. Nothing is unpickled."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
import scipy.io

from liediscover.arrays import Array
from liediscover.errors import InputError


def _read_npz(path: Path) -> dict[str, Array]:
    arrays = {}
    with np.load(path, allow_pickle=False) as archive:
        for key in archive.files:
            try:
                arrays[key] = archive[key]
            except ValueError as error:
                if "allow_pickle" not in str(error):
                    raise
    return arrays


def _read_mat(path: Path) -> dict[str, Array]:
    try:
        contents = scipy.io.loadmat(path)
    except NotImplementedError as error:
        raise InputError(f"'{path}' is a MATLAB v7.3 file; save it again with save(..., '-v7')") from error
    return {key: value for key, value in contents.items() if isinstance(value, np.ndarray)}


READERS: dict[str, Callable[[Path], dict[str, Array]]] = {".npz": _read_npz, ".mat": _read_mat}


def read_arrays(path: Path) -> dict[str, Array]:
    """The arrays in a file, in the file's order."""
    suffix = path.suffix.lower()
    if not path.is_file() or suffix not in READERS:
        raise InputError(f"cannot read '{path}': pass a {' or '.join(READERS)} file")
    try:
        return READERS[suffix](path)
    except InputError:
        raise
    except Exception as error:  # A damaged file can fail anywhere inside its parser.
        cause = error.strerror if isinstance(error, OSError) and error.strerror else "it is damaged or of another kind"
        raise InputError(f"cannot read '{path}' as a {suffix} file: {cause}; save it again") from error
