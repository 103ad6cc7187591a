"""Files that each hold one time, stacked into trajectories."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from liediscover.arrays import Array
from liediscover.config import DataConfig
from liediscover.errors import InputError
from liediscover.io import folders
from liediscover.io.contents import DATED, TRAJECTORY, Contents, Stored, check_size, is_numeric, lengths, part
from liediscover.io.readers.csv_dialect import decoded
from liediscover.io.readers.registry import BY_SUFFIX, opened, reading
from liediscover.io.roles import as_coordinate, resolved
from liediscover.io.spellings import is_time, role

LARGEST_TOTAL = 1_000_000_000
# What stands in a name before its time, and before its counter.
TIME = re.compile(r"(?i)(^|[\W_])(t|time)[\W_]?$")
COUNTER = re.compile(r"(?i)(frame|snap|snapshot|step|iter|iteration|dump)s?[\W_]?$")
TIME_IN_TITLE = re.compile(
    r"(?m)(?:^|[,;#%|]|\d\s|\s\s|\bat)\s*(?:t|(?i:time))\s*(?:[(\[]\w+[)\]])?\s*[=:]\s*"
    r"([-+]?\d*[.,]?\d+(?:[eEdD][-+]?\d+)?)(?![:/\d-]|[.,]\d) ?(\w*)"
)
SECONDS = {"fs": 1e-15, "ps": 1e-12, "ns": 1e-9, "us": 1e-6, "µs": 1e-6, "ms": 1e-3, "s": 1, "min": 60, "h": 3600}
# Coordinates that differ by less than this share of their range are the same.
SAME_GRID = 1e-6
Frame = dict[str, Array]


def is_snapshot(contents: Contents, paths: Sequence[Path], options: DataConfig, together: bool) -> bool:
    """Whether these `contents` of the first path hold a single time. Files that lie `together` need say less."""
    arrays = {key: array for key, array in contents.arrays.items() if is_numeric(array)}
    if not arrays or "t" in (options.axes or ""):
        return False
    if key := _time_key(contents, options):
        shape = lengths(arrays[key])
        return not shape or (len(shape) == 1 and not np.ptp(part(arrays[key], ()).real))
    depth = max(len(lengths(array)) for array in arrays.values())
    named = {role(key) for key in arrays} | {name for name in "xyz" if getattr(options, name)}
    stepped = {name for name in "xyz" if getattr(options, f"d{name}")}
    marked = any(TIME.search(word) or COUNTER.search(word) for word in folders.words(paths[0].stem)[:-1])
    if depth == 1 and options.dt and {"x", "y"} & named and not (marked or _is_grid(contents, options)):
        return False
    return len((named | stepped) & set("xyz")) >= depth > 0 or (marked and (together or not options.dt))


def _is_grid(contents: Contents, options: DataConfig) -> bool:
    """Whether x is a list of grid lines, and not a state that moves."""
    key = next((key for key in contents.arrays if key == options.x or role(key) == "x"), None)
    x = part(contents.arrays[key], ()).real if key else np.zeros(0)
    return bool(len(set(np.sign(np.diff(x)))) == 1 or 2 * len(np.unique(x)) <= len(x))


def stacked(paths: Sequence[Path], options: DataConfig) -> Iterator[tuple[Contents, DataConfig]]:
    """One trajectory for each run that the names tell apart, with the options that read it."""
    check_size(f"'{paths[0].parent}'", sum(path.stat().st_size for path in paths), LARGEST_TOTAL)
    frames, times = [], []
    for path in paths:
        with opened(path, options) as contents, reading(path):
            key = _time_key(contents, options)
            frames.append(_frame(contents, key, path))
            times.append(_own_time(contents, key, path))
    clock, runs, source = _clock(paths, _stated(times), options)
    for run in dict.fromkeys(runs):
        rows = sorted((i for i, each in enumerate(runs) if each == run), key=clock.__getitem__)
        arrays = _stacked([frames[i] for i in rows], [paths[i] for i in rows], clock[rows], options)
        # A meshgrid or a convention tells the order in space, and else the lengths do.
        orders = {
            key: "t" + "".join(z for z, n in zip(order, contents.arrays[key].shape, strict=True) if n > 1)
            for key, order in contents.orders.items()
        }
        orders |= {key: "tx" for key, a in arrays.items() if len(a.shape) == 2 and frames[0][key].shape != a.shape}
        kind, notes = f"{contents.kind.split(',')[0]}, {len(paths)} snapshots", (f"t is {source}",)
        whole = Contents(kind, arrays, contents.fields, {**contents.coordinates, "t": "t"}, orders, notes)
        axes = options.axes and "t" + options.axes
        own = options.t if options.t and Path(options.t).is_file() else None
        yield (
            replace(
                whole, spare=contents.spare, units={key: unit for key, unit in contents.units.items() if unit != DATED}
            ),
            replace(options, t=own, dt=None, t0=None, axes=axes),
        )


def of_meshes(paths: Sequence[Path], options: DataConfig) -> Iterator[tuple[Contents, DataConfig]]:
    """As `stacked`, for VTK files. Their values are read only where they are sampled."""
    from liediscover.io.readers import vtk

    timed = not options.dt and vtk.frame_in(paths[0]).time is not None
    times = [vtk.frame_in(path).time if timed else None for path in paths]
    clock, runs, source = _clock(paths, _stated([None if t is None else (t, "") for t in times]), options)
    for run in dict.fromkeys(runs):
        rows = sorted((i for i, each in enumerate(runs) if each == run), key=clock.__getitem__)
        contents = vtk.of_files([[paths[i]] for i in rows], clock[rows].tolist())
        yield (
            replace(contents, kind=f"VTK, {len(paths)} snapshots", notes=(f"t is {source}",)),
            replace(options, dt=None, t0=None),
        )


def _time_key(contents: Contents, options: DataConfig) -> str | None:
    keys = [key for key, array in contents.arrays.items() if is_numeric(array)]
    chosen = resolved(options.t, contents.arrays) if options.t else None
    # A capital T is more often a temperature.
    named = (key for key in keys if is_time(key) and not (re.match(r"T\b", key) and lengths(contents.arrays[key])))
    return chosen or contents.coordinates.get("t") or min(named, key=lambda key: role(key) != "t", default=None)


def _frame(contents: Contents, time: str | None, path: Path) -> Frame:
    arrays = {key: part(a, ()) for key, a in contents.arrays.items() if key != time and is_numeric(a) and lengths(a)}
    return {"values" if key == path.stem else key: values for key, values in arrays.items()}


def _own_time(contents: Contents, key: str | None, path: Path) -> tuple[float, str] | None:
    """With its unit: from the file's own column or number, or from a line above a text table."""
    if key is not None:
        if len(distinct := np.unique(part(contents.arrays[key], ()).real)) > 1:
            raise InputError(f"'{path}' holds several times, unlike the files before it; pass it by itself")
        return float(distinct[0]), contents.units.get(key, "")
    with path.open("rb") as file:
        found = path.suffix.lower() in BY_SUFFIX["text"] and TIME_IN_TITLE.search(decoded(file.read(1024)))
    return (float(re.sub("[dD]", "e", found[1].replace(",", "."))), found[2]) if found else None


def _stated(times: list[tuple[float, str] | None]) -> Array | None:
    """In one unit, and dates from the first."""
    if len(known := [each for each in times if each]) < len(times):
        return None
    values, units = np.array([value for value, _ in known]), [unit for _, unit in known]
    values = values * [SECONDS.get(unit, 1) for unit in units] if len(set(units)) > 1 else values
    return (values - values.min() * (DATED in units)) if np.ptp(values) else None


def _clock(paths: Sequence[Path], stated: Array | None, options: DataConfig) -> tuple[Array, list[tuple], str]:
    """The time and the run of each file, and where the time comes from."""
    names = folders.own_names(paths)
    words, numbers = ([each(name) for name in names] for each in (folders.words, folders.numbers))
    table = zip(*numbers, strict=True) if len(set(map(len, numbers))) == 1 else ()
    columns = [(word, np.array(c)) for word, c in zip(words[0], table, strict=False) if np.ptp(c)]

    def rank(column: tuple[str, Array]) -> tuple[bool, bool, bool, bool, int]:
        word, values = column
        run = role(re.split(r"[\W_]", word.strip("_- "))[-1]) == TRAJECTORY
        return not TIME.search(word), not COUNTER.search(word), run, not (values % 1).any(), -len(set(values))

    best = min(reversed(columns), key=rank, default=None)
    if stated is not None and not options.dt:
        clock, source = stated, "that which each file states"
    elif best is None:
        raise InputError(f"'{paths[0]}' and the others hold one time each, but do not say which; number their names")
    elif options.dt:
        counter = (best[1] - best[1].min()) / np.median(np.diff(np.unique(best[1])))
        clock, source = (options.t0 or 0) + options.dt * counter, "--dt apart from file to file"
    else:
        clock, source = best[1], "the number or the date in each file's name"
        source += "; if that only counts, --dt sets the step" * (not (clock % 1).any())
    # A number that moves with the time counts the steps. Any other tells runs apart, and so do the words.
    labels = [c for _, c in columns] + [list(map(tuple, words))]
    labels = [c for c in labels if len(set(zip(c, clock, strict=True))) > 1.5 * len(set(clock))]
    source += f"; the names also tell {len(set(zip(*labels, strict=True)))} runs apart" * bool(labels)
    return clock, list(zip(*labels, strict=True)) or [()] * len(paths), source


def _stacked(frames: list[Frame], paths: list[Path], times: Array, options: DataConfig) -> dict[str, Stored]:
    """Columns stay columns, since their rows may come in any order. Other arrays get an axis for the time."""
    first = frames[0]
    chosen = {resolved(getattr(options, name) or "", first) for name in "xyz"}
    lines = [key for key in first if key in chosen or role(key) in tuple("xyz")]
    lines = [key for key in lines if key in chosen or role(key) == "x" or _same(first[key], frames[-1].get(key))]
    fields = [key for key in first if key not in lines and not _is_line(key, first[key], frames[-1].get(key))]
    lines = [key for key in first if key not in fields]
    for frame, path in zip(frames, paths, strict=True):
        shapes = [{key: values.shape for key, values in each.items()} for each in (frame, first)]
        if shapes[0] != shapes[1] or not all(_same(first[key], frame[key]) for key in lines):
            raise InputError(f"'{path}' has another grid or other columns than '{paths[0]}'; save all on one grid")
    if all(values.ndim == 1 for values in first.values()) and len(lines) > 1:
        columns = {key: np.concatenate([frame[key] for frame in frames]) for key in first}
        return {"t": np.repeat(times, len(first[lines[0]])), **columns}
    if len(lines) == 1 and first[lines[0]].ndim == 1 and all(first[k].shape == first[lines[0]].shape for k in fields):
        frames = [{key: values[np.argsort(frame[lines[0]])] for key, values in frame.items()} for frame in frames]
    stacks = {key: np.stack([frame[key] for frame in frames]) for key in fields}
    return {"t": times, **{key: frames[0][key] for key in lines}, **stacks}


def _is_line(key: str, first: Array, last: Array | None) -> bool:
    """Whether an array without a known name is a coordinate: it rises, and is the same at the first and last time."""
    line = as_coordinate(key, first)
    return line is not None and _same(first, last) and bool(line.mesh or np.all(np.diff(first.real) > 0))


def _same(one: Array, other: Array | None) -> bool:
    if other is None or one.shape != other.shape:
        return False
    one, other = np.sort(one.real.ravel()), np.sort(other.real.ravel())
    return bool(np.abs(one - other).max() <= SAME_GRID * np.ptp(one))
