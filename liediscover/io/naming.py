"""The names that the fields have in a law."""

import keyword
import re
from collections.abc import Sequence
from dataclasses import replace

from liediscover.data.trajectories import AXIS_NAMES, FIELD_NAMES, Trajectories
from liediscover.errors import InputError
from liediscover.io.spellings import RESERVED, stem


def named(data: Trajectories, names: Sequence[str] | None) -> Trajectories:
    """With the fields called `names` and in their order, or else with letters.

    A field whose key is one of the `names` gets that one, and so does one of several whose key is u, v or w. The others
    take the remaining names in turn.
    """
    labels = [data.keys[name] for name in data.fields]
    stems = [label if re.search(r"\[\d+\]$", label) else stem(label) for label in labels]
    if names is not None:
        _check(names, len(labels))
    elif data.is_series or len(labels) == 1 or any(re.fullmatch(r"(Re|Im) .*|[uvw]\[\d+\]", each) for each in stems):
        return data
    else:
        own = [letter for letter in FIELD_NAMES[:3] if letter in stems]
        free = [letter for letter in FIELD_NAMES if letter not in own]
        names = sorted(own + free[: len(labels) - len(own)], key=FIELD_NAMES.index)
    matched = {name: stems.index(name) for name in names if name in stems}
    remaining = iter(i for i in range(len(labels)) if i not in matched.values())
    places = [matched[name] if name in matched else next(remaining) for name in names]
    old = {name: name for name in data.independent} | {z: data.fields[i] for z, i in zip(names, places, strict=True)}
    if places != sorted(places):
        data = replace(data, blocks=tuple(replace(block, values=block.values[:, places]) for block in data.blocks))
    keys = {name: data.keys[before] for name, before in old.items()}
    units = {name: data.units[before] for name, before in old.items() if before in data.units}
    return replace(data, fields=tuple(names), keys=keys, units=units)


def _check(names: Sequence[str], count: int) -> None:
    if len(set(names)) != count or len(names) != count:
        raise InputError(f"--names gives {', '.join(names)} for {count} real fields; give each one a name of its own")
    for name in names:
        if (
            not re.fullmatch(r"[A-Za-z][A-Za-z0-9]*", name)
            or name in (*AXIS_NAMES, *RESERVED)
            or keyword.iskeyword(name)
        ):
            raise InputError(
                f"a field cannot be called '{name}'; use letters and digits, and no coordinate or function"
            )
