"""How a text table is written: its encoding, separator and decimal mark, and which of its lines are rows."""

import codecs
import csv
import io
import re
import warnings
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING

from liediscover.errors import InputError
from liediscover.io.readers.clocks import is_clock, is_date
from liediscover.io.readers.csv_header import Header, find_header

if TYPE_CHECKING:
    import pandas as pd

MARKS = {
    codecs.BOM_UTF32_LE: "utf-32", codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16", codecs.BOM_UTF16_BE: "utf-16",
}  # fmt: skip
SEPARATORS = (",", ";", "\t", "|", " ")
# What people write for no value, a spreadsheet's errors in any language, and an instrument's overflow.
ERROR = r"#[A-Z¡¿/0]+(?:[!?]|/[AD])|#NV"
MISSING = re.compile(rf"(?i)|-?nan|n/?a|null|none|--?-?|\?|missing|{ERROR}|#{{3,}}|err:\d+|-?1\.#\w+|ovf|overload")
COMMENT = re.compile(rf"\s*(?!{ERROR})[#%]")
# Only a line with one of these characters, or without a digit, can be text.
WORDY = re.compile(r'[^\d\s.,;|+\-eE"]|^\D*$')
QUOTED = re.compile(r'(?m)(?:^|(?<=[,;\t|]))"(?:[^"]|""){0,500}"(?=[,;\t|]|$)')
ZEROS = str.maketrans("123456789", "0" * 9)
SNIFFED_LINES, COMPARED_LINES = 600, 40
# Fewer rows of numbers than this, above a header, are settings.
FEWEST_ROWS = 3


@dataclass(frozen=True)
class Dialect:
    """`start` is the first line of data, from 0. The columns `numeric`, among `width`, mostly hold values."""

    separator: str
    decimal: str
    width: int
    numeric: frozenset[int]
    start: int = 0
    header: Header = field(default_factory=Header)

    def words(self, cells: list[str]) -> list[int]:
        """The columns in which these cells have text where a value, or nothing, belongs."""
        places = (i for i in range(len(cells)) if i in self.numeric or i >= self.width)
        return [i for i in places if not (MISSING.fullmatch(cells[i]) or _is_value(cells[i], self.decimal))]

    def is_text(self, line: str) -> bool:
        """Whether this is a comment, a message or a heading, and not a row, be it one with a faulty cell."""
        cells = _cells(line, self.separator)
        filled = [i for i, cell in enumerate(cells) if not MISSING.fullmatch(cell)]
        values, words = sum(_is_value(cells[i], self.decimal) for i in filled), self.words(cells)
        if COMMENT.match(line) or not values or not words:
            return bool(COMMENT.match(line) or (filled and not values))
        if words[0] == filled[0]:
            return len(words) >= values or not re.search(r"(?<!\w)\d", cells[words[0]])
        return len(words) >= values and len(filled) != len(self.numeric)

    def table(self, text: str, path: Path) -> tuple["pd.DataFrame", dict[int, str]]:
        """The rows as columns 0, 1, ..., and the lines of text around them but the header, both indexed by line."""
        # Only a table waits for pandas.
        import pandas as pd

        lines, is_text = text.split("\n"), cache(self.is_text)
        # Lines that differ only in their digits are judged once.
        texts = [
            i for i, line in enumerate(lines)
            if i < self.start or (WORDY.search(line) and is_text(line.translate(ZEROS)))
        ]  # fmt: skip
        headings = {lines[i] for i in self.header.lines}
        remarks = {i: " ".join(filter(None, _cells(lines[i], self.separator))) for i in texts}
        remarks = {i: remark for i, remark in remarks.items() if remark}
        remarks |= {i: "" for i in remarks if lines[i] in headings}
        for i in texts:
            lines[i] = ""
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("error", pd.errors.ParserWarning)
                table = pd.read_csv(
                    io.BytesIO("\n".join(lines).encode()), sep=r"\s+" if self.separator == " " else self.separator,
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
        return table.dropna(how="all"), remarks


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
    if any(line.count('"') % 2 for line in re.findall(r'(?m)".*$', text)):
        text = QUOTED.sub(lambda cell: cell[0].replace("\n", " "), text)
    return text.replace("−", "-").replace("\xa0", " ").replace("\ufeff", "").replace("\u200b", "")


def number(cell: str, decimal: str) -> complex | None:
    """The real or complex number in a cell. Other marks may group digits and brackets may negate, so they fail."""
    if ".,".replace(decimal, "") in cell or "_" in cell or cell.endswith(",") or re.fullmatch(r"\([^ij]*\)", cell):
        return None
    try:
        return complex(re.sub(r"(?<=\d)i$", "j", re.sub(r"(?<=[\d.])[dD]", "e", cell.replace(decimal, "."))))
    except ValueError:
        return None


def detect(text: str, path: Path, labelled: bool = False, separators: Sequence[str] = SEPARATORS) -> Dialect:
    """The dialect, from the first lines."""
    lines = [line.rstrip("\n") for line in islice(io.StringIO(text[:4_000_000]), SNIFFED_LINES)]
    separator, decimal = _marks(lines, separators)
    rows = [_cells(line, separator) for line in lines]
    data = [i for i, row in enumerate(rows) if _is_data(row, decimal, labelled) and not COMMENT.match(lines[i])]
    single = [i for i, line in enumerate(lines) if _is_value(line.strip(" \t,;"), ".")]
    if len(single) > max(len(data), sum(map(bool, lines)) / 2) and not any(len(rows[i]) > 2 for i in single):
        separator, decimal, data = "\t" if "\t" in lines[single[0]] else ",", ".", single
        rows = [_cells(line, separator) for line in lines]
    if not data:
        raise InputError(f"'{path}' has no rows of numbers; write a header such as t,x,u and then a row for each point")
    width = Counter(len(rows[i]) for i in data).most_common(1)[0][0]
    usual = [rows[i] for i in data if len(rows[i]) == width]
    numeric = {i for i in range(width) if 2 * sum(_is_value(row[i], decimal) for row in usual) > len(usual)}
    dialect = Dialect(separator, decimal, width, frozenset(numeric))
    start, *later = _data_lines(dialect, rows, data)
    filled = max(i + 1 for row in usual for i, cell in enumerate(row) if cell)
    header = find_header(rows[:start], width, filled, separator)
    # The header of a wide table may be a row of numbers with an empty corner.
    numbered = [bool(re.search(r"(?i)\d|nan|inf", rows[i][0])) for i in (start, *later[:1])]
    if not header.names and numbered == [False, True]:
        header, start = Header(rows[start], lines=(start,)), later[0]
    return replace(dialect, width=max(width, len(header.names)), start=start, header=header)


def _marks(lines: list[str], separators: Sequence[str]) -> tuple[str, str]:
    """The separator and the decimal mark under which the lines that are rich in digits hold the most values.

    Spaces also stand inside dates and words, so any other separator goes first if it leaves no numbers joined.
    """
    rich = [line for line in lines if 2 * len(re.findall(r"\d", line[:200])) > len(re.findall(r"\w", line[:200]))]
    rich = rich if len(rich) >= FEWEST_ROWS else lines
    sample = rich[:: 1 + len(rich) // COMPARED_LINES]

    def merit(separator: str, decimal: str) -> tuple[bool, int]:
        rows = [row for line in sample if len(row := _cells(line, separator)) > 1]
        scores = [
            _is_value(cell, decimal) or -bool(re.search(r"\d[,;\t| ]+-?\d", cell)) for row in rows for cell in row
        ]
        return separator != " " and sum(scores) > len(sample) and -1 not in scores, sum(scores)

    return max(((s, d) for s in separators for d in ".,"), key=lambda pair: merit(*pair))


def _data_lines(dialect: Dialect, rows: list[list[str]], data: list[int]) -> list[int]:
    """Those of the lines `data` that are rows of the table, and not settings above it."""
    last = max(dialect.numeric, default=0)
    whole = [i for i in data if last < len(rows[i]) <= dialect.width + 1 and not dialect.words(rows[i])] or data
    early = range(whole[0], whole[min(FEWEST_ROWS, len(whole)) - 1])
    headers = [i for i in early if len(rows[i]) == dialect.width == len(dialect.words(rows[i])) > 1]
    whole = [i for i in whole if not headers or i > headers[0]]
    # Rows with a faulty cell are kept, so that the fault is named.
    while (i := whole[0] - 1) >= 0 and len(rows[i]) == dialect.width and dialect.words(rows[i]):
        if not (_is_value(rows[i][0], dialect.decimal) or (i in data and re.search(r"(?<!\w)\d", rows[i][0]))):
            break
        whole.insert(0, i)
    return whole


def _cells(line: str, separator: str) -> list[str]:
    line = line.replace("\0", "")
    line = line.replace("\t", " ").strip() if separator == " " else line
    return [
        cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=separator != "\t"), [])
    ]


def _is_value(cell: str, decimal: str) -> bool:
    return number(cell, decimal) is not None or is_date(cell) or is_clock(cell)


def _is_data(row: list[str], decimal: str, labelled: bool) -> bool:
    """At least two values and, but in a labelled table, more values than words."""
    values = sum(_is_value(cell, decimal) for cell in row)
    return values >= max(2, 0 if labelled else sum(not MISSING.fullmatch(cell) for cell in row) / 2)
