"""How a text table is written: its encoding, separator and decimal mark, and where its data start."""

import codecs
import csv
import io
import re
import warnings
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING

from liediscover.errors import InputError
from liediscover.io.spellings import role

if TYPE_CHECKING:
    import pandas as pd

MARKS = {
    codecs.BOM_UTF32_LE: "utf-32", codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16", codecs.BOM_UTF16_BE: "utf-16",
}  # fmt: skip
SEPARATORS = (",", ";", "\t", "|", " ")
MISSING = ("", "nan", "-nan", "na", "n/a", "#n/a", "null", "none", "-", "--", "?", "missing")
COMMENTS = ("#", "%")
SNIFFED_LINES = 200


@dataclass(frozen=True)
class Dialect:
    """`start` is the first line of data, from 0, and `header` has `width` cells unless it is empty."""

    separator: str
    decimal: str
    start: int
    width: int
    header: list[str]

    def table(self, text: str, path: Path) -> "pd.DataFrame":
        """The data as columns 0, 1, ..., indexed by line, without empty lines and comments."""
        # Only a table waits for pandas.
        import pandas as pd

        body = re.sub(r"(?m)^[ \t]*[#%](?![A-Z/0]+(?:[!?]|/A)).*$", "", text)
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("error", pd.errors.ParserWarning)
                table = pd.read_csv(
                    io.BytesIO(body.encode()), sep=r"\s+" if self.separator == " " else self.separator,
                    decimal=self.decimal, skiprows=self.start, names=range(self.width + 1), index_col=False,
                    skip_blank_lines=False, skipinitialspace=self.separator != "\t",
                    low_memory=False,
                )  # fmt: skip
        except (pd.errors.ParserError, pd.errors.ParserWarning) as error:
            cause = str(error).rpartition(": ")[2].strip()
            raise InputError(f"'{path}' is no table of {self.width} columns ({cause}); mend that line") from error
        table.index += self.start
        if (extra := table.pop(self.width).dropna()).size:
            raise InputError(f"line {extra.index[0] + 1} of '{path}' has more than {self.width} cells; mend that line")
        return table.dropna(how="all")


def decoded(raw: bytes) -> str:
    """Numbers are spelled alike in all code pages, so a wrong guess among those can only garble a heading."""
    encoding = next((name for mark, name in MARKS.items() if raw.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and raw[:2].count(0) == 1:
        encoding = "utf-16-le" if raw[0] else "utf-16-be"
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError:
        text = raw.decode("cp1252", errors="replace")
    text = re.sub(r"\r+\n|\r", "\n", text).rstrip("\x1a\0")
    return text.replace("−", "-").replace("\xa0", " ").replace("\ufeff", "").replace("\u200b", "")


def number(cell: str, decimal: str) -> complex | None:
    """The real or complex number in a cell. Other marks may group digits and brackets may negate, so they fail."""
    if ".,".replace(decimal, "") in cell or "_" in cell or cell.endswith(",") or re.fullmatch(r"\([^ij]*\)", cell):
        return None
    try:
        return complex(re.sub(r"(?<=\d)i$", "j", re.sub(r"(?<=[\d.])[dD]", "e", cell.replace(decimal, "."))))
    except ValueError:
        return None


def is_date(cell: str) -> bool:
    return bool(re.match(r"\d{4}-\d\d-\d\d", cell))


def detect(text: str, path: Path, labelled: bool = False, separators: Sequence[str] = SEPARATORS) -> Dialect:
    """The separator and decimal mark under which the first lines hold the most numbers."""
    lines = [line.rstrip("\n") for line in islice(io.StringIO(text[:4_000_000]), SNIFFED_LINES)]
    splits = {separator: [_cells(line, separator) for line in lines] for separator in separators}

    def merit(separator: str, decimal: str) -> int:
        rows = [row for row in splits[separator][-20:] + splits[separator][:20] if len(row) > 1]
        return sum(
            _is_value(cell, decimal) or -bool(re.search(r"\d[,;\t| ]+-?\d", cell)) for row in rows for cell in row
        )

    separator, decimal = max(((s, d) for s in separators for d in ".,"), key=lambda pair: merit(*pair))
    rows = splits[separator]
    numeric = [
        i for i, row in enumerate(rows)
        if len(row) > 1 and not lines[i].lstrip().startswith(COMMENTS) and _is_data(row, decimal, labelled)
    ]  # fmt: skip
    if not numeric:
        column = [i for i, line in enumerate(lines) if _is_value(line.strip(), ".")]
        if len(column) > len(lines) / 2:
            return Dialect(",", ".", column[0], 1, [])
        raise InputError(f"'{path}' has no rows of numbers; write a header such as t,x,u and then a row for each point")
    width = Counter(len(rows[i]) for i in numeric).most_common(1)[0][0]
    start, *later = (i for i in numeric if len(rows[i]) >= width - 1)
    header = _header(rows[:start], width, separator)
    # The header of a wide table is itself a row of numbers, but for its first cell.
    worded = not re.search(r"(?i)\d|^-?(nan|inf)$", rows[start][0])
    if not header and later and worded and re.search(r"\d", rows[later[0]][0]):
        header, start = rows[start], later[0]
    return Dialect(
        separator, decimal, start, max(width, len(header)), header + [""] * (width - len(header)) * bool(header)
    )


def _cells(line: str, separator: str) -> list[str]:
    line = line.replace("\0", "")
    line = line.replace("\t", " ").strip() if separator == " " else line
    return [
        cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=separator != "\t"), [])
    ]


def _is_value(cell: str, decimal: str) -> bool:
    return number(cell, decimal) is not None or is_date(cell)


def _is_data(row: list[str], decimal: str, labelled: bool) -> bool:
    """At least two values and, but in a labelled table, more values than words."""
    values = sum(_is_value(cell, decimal) for cell in row)
    return values >= max(2, 0 if labelled else sum(cell.lower() not in MISSING for cell in row) / 2)


def _header(rows: list[list[str]], width: int, separator: str) -> list[str]:
    """Among the lines above the data, the nearest that names most columns; one that names a coordinate goes first."""
    rows = [[cell.rstrip(",;") for cell in (row[0].lstrip("#% "), *row[1:])] for row in rows if row]
    rows = [row[1:] if separator == " " and not row[0] else row for row in rows]
    # R writes no heading above its row names.
    rows = [
        ["", *row] if len(row) == width - 1 and len(row) > 2 and all(row) and separator in " \t" else row
        for row in rows
    ]
    fitting = [row for row in reversed(rows) if abs(len(row) - width) <= 1 and sum(map(bool, row)) > max(1, width / 2)]
    named = [row for row in fitting if any(role(cell) in tuple("txyz") for cell in row)]
    return next(iter(named + [row for row in fitting if len(row) == width]), [])
