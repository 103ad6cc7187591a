"""Whatever a user passes as data, turned into `Trajectories`."""

from collections.abc import Mapping
from difflib import get_close_matches
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from liediscover.arrays import Array
from liediscover.config import DataConfig
from liediscover.data.layout import arrange
from liediscover.data.readers import read_arrays
from liediscover.data.trajectories import Trajectories
from liediscover.errors import InputError
from liediscover.problems.catalog import PROBLEMS
from liediscover.problems.simulator import simulate


def read_source(source: Any, coordinates: Mapping[str, Any], options: DataConfig, seed: int) -> Trajectories:
    """`source` is a path, the name of a built-in problem, one field, or a mapping of named arrays."""
    if isinstance(source, str | PathLike):
        arrays = _named(source, seed)
    elif isinstance(source, Mapping):
        arrays = {str(key): _array(str(key), value) for key, value in source.items()}
    else:
        if missing := [name for name in "tx" if coordinates[name] is None]:
            raise InputError(f"an array needs its coordinates; pass {' and '.join(f'{name}=' for name in missing)}")
        arrays = {"u": _array("u", source)}
    return arrange(arrays | {name: _array(name, v) for name, v in coordinates.items() if v is not None}, options)


def _named(source: str | PathLike, seed: int) -> dict[str, Array]:
    if source in PROBLEMS and not Path(source).is_file():
        return simulate(PROBLEMS[str(source)], seed)
    if not Path(source).exists():
        near = get_close_matches(str(source), PROBLEMS, n=1, cutoff=0.8)
        hint = f"did you mean the built-in '{near[0]}'?" if near else f"pass a file or one of {', '.join(PROBLEMS)}"
        raise InputError(f"no such file: '{source}'; {hint}")
    return read_arrays(Path(source))


def _array(name: str, value: Any) -> Array:
    try:
        return np.asarray(np.ma.filled(value.astype(float), np.nan) if np.ma.is_masked(value) else value)
    except (ValueError, TypeError, RuntimeError) as error:
        raise InputError(f"'{name}' is no rectangular array of numbers; convert it with numpy.asarray") from error
