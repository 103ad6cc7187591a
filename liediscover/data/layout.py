"""From named arrays to `Trajectories`: which array is what, and which axis is which."""

from collections.abc import Mapping
from itertools import permutations

import numpy as np

from liediscover.arrays import Array, rms
from liediscover.config import DataConfig
from liediscover.data.trajectories import AXIS_NAMES, FIELD_NAMES, Axis, Trajectories, joins_smoothly
from liediscover.errors import InputError

COORDINATE_KEYS = {"t": ("t", "tt", "time", "times"), "x": ("x", "xx"), "y": ("y", "yy"), "z": ("z", "zz")}
FIELD_KEYS = (("u", "usol", "uu"), ("v", "vsol", "vv"), ("w", "wsol", "ww"))
# The letter of the trajectory axis in `--axes`.
TRAJECTORY = "n"
# One derivative stencil, and room to move it.
FEWEST_POINTS = 16
# An imaginary part below this share of the real part is a solver's rounding noise.
IMAGINARY_NOISE = 1e-4
# Steps that differ by less than this share are even steps, stored with few digits.
EVEN_STEPS = 1e-3


def arrange(arrays: Mapping[str, Array], options: DataConfig) -> Trajectories:
    """Find the fields and coordinates among `arrays`, and put the axes in the order (trajectory, field, t, x, ...)."""
    numeric = {key: np.squeeze(a) for key, a in arrays.items() if np.issubdtype(a.dtype, np.number) and a.size > 1}
    coordinate_keys = _coordinate_keys(numeric, options)
    field_keys = _field_keys({k: a for k, a in numeric.items() if k not in coordinate_keys.values()}, options, arrays)
    for name in "tx":
        if name not in coordinate_keys:
            raise InputError(f"no {name} coordinates among {_listing(arrays)}; name them with --{name} KEY")
    coordinates = {name: _coordinate(key, numeric[key]) for name, key in coordinate_keys.items()}
    lengths = {name: len(points) for name, points in coordinates.items()}

    fields: dict[str, Array] = {}
    for key in field_keys:
        fields |= _real_parts(key, _transposed(key, numeric[key], lengths, coordinate_keys, options.axes))
    if len(fields) > len(FIELD_NAMES):
        raise InputError(f"{len(fields)} real fields, but at most {len(FIELD_NAMES)} are supported; use --field KEY")
    if len({len(values) for values in fields.values()}) > 1:
        raise InputError(f"the fields {', '.join(fields)} differ in their number of trajectories; use --field KEY")

    values, axes = np.stack(list(fields.values()), axis=1), []
    for position, (name, points) in enumerate(coordinates.items(), start=2):
        values, axis = _oriented(values, position, name, points)
        axes.append(axis)
    return Trajectories(values, tuple(axes), coordinate_keys | dict(zip(FIELD_NAMES, fields, strict=False)))


def _shape(array: Array) -> str:
    return "×".join(map(str, array.shape)) or "a scalar"


def _listing(arrays: Mapping[str, Array]) -> str:
    return ", ".join(f"'{key}' ({_shape(array)})" for key, array in arrays.items()) or "no arrays at all"


def _find(arrays: Mapping[str, Array], spellings: tuple[str, ...]) -> str | None:
    exact = [key for key in spellings if key in arrays]
    return next(iter(exact + [key for key in arrays if key.lower() in spellings]), None)


def _coordinate_keys(arrays: Mapping[str, Array], options: DataConfig) -> dict[str, str]:
    keys = {}
    for name in AXIS_NAMES:
        chosen = getattr(options, name)
        if chosen is not None and chosen not in arrays:
            raise InputError(f"--{name} names '{chosen}', which is not among {_listing(arrays)}")
        if key := chosen or _find(arrays, COORDINATE_KEYS[name]):
            keys[name] = key
    return keys


def _field_keys(arrays: Mapping[str, Array], options: DataConfig, everything: Mapping[str, Array]) -> list[str]:
    grids = {key: array for key, array in arrays.items() if array.ndim > 1}
    if options.field is not None:
        chosen = [key.strip() for key in options.field.split(",")]
        if missing := [key for key in chosen if key not in grids]:
            raise InputError(f"--field names '{missing[0]}', which is no field; there are {_listing(everything)}")
        return chosen
    if not grids:
        raise InputError(f"no field among {_listing(everything)}; a field is a numeric array over time and space")
    if named := {key for spellings in FIELD_KEYS if (key := _find(grids, spellings))}:
        return [key for key in grids if key in named]
    if len(grids) > 1:
        raise InputError(f"the field could be any of {_listing(grids)}; choose with --field KEY[,KEY]")
    return list(grids)


def _coordinate(key: str, points: Array) -> Array:
    if points.ndim != 1 or np.any(points.imag):
        raise InputError(f"'{key}' ({_shape(points)}) is no list of real coordinates; save one value per grid line")
    points = points.real.astype(float)
    if len(points) < FEWEST_POINTS:
        raise InputError(f"too few points: '{key}' has {len(points)}; derivatives need {FEWEST_POINTS} on every axis")
    if not np.isfinite(points).all() or len(np.unique(points)) < len(points):
        raise InputError(f"'{key}' has repeated or non-finite coordinates; give each grid line its own value")
    return points


def _transposed(key: str, array: Array, lengths: dict[str, int], keys: dict[str, str], order: str | None) -> Array:
    """`array` with axes (trajectory, t, x, ...)."""
    wanted = TRAJECTORY + "".join(lengths)
    letters = wanted if array.ndim == len(wanted) else wanted[1:]
    described = f"field '{key}' is {_shape(array)}"
    entries = " and ".join(f"'{keys[name]}' has {n} entries" for name, n in lengths.items())
    orders = ["".join(candidate) for candidate in permutations(letters)] if array.ndim == len(letters) else []
    fitting = [o for o in orders if all(array.shape[o.index(name)] == n for name, n in lengths.items())]
    if not fitting:
        raise InputError(f"{described} but {entries}; pass --field, --t or --x KEY for arrays that belong together")
    if order is not None:
        order = order.replace(",", "")
        if order not in fitting:
            raise InputError(f"--axes {order} does not fit: {described} and {entries}; use {' or '.join(fitting)}")
    elif wanted in fitting:
        order = wanted
    elif len({o.index("t") for o in fitting}) > 1:
        choices = " or ".join(f"--axes {o}" for o in fitting)
        raise InputError(f"{described} and {entries}, which leaves the order of the axes open; pass {choices}")
    else:
        order = fitting[0]
    array = array.transpose([order.index(letter) for letter in letters])
    return array if letters == wanted else array[None]


def _real_parts(key: str, array: Array) -> dict[str, Array]:
    if bad := np.count_nonzero(~np.isfinite(array)):
        raise InputError(f"field '{key}' has {bad} NaN or infinite values; fill them in, or cut that region out")
    if np.iscomplexobj(array) and rms(array.imag) > IMAGINARY_NOISE * rms(array.real):
        return {f"Re {key}": array.real.astype(float), f"Im {key}": array.imag.astype(float)}
    return {key: array.real.astype(float)}


def _oriented(values: Array, position: int, name: str, points: Array) -> tuple[Array, Axis]:
    """Sort one axis, see whether it is periodic, and drop a repeated endpoint."""
    if np.any(np.diff(points) < 0):
        values, points = np.take(values, np.argsort(points), axis=position), np.sort(points)
    steps = np.diff(points)
    if np.ptp(steps) > EVEN_STEPS * steps.mean():
        return values, Axis(name, points)
    points = np.linspace(points[0], points[-1], len(points))
    if name == "t":
        return values, Axis(name, points)
    first, second, last = (np.take(values, i, axis=position) for i in (0, 1, -1))
    if rms(last - first) < EVEN_STEPS * rms(second - first):
        shorter = np.delete(values, -1, axis=position)
        if joins_smoothly(shorter, position):
            return shorter, Axis(name, points[:-1], periodic=True)
    return values, Axis(name, points, joins_smoothly(values, position))
