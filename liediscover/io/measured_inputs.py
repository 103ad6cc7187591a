"""The option `--input`: columns or fields that drive a system, and obey no law of their own."""

import re
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from liediscover.config import DataConfig
from liediscover.data.trajectories import Trajectories
from liediscover.errors import InputError
from liediscover.io.contents import Contents, lengths, part
from liediscover.io.roles import resolved
from liediscover.io.spellings import stem


def with_inputs(read: Callable[[DataConfig], Trajectories], options: DataConfig) -> Trajectories:
    """What `read` gives, with the keys in `options.input` among its fields and marked as inputs."""
    if options.input is None:
        return read(options)
    wanted = [key.strip() for key in options.input.split(",")]
    fields = [key.strip() for key in options.field.split(",")] if options.field else None
    if fields is None:
        data = read(replace(options, names=None))
        fields = list(dict.fromkeys(re.sub(r"^(Re|Im) ", "", data.keys[name]) for name in data.fields))
        # Headings are often in capitals.
        spelled = {stem(key).lower(): key for key in (*data.ignored, *fields)}
        exact = {key for key in wanted if any(_names(key, each) for each in (*fields, *data.ignored))}
        wanted = [key if key in exact else spelled.get(key.lower(), key) for key in wanted]
        if unknown := [key for key in wanted if not any(_names(key, each) for each in (*fields, *data.ignored))]:
            among = ", ".join(map(repr, (*fields, *data.ignored)))
            raise InputError(f"--input names '{unknown[0]}', which is not among {among}")
    missing = [key for key in wanted if not any(_names(key, each) for each in fields)]
    if missing or options.field or options.names:
        data = read(replace(options, field=",".join(fields + missing)))
    keys = [data.keys[name] for name in data.fields if any(_names(key, data.keys[name]) for key in wanted)]
    if len(keys) == len(data.fields):
        read_keys = ", ".join(map(repr, keys))
        raise InputError(
            f"--input names every column that has values, {read_keys}; a law needs one more, which it drives"
        )
    return data.with_inputs(keys)


def spread_inputs(contents: Contents, options: DataConfig) -> Contents:
    """With each input that has one axis only, such as a heater's power in time, repeated to the shape of the field."""
    keys = [resolved(key.strip(), contents.arrays) for key in (options.field or "").split(",")]
    field = next((key for key in keys if key and len(lengths(contents.arrays[key])) > 1), None)
    inputs = (resolved(key.strip(), contents.arrays) for key in (options.input or "").split(","))
    arrays = dict(contents.arrays)
    for key in (key for key in inputs if field and key in keys and key and len(lengths(arrays[key])) == 1):
        line, shape = part(arrays[key], ()), lengths(arrays[str(field)])
        if shape.count(len(line)) != 1:
            raise InputError(f"the length of '{key}' tells no one axis of '{field}'; save it in the field's own shape")
        arrays[key] = np.broadcast_to(line.reshape([n if n == len(line) else 1 for n in shape]), shape)
    return replace(contents, arrays=arrays)


def _names(word: str, key: str) -> bool:
    """Whether `word` is `key`, with or without its unit, group, component or complex part."""
    key = re.sub(r"^(Re|Im) ", "", key)
    return word in (key, stem(key)) or stem(word) == key
