"""A table with outputs as further variables: a model's, or several targets."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from liediscover.arrays import Array
from liediscover.data.table import Table
from liediscover.errors import InputError
from liediscover.io.to_table import FEW_VALUES, MOST_VARIABLES, check_counts, identifiers, is_continuous, tabulated

# An output whose range is below this share of its size is a constant, but for rounding.
CONSTANT = 1e-14
AnyTable = TypeVar("AnyTable", bound=Table)


def target_keys(target: str, columns: Collection[str]) -> list[str]:
    """The columns that `--target` lists. A column may have a comma in its own name."""
    keys = [target] if target in columns else [key.strip() for key in target.split(",")]
    if len(set(keys)) < len(keys):
        raise InputError(f"--target '{target}' names a column twice; name each once")
    return keys


def tabulated_targets(
    arrays: Mapping[str, Array], targets: Sequence[str], vectors: int | None, account: dict[str, Any]
) -> Table:
    """As `tabulated`, with the `targets` as outputs. A row that lacks any of them is left out."""
    for key in targets:
        if arrays[key].dtype.kind not in "iuf" or not is_continuous(arrays[key]):
            raise InputError(
                f"the target '{key}' holds words or at most {FEW_VALUES} values, but several targets must all be "
                "continuous; leave it out, or make it the only target"
            )
    whole = np.all([np.isfinite(arrays[key]) for key in targets], axis=0)
    inputs = {key: values for key, values in arrays.items() if key not in targets}
    tables = [tabulated(inputs | {key: np.where(whole, arrays[key], np.nan)}, key, vectors, account) for key in targets]
    outputs = np.stack([table.targets for table in tables], axis=1)[:, None]
    graph = with_outputs(tables[0], outputs, targets)
    graph = replace(graph, account=graph.account | {"target": ", ".join(targets)})
    return graph.take(np.asarray(graph.present.any(axis=1)))


def output_names(given: Sequence[str] | None, count: int) -> list[str]:
    """The user's names for `count` outputs, or y0, y1, ..."""
    names = [f"y{i}" for i in range(count)] if given is None else list(map(str, given))
    if len(names) != count:
        raise InputError(f"outputs has {len(names)} names, but the model returns {count} outputs; give one for each")
    return names


def with_outputs(table: AnyTable, outputs: Array, headings: Sequence[str]) -> AnyTable:
    """`outputs` have the shape (row, vector, output). Those of a whole set have one vector, and go with each of its."""
    keys = table.account["keys"]
    if repeated := [each for i, each in enumerate(headings) if each in (*keys.values(), *headings[:i])]:
        raise InputError(f"'{repeated[0]}' names two variables; give each input and each output a name of its own")
    if len(table.names) + len(headings) > MOST_VARIABLES:
        raise InputError(
            f"{len(table.names)} inputs and {len(headings)} outputs are more than {MOST_VARIABLES} variables; use "
            "fewer, or give vectors that transform alike in the shape (row, vector, component)"
        )
    check_counts(len(table.names) + len(headings), len(table))
    names = identifiers([*table.names, *headings])[len(table.names) :]
    present = table.present[..., None]
    outputs = np.broadcast_to(outputs, (*table.values.shape[:2], len(names))).astype(float)
    if len(finite := outputs[table.present & np.isfinite(outputs).all(axis=2)]):
        constant = np.ptp(finite, axis=0) <= CONSTANT * np.abs(finite).max(axis=0)
        # With fewer digits a constant's mean is exact, and so its spread is zero.
        outputs = np.where(constant & np.isfinite(outputs), finite[0].astype(np.float32), outputs)
    return replace(
        table,
        names=table.names + names,
        values=np.concatenate([table.values, np.where(present, outputs, 0)], axis=2),
        outputs=names,
        account=table.account | {"keys": keys | dict(zip(names, headings, strict=True)), "outputs": list(names)},
    )
