"""COMSOL's spreadsheet export: a row for each node, and a column for each expression at each time, if any."""

import io
import re
from itertools import takewhile
from pathlib import Path

import numpy as np

from liediscover.errors import InputError
from liediscover.io.contents import Contents, Stored
from liediscover.io.spellings import stem

NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
SETTING = rf"[\w.]+=\s*{NUMBER}"
# What follows an expression, as in `@ t=0.1 s, nu=2`. A unit is told from the next expression by its single space.
SETTINGS = re.compile(
    rf"@\s*(?:\d+:\s*)?((?:{SETTING}(?: ?[^\s,;@]+)?[,;] ?)*{SETTING})(?: \w+(?=\s\s|\s*[,;\"]|\s*$))?"
)
TIMES = ("t", "time")


def of_text(text: str, path: Path) -> Contents | None:
    """None for any other text, and for an export with neither times nor a plane, which is a plain table."""
    if not re.match(r"\s*%", text):
        return None
    comments = list(takewhile(lambda line: line.startswith("%"), io.StringIO(text.lstrip())))
    if any(re.fullmatch(r"%\s*(Grid|Coordinates)\s*", line) for line in comments) and "COMSOL" in "".join(comments):
        raise InputError(f"'{path}' is a COMSOL export in another format; export it as 'Spreadsheet'")
    first, *rest = SETTINGS.split(comments[-1][1:].strip())
    words = re.split(r"[\s,;\"]+", first.strip(), maxsplit=3)
    count = len(list(takewhile(re.compile(r"(?i)[xyzr]|phi").fullmatch, words[:-1])))
    stated = re.search(r"Dimension\W+(\d)", "".join(comments))
    if not rest and (count < 2 or not stated):
        return None
    count = int(stated[1]) if stated else count
    *axes, expression = re.split(r"[\s,;\"]+", first.strip(), maxsplit=count) if count else [first]
    names = [name.strip(' \t,;"') for name in (expression, *rest[1:-1:2])]
    if not rest:
        # An expression may hold single spaces, as before its unit.
        names = re.split(r"\s\s+|\t|[,;](?![^(]*\))|(?<=\)) (?=\w)", expression.replace('"', "").strip(" ,;"))
        names = [name.strip() for name in names if name.strip()]
    settings = [dict(re.findall(rf"([\w.]+)=\s*({NUMBER})", each)) for each in rest[::2]] or [{}] * len(names)
    time = next((key for key in settings[0] if key.lower() in TIMES), None)
    if len(axes) < (1 if time else 2):
        raise InputError(
            f"'{path}' is a COMSOL export with too few coordinates; export a field over time or over a plane"
        )
    table = _numbers(text, len(axes) + len(names), path)
    # Elements share their nodes, and each may write them.
    table = table[np.sort(np.unique(table[:, : len(axes)].real, axis=0, return_index=True)[1])]
    frames: dict[tuple[str, float], dict[str, int]] = {}
    for column, (name, each) in enumerate(zip(names, settings, strict=True), start=len(axes)):
        others = ", ".join(f"{key}={value}" for key, value in each.items() if key != time)
        frames.setdefault((others, float(each[time]) if time else 0.0), {})[name] = column
    fields = tuple(dict.fromkeys(names))
    if any(len(frame) < len(fields) for frame in frames.values()):
        raise InputError(f"'{path}' lacks an expression at some times; export all of them at the same times")
    runs, times = zip(*frames, strict=True)
    arrays: dict[str, Stored] = {time: np.repeat(times, len(table))} if time else {}
    arrays |= {name: np.tile(table[:, i].real, len(frames)) for i, name in enumerate(axes)}
    arrays |= {name: table[:, [frame[name] for frame in frames.values()]].T.ravel() for name in fields}
    if swept := len(set(runs)) > 1:
        arrays["trajectory"] = np.repeat(np.unique(runs, return_inverse=True)[1], len(table))
    notes = (f"each setting of the sweep, such as {runs[0]}, is a trajectory",) * swept
    bare = [stem(name) for name in fields]
    fields = tuple(
        name for name in fields if not any(re.fullmatch(rf"{re.escape(b)}[txyzr]+", stem(name)) for b in bare)
    )
    coordinates = ({"t": time} if time else {}) | dict(zip("xyz", axes, strict=False))
    return Contents("COMSOL", arrays, fields, coordinates, notes=notes)


def _numbers(text: str, width: int, path: Path) -> np.ndarray:
    body = re.sub(r"(?<=\d)i\b", "j", re.sub(r"[,;]", " ", re.sub(r"(?m)^\s*%.*$", "", text)))
    rows = [line for line in body.splitlines() if line.strip()]
    if not rows or any(len(row.split()) != width for row in rows):
        raise InputError(f"'{path}' does not have the {width} numbers of its header in every row; export it again")
    return np.loadtxt(rows, complex if "j" in body else float, ndmin=2)
