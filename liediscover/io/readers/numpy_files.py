"""NumPy archives and bare arrays."""

from contextlib import ExitStack
from pathlib import Path

import numpy as np

from liediscover.arrays import Array
from liediscover.errors import InputError
from liediscover.io.contents import Contents, Index, View, check_size

LARGEST_ARCHIVE = 1_000_000_000


def read(path: Path, stack: ExitStack) -> Contents:
    try:
        loaded = np.load(path, mmap_mode="r", allow_pickle=False)
    except ValueError as error:
        if "Python objects" not in str(error):
            raise
        raise InputError(f"'{path}' holds pickled objects; save plain arrays with numpy.savez") from error
    if isinstance(loaded, np.ndarray):
        if loaded.dtype.names:
            return Contents("NumPy", {name: loaded[name] for name in loaded.dtype.names})
        return Contents("NumPy", {path.stem: View(loaded.shape, loaded.dtype, lambda index: _copied(path, index))})
    stack.enter_context(loaded)
    check_size(f"'{path}'", sum(member.file_size for member in loaded.zip.infolist()), LARGEST_ARCHIVE)
    arrays, notes = {}, []
    for key in loaded.files:
        try:
            arrays[key] = np.asarray(loaded[key])
        except ValueError as error:
            if "allow_pickle" not in str(error):
                raise
            notes.append(f"'{key}' is a pickled object, and is not read")
    return Contents("NumPy", arrays, notes=tuple(notes))


def _copied(path: Path, index: Index) -> Array:
    """Mapped pages count as memory in use, so the file is mapped anew for each slab of its slowest axis."""
    mapped = np.load(path, mmap_mode="r")
    if not (sliced := [i for i, each in enumerate(index) if isinstance(each, slice)]):
        return np.array(mapped[index])
    place = sliced.index(max(sliced, key=lambda i: mapped.strides[i]))
    axis = sliced[place]
    positions = np.arange(mapped.shape[axis])[index[axis]]
    slabs = []
    for chunk in np.array_split(positions, min(len(positions), 1 + mapped.nbytes // 2**26)):
        rows = slice(chunk[0], chunk[-1] + 1, chunk[1] - chunk[0] if len(chunk) > 1 else 1)
        slabs.append(np.array(np.load(path, mmap_mode="r")[(*index[:axis], rows, *index[axis + 1 :])]))
    return np.concatenate(slabs, axis=place)
