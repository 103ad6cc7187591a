"""The data of an earlier run, read again."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from liediscover.arrays import same_data
from liediscover.config import Config, load_config
from liediscover.data.study import Study
from liediscover.data.trajectories import Trajectories
from liediscover.errors import InputError
from liediscover.inputs import as_list, read_study
from liediscover.io.folders import is_folder
from liediscover.result import Result, is_typed_run

AGAIN = 'as --data FILE, which in Python may also be {"u": u, "t": t, "x": x}'


def data_of(result: Result, source: Any = None) -> Study:
    """The run's own data, checked against its record; or `source`, read with the run's options."""
    if "config" not in result.details or "surrogate" not in result.details:
        raise InputError("this result does not record its run; pass the folder that discover wrote")
    config = load_config(result.details["config"])
    if source is not None:
        data = _read(source, config, result)
        if data.space != result.space.recorded:
            ours, theirs = (", ".join(space.variables) for space in (data.space, result.space))
            raise InputError(f"these data have the variables {ours}, but the run has {theirs}; pass data of its system")
        return data
    if is_typed_run(result):
        raise InputError(f"the run is about a typed equation, and has no data; pass some {AGAIN}")
    if (source := config.data.source) is None:
        raise InputError(f"the run was made from arrays in memory; pass the same data again, {AGAIN}")
    if gone := [name for name in as_list(source) if _is_gone(name)]:
        raise InputError(
            f"the run's data file '{gone[0]}' has been moved or deleted; pass its new place as --data FILE"
        )
    changed = f"the data in '{', '.join(as_list(source))}' have changed since the run"
    try:
        data = _read(source, config, result)
    except InputError as error:
        raise InputError(
            f"{changed}, or their coordinates came from memory ({error}); pass them whole, {AGAIN}"
        ) from error
    if not _recorded(data, result.details):
        raise InputError(f"{changed}; run discover again, or name the file with --data to use it as it is now")
    return data


def _read(source: Any, config: Config, result: Result) -> Study:
    """With the fields and the inputs that the run had, even if an earlier release chose those by other rules."""
    data = read_study(source, config.data, config.seed)
    if not isinstance(data, Trajectories):
        return data
    keys, fields = result.details.get("data", {}).get("keys", {}), result.space.recorded.dependent
    data = data.with_inputs([keys[name] for name in result.space.inputs])
    wanted, offered = [keys.get(name) for name in fields], {*data.keys.values(), *data.ignored}
    if (data.fields, [data.keys[name] for name in data.fields]) == (fields, wanted) or not set(wanted) <= offered:
        return data
    options = replace(config.data, field=",".join(map(str, wanted)), names=list(fields))
    again = read_study(source, options, config.seed)
    assert isinstance(again, Trajectories)
    return again.with_inputs([keys[name] for name in result.space.inputs])


def _recorded(data: Study, details: dict[str, Any]) -> bool:
    """A result without a fingerprint still has the count of its trajectories and the range of each variable."""
    same, summary = same_data(data.fingerprint, details.get("fingerprint", data.fingerprint)), details["data"]
    if not isinstance(data, Trajectories):
        return same
    then = [end for entry in (summary["axes"] | summary["fields"]).values() for end in entry["range"]]
    now = [end for ends in data.extents.values() for end in ends]
    alike = len(now) == len(then) and np.allclose(now, then, 0, 1e-6 * np.ptp(np.reshape(now, (-1, 2)), 1).repeat(2))
    return alike and same and len(data) == summary["trajectories"]


def _is_gone(name: str) -> bool:
    return Path(name).is_absolute() and not (Path(name).exists() or is_folder(name))
