"""Excel workbooks. Each sheet is read as a text table would be."""

import csv
import io
import re
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import replace
from datetime import datetime, timedelta
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any
from zipfile import ZipFile

import numpy as np
import openpyxl
import xlrd
from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH, from_excel, to_excel

from liediscover.config import DataConfig
from liediscover.errors import InputError
from liediscover.io.contents import TRAJECTORY, Contents, check_size, listing
from liediscover.io.readers.registry import OLE
from liediscover.io.readers.text import of_text
from liediscover.io.spellings import is_time, role

# Of XML, which takes about 40 bytes a cell.
LARGEST_FILE = 200_000_000
MOST_CELLS = 5_000_000
# A sheet with fewer rows of numbers holds remarks or parameters.
FEWEST_ROWS = 5
DECIMAL_COMMA = re.compile(r"[-+]?\d*,\d+(?:[eE][-+]?\d+)?")
TIMED = re.compile(r"(?i)(?:t|time) ?[=_ ] ?(-?\d*[.,]?\d+) ?[a-zµ]*")
THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
# For each title, whether the sheet is visible, and a function that gives its rows of values.
Sheets = dict[str, tuple[bool, Callable[[], Iterable[Sequence[Any]]]]]


def read(path: Path, stack: ExitStack, options: DataConfig, labelled: bool) -> Contents:
    with path.open("rb") as file:
        old, sheet = file.read(len(OLE)) == OLE, options.sheet
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        book = _of_xls(path) if old else _of_xlsx(path, stack)
        if sheet is not None and sheet not in book:
            raise InputError(f"'{path}' has no sheet '{sheet}'; choose among {', '.join(map(repr, book))}")
        titles = [sheet] if sheet else [title for title, (visible, _) in book.items() if visible]
        sheets = {title: _rows(book[title][1](), title, path) for title in titles}
    filled = {title: rows for title, rows in sheets.items() if sum(map(_holds_numbers, rows)) >= FEWEST_ROWS}
    if not filled:
        raise InputError(
            f"'{path}' has no sheet with {FEWEST_ROWS} rows of numbers; "
            "if it holds formulas, open and save it, so that their values are stored"
        )
    tables: dict[str, Contents] = {}
    for title in sorted(filled, key=lambda title: -sum(map(len, filled[title]))):
        try:
            table = of_text(_as_text(filled[title]), Path(f"{path}, sheet {title}"), options, labelled, "\t")
            tables[title] = replace(table, kind=table.kind.replace("CSV", "Excel"))
        except InputError:
            # A sheet that is as large as the data may be part of them.
            if not tables or 2 * len(filled[title]) > len(filled[next(iter(tables))]):
                raise
    largest = next(iter(tables.values()))
    alike = {title: tables[title] for title in filled if title in tables and _alike(tables[title], largest)}
    others = ", ".join(repr(title) for title in filled if title not in alike)
    contents = _together(alike, path)
    return replace(contents, notes=contents.notes + (f"--sheet would choose {others} instead",) * bool(others))


def _of_xlsx(path: Path, stack: ExitStack) -> Sheets:
    with ZipFile(path) as archive:
        check_size(f"'{path}'", sum(member.file_size for member in archive.infolist()), LARGEST_FILE)
    file = stack.enter_context(path.open("rb"))
    sheets = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False).worksheets
    for sheet in sheets:
        # Some writers state a wrong extent.
        sheet.reset_dimensions()
    return {each.title: (each.sheet_state == "visible", partial(each.iter_rows, values_only=True)) for each in sheets}


def _of_xls(path: Path) -> Sheets:
    check_size(f"'{path}'", path.stat().st_size, LARGEST_FILE)
    try:
        book = xlrd.open_workbook(path, logfile=io.StringIO(), ragged_rows=True)
    except xlrd.XLRDError as error:
        raise InputError(f"'{path}' is no workbook, or has a password ({error}); save it as plain .xlsx") from error

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return from_excel(cell.value, MAC_EPOCH if book.datemode else WINDOWS_EPOCH)
        if cell.ctype == xlrd.XL_CELL_NUMBER:
            return int(cell.value) if cell.value.is_integer() else cell.value
        return "#N/A" if cell.ctype == xlrd.XL_CELL_ERROR else None if cell.value == "" else cell.value

    def rows(sheet: Any) -> Iterator[list[Any]]:
        return (list(map(value, row)) for row in sheet.get_rows())

    return {sheet.name: (not sheet.visibility, partial(rows, sheet)) for sheet in book.sheets()}


def _rows(values: Iterable[Sequence[Any]], title: str, path: Path) -> list[list[str]]:
    """Without the empty cells at their ends, and without the empty columns at the left."""
    rows, cells = [], 0
    for row in values:
        rows.append(list(map(_cell, row[: max((i + 1 for i, cell in enumerate(row) if cell is not None), default=0)])))
        if (cells := cells + len(row)) > MOST_CELLS:
            raise InputError(f"'{path}' has over {MOST_CELLS} cells in '{title}'; save it as CSV or HDF5")
    left = min((next(i for i, cell in enumerate(row) if cell) for row in rows if any(row)), default=0)
    return [row[left:] for row in rows]


def _cell(value: Any) -> str:
    # A clock time of 24 hours or more is stored as a date in the first year of Excel's calendar.
    if isinstance(value, datetime) and value.year <= 1900:
        minutes, seconds = divmod(round(to_excel(value) * 86400, 3), 60)
        value = f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    if isinstance(value, timedelta):
        value = value.total_seconds()
    return " ".join(str("" if value is None else value).split())


def _holds_numbers(row: list[str]) -> bool:
    return any(re.match(r"[-+−]?[.,]?\d", cell) for cell in row)


def _as_text(rows: list[list[str]]) -> str:
    """Numbers that are stored as text may have a decimal comma. One that could group digits decides nothing."""
    if any(DECIMAL_COMMA.fullmatch(cell) and not THOUSANDS.fullmatch(cell) for cell in chain(*rows)):
        rows = [[cell.replace(",", ".") if DECIMAL_COMMA.fullmatch(cell) else cell for cell in row] for row in rows]
    width = max(map(len, rows))
    csv.writer(text := io.StringIO(), "excel-tab", lineterminator="\n").writerows(
        row + [""] * (width - len(row)) for row in rows
    )
    return text.getvalue().replace("−", "-")


def _alike(one: Contents, other: Contents) -> bool:
    return (one.kind, list(one.arrays)) == (other.kind, list(other.arrays))


def _together(sheets: dict[str, Contents], path: Path) -> Contents:
    """Wide sheets are fields if their names differ in more than a number. Any others are trajectories."""
    first, *others = sheets.values()
    titles = ", ".join(map(repr, sheets))
    if not others:
        return replace(first, notes=(*first.notes, f"the sheet {titles} is read"))
    times = [found[1] for title in sheets if (found := TIMED.fullmatch(title))]
    if len(times) == len(sheets) and "values" not in first.arrays and not any(map(is_time, first.arrays)):
        columns = {key: np.concatenate([each.arrays[key][:] for each in sheets.values()]) for key in first.arrays}
        counts = [next(iter(each.arrays.values())).shape[0] for each in sheets.values()]
        clock = np.repeat([float(text.replace(",", ".")) for text in times], counts)
        return replace(first, arrays={"t": clock, **columns}, notes=(*first.notes, "each sheet is named for its time"))
    numbered = len({re.sub(r"[\W\d_]", "", title) for title in sheets}) == 1
    if (
        numbered
        or "values" not in first.arrays
        or all(role(re.split(r"[\W_]", title)[0]) == TRAJECTORY for title in sheets)
    ):
        note = f"the sheets {titles} are read as runs of one system; --sheet chooses one"
        return replace(first, others=tuple(others), notes=(*first.notes, note))
    fields = {title: each.arrays["values"] for title, each in sheets.items()}
    lines = {key: line for key, line in first.arrays.items() if key != "values"}
    if not all(
        np.array_equal(np.asarray(each.arrays[key]), np.asarray(lines[key])) for each in others for key in lines
    ):
        raise InputError(f"the sheets {listing(fields)} of '{path}' lie on different grids; choose one with --sheet")
    orders = dict.fromkeys(fields, first.orders["values"]) if first.orders else {}
    note = f"the sheets {titles} are read as fields; for runs, number their names alike, as in 'run 1'"
    return replace(first, arrays=lines | fields, fields=(), orders=orders, notes=(*first.notes, note))
