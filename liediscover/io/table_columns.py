"""A labelled table's columns, from the contents of its files."""

from difflib import get_close_matches
from itertools import pairwise, product
from math import prod

import numpy as np

from liediscover.arrays import Array
from liediscover.config import DataConfig
from liediscover.errors import InputError
from liediscover.io.contents import Contents, Stored, lengths, listing, part

# Rows are read so many at a time, and a file with too many gives pieces from all along it.
PIECE = 10_000
MOST_COLUMNS = 5000
TOP_TAGGING, COMPONENTS, LABEL = "top tagging", ("E", "PX", "PY", "PZ"), "is_signal_new"
# The paper's classifier sees so many constituents of a jet. The files list them by falling transverse momentum.
CONSTITUENTS = 20


def read_columns(
    contents: Contents, target: str, options: DataConfig, files: int
) -> tuple[dict[str, Array], list[str]]:
    """The target and the inputs, each of shape (row, ...), and the keys that are left out."""
    arrays = contents.arrays
    _require(target, "--target", contents)
    if len(lengths(arrays[target])) != 1:
        raise InputError(f"the target {listing({target: arrays[target]})} is no single column; give each row one label")
    (count,) = lengths(arrays[target])
    chosen = [key.strip() for key in options.field.split(",")] if options.field else []
    for key in chosen:
        _require(key, "--field", contents)
        if key == target or not _is_input(arrays[key], count):
            raise InputError(f"'{key}' cannot be an input; choose real numbers with the {count} rows of '{target}'")
    offered = list(contents.fields or arrays)
    if contents.kind == TOP_TAGGING:
        offered = offered[: len(COMPONENTS) * (options.vectors or CONSTITUENTS)]
    keys = chosen or [k for k in offered if k != target and _is_input(arrays[k], count)]
    if not keys:
        raise InputError(f"nothing but '{target}' has {count} rows of numbers among {listing(arrays)}; add the inputs")
    if (width := sum(prod(lengths(arrays[key])[1:]) for key in keys)) > MOST_COLUMNS:
        raise InputError(f"the table has {width} input columns; choose up to {MOST_COLUMNS} with --field")
    pieces = -(-count // PIECE)
    share = min(1, options.rows / files / count)
    starts = np.linspace(0, count, pieces + 1).astype(int)
    found: dict[str, list[Array]] = {key: [] for key in (target, *keys)}
    for (start, end), key in product(pairwise(starts), found):
        found[key].append(part(arrays[key], (slice(start, start + max(1, int(share * (end - start)))),)))
    return {key: np.concatenate(each) for key, each in found.items()}, [key for key in arrays if key not in found]


def _require(key: str, option: str, contents: Contents) -> None:
    if key not in contents.arrays:
        near = get_close_matches(key, list(contents.arrays), n=1)
        remedy = f"did you mean '{near[0]}'?" if near else f"the table has {listing(contents.arrays)}"
        remedy += "; pandas pickles words unless it writes with format='table'" * contents.kind.startswith("pandas")
        raise InputError(f"{option} names '{key}', which is no column; {remedy}")


def _is_input(array: Stored, count: int) -> bool:
    return array.dtype.kind in "biuf" and lengths(array)[:1] == (count,) and len(lengths(array)) <= 3
