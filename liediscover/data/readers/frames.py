"""Tables that pandas wrote to HDF5, such as the top tagging reference files. pandas itself would unpickle them."""

import pickletools
from collections.abc import Mapping
from functools import lru_cache, partial

import h5py
import numpy as np

from liediscover.arrays import Array
from liediscover.data.columns import COMPONENTS, LABEL, TOP_TAGGING
from liediscover.data.contents import Contents, Index, Stored, View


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
    columns: dict[str, Stored] = {}
    for i in range(group.attrs["nblocks"]):
        if (block := group[f"block{i}_values"]).ndim == 2:
            columns |= _columns(block, len(block), block.dtype, _texts(group[f"block{i}_items"]))
    return {name: columns[name] for name in _texts(group["axis0"]) if name in columns}


def _appendable(group: h5py.Group) -> dict[str, Stored]:
    table, columns = group["table"], dict[str, Stored]()
    for block in table.dtype.names[1:]:
        names = _pickled_texts(table.attrs[f"{block}_kind"])
        columns |= _columns(table.fields(block), len(table), table.dtype[block].base, names)
    return {name: columns[name] for name in _pickled_texts(group.attrs["non_index_axes"]) if name in columns}


def _columns(block: Stored, length: int, dtype: np.dtype, names: list[str]) -> dict[str, Stored]:
    """Columns are compressed together, so the rows that were read last are kept for the next column."""

    @lru_cache(1)
    def rows(start: int, stop: int, step: int) -> Array:
        return block[start:stop:step].reshape(-1, len(names))

    def read(column: int, index: Index) -> Array:
        (chosen,) = index
        if isinstance(chosen, slice):
            return rows(*chosen.indices(length))[:, column].copy()
        return rows(chosen, chosen + 1, 1)[0, column]

    return {name: View((length,), dtype, partial(read, i)) for i, name in enumerate(names)}


def _texts(dataset: h5py.Dataset) -> list[str]:
    return [item.decode() if isinstance(item, bytes) else str(item) for item in dataset[:]]


def _pickled_texts(pickle: bytes) -> list[str]:
    """The strings in a pickle, found by reading its instructions without running them."""
    return [text for _, text, _ in pickletools.genops(bytes(pickle)) if isinstance(text, str)]
