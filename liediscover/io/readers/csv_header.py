"""The headings and the units of a text table, among the lines above its rows."""

import re
from dataclasses import dataclass, field
from itertools import accumulate

from liediscover.io.spellings import is_time, is_unit, role

# A row of units, and one or two more, may stand between the header and the data.
NEAREST = 4


@dataclass(frozen=True)
class Header:
    """`names` and `units` have a cell for each column, or none at all. `lines` are those that they were read from."""

    names: list[str] = field(default_factory=list)
    units: list[str] = field(default_factory=list)
    lines: tuple[int, ...] = ()
    notes: tuple[str, ...] = ()


def find_header(above: list[list[str]], width: int, filled: int, separator: str) -> Header:
    """The nearest line that names most columns; one that names a coordinate goes first, and one of units last.

    The rows have `width` cells, of which only the first `filled` hold anything.
    """
    rows = {i: _headings(row, width, filled, separator) for i, row in enumerate(above) if any(row)}
    fitting = [i for i in reversed(rows) if _fits(rows[i], width, separator)]
    fitting = [i for i in fitting if len(rows[i]) >= filled or not above[i][0].startswith(("#", "%"))]
    fitting = [i for i in fitting if i in list(rows)[-NEAREST:]] or fitting
    fitting = [i for i in fitting if not _are_units(rows[i])] or fitting
    named = [i for i in fitting if _names_coordinate(rows[i]) and not any(map(_is_numeral, rows[i]))]
    line = next(iter(named + [i for i in fitting if len(rows[i]) >= filled]), None)
    if line is None:
        last = next(reversed(rows.values()), [])
        short = f"the header '{' '.join(last)}' names {len(last)} of {filled} columns, so they are numbered instead"
        return Header(notes=(short,) * (len(last) < filled and _names_coordinate(last)))
    names = _padded(rows[line], width)
    earlier, later = [i for i in rows if i < line], [i for i in rows if i > line]
    names = _grouped(names, _padded(rows[earlier[-1]], len(names))) if earlier else names
    if not later or len(below := rows[later[0]]) > len(names) + 1 or not any(map(is_unit, below)):
        return Header(names, [], (line,))
    # Spaces cannot show which column has no unit.
    units = [re.sub(r"^[(\[](.*)[)\]]$", r"\1", cell).strip("-") for cell in below]
    return Header(names, _padded(units * (separator != " " or len(units) == filled), len(names)), (line, later[0]))


def _headings(row: list[str], width: int, filled: int, separator: str) -> list[str]:
    cells = [cell.rstrip(",;") for cell in (row[0].lstrip("#% "), *row[1:])]
    if separator == " ":
        # A unit in brackets belongs to the word before it.
        joined = re.findall(r"\S+(?: [(\[][^)\]]*[)\]])?", " ".join(cells))
        cells = joined if len(joined) == filled else cells[not cells[0] :]
    # R writes no heading above its row names.
    numbered = len(cells) == filled - 1 > 2 and all(cells) and separator in " \t" and row[0] == cells[0]
    return ["", *cells] if numbered and width == filled else cells


def _fits(row: list[str], width: int, separator: str) -> bool:
    """With spaces between the cells, a title such as `Run 1` can have as many words as there are columns."""
    if re.fullmatch(r"(?i)(run|trial|experiment)\W*\d+", row[0] if len(row) == 1 else ""):
        return False
    titled = separator == " " and not _names_coordinate(row)
    if titled and (len(row) != width or (width <= NEAREST and any(map(_is_numeral, row)))):
        return False
    return abs(len(row) - width) <= 1 and sum(map(bool, row)) > max(1, width / 2) - (width == 1)


def _names_coordinate(row: list[str]) -> bool:
    return any(role(cell) in tuple("txyz") or is_time(cell) for cell in row)


def _is_numeral(cell: str) -> bool:
    return bool(re.fullmatch(r"[-+]?[\d.,:/ -]*\d[.:]?([eE][-+]?\d+)?", cell))


def _are_units(row: list[str]) -> bool:
    cells = [cell for cell in row if cell.strip("-")]
    others = [cell for cell in cells if not is_unit(cell)]
    return not others or (2 * len(others) < len(cells) and not any(map(role, others)))


def _padded(row: list[str], width: int) -> list[str]:
    return row + [""] * (width - len(row))


def _grouped(names: list[str], groups: list[str]) -> list[str]:
    """Headings that repeat are told apart by the line above, as Tracker names each mass above its x and y."""
    spread = list(accumulate(groups, lambda left, own: own or left, initial=""))[1:]
    return [
        f"{group} {name}".strip() if name and names.count(name) > 1 and not is_time(name) else name
        for group, name in zip(spread, names, strict=False)
    ]
