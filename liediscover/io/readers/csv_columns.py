"""The cells of a text table, as named columns of numbers, seconds or words."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from liediscover.arrays import Array
from liediscover.errors import InputError
from liediscover.io.contents import TRAJECTORY, Contents, Stored, unreadable
from liediscover.io.readers import clocks
from liediscover.io.readers.csv_dialect import MISSING, Dialect, number
from liediscover.io.spellings import UNITS, is_time, may_be_temperature, role, split_unit

SUMMARY = r"(?i)(totals?|sum|mean|average|avg|median|std|stdev|min|max):?"
MOST_SUMMARIES = 8
# So many cells tell whether a column holds dates.
SNIFFED_CELLS = 9
# A number, be it in a form that is refused.
NUMERAL = rf"[-+(]?[\d.][\d.,' eE+)-]*(?:(?<=\d )(?:{UNITS}))?"
# Spreadsheets count the days of 1955 to 2119 so.
SERIAL_DAYS = (20_000, 80_000)


def columns_of(
    text: str, dialect: Dialect, path: Path, dates: str | None, labelled: bool
) -> tuple[Contents, list[str]]:
    """The columns, and the heading of each as it is written. `dates` is the order of day, month and year.

    A column with a faulty cell raises an error only when it is read. Those of dates and clock times are spare.
    """
    table, remarks = dialect.table(text, path)
    table = _without_summaries(table)
    header = dialect.header.names or [""] * table.shape[1]
    used = [i for i in table if header[i] or table[i].notna().any()]
    if labelled and any(header) and not header[0]:
        # pandas and R write the row's number there, which in a sorted file would give the label away.
        used = [i for i in used if i]
    header, stated = [header[i] for i in used], dict(enumerate(dialect.header.units))
    names, units = _names(header, used, labelled)
    units |= {name: stated[i] for name, i in zip(names, used, strict=True) if stated.get(i)}
    cells = {name: table[i] for name, i in zip(names, used, strict=True)}
    notes = [*dialect.header.notes, *([] if labelled else _fill_merged(cells))]
    times, said = _times(cells, units, dates, path, labelled)
    arrays = {
        name: times[name] if name in times else _column(cells[name], name, dialect, path, labelled) for name in names
    }
    if skipped := [line for line, remark in remarks.items() if line > dialect.start and remark]:
        notes.append(
            f"lines of text among or after the rows are skipped: {len(skipped)}, "
            f"from line {skipped[0] + 1}, {remarks[skipped[0]][:40]!r}"
        )
    breaks: dict[int, tuple[str, ...]] = {}
    for row, remark in zip(table.index.searchsorted(list(remarks)).tolist(), remarks.values(), strict=True):
        breaks[row] = breaks.get(row, ()) + (remark,) * bool(remark)
    named = any(is_time(name) and not may_be_temperature(name) for name in names)
    contents = Contents(
        "CSV" if labelled else "CSV, long",
        arrays,
        coordinates={"t": next(iter(times))} if times and not named else {},
        notes=(*notes, *said),
        units={name: unit for name, unit in units.items() if name not in times},
        spare=tuple(times),
        breaks=breaks,
    )
    return contents, header


def _without_summaries(table: pd.DataFrame) -> pd.DataFrame:
    """A spreadsheet often ends in the sums or the means of its columns."""
    last = table[0].tail(MOST_SUMMARIES)
    last = last[last.astype(str).str.strip().str.fullmatch(SUMMARY).fillna(False)]
    return table if table[0].head(-MOST_SUMMARIES).isin(last).any() else table.drop(last.index)


def _names(header: list[str], places: list[int], labelled: bool) -> tuple[list[str], dict[str, str]]:
    """A distinct name for each column, and the units that stand after a slash."""
    split = [(cell, "") if labelled else split_unit(cell) for cell in header]
    bare = [name for name, _ in split]
    names = [name if bare.count(name) == 1 else cell for name, cell in zip(bare, header, strict=True)]
    names = [
        name if name and names.count(name) == 1 else f"column{i + 1}" for name, i in zip(names, places, strict=True)
    ]
    return names, {name: unit for name, (_, unit) in zip(names, split, strict=True) if unit}


def _fill_merged(cells: dict[str, pd.Series]) -> list[str]:
    """Fill the leading columns in which a run or a coordinate is written once for many rows, and return notes."""
    notes = []
    for name, column in list(cells.items())[:-2]:
        known = column.notna()
        if not (known.iloc[0] and 2 * known.sum() <= len(known) and (role(name) or column.dtype.kind not in "iuf")):
            break
        cells[name] = column.ffill()
        notes += [f"an empty cell in '{name}' repeats the one above, as merged cells do"] * bool(role(name))
    return notes


def _texts(cells: pd.Series) -> pd.Series:
    """The cells, with missing ones empty."""
    texts = cells.fillna("").astype(str).str.strip()
    return texts.mask(texts.isin([text for text in texts.unique() if MISSING.fullmatch(text)]), "")


def _times(
    cells: dict[str, pd.Series], units: dict[str, str], order: str | None, path: Path, labelled: bool
) -> tuple[dict[str, Stored], list[str]]:
    """The columns of dates and of clock times in seconds, and notes. A date and the clock beside it are one time."""
    texts = {name: _texts(column) for name, column in cells.items() if column.dtype.kind not in "iufb"}
    starts = {name: own[own != ""].head(SNIFFED_CELLS) for name, own in texts.items() if role(name) != TRAJECTORY}
    dated, timed = (
        [name for name, first in starts.items() if 2 * sum(map(test, first)) > len(first)]
        for test in (clocks.is_date, clocks.is_clock)
    )
    if labelled:
        dated, timed = [name for name in dated if re.match(r"\d{4}-\d", starts[name].iloc[0])], []
    found: dict[str, Stored] = {}
    notes, of_day = {}, {}
    for name in timed:
        of_day[name], form = clocks.clock_seconds(texts[name], f"{name} {units.get(name, '')}")
        seconds, serial = clocks.unwrapped(of_day[name], form), _serial_date(cells)
        if serial:
            seconds = clocks.DAY * np.floor(cells[serial].to_numpy(float)) + of_day[name]
        # A stopwatch keeps its zero.
        start = np.nanmin(seconds) * (np.nanmin(np.abs(seconds)) >= clocks.HOUR)
        column = _checked(seconds - start, texts[name], name, path, "write clock times as 23:59:59")
        found |= dict.fromkeys([name, *filter(None, [serial])], column)
        notes[name] = f"'{name}' is read as {form}, and measured in seconds" + " since the first" * bool(start)
    for name in dated:
        beside = next((key for key in timed if isinstance(found[key], np.ndarray)), None)
        beside = None if not beside or clocks.has_time_of_day(texts[name]) else beside
        try:
            seconds, remark = clocks.date_seconds(texts[name], of_day[beside] if beside else None, order, name)
        except InputError as error:
            found[name] = unreadable((len(texts[name]),), np.dtype(float), error)
        else:
            stated = texts[name].mask(texts[beside] == "", "") if beside else texts[name]
            found[name] = _checked(seconds, stated, name, path, "write dates as 2024-12-31 23:59:59")
            both = f" with '{beside}'" * bool(beside)
            notes[name] = f"'{name}'{both} is measured in seconds since its first date{remark}"
        if beside:
            found[beside] = found[name]
            notes.pop(beside, None)
    return {name: found[name] for name in cells if name in found}, list(notes.values())


def _serial_date(cells: dict[str, pd.Series]) -> str | None:
    """The column of dates, if it holds a spreadsheet's count of days."""
    dates = (name for name, column in cells.items() if name.lower() == "date" and column.dtype.kind in "iuf")
    return next((name for name in dates if cells[name].between(*SERIAL_DAYS).all()), None)


def _column(cells: pd.Series, name: str, dialect: Dialect, path: Path, labelled: bool) -> Stored:
    """Numbers, or words if most cells are. One unit may follow every number."""
    if cells.dtype.kind in "iuf" or (labelled and cells.dtype.kind == "b"):
        return cells.to_numpy(float)
    texts = _texts(cells)
    present = texts[texts != ""]
    unit = re.fullmatch(rf"[-+.,\d]*\d( ?(?:{UNITS}))", present.iloc[0]) if len(present) and not labelled else None
    bare = texts.str.removesuffix(unit[1]) if unit else texts
    values = bare.map({text: number(text, dialect.decimal) for text in bare.unique()})
    found = values.to_numpy(complex, na_value=np.nan)
    if values[present.index].isna().any():
        numerals = present.str.fullmatch(NUMERAL).mean()
        worded = not numerals if labelled else role(name) is None and numerals < 0.5
        if worded or role(name) == TRAJECTORY:
            return texts.to_numpy(str)
    remedy = f"write numbers as 1234{dialect.decimal}5, and leave a missing value empty"
    return _checked(found if found.imag.any() else found.real, texts.mask(values.notna(), ""), name, path, remedy)


def _checked(values: Array, texts: pd.Series, name: str, path: Path, remedy: str) -> Stored:
    """The values, or an array that names the first of the texts that gave none."""
    if not (bad := (texts != "") & np.isnan(values)).any():
        return values
    row = bad.idxmax()
    fault = f"line {row + 1} of '{path}' has {texts[row]!r} in '{name}'; {remedy}, or choose other columns with --field"
    return unreadable(values.shape, values.dtype, InputError(fault))
