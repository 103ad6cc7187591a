"""MATLAB files: v7.3 through h5py, and the older versions through scipy."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from math import prod
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io

from liediscover.data.trajectories import STATE_NAMES
from liediscover.errors import InputError
from liediscover.io.contents import Contents, Stored, View, check_size, is_numeric, lengths, part, stacked
from liediscover.io.roles import as_coordinate
from liediscover.io.spellings import FIELDS, find
from liediscover.io.subsampling import MOST_TRAJECTORIES
from liediscover.io.to_trajectories import FEWEST_TIMES

LARGEST_FILE = 500_000_000
# Cells and structs are followed so deep, and cells with more members than this are no arrays.
DEEPEST, MOST_CELLS = 6, 20_000


def read(path: Path, stack: ExitStack) -> Contents:
    with path.open("rb") as file:
        if file.read(128).startswith(b"# Created by Octave"):
            raise InputError(f"'{path}' is text, not a MAT-file; save it again with save('-v7', ...)")
    if scipy.io.matlab.matfile_version(path, appendmat=False)[0] == 2:
        from liediscover.io.readers.hdf5 import open_file

        return _contents("MATLAB v7.3", _of_hdf5(open_file(path, stack), 0), "/")
    check_size(f"'{path}'", max(_unpacked(path), path.stat().st_size), LARGEST_FILE)
    with warnings.catch_warnings():
        # scipy calls every string, table or date of MATLAB's "None".
        warnings.filterwarnings("ignore", 'Duplicate variable name "None"')
        variables = scipy.io.loadmat(path, appendmat=False, simplify_cells=True)
    named = {key: value for key, value in variables.items() if key != "None" and not key.startswith("__")}
    return _contents("MATLAB", named, ".")


def _is_coded(attributes: Mapping[str, Any]) -> bool:
    """Version 7.3 stores text and objects as whole numbers."""
    return "MATLAB_object_decode" in attributes or attributes.get("MATLAB_class") in (b"char", "char")


def _unpacked(path: Path) -> int:
    """The bytes of the plain arrays. scipy cannot list a file that holds objects, though it can load it."""
    try:
        return sum(8 * prod(shape) for _, shape, kind in scipy.io.whosmat(path, appendmat=False) if kind != "sparse")
    except TypeError:
        return 0


def _of_hdf5(item: Any, depth: int) -> Any:
    """As scipy gives the older versions: a struct as a dict, and a cell array or an array of structs as a list."""
    import h5py

    from liediscover.io.readers.hdf5 import as_stored

    if depth > DEEPEST or _is_coded(item.attrs):
        return None
    if isinstance(item, h5py.Group):
        own = (
            key for key in item if not key.startswith("#") and isinstance(item.get(key, getlink=True), h5py.HardLink)
        )
        return {key: member for key in own if (member := _of_hdf5(item[key], depth + 1)) is not None}
    if h5py.check_ref_dtype(item.dtype):
        return [_of_hdf5(item.file[each], depth + 1) for each in item[()].ravel()] if item.size <= MOST_CELLS else None
    return None if item.shape is None or item.attrs.get("MATLAB_empty") else _reversed(as_stored(item))


def _contents(kind: str, variables: dict[str, Any], dot: str) -> Contents:
    """Members of one shape are stacked. Those that differ in their lengths are trajectories on different grids."""
    found = {key.replace(".", dot): value for key, value in _flattened(variables)}
    cells = {key: members for key, members in found.items() if isinstance(members, list)}
    arrays = {key: value for key, value in found.items() if key not in cells}
    plain = [key for key, a in arrays.items() if "{" not in key and is_numeric(a) and _is_field(key, a)]
    counts = {len(members) for members in cells.values() if not _alike(members) and lengths(members[0])}
    count = counts.pop() if len(counts) == 1 and not plain else 0
    runs = {key: members for key, members in cells.items() if len(members) == count}
    for key, members in cells.items():
        if key not in runs:
            arrays |= {key: _together(members)} if _alike(members) else _apart(key, members)
    spare = tuple(key for key in arrays if plain and key not in plain and not find([key], FIELDS[0]))
    kept = range(0, count, -(-count // MOST_TRAJECTORIES)) if count else [0]
    # An array of structs lists runs, but a cell of a few plain arrays is as often the components of one.
    few = [key for key, members in cells.items() if 1 < len(members) <= len(STATE_NAMES) and key in arrays]
    stacks = tuple(key for key in few if _is_cell(variables, key.split(dot)) and arrays[key] is not cells[key][0])
    first, *others = (Contents(kind, arrays | {key: members[i] for key, members in runs.items()}) for i in kept)
    notes = (f"{len(kept)} of the {count} trajectories are sampled",) * (len(kept) < count)
    return replace(first, others=tuple(others), notes=notes, spare=spare, cells=stacks)


def _is_cell(struct: Any, path: list[str]) -> bool:
    """Whether only single structs lead to this member."""
    return not path or (isinstance(struct, dict) and path[0] in struct and _is_cell(struct[path[0]], path[1:]))


def _is_field(key: str, array: Stored) -> bool:
    return sum(n >= FEWEST_TIMES for n in array.shape) > 1 and not ((line := as_coordinate(key, array)) and line.mesh)


def _flattened(variables: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Arrays, and lists of like arrays. They are named `struct.member`, or `cell{1}` in a cell of mixed kinds."""
    for key, value in variables.items():
        name = prefix + key
        if isinstance(value, np.ndarray) and value.dtype == object:
            value = list(value.ravel("F"))
        if hasattr(value, "_fieldnames"):
            value = {member: getattr(value, member) for member in value._fieldnames}
        if isinstance(value, dict):
            yield from _flattened(value, f"{name}.")
        elif not isinstance(value, list):
            yield name, value if isinstance(value, View) else np.asarray(value)
        elif not 0 < len(value) <= MOST_CELLS:
            yield name, np.empty(len(value), object)
        else:
            members = [dict(_flattened({key: each}, prefix)) for each in value]
            for member in dict.fromkeys(each for found in members for each in found):
                yield from _gathered(member, [found.get(member) for found in members])


def _gathered(name: str, members: list[Any]) -> Iterator[tuple[str, Any]]:
    # Cells that were set aside and never filled come last.
    while len(members) > 1 and (members[-1] is None or 0 in getattr(members[-1], "shape", ())):
        members = members[:-1]
    members = [_squeezed(each) if isinstance(each, View) else each for each in members]
    numeric = [isinstance(each, View | np.ndarray) and is_numeric(each) for each in members]
    if all(numeric) and len({len(lengths(each)) for each in members}) == 1:
        yield name, members
    elif any(numeric):
        yield from ((f"{name}{{{i + 1}}}", each) for i, each in enumerate(members) if numeric[i])
    else:
        yield name, np.empty(len(members), object)


def _squeezed(array: Stored) -> View:
    return View(lengths(array), array.dtype, lambda index: part(array, index))


def _alike(members: Sequence[Stored]) -> bool:
    return len({each.shape for each in members}) == 1


def _apart(name: str, members: Sequence[Stored]) -> dict[str, Stored]:
    return {f"{name}{{{i}}}": each for i, each in enumerate(members, start=1)}


def _together(members: Sequence[Stored]) -> Stored:
    """A list or a number that each member repeats, as it does its coordinates, is given once."""
    first = members[0]
    repeated = len(lengths(first)) < 2 and all(np.array_equal(part(each, ()), part(first, ())) for each in members)
    return first if repeated else stacked(members)


def _reversed(array: Stored) -> View:
    """With the axes as MATLAB shows them."""
    return View(array.shape[::-1], array.dtype, lambda index: np.asarray(array[index[::-1]]).T)
