"""Excel workbooks. Each sheet is read as a text table would be."""

import csv
import io
import re
import warnings
from contextlib import ExitStack
from dataclasses import replace
from datetime import time, timedelta
from itertools import chain
from pathlib import Path
from typing import Any
from zipfile import ZipFile

import numpy as np
import openpyxl

from liediscover.errors import InputError
from liediscover.io.contents import TRAJECTORY, Contents, check_size, listing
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


def read(path: Path, stack: ExitStack, labelled: bool = False, sheet: str | None = None) -> Contents:
    with ZipFile(path) as archive:
        check_size(f"'{path}'", sum(member.file_size for member in archive.infolist()), LARGEST_FILE)
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        file = stack.enter_context(path.open("rb"))
        book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
        titles = [each.title for each in book.worksheets if sheet or each.sheet_state == "visible"]
        if sheet is not None and sheet not in titles:
            raise InputError(f"'{path}' has no sheet '{sheet}'; choose among {', '.join(map(repr, titles))}")
        sheets = {title: _rows(book[title], path) for title in ([sheet] if sheet else titles)}
    filled = {title: rows for title, rows in sheets.items() if sum(map(_holds_numbers, rows)) >= FEWEST_ROWS}
    if not filled:
        raise InputError(
            f"'{path}' has no sheet with {FEWEST_ROWS} rows of numbers; "
            "if it holds formulas, open and save it, so that their values are stored"
        )
    tables: dict[str, Contents] = {}
    for title in sorted(filled, key=lambda title: -sum(map(len, filled[title]))):
        try:
            table = of_text(_as_text(filled[title]), Path(f"{path}, sheet {title}"), labelled, "\t")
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


def _rows(sheet: Any, path: Path) -> list[list[str]]:
    """Without the empty cells at their ends, and without the empty columns at the left."""
    # Some writers state a wrong extent.
    sheet.reset_dimensions()
    rows, cells = [], 0
    for row in sheet.iter_rows(values_only=True):
        rows.append(list(map(_cell, row[: max((i + 1 for i, cell in enumerate(row) if cell is not None), default=0)])))
        if (cells := cells + len(row)) > MOST_CELLS:
            raise InputError(f"'{path}' has over {MOST_CELLS} cells in '{sheet.title}'; save it as CSV or HDF5")
    left = min((next(i for i, cell in enumerate(row) if cell) for row in rows if any(row)), default=0)
    return [row[left:] for row in rows]


def _cell(value: Any) -> str:
    if isinstance(value, time):
        value = timedelta(hours=value.hour, minutes=value.minute, seconds=value.second, microseconds=value.microsecond)
    if isinstance(value, timedelta):
        value = value.total_seconds()
    text = " ".join(str("" if value is None else value).split())
    return "nan" if re.fullmatch(r"#[A-Z/0]+(?:[!?]|/A)", text) else text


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
