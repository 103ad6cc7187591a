"""Rows of measurements as Markdown."""

import re
from collections.abc import Iterable, Sequence
from typing import Any

from tools.benchmarks.jobs import Row


def among(rows: Iterable[Row], label: str) -> dict[Any, list[Row]]:
    """The rows, grouped by one label."""
    groups: dict[Any, list[Row]] = {}
    for row in rows:
        groups.setdefault(row[label], []).append(row)
    return groups


def spread(values: Iterable[int]) -> str:
    low, *_, high = sorted([*values] * 2)
    return str(low) if low == high else f"{low}–{high}"


def largest(rows: Iterable[Row], key: str) -> str:
    values = [row[key] for row in rows if row.get(key) is not None]
    return f"{max(values):.0f}" if values else "–"


def table(header: Sequence[str], lines: Iterable[Sequence[object]]) -> str:
    return "\n".join(f"| {' | '.join(map(str, cells))} |" for cells in (header, ["---"] * len(header), *lines))


def with_table(page: str, name: str, text: str) -> str:
    """`page` with `text` between the markers of the table called `name`."""
    page, count = re.subn(rf"(<!-- {name} -->\n).*?(<!-- end -->)", lambda m: f"{m[1]}{text}\n{m[2]}", page, flags=re.S)
    if count != 1:
        raise ValueError(f"the page needs one pair of markers <!-- {name} --> and <!-- end -->")
    return page
