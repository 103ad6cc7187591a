"""Columns that each hold one sensor, made into a field over time and the sensors' positions."""

import re
from dataclasses import replace
from fnmatch import fnmatchcase

import numpy as np

from liediscover.config import DataConfig
from liediscover.errors import InputError
from liediscover.io.columns import readings, runs_in, time_key
from liediscover.io.contents import POINT, TRAJECTORY, Contents, Stored, is_numeric, lengths, listing, part
from liediscover.io.roles import resolved
from liediscover.io.spellings import ROLES, find, role
from liediscover.io.to_trajectories import FEWEST_POINTS

PATTERN = re.compile(r"[*?]|\[\w+-\w+\]")


def matching(wanted: str, contents: Contents) -> list[str]:
    """The keys that a pattern such as `probe_*` matches, in natural order. Any other word stands for itself."""
    if not _is_pattern(wanted, contents):
        return [resolved(wanted, contents.arrays) or wanted]
    keys = [
        key for key, array in contents.arrays.items()
        if is_numeric(array) and any(fnmatchcase(z, wanted) for z in (key, f"{key}/{contents.units.get(key)}"))
        and not (key in contents.spare or key.lower() in ROLES["t"][1:] or key == "t")
    ]  # fmt: skip
    if not keys:
        raise InputError(f"--field names '{wanted}', which matches none of {listing(contents.arrays)}")
    return _in_order(keys)


def expanded(contents: Contents, options: DataConfig) -> DataConfig:
    """The options, with each pattern in `field` replaced by its keys."""
    words = [word.strip() for word in (options.field or "").split(",")]
    if not any(_is_pattern(word, contents) for word in words):
        return options
    return replace(options, field=",".join(key for word in words for key in matching(word, contents)))


def sensor_hint(keys: list[str], always: bool = False) -> str:
    """The options that would read these columns as one field, if enough of them are numbered alike or `always`."""
    pattern, members = _family(keys)
    if len(members) < FEWEST_POINTS:
        pattern, members = "PATTERN", []
    if not (members or always):
        return ""
    return (
        f"if {f'the {len(members)} columns {pattern}' if members else 'they'} are sensors along a line, "
        f'pass --field "{pattern}" with their positions, as in --x 3,8,13, or with --dx STEP'
    )


def sensor_grids(contents: Contents, options: DataConfig) -> list[Contents]:
    """One grid for each run, if the options give positions to the columns of a table; else none.

    Each pattern in `field` is one field, and so is a plain list of columns. Without `field`, the sensors are the
    columns that are numbered alike, or else all readings.
    """
    positions = _positions(contents, options)
    line = positions.get("x")
    columns = {k: a for k, a in contents.arrays.items() if is_numeric(a) and lengths(a) and k not in positions.values()}
    shape = max(map(lengths, columns.values()), default=())
    spaced = lengths(contents.arrays[line]) != shape if line else options.dx and not find(columns, ROLES["x"])
    if not spaced or any(len(lengths(a)) > 1 for a in columns.values()) or len(columns) < 3:
        return []
    time = time_key(replace(contents, arrays=columns), options)
    if not (time or options.dt):
        raise InputError(f"no column of times among {listing(columns)}; pass --t COLUMN or --dt STEP")
    times = part(columns[time], ()).real.astype(float) if time else None
    label = find(set(contents.arrays) - {time}, ROLES[TRAJECTORY])
    if not (runs := runs_in(contents, times, shape[0], label, options)):
        return []
    others = [key for key, a in columns.items() if key != time and lengths(a) == shape and role(key) != TRAJECTORY]
    drives = [key for word in (options.input or "").split(",") if (key := resolved(word.strip(), columns))]
    others = [key for key in others if key not in drives]
    asked = [
        word for word in (options.field or "").split(",") if word and resolved(word.strip(), columns) not in drives
    ]
    if asked:
        fields = _asked(contents, ",".join(asked), others)
    else:
        pattern, members = _family(others := [key for key in others if key not in contents.spare])
        fields = {pattern: members} if len(members) >= FEWEST_POINTS else {"values": readings(contents, others, runs)}
    notes = [*contents.notes, *runs.notes]
    for name, keys in fields.items():
        for letter, key in positions.items():
            if lengths(contents.arrays[key]) != (len(keys),):
                raise InputError(
                    f"--{letter} gives {max(contents.arrays[key].shape)} positions for the {len(keys)} columns "
                    f"{', '.join(keys)}; give one for each, or choose the sensors with --field"
                )
        listed = ", ".join(keys if len(positions) < 2 else [keys[0], "…", keys[-1]])
        notes.append(f"'{name}' holds the columns {listed}, in this order along {' and '.join(positions) or 'x'}")
    # An input is the same at every sensor.
    fields |= {key: [key] * len(next(iter(fields.values()))) for key in drives}
    values = {name: np.column_stack([part(columns[key], ()) for key in keys]) for name, keys in fields.items()}
    used = {time, label, line, *(key for keys in fields.values() for key in keys)}
    arrays: dict[str, Stored] = {key: np.empty(0) for key in contents.arrays if key not in used}
    arrays |= {key: contents.arrays[key] for key in positions.values()}
    units = {name: contents.units[keys[0]] for name, keys in fields.items() if keys[0] in contents.units}
    whole = Contents(
        f"{contents.kind.split(',')[0]}, sensors in columns", arrays, tuple(fields), {"t": time or "t", **positions},
        dict.fromkeys(fields, "t" + (POINT if len(positions) > 1 else "x")), units={**contents.units, **units},
    )  # fmt: skip
    found = []
    for rows, own in zip(runs.rows, runs.times, strict=True):
        kept = np.isfinite(own) & np.r_[True, own[1:] != own[:-1]]
        said = ["of rows with one time, the first is used"] * bool(kept.sum() < np.isfinite(own).sum())
        grid = {time or "t": own[kept]} | {name: table[rows[kept]] for name, table in values.items()}
        found.append(replace(whole, arrays=arrays | grid, notes=(*notes, *said)))
    return found


def _positions(contents: Contents, options: DataConfig) -> dict[str, str]:
    """The keys of the sensors' coordinates: by the options, or an x and a y with an entry for each numbered column."""
    if options.x:
        keys = {z: resolved(getattr(options, z) or "", contents.arrays) for z in "xyz"}
        return {z: key for z, key in keys.items() if key} if keys["x"] else {}
    members = _family(list(contents.arrays))[1]
    lines = [key for key, array in contents.arrays.items() if lengths(array) == (len(members),) and key not in members]
    named = {z: key for z in "xyz" if (key := find(lines, ROLES[z]))}
    return named if {"x", "y"} <= set(named) and len(members) >= FEWEST_POINTS else {}


def _asked(contents: Contents, field: str, offered: list[str]) -> dict[str, list[str]]:
    """The columns of each field."""
    words = [word.strip() for word in field.split(",")]
    if all(_is_pattern(word, contents) for word in words):
        fields = {word: [key for key in matching(word, contents) if key in offered] for word in words}
    else:
        fields = {"values": [key for word in words for key in matching(word, contents)]}
    if absent := [key for name, keys in fields.items() for key in keys or [name] if key not in offered]:
        raise InputError(f"--field names '{absent[0]}', which is no column of readings among {', '.join(offered)}")
    return fields


def _is_pattern(word: str, contents: Contents) -> bool:
    return bool(PATTERN.search(word)) and word not in contents.arrays


def _family(keys: list[str]) -> tuple[str, list[str]]:
    """The most keys that differ only in their numbers, and a pattern for them."""
    families: dict[str, list[str]] = {}
    for key in keys:
        families.setdefault(re.sub(r"\d+(?:\.\d+)?", "*", key), []).append(key)
    pattern = max(families, key=lambda each: len(families[each]), default="")
    return re.sub(r"[\[\]]", "?", pattern), _in_order(families.get(pattern, []))


def _in_order(keys: list[str]) -> list[str]:
    """By their numbers, so that 10 follows 9; those that differ in more than numbers keep the order of the file."""
    split = {key: re.split(r"((?:(?<=[=(_ ])-)?\d+(?:\.\d+)?)", key) for key in keys}
    if len({tuple(parts[::2]) for parts in split.values()}) > 1:
        return keys
    return sorted(keys, key=lambda key: list(map(float, split[key][1::2])))
