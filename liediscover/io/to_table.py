"""Columns made into a `Table`: its variables, its sets of vectors, and its labels."""

import keyword
import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from liediscover.arrays import Array
from liediscover.data.relations import relations
from liediscover.data.table import ModelSamples, Table
from liediscover.errors import InputError
from liediscover.io.readers.memory import as_array
from liediscover.io.spellings import RESERVED
from liediscover.io.units import name_and_unit

FEWEST_ROWS = 30
# A column with no more values than this holds codes, along which there is no gradient. As a target it holds classes.
FEW_VALUES = 10
MOST_CLASSES = 100
# The linear library of so many variables has 600 columns.
MOST_VARIABLES = 24
MISSING_LABELS = ("", "nan", "None", "<NA>")
# For each variable, the columns that hold it: one for each vector.
Variables = dict[str, list[str]]


def tabulated(arrays: Mapping[str, Array], target: str, vectors: int | None, account: dict[str, Any]) -> Table:
    """`arrays` have shape (row,), (row, column) or (row, vector, component). `account` tells how they were read."""
    columns = _flattened({key: values for key, values in arrays.items() if key != target})
    labels = arrays[target] if arrays[target].dtype.kind in "iuf" else arrays[target].astype(str)
    whole = np.isfinite(labels) if labels.dtype.kind in "iuf" else ~np.isin(labels, MISSING_LABELS)
    whole &= np.all([np.isfinite(values) for values in columns.values()], axis=0)
    if whole.sum() < FEWEST_ROWS:
        raise InputError(
            f"only {whole.sum()} of {len(whole)} rows are complete, and {FEWEST_ROWS} are needed; "
            "add rows, or leave out columns with gaps by naming the others with --field"
        )
    notes = [*account["notes"], *[f"{(~whole).sum()} rows with missing values are left out"] * (not whole.all())]
    columns = {key: values[whole] for key, values in columns.items()}

    # In an array (row, column), the numbers count components and not vectors.
    numbered = list(_flattened({key: values for key, values in arrays.items() if key != target and values.ndim != 2}))
    if variables := {} if vectors == 0 else _sets(numbered):
        notes.append("a generator acts alike on all vectors of a row; with --data.vectors 0 each column is a variable")
    else:
        variables = {key: [key] for key in columns}
    variables = {name: keys for name, keys in variables.items() if is_continuous(np.array([columns[k] for k in keys]))}
    check_counts(len(variables), int(whole.sum()))
    moved = {key for keys in variables.values() for key in keys}
    fixed = [key for key in columns if key not in moved]
    variables = {name: keys[: vectors or None] for name, keys in variables.items()}
    values = np.stack([np.stack([columns[key] for key in keys], axis=1) for keys in variables.values()], axis=2)

    names, units = _names_and_units(list(variables))
    keys = {name: " … ".join(dict.fromkeys((k[0], k[-1]))) for name, k in zip(names, variables.values(), strict=True)}
    table = Table(
        names,
        values.astype(np.result_type(values, np.float32)),
        np.array([columns[key] for key in fixed], dtype=float).reshape(len(fixed), len(values)).T,
        *_targets(labels[whole], target),
        account | {"target": target, "keys": keys, "units": units, "fixed": fixed, "notes": notes},
    )
    levels = {key: len(np.unique(columns[key])) for key in fixed if not is_continuous(columns[key])}
    return replace(table, account=table.account | {"levels": levels, "relations": list(map(str, relations(table)))})


def model_samples(model: Any, samples: Any, names: Sequence[str] | None) -> ModelSamples:
    """`samples` have the shape (row, variable) or (row, vector, variable)."""
    values, names = as_array("samples", samples), getattr(samples, "columns", None) if names is None else names
    if values.ndim not in (2, 3) or values.dtype.kind not in "iuf" or not np.isfinite(values).all():
        raise InputError(
            f"samples have the shape {values.shape} and type {values.dtype}; "
            "pass finite real numbers as (row, variable) or (row, vector, variable)"
        )
    if len(values) < FEWEST_ROWS:
        raise InputError(f"{len(values)} samples are too few; pass {FEWEST_ROWS} or more")
    shape, count = values.shape[1:], values.shape[-1]
    headings = np.array([f"x{i}" for i in range(count)] if names is None else list(map(str, names)))
    if len(headings) != count:
        raise InputError(f"there are {len(headings)} names for {count} variables; give one for each")
    values = values.reshape(len(values), -1, count).astype(float)
    moving = np.array([is_continuous(component) for component in values.T])
    check_counts(int(moving.sum()), len(values))
    keys = dict(zip(identifiers(headings[moving].tolist()), headings[moving].tolist(), strict=True))
    account = {"kind": "samples", "keys": keys, "target": None, "fixed": headings[~moving].tolist()}
    account |= {"ignored": [], "notes": []}
    fixed = values[..., ~moving].reshape(len(values), values.shape[1] * (count - len(keys)))
    columns = values[..., moving], fixed, np.zeros(len(values))
    return ModelSamples(tuple(keys), *columns, (), account, model=model, shape=shape, moving=moving)


def is_continuous(values: Array) -> bool:
    return len(np.unique(values)) > FEW_VALUES


def fewest_rows(variables: int) -> int:
    """With no more rows than the linear library has columns, some of its fields would be null by chance."""
    return max(FEWEST_ROWS, 3 * variables * (variables + 1))


def check_counts(variables: int, rows: int) -> None:
    if not variables:
        raise InputError(f"no input has over {FEW_VALUES} distinct values; a continuous symmetry needs continuous ones")
    if variables > MOST_VARIABLES:
        raise InputError(
            f"{variables} variables are more than {MOST_VARIABLES}; choose fewer with --field, or give vectors that "
            "transform alike as one array (row, vector, component) or as columns x_0, y_0, x_1, y_1, ..."
        )
    if rows < fewest_rows(variables):
        raise InputError(
            f"{variables} variables need {fewest_rows(variables)} rows, not {rows}; add rows, or use fewer"
        )


def identifiers(headings: Sequence[str]) -> tuple[str, ...]:
    """The headings, changed only as far as a formula needs."""
    names: list[str] = []
    for heading in headings:
        letters = (c if f"_{c}".isidentifier() else " " for c in unicodedata.normalize("NFKC", heading))
        name = "_".join("".join(letters).split()).lstrip("_")
        name = name if name.isidentifier() else f"column{name}"
        while name in (*names, *RESERVED) or keyword.iskeyword(name):
            name += "_"
        names.append(name)
    return tuple(names)


def _names_and_units(headings: Sequence[str]) -> tuple[tuple[str, ...], dict[str, str]]:
    """A unit stays in a name only if another heading would have the same name without it."""
    stems, units = zip(*map(name_and_unit, headings), strict=True)
    names = identifiers(
        [stem if stems.count(stem) == 1 else whole for stem, whole in zip(stems, headings, strict=True)]
    )
    return names, {name: unit for name, unit in zip(names, units, strict=True) if unit}


def _flattened(arrays: Mapping[str, Array]) -> dict[str, Array]:
    """Column j of `p` is called `p{j}`, and `p{j}[i]` in vector i."""
    columns = {}
    for key, values in arrays.items():
        for index in np.ndindex(values.shape[1:]):
            name = key + "".join(map(str, index[-1:])) + "".join(f"[{i}]" for i in index[:-1])
            columns[name] = values[(slice(None), *index)]
    return columns


def _sets(keys: Sequence[str]) -> Variables:
    """The largest family of columns such as E_0, px_0, E_1, px_1: two or more components of two or more vectors."""
    components: dict[str, dict[int, str]] = {}
    for key in keys:
        if match := re.fullmatch(r"(.*)\[(\d+)\]()", key) or re.fullmatch(r"(\D*?)_?(\d+)(\D*)", key):
            components.setdefault((match[1] + match[3]).strip("_"), {})[int(match[2])] = key
    families: dict[tuple[int, ...], Variables] = {}
    for name, members in components.items():
        indices = tuple(sorted(members))
        families.setdefault(indices, {})[name] = [members[i] for i in indices]
    sets = [(len(indices) * len(f), f) for indices, f in families.items() if min(len(indices), len(f)) > 1]
    return max(sets, key=lambda pair: pair[0])[1] if sets else {}


def _targets(labels: Array, key: str) -> tuple[Array, tuple[str, ...]]:
    distinct, positions = np.unique(labels, return_inverse=True)
    if len(distinct) == 1:
        raise InputError(f"the target '{key}' is the same in every row; choose a column that varies")
    numeric = labels.dtype.kind in "iuf"
    if numeric and len(distinct) > FEW_VALUES:
        return labels.astype(float), ()
    if len(distinct) > MOST_CLASSES:
        raise InputError(f"the target '{key}' has {len(distinct)} classes; merge them into {MOST_CLASSES} or fewer")
    return positions, tuple(f"{label:g}" if numeric else str(label) for label in distinct)
