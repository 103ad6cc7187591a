"""Columns with a row for each time: which of them is the time, where the runs start, and which hold readings."""

import re
from collections import Counter
from dataclasses import dataclass

import numpy as np

from liediscover.arrays import Array
from liediscover.config import DataConfig
from liediscover.data import grids
from liediscover.errors import InputError
from liediscover.io.contents import Contents, View, is_numeric, lengths, part
from liediscover.io.long_format import counts_rows, runs_of
from liediscover.io.roles import resolved
from liediscover.io.spellings import ROLES, TIME_UNIT, find, is_time, may_be_temperature, role

# A time starts again where it falls by more than so many of its usual steps.
RESTART = 4
# A time advances in at least this share of the rows.
RISING = 0.9
# The steps of a clock differ by less than this share.
JITTER = 0.1
# A column that is filled in no more than this share of the rows holds remarks or settings.
SPARSE = 0.1
# Runs under more distinct texts than this are named one by one, and not by kind.
MOST_KINDS = 4


@dataclass(frozen=True)
class Runs:
    """For each run, the indices of its rows in the order of time, and those times. `label` is the column of runs."""

    rows: list[Array]
    times: list[Array]
    label: str | None
    notes: list[str]


def time_key(contents: Contents, options: DataConfig) -> str | None:
    """By the option, by its name or unit, as a date, or as the first column that varies, if that rises."""
    arrays = {key: a for key, a in contents.arrays.items() if is_numeric(a) and lengths(a)}
    if options.t:
        return resolved(options.t, arrays)
    plain = [key for key in arrays if key not in contents.spare]
    doubtful = [key for key in plain if may_be_temperature(key) or _is_in_time_unit(contents, key)]
    sure = [key for key in plain if not may_be_temperature(key)]
    named = [contents.coordinates.get("t"), find(sure, ROLES["t"]), *filter(is_time, sure)]
    tabular = contents.kind.startswith(("CSV", "Excel"))
    named += list(contents.spare) * tabular
    named = [key for key in named if key in arrays and not (options.dt and key in contents.spare)]
    # A column of days may stand beside a finer time.
    fine = (key for key in named if key and (len(lengths(arrays[key])) > 1 or not _is_stepped(part(arrays[key], ()))))
    if (found := next(fine, named[0] if named else None)) or options.dt:
        return found
    if found := next((key for key in doubtful if len(lengths(arrays[key])) > 1 or _rises(contents, key, True)), None):
        return found
    varying = (key for key in plain if tabular and len(lengths(arrays[key])) == 1 and _varies(contents, key))
    if not (first := next(varying, None)) or not _rises(contents, first, False):
        return None
    # A count of the rows may stand before the time.
    counting = (np.diff(part(arrays[first], ())) == 1).all()
    if counting and (second := next(varying, None)) and next(varying, None):
        steps = np.diff(part(arrays[second], ()).real)
        return second if np.mean(np.abs(steps - np.median(steps)) < JITTER * np.median(steps)) >= RISING else first
    return first


def _is_in_time_unit(contents: Contents, key: str) -> bool:
    return bool(re.fullmatch(TIME_UNIT, contents.units.get(key, "")) or re.search(rf"[(\[](?:{TIME_UNIT})[)\]]$", key))


def _is_stepped(column: Array) -> bool:
    return bool(np.mean(column[1:] == column[:-1]) > 0.5)


def _varies(contents: Contents, key: str) -> bool:
    known = (column := part(contents.arrays[key], ()))[np.isfinite(column)]
    return len(known) > SPARSE * len(column) and len(np.unique(known)) > 1


def _rises(contents: Contents, key: str, restarting: bool) -> bool:
    """Whether the column advances. Unless it may be `restarting` anywhere, it falls only after a line of text."""
    column = part(contents.arrays[key], ()).real
    rows = np.flatnonzero(np.isfinite(column))
    steps = np.diff(column[rows])
    explained = restarting or set(rows[1:][steps < 0].tolist()) <= set(contents.breaks)
    return bool(explained and steps.size and np.mean(steps > 0) >= RISING)


def runs_in(contents: Contents, times: Array | None, count: int, label: str | None, options: DataConfig) -> Runs | None:
    """The runs among `count` rows: by a column that numbers them, or by where the time starts again.

    None if the times repeat within a run, as those of a field do.
    """
    notes: list[str] = []
    if label is None or lengths(contents.arrays[label]) != (count,) or counts_rows(part(contents.arrays[label], ())):
        label = None if times is None else _numbering(contents, times)
        notes += [f"'{label}' is taken to number the runs"] * (label is not None)
    starts = [0] if label else _starts(contents, times, count)
    numbers = part(contents.arrays[label], ()) if label else np.searchsorted(starts, np.arange(count), side="right")
    if len(starts) > 1:
        cause = "lines of text part" if times is None else "the time starts again, which parts"
        notes.append(f"{cause} the rows into {len(starts)} runs")
    elif label:
        starts = np.sort(np.unique(numbers, return_index=True)[1]).tolist()
    chosen, said = _of_one_kind(_kinds(contents, starts), options.runs)
    kept = np.flatnonzero(np.isin(numbers, numbers[starts][chosen]) | all(chosen))
    masks, sampled = runs_of(numbers[kept], str(label))
    rows = [kept[mask] for mask in masks]
    if times is not None and any(len(np.unique(times[own])) < len(own) / 2 + 1 for own in rows if len(own) > 2):
        return None
    if times is None or options.dt:
        lines = [(options.dt or 1) * np.arange(len(own), dtype=float) for own in rows]
    else:
        notes += ["rows without a time are left out"] * (not np.isfinite(times).all())
        rows = [own[np.argsort(times[own], kind="stable")] for own in rows]
        lines = [times[own] for own in rows]
    return Runs(rows, lines, label, [*notes, *said, *sampled])


def _others(contents: Contents, count: int) -> dict[str, Array]:
    """The columns of numbers that are sure to be readable."""
    arrays = {key: a for key, a in contents.arrays.items() if is_numeric(a) and lengths(a) == (count,)}
    return {
        key: part(a, ()) for key, a in arrays.items() if not (isinstance(a, View) and contents.kind.endswith("long"))
    }


def _numbering(contents: Contents, times: Array) -> str | None:
    """A column with another name that goes up by one wherever the time starts again, and only there."""
    restarts = np.diff(times) < 0
    columns = _others(contents, len(times)) if restarts.any() else {}
    return next((key for key, c in columns.items() if role(key) is None and np.array_equal(np.diff(c), restarts)), None)


def _starts(contents: Contents, times: Array | None, count: int) -> list[int]:
    """The first row of each run. Without times, every line of text starts one."""
    marked = sorted({0, *(row for row in contents.breaks if row < count)})
    if times is None:
        return marked
    rows = np.flatnonzero(np.isfinite(times))
    steps = np.diff(times[rows])
    if not steps.size or np.mean(steps >= 0) < RISING:
        return [0]
    stretch = np.searchsorted(marked, rows, side="right")
    after_text = (np.diff(stretch) > 0) & (steps < 0)
    starts = np.array(marked)[stretch[1:] - 1][after_text].tolist()
    unmarked = rows[1:][~after_text & (steps < -RESTART * np.median(steps))]
    # A column that changes only there may be a coordinate in space, which the user has to name.
    changes = (np.flatnonzero(c[1:] != c[:-1]) + 1 for c in _others(contents, count).values())
    if not starts and unmarked.size and any(np.array_equal(each, unmarked) for each in changes):
        return [0] if 2 * len(np.unique(times)) <= count + 1 else [0, *unmarked.tolist()]
    return sorted({0, *starts, *unmarked.tolist()})


def _kinds(contents: Contents, starts: list[int]) -> list[str]:
    """For each run, the last line of text above it that not all runs have, without its digits."""
    texts = [[" ".join(re.findall(r"[^\W\d_]+", line)) for line in contents.breaks.get(row, ())] for row in starts]
    texts = [list(filter(None, lines)) for lines in texts]
    # Above the first run stands the file's own title too.
    texts[0] = texts[0][::-1][: max(map(len, texts[1:]), default=0)][::-1]
    common = set.intersection(*map(set, texts))
    return [next((line for line in reversed(lines) if line not in common), "unlabelled") for lines in texts]


def _of_one_kind(kinds: list[str], wanted: str | None) -> tuple[list[bool], list[str]]:
    """Which runs to read, and a note. Runs under different texts may obey different laws, so one kind is read.

    That is the kind whose text starts with `wanted`, or else the first of those with the most runs.
    """
    counts = Counter(kinds)
    if wanted == "all" or (wanted is None and not 1 < len(counts) <= MOST_KINDS):
        return [True] * len(kinds), []
    start = " ".join(re.findall(r"[^\W\d_]+", wanted or "")).lower()
    fitting = [kind for kind in counts if kind.lower() == start] or [k for k in counts if k.lower().startswith(start)]
    if wanted is not None and len(fitting) != 1:
        raise InputError(f"--runs names '{wanted}', but the runs are {', '.join(map(repr, counts))}; pass one, or all")
    kind = max(fitting, key=counts.__getitem__)
    others = " or ".join(f'--runs "{other}"' for other in counts if other != kind)
    note = (
        f"only the {counts[kind]} of {len(kinds)} runs that follow the text '{kind}' are read, as the others may obey "
        f"another law; {others} reads those, and --runs all reads them together"
    )
    return [each == kind for each in kinds], [note] * (len(counts) > 1)


def readings(contents: Contents, keys: list[str], runs: Runs) -> list[str]:
    """Those of the columns that are not nearly empty, constant in each run, a count of the rows or a second clock."""

    def is_reading(key: str) -> bool:
        column = part(contents.arrays[key], ())
        parts = [own[np.isfinite(own)] for own in (column[rows] for rows in runs.rows)]
        if sum(map(len, parts)) <= SPARSE * sum(map(len, runs.rows)) or all(len(np.unique(own)) < 2 for own in parts):
            return False
        if np.iscomplexobj(column):
            return True
        steps = np.concatenate([np.diff(own) for own in parts])
        counting = (steps == 1).all() or (np.isfinite(column).all() and np.diff(column).all() and grids.is_even(column))
        return not (counting or (is_time(key) and not may_be_temperature(key) and (steps >= 0).all()))

    return [key for key in keys if key != runs.label and is_reading(key)]
