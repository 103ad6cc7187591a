"""The option `--input`: columns or fields that drive a system, and obey no law of their own."""

import re
from collections.abc import Callable
from dataclasses import replace

from liediscover.config import DataConfig
from liediscover.data.trajectories import Trajectories
from liediscover.errors import InputError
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
        if unknown := [key for key in wanted if not any(_names(key, each) for each in (*fields, *data.ignored))]:
            among = ", ".join(map(repr, (*fields, *data.ignored)))
            raise InputError(f"--input names '{unknown[0]}', which is not among {among}")
    missing = [key for key in wanted if not any(_names(key, each) for each in fields)]
    if missing or options.field or options.names:
        data = read(replace(options, field=",".join(fields + missing)))
    keys = [data.keys[name] for name in data.fields if any(_names(key, data.keys[name]) for key in wanted)]
    if len(keys) == len(data.fields):
        raise InputError("--input names every column, which leaves none to obey a law; name only those that drive")
    return data.with_inputs(keys)


def _names(word: str, key: str) -> bool:
    """Whether `word` is `key`, with or without its unit, group, component or complex part."""
    key = re.sub(r"^(Re|Im) ", "", key)
    return word in (key, stem(key)) or stem(word) == key
