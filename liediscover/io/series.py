"""Arrays or columns with a time and no space, read as a time series."""

import re
from dataclasses import replace

import numpy as np

from liediscover.arrays import Array
from liediscover.config import DataConfig
from liediscover.data import grids
from liediscover.data.trajectories import STATE_NAMES, Trajectories
from liediscover.errors import InputError
from liediscover.io.columns import readings, runs_in, time_key
from liediscover.io.contents import COMPONENT, TRAJECTORY, Contents, is_numeric, lengths, listing, part
from liediscover.io.roles import resolved, split_component
from liediscover.io.sensors import sensor_hint
from liediscover.io.spellings import FIELDS, ROLES, find, role, stem
from liediscover.io.subsampling import MOST_TRAJECTORIES, MOST_VALUES
from liediscover.io.to_trajectories import FEWEST_POINTS, real_fields

FEWEST_TIMES, MOST_TIMES = 16, 200_000
# A record is cut in two at a gap of so many usual steps, and at most so often.
WIDE_GAP, MOST_CUTS = 7.5, 40
# Neighbours that are correlated beyond this are points of one curve.
ALIKE = 0.7
# An axis of up to this length, after the time, counts states; a longer one counts runs, unless its name says states.
FEW_STATES = 6
# The times of one run, and its states with the shape (state, time).
Record = tuple[Array, Array]


def read_series(contents: Contents, options: DataConfig, share: float = 1.0) -> Trajectories | None:
    """None unless the contents are plainly a series: a time, and nothing that could be space."""
    arrays = {key: a for key, a in contents.arrays.items() if is_numeric(a) and lengths(a)}
    order = (options.axes or "").replace(",", "").lower()
    if not arrays or set(order) & set("xyz") or any(getattr(options, d + z) for z in "xyz" for d in ("", "d")):
        return None
    if not order and any("x" in each for each in contents.orders.values()):
        return None
    time = time_key(contents, options)
    if not (time or options.dt) or (options.t and not time):
        return None
    label = find(set(contents.arrays) - {time}, (*ROLES[TRAJECTORY], TRAJECTORY))
    label = label if label and len(lengths(contents.arrays[label])) == 1 else None
    others = [key for key in arrays if key not in (time, label)]
    others = [key for key in others if key not in contents.spare] or others
    wanted = [split_component(key.strip(), arrays) for key in options.field.split(",")] if options.field else None
    keys = [resolved(key, arrays) for key, _ in wanted] if wanted else _states(contents, others, bool(order))
    if not keys or None in keys or len({lengths(arrays[key]) for key in keys if key}) > 1:
        return None
    chosen = [key for key in keys if key]
    times = part(arrays[time], ()).real.astype(float) if time else None
    columns = len(lengths(arrays[chosen[0]])) == 1
    read = (_of_columns if columns else _of_arrays)(contents, chosen, times, label if columns else order, options)
    if read is None:
        return None
    labels, records, notes = read
    if wanted and any(index is not None for _, index in wanted):
        names = [key if index is None else f"{key}[{index}]" for key, (_, index) in zip(chosen, wanted, strict=True)]
        if not set(names) <= set(labels):
            raise InputError(f"--field names a component that is not among {', '.join(labels)}; count them from 0")
        labels, records = names, [(t, values[[labels.index(name) for name in names]]) for t, values in records]
    ignored = tuple(key for key in contents.arrays if key not in (time, label) and not _is_used(key, labels))
    records = [(t + (options.t0 or 0), values) for t, values in records] if options.dt else records
    data = _assembled("--dt" if options.dt else str(time), labels, records, share)
    units = {name: contents.units[key] for name, key in data.keys.items() if key in contents.units}
    for unit in dict.fromkeys(units.values()):
        alike = [f"'{data.keys[name]}'" for name in units if units[name] == unit]
        notes.append(f"{', '.join(alike)} {'are' if len(alike) > 1 else 'is'} measured in {unit}")
    unused = tuple(f"'{key}' is" for key in ignored if key in contents.spare)
    notes = [note for note in contents.notes if "--x" not in note and not note.startswith(unused)] + notes
    notes += data.notes
    kind = f"{contents.kind.split(',')[0]}, time series"
    return replace(data, kind=kind, ignored=ignored, notes=tuple(notes), units=units)


def _is_used(key: str, labels: list[str]) -> bool:
    return any(label == key or label.startswith(f"{key}[") for label in labels)


def _states(contents: Contents, keys: list[str], stated: bool) -> list[str]:
    """The largest arrays. None if a smaller one could be their coordinate in space, and no order is `stated`."""
    shapes = {key: lengths(contents.arrays[key]) for key in keys}
    largest = max(shapes.values(), key=np.prod, default=())
    states = [key for key in keys if shapes[key] == largest]
    if not stated and any(role(key) in ("x", "y", "z") for key in keys if key not in states):
        return []
    letters = [key for spellings in FIELDS if (key := find(states, spellings))]
    return letters + [key for key in states if key not in letters]


def _of_columns(
    contents: Contents, keys: list[str], times: Array | None, label: str | None, options: DataConfig
) -> tuple[list[str], list[Record], list[str]] | None:
    (count,) = lengths(contents.arrays[keys[0]])
    if (times is not None and len(times) != count) or not (runs := runs_in(contents, times, count, label, options)):
        return None
    if not (keys := keys if options.field else readings(contents, keys, runs)):
        return None
    if len(keys) > len(STATE_NAMES):
        raise InputError(
            f"a time series has at most {len(STATE_NAMES)} states; choose among "
            f"{listing({key: contents.arrays[key] for key in keys})} with --field; {sensor_hint(keys, always=True)}"
        )
    values = np.array([part(contents.arrays[key], ()) for key in keys])
    records = [(t, values[:, rows]) for t, rows in zip(runs.times, runs.rows, strict=True)]
    # Points that are scattered in space are no motion of x.
    if any(role(key) == "x" and likeness(records[0][1][i]) < ALIKE for i, key in enumerate(keys)):
        return None
    return keys, records, [*runs.notes, *filter(None, [sensor_hint(keys)])]


def _of_arrays(
    contents: Contents, keys: list[str], times: Array | None, order: str | None, options: DataConfig
) -> tuple[list[str], list[Record], list[str]] | None:
    shape, stated = lengths(contents.arrays[keys[0]]), order
    order = order or contents.orders.get(keys[0]) or _order(shape, times, keys)
    if sorted(order) not in (list("nt"), list("ct"), list("cnt")) or len(order) != len(shape):
        return None
    sizes = dict(zip(order, shape, strict=True))
    count, length = sizes.get(TRAJECTORY, 1), sizes["t"]
    if times is not None and times.shape != (length,) and times.shape[:: -1 if order == "tn" else 1] != (count, length):
        return None
    times = options.dt * np.arange(length) if options.dt or times is None else times  # type: ignore[operator]
    lines = np.broadcast_to(times.T if order == "tn" else times, (count, length))
    records = []
    for n in np.arange(kept := min(count, MOST_TRAJECTORIES)) * count // kept:
        index = tuple(int(n) if letter == TRAJECTORY else slice(None) for letter in order)
        parts = [np.atleast_2d(part(contents.arrays[key], index)) for key in keys]
        records.append((lines[n], np.concatenate([p.T if re.search("t.*c", order) else p for p in parts])))
    # Runs that are each like the next are more likely the points of a field whose x is not given.
    if not stated and count >= FEWEST_POINTS:
        middle = min(count, 2 * MOST_TRAJECTORIES)
        near = part(contents.arrays[keys[0]], tuple(slice(middle) if z == TRAJECTORY else slice(None) for z in order))
        if likeness(np.moveaxis(near, order.index(TRAJECTORY), -1)) > ALIKE:
            return None
    labels = [f"{key}[{i}]" for key in keys for i in range(sizes[COMPONENT])] if COMPONENT in sizes else keys
    notes = [f"{kept} of the {count} trajectories are sampled"] * (kept < count)
    if not stated and len(keys) == 1:
        notes.append(f"'{keys[0]}' is read as with --axes {order}, where n counts the runs and c the states")
    return labels, records, notes


def _order(shape: tuple[int, ...], times: Array | None, keys: list[str]) -> str:
    """Runs come before the time and states after it, except in the `y` of SciPy's solvers."""
    if times is not None and times.ndim == 1 and len(times) in shape:
        at = len(shape) - 1 - shape[::-1].index(len(times))
    else:
        at = len(shape) - 1 - (shape[-1] <= len(STATE_NAMES))
    if len(shape) == 3:
        return ("tnc", "ntc", "nct")[at] * (shape[1 if at == 2 else 2] <= len(STATE_NAMES))
    most = len(STATE_NAMES) if stem(keys[0]) in ("y", "state", "states") else FEW_STATES
    states = len(keys) == 1 and shape[1 - at] <= most and (at == 0 or stem(keys[0]) == "y")
    other = COMPONENT if states else TRAJECTORY
    return other + "t" if at else "t" + other


def likeness(values: Array) -> float:
    """The correlation of neighbours along the last axis."""
    centred = np.nan_to_num(values.real - np.nanmean(values.real, axis=-1, keepdims=True), posinf=0, neginf=0)
    return float(np.sum(centred[..., 1:] * centred[..., :-1]) / (np.sum(centred**2) + 1e-300))


def _assembled(time: str, labels: list[str], records: list[Record], share: float) -> Trajectories:
    if len(labels) > len(STATE_NAMES):
        among = listing(dict.fromkeys(labels, records[0][0]))
        raise InputError(f"a time series has at most {len(STATE_NAMES)} states; choose among {among} with --field")
    finite = [np.where(np.isfinite(values), values, np.nan) for _, values in records]
    labels, real = real_fields(labels, finite)
    most = min(MOST_TIMES, int(share * MOST_VALUES / len(labels))) // len(records) + FEWEST_TIMES
    notes = [f"the first {most} times of each run are used"] * any(len(t) > most for t, _ in records)
    if missing := np.mean([np.isnan(values).mean() for values in real]):
        notes.append(f"{missing:.2%} of the values are missing, and their times are left out")
    pieces = [
        piece for (t, _), values in zip(records, real, strict=True) for piece in _pieces(t[:most], values[:, :most])
    ]
    if not (long := [piece for piece in pieces if len(piece[0]) >= FEWEST_TIMES]):
        longest = max((len(t) for t, _ in pieces), default=0)
        raise InputError(f"too few points: a run has {longest} times without a gap; record at least {FEWEST_TIMES}")
    if len(pieces) > len(records):
        notes.append(f"wide gaps cut the record into {len(pieces)} pieces, which count as trajectories")
    notes += [f"{len(pieces) - len(long)} short pieces are left out"] * (len(long) < len(pieces))
    alike: dict[bytes, tuple[Array, list[Array]]] = {}
    for t, values in sorted(long, key=lambda piece: -len(piece[0])):
        alike.setdefault(t.tobytes(), (t, []))[1].append(values)
    blocks = tuple(grids.block(np.stack(values), {"t": t}, {"t": time}) for t, values in alike.values())
    fields = STATE_NAMES[: len(labels)]
    return Trajectories(blocks, fields, {"t": time, **dict(zip(fields, labels, strict=True))}, notes=tuple(notes))


def _pieces(times: Array, values: Array) -> list[Record]:
    """Without incomplete or repeated rows, and cut at the widest gaps."""
    order = np.argsort(times, kind="stable")
    order = order[np.isfinite(times[order]) & np.isfinite(values[:, order]).all(axis=0)]
    rows = np.vstack([times, values])[:, order]
    rows = rows[:, np.diff(rows, prepend=np.nan).any(axis=0)]
    steps = np.diff(rows[0])
    long = np.flatnonzero(steps > WIDE_GAP * np.median(steps)) if len(steps) else np.zeros(0, int)
    # Steps that grow steadily, as those of an adaptive solver do, are no gaps.
    wide = [i for i in long if steps[i] > WIDE_GAP * np.median(steps[max(i - FEWEST_TIMES, 0) : i + FEWEST_TIMES])]
    cuts = sorted(sorted(wide, key=lambda i: -steps[i])[:MOST_CUTS])
    return [(piece[0], piece[1:]) for piece in np.split(rows, [i + 1 for i in cuts], axis=1)]
