"""CSV and other delimited text: long (a row a point) or wide (a row a time)."""

import re
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pandas as pd

from liediscover.arrays import Array, rms
from liediscover.data.curvature import curved_kind
from liediscover.errors import InputError
from liediscover.io.contents import TRAJECTORY, Contents, Stored, check_size, seconds
from liediscover.io.readers import comsol
from liediscover.io.readers.csv_dialect import MISSING, SEPARATORS, Dialect, decoded, detect, is_date, number
from liediscover.io.spellings import is_time, role

LARGEST_FILE = 200_000_000
# A long table has no more columns than this, unless its header shows it to be long.
MOST_COLUMNS = 8
# A line of coordinates differs from the next line by this many times what that differs from its own next.
OUT_OF_LINE = 5.0
# The unit of a heading, or of the number in one.
LENGTH, DURATION = re.compile(r"[(\[_/ ] ?[nµμumck]?m[)\]]?$"), re.compile(r"\d ?([nµμum]?s|sec|min|h|days?)\)?$")
SUMMARY = r"(?i)(totals?|sum|mean|average|avg|median|std|stdev|min|max):?"


def read(path: Path, stack: ExitStack, labelled: bool = False) -> Contents:
    check_size(f"'{path}'", path.stat().st_size, LARGEST_FILE)
    text = decoded(path.read_bytes())
    return (None if labelled else comsol.of_text(text, path)) or of_text(text, path, labelled)


def of_text(text: str, path: Path, labelled: bool, separators: Sequence[str] = SEPARATORS) -> Contents:
    dialect = detect(text, path, labelled, separators)
    table = dialect.table(text, path)
    # A spreadsheet often ends in the sums or the means of its columns.
    summary = table[0].tail(MOST_COLUMNS).astype(str).str.strip().str.fullmatch(SUMMARY).fillna(False)
    table = (
        table
        if table[0].head(-MOST_COLUMNS).isin(table[0][summary.index[summary]]).any()
        else table.drop(summary.index[summary])
    )
    header = dialect.header or [""] * table.shape[1]
    names = [cell or f"column{i + 1}" for i, cell in enumerate(header)]
    used = [i for i in table if header[i] or table[i].notna().any()]
    if labelled and any(header) and not header[0]:
        # pandas and R write the row's number there, which in a sorted file would give the label away.
        used = [i for i in used if i]
    columns = {i: _column(table[i], names[i], dialect, path, labelled) for i in used}
    notes = tuple(
        f"'{names[i]}' is measured in seconds since its first date" for i in used if is_date(str(table[i].iloc[0]))
    )
    if (
        labelled
        or len(used) <= MOST_COLUMNS
        or _names_space([names[i] for i in used], columns[used[0]], columns[used[1]])
    ):
        if len({names[i] for i in used}) < len(used):
            raise InputError(f"'{path}' has two columns of one name; rename one")
        return Contents("CSV" if labelled else "CSV, long", {names[i]: columns[i] for i in used}, notes=notes)
    # A word above the row of numbers names that row.
    above = text.split("\n", dialect.start)[: dialect.start][-2:-1]
    if (
        not header[0]
        and above
        and above[0].startswith(dialect.separator)
        and is_time(above[0].strip(dialect.separator))
    ):
        header = ["x", *header[1:]]
    return _wide([header[i] for i in used], np.column_stack(list(columns.values())), dialect, notes)


def _names_space(names: list[str], first: Array, second: Array) -> bool:
    """Whether a table of many columns is still long: it names a space coordinate beside t, or its rows repeat one."""
    letters = set(map(role, names))
    repeating = any(len(np.unique(column)) < len(column) / 2 for column in (first, second))
    return bool(letters & set("xyz") and "t" in letters) or (repeating and not re.search(r"\d", "".join(names[:3])))


def _column(cells: pd.Series, name: str, dialect: Dialect, path: Path, labelled: bool) -> Array:
    """Numbers, seconds or labels. A column that mixes numbers with other text is refused."""
    if cells.dtype.kind in "iuf" or (labelled and cells.dtype.kind == "b"):
        return cells.to_numpy(float)
    texts = cells.fillna("").astype(str).str.strip()
    present = ~texts.str.lower().isin(MISSING)
    if present.any() and is_date(texts[present].iloc[0]):
        dates = pd.to_datetime(texts, format="ISO8601", utc=True, errors="coerce")
        if not dates.isna().any():
            return seconds(dates.dt.tz_localize(None).to_numpy())
        bad = dates.isna()
    else:
        values = texts.map({text: number(text, dialect.decimal) for text in texts.unique()})
        bad = present & values.isna()
        if not bad.any():
            found = values.to_numpy(complex, na_value=np.nan)
            return found if found.imag.any() else found.real
        if role(name) == TRAJECTORY or (
            (labelled or role(name) is None) and not texts.str.fullmatch(r"[-+(]?[\d.][\d.,' eE+)-]*").any()
        ):
            return texts.to_numpy(str)
    row = bad.idxmax()
    raise InputError(
        f"line {row + 1} of '{path}' has {texts[row]!r} in '{name}'; write numbers as 1234{dialect.decimal}5, "
        "dates as 2024-12-31 23:59:59, and leave a missing value empty"
    )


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
    in_space = corner in tuple("xyz") or curved_kind(header[0]) or LENGTH.search(header[0])
    turned = in_space or role(re.split(r"[\W\d_]", header[-1])[0]) == "t" or DURATION.search(header[-1])
    down, across = ("x", "t") if turned and corner != "t" else ("t", "x")
    arrays: dict[str, Stored] = {"values": values[:, labelled:]} | ({down: values[:, 0].real} if labelled else {})
    positions = [_position(cell, dialect) for cell in header[labelled:]]
    # u0, u1, ... and pandas' own 0, 1, ... count the columns; they do not say where those lie.
    counting = any(positions == list(range(first, first + len(positions))) for first in (0, 1))
    if None not in positions and not (counting and not {dialect.decimal, "="} & set(header[-1])):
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
