"""CSV and other delimited text: long (a row a point) or wide (a row a time)."""

import re
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import numpy as np

from liediscover.arrays import Array, rms
from liediscover.config import DataConfig
from liediscover.data.curvature import curved_kind
from liediscover.data.trajectories import STATE_NAMES
from liediscover.errors import InputError
from liediscover.io.contents import TRAJECTORY, Contents, Stored, check_size, part
from liediscover.io.long_format import runs_of
from liediscover.io.readers import comsol, logs, sensor_tables
from liediscover.io.readers.csv_columns import columns_of
from liediscover.io.readers.csv_dialect import SEPARATORS, Dialect, decoded, detect, number
from liediscover.io.spellings import is_time, role

LARGEST_FILE = 200_000_000
# A table with no more columns than this is never wide.
MOST_COLUMNS = 8
# A line of coordinates differs from the next line by this many times what that differs from its own next.
OUT_OF_LINE = 5.0
# The unit of a heading, or of the number in one.
LENGTH, DURATION = re.compile(r"[(\[_/ ] ?[nµμumck]?m[)\]]?$"), re.compile(r"\d ?([nµμum]?s|sec|min|h|days?)\)?$")


def read(path: Path, stack: ExitStack, options: DataConfig, labelled: bool) -> Contents:
    check_size(f"'{path}'", path.stat().st_size, LARGEST_FILE)
    text = decoded(path.read_bytes())
    if re.match(r"(?i)\s*<(\?xml|!doctype|html|table)", text):
        raise InputError(f"'{path}' is HTML or XML inside; open it in a spreadsheet, and save it as .xlsx or CSV")
    if labelled:
        return of_text(text, path, options, labelled)

    def columns(table: str) -> Contents:
        return columns_of(table, detect(table, path, labelled, SEPARATORS), path, options.dates, labelled)[0]

    special = comsol.of_text(text, path) or sensor_tables.with_positions(text, columns)
    return special or of_text(logs.as_table(text), path, options, labelled)


def of_text(
    text: str, path: Path, options: DataConfig, labelled: bool, separators: Sequence[str] = SEPARATORS
) -> Contents:
    """The columns by their names, unless they are the points of one field."""
    dialect = detect(text, path, labelled, separators)
    table, header = columns_of(text, dialect, path, options.dates, labelled)
    if not labelled and (sensors := sensor_tables.with_times(table)):
        return sensors
    columns, by_name = list(table.arrays.values()), options.field not in (None, "values")
    if labelled or by_name or len(columns) <= MOST_COLUMNS or not _is_wide(header, dialect, options):
        if len(set(filter(None, header))) < sum(map(bool, header)):
            raise InputError(f"'{path}' has two columns of one name; rename one")
        return table
    # A word above the row of numbers names that row.
    above = text.split("\n", dialect.start)[: dialect.start][-2:-1]
    if (
        not header[0]
        and above
        and above[0].startswith(dialect.separator)
        and is_time(above[0].strip(dialect.separator))
    ):
        header = ["x", *header[1:]]
    runs, notes = [np.ones(columns[0].shape, bool)], table.notes
    if role(header[0]) == TRAJECTORY and role(header[1]):
        runs, sampled = runs_of(part(columns.pop(0), ()), header.pop(0))
        notes += sampled
    values = np.column_stack([part(column, ()) for column in columns])
    first, *others = (_wide(header, values[rows], dialect, notes) for rows in runs)
    return replace(first, others=tuple(others))


def _is_wide(header: list[str], dialect: Dialect, options: DataConfig) -> bool:
    """Whether there are no headings, or those after the row's own coordinate differ only in a number.

    A few that merely count, such as S1 to S9, name the states of a series, unless the options give them positions.
    """
    indexed = (not header[0] or role(header[0]) == TRAJECTORY) and role(header[1])
    corner, *across = header[bool(indexed) :]
    positions = [_position(cell, dialect) for cell in across]
    words = {re.sub(r"[-+]?[\d.,]+([eE][-+]?\d+)?", "", cell) for cell in across}
    if not any(across) or len(words) > 1 or None in positions:
        return not any(across) or (role(corner) in tuple("xyz") and not any(map(is_time, across)) and bool(options.dt))
    # Without a column of times, the first heading is one of the count.
    counted = (_counts(each, across[-1], dialect) for each in (positions, [_position(corner, dialect), *positions]))
    few = len(across) <= len(STATE_NAMES) and words != {""} and any(counted)
    return not few or role(corner) in tuple("xyz") or bool(options.x or options.dx or options.axes)


def _counts(positions: list[float | None], last: str, dialect: Dialect) -> bool:
    """u0, u1, ... and pandas' own 0, 1, ... count the columns; they do not say where those lie."""
    counting = any(positions == list(range(first, first + len(positions))) for first in (0, 1))
    return counting and not {dialect.decimal, "="} & set(last)


def _is_turned(corner: str, last: str) -> bool:
    """Whether the first and the last heading show a row for each position."""
    letter = role(re.split(r"[\\/_]", corner)[0])
    in_space = letter in tuple("xyz") or curved_kind(corner) or LENGTH.search(corner)
    timed = role(re.split(r"[\W\d_]", last)[0]) == "t" or DURATION.search(last)
    return letter != "t" and bool(in_space or timed)


def _wide(header: list[str], values: Array, dialect: Dialect, notes: tuple[str, ...]) -> Contents:
    """The first column and the header are the coordinates, as far as they are there."""
    if values.dtype.kind not in "fc":
        raise InputError("a wide table can hold only numbers below its header; remove the columns of text")
    if not any(header):
        return _bare(values, notes)
    if not header[0] and role(header[1]):
        header, values = header[1:], values[:, 1:]
    corner = role(re.split(r"[\\/_]", header[0])[0])
    labelled = bool(corner) or _position(header[0], dialect) is None
    down, across = ("x", "t") if _is_turned(header[0], header[-1]) else ("t", "x")
    arrays: dict[str, Stored] = {"values": values[:, labelled:]} | ({down: values[:, 0].real} if labelled else {})
    positions = [_position(cell, dialect) for cell in header[labelled:]]
    if None not in positions and not _counts(positions, header[-1], dialect):
        arrays[across] = np.array(positions)
    return _gridded(arrays, down + across, notes)


def _gridded(arrays: dict[str, Stored], order: str, notes: tuple[str, ...]) -> Contents:
    notes += (f"each row is read as one value of {order[0]}" + "; --t x --x t swaps that" * (len(arrays) == 3),)
    return Contents("CSV, wide", arrays, ("values",), {n: n for n in order if n in arrays}, {"values": order}, notes)


def _bare(values: Array, notes: tuple[str, ...]) -> Contents:
    """A matrix without words. A first row or column that rises steadily, unlike its neighbours, holds coordinates."""

    def stands_out(lines: Array) -> bool:
        first, second, third = np.nan_to_num(lines[:3, 1:].real)
        steady = np.all(np.diff(first) > 0) or np.all(np.diff(first) < 0)
        return bool(steady and rms(first - second) > OUT_OF_LINE * rms(second - third))

    top, left = (min(values.shape) > 3 and stands_out(lines) for lines in (values, values.T))
    arrays: dict[str, Stored] = {"values": values[top:, left:]}
    if top and not np.array_equal(values[0], np.arange(values.shape[1])):
        arrays["x"] = values[0, left:].real
    if left:
        arrays["t"] = values[top:, 0].real
    notes += tuple(f"the first {line} is no part of the field" for line, cut in (("row", top), ("column", left)) if cut)
    return _gridded(arrays, "tx", notes) if len(arrays) > 1 else Contents("CSV, wide", arrays, notes=notes)


def _position(cell: str, dialect: Dialect) -> float | None:
    """The number in a heading such as `0.25`, `x=-0.25` or `u(0.25)`. In `TC-1` the dash is no sign."""
    match = re.fullmatch(r"(?:[^\W\d]{2,}-|[^\W\d][^\d+\-.,]*)?([-+]?[\d.,]+(?:[eE][-+]?\d+)?)[^\d-]*", cell)
    value = match and number(match[1], "," if dialect.decimal == "," and "," in match[1] else ".")
    return None if value is None else value.real
