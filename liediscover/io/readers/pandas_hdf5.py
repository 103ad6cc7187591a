"""Tables that pandas wrote to HDF5, such as the top tagging reference files. pandas itself would unpickle them."""

import pickletools
from collections.abc import Mapping
from functools import lru_cache, partial
from math import prod

import h5py
import numpy as np

from liediscover.arrays import Array
from liediscover.errors import InputError
from liediscover.io.contents import Contents, Index, Stored, View
from liediscover.io.table_columns import COMPONENTS, LABEL, TOP_TAGGING

BAD_LABELS = (
    "the column labels of this pandas table are not distinct words or numbers; "
    "set frame.columns to a list of strings, and write it again"
)


def pandas_table(file: h5py.File, arrays: Mapping[str, Stored]) -> Contents | None:
    """One array for each column of the file's first frame."""
    groups = (file[key].parent for key in arrays)
    kinds = {b"frame": _fixed, b"frame_table": _appendable}
    if (group := next((g for g in groups if np.bytes_(g.attrs.get("pandas_type", "")) in kinds), None)) is None:
        return None
    columns = kinds[group.attrs["pandas_type"]](group)
    if LABEL not in columns or f"{COMPONENTS[0]}_0" not in columns:
        return Contents("pandas HDF5", columns)
    # The other columns hold the generator's truth, which would give the label away.
    momenta = tuple(key for i in range(len(columns)) for name in COMPONENTS if (key := f"{name}_{i}") in columns)
    return Contents(TOP_TAGGING, columns, momenta)


def _fixed(group: h5py.Group) -> dict[str, Stored]:
    if "axis0" not in group:
        raise InputError(BAD_LABELS)
    columns: dict[str, Stored] = {}
    for i in range(group.attrs["nblocks"]):
        if (block := group[f"block{i}_values"]).ndim == 2:
            columns |= _columns(block, block.shape, block.dtype, _labels(group[f"block{i}_items"]))
    return _ordered(columns, _labels(group["axis0"]))


def _appendable(group: h5py.Group) -> dict[str, Stored]:
    table, columns = group["table"], dict[str, Stored]()
    for block in table.dtype.names[1:]:
        names, dtype = _pickled_labels(table.attrs[f"{block}_kind"]), table.dtype[block]
        columns |= _columns(table.fields(block), (len(table), prod(dtype.shape)), dtype.base, names)
    return _ordered(columns, _pickled_labels(group.attrs["non_index_axes"]))


def _ordered(columns: dict[str, Stored], names: list[str]) -> dict[str, Stored]:
    if len(set(names)) < len(names) or columns.keys() - names:
        raise InputError(BAD_LABELS)
    return {name: columns[name] for name in names if name in columns}


def _columns(block: Stored, shape: tuple[int, int], dtype: np.dtype, names: list[str]) -> dict[str, Stored]:
    """Columns are compressed together, so the rows that were read last are kept for the next column."""
    length, width = shape
    if len(names) != width:
        raise InputError(BAD_LABELS)

    @lru_cache(1)
    def rows(start: int, stop: int, step: int) -> Array:
        return block[start:stop:step].reshape(-1, width)

    def read(column: int, index: Index) -> Array:
        (chosen,) = index
        if isinstance(chosen, slice):
            return rows(*chosen.indices(length))[:, column].copy()
        return rows(chosen, chosen + 1, 1)[0, column]

    return {name: View((length,), dtype, partial(read, i)) for i, name in enumerate(names)}


def _labels(dataset: h5py.Dataset) -> list[str]:
    """pandas pickles labels that mix words and numbers."""
    if dataset.dtype.kind == "O":
        return _pickled_labels(dataset[0].tobytes())
    return [item.decode() if isinstance(item, bytes) else str(item) for item in dataset[:]]


def _pickled_labels(pickle: bytes) -> list[str]:
    """The words and numbers of the last list in a pickle, found by reading its instructions without running them."""
    labels: list[str] = []
    for code, value, _ in pickletools.genops(bytes(pickle)):
        if code.name in ("LIST", "EMPTY_LIST"):
            labels = []
        elif value is not None and not code.name.endswith(("PUT", "FRAME")):
            labels.append(str(value))
    return labels
