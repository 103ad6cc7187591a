"""Wide text tables that state each sensor's position in two or three dimensions."""

import csv
import re
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from liediscover.arrays import Array
from liediscover.io.contents import POINT, Contents, Stored, is_numeric, part
from liediscover.io.readers.comsol import NUMBER
from liediscover.io.readers.csv_dialect import number
from liediscover.io.spellings import is_time, role
from liediscover.io.to_trajectories import FEWEST_POINTS, FEWEST_TIMES

# The positions stand within so many lines of the top.
HEAD = 8
# A heading such as `u(0.5, 1.5)` or `x=0.5 y=1.5`.
PLACED = re.compile(
    rf"(?:.*[(\[] *(?:x *= *)?|.*\bx *= *|.*_x=?)({NUMBER})"
    rf"[,; _]+(?:y *=? *)?({NUMBER})(?:[,; _]+(?:z *=? *)?({NUMBER}))? *[)\]]?"
)


def with_positions(text: str, columns: Callable[[str], Contents]) -> Contents | None:
    """A table with a column for each sensor, whose positions are in rows called x, y and z or in the headings.

    None for any other text. `columns` reads a text table as named columns.
    """
    *head, rest = text.split("\n", HEAD)
    for separator in (each for each in ";\t," if any(line.count(each) >= FEWEST_POINTS for line in head)):
        rows = [
            [cell.strip() for cell in next(csv.reader([line.strip("\r")], delimiter=separator), [])] for line in head
        ]
        if found := _positions(rows, separator):
            last, positions = found
            count = len(positions["x"])
            # A heading such as `t,,,` may follow the positions.
            body = [line for line in head[last + 1 :] if re.match(r'\s*"?[-+.\d]', line)]
            header = separator.join(["t", *(f"sensor{i}" for i in range(count))])
            table = columns("\n".join([header, *body, rest]))
            values = np.column_stack([part(table.arrays[f"sensor{i}"], ()) for i in range(count)])
            return _on_points(table, {"t": table.arrays["t"], **positions, "values": values}, "t" + POINT)
    return None


def _positions(rows: list[list[str]], separator: str) -> tuple[int, dict[str, Array]] | None:
    """The last of the rows that give the positions, and those."""
    found, last = {}, 0
    for i, (corner, *cells) in ((i, row) for i, row in enumerate(rows) if len(row) > FEWEST_POINTS):
        placed = [match.groups() for cell in cells if (match := PLACED.fullmatch(cell))]
        if len(placed) == len(cells) and (is_time(corner) or not corner):
            lines = (line for line in zip(*placed, strict=True) if all(line))
            return i, {z: np.array(line, float) for z, line in zip("xyz", lines, strict=False)}
        numbers = [number(cell, "," if separator != "," and "," in cell else ".") for cell in cells]
        if (letter := role(corner)) in tuple("xyz") and None not in numbers:
            found[str(letter)], last = np.real(np.array(numbers)), i
    return (last, dict(sorted(found.items()))) if {"x", "y"} <= set(found) else None


def with_times(table: Contents) -> Contents | None:
    """A table with a row for each sensor: its x and y, and a column for each time, headed `0.5` or `t=0.5`."""
    positions = {key: a for key, a in table.arrays.items() if role(key) in tuple("xyz") and is_numeric(a)}
    timed = {
        key: match for key in table.arrays if (match := re.fullmatch(rf"(?:(?:.*\W)?t *= *)?({NUMBER}) ?\w?\)?", key))
    }
    if len(positions) < 2 or len(timed) < FEWEST_TIMES:
        return None
    values = np.column_stack([part(table.arrays[key], ()) for key in timed])
    times = np.array([match[1] for match in timed.values()], float)
    return _on_points(table, {"t": times, **positions, "values": values}, POINT + "t")


def _on_points(table: Contents, arrays: dict[str, Stored], order: str) -> Contents:
    coordinates = {letter: key for key in arrays if (letter := role(key))}
    return replace(
        table, kind="CSV, sensors", arrays=arrays, coordinates=coordinates, orders={"values": order}, spare=()
    )
