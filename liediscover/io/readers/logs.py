"""Instruments' logs that are no plain table, written again as one. Lines keep their numbers where they can."""

import re
from collections import Counter

from liediscover.io.readers.comsol import NUMBER
from liediscover.io.spellings import UNITS, is_time

# As in `Temp: 21.5 C` or `X =-1.2E+09`.
READING = re.compile(rf"([^\W\d][\w ()/°%\[\]]*?) *[:=]\s*({NUMBER}|nan)(?![\d:.]) ?((?:{UNITS})(?![\w:=]| ?[:=]))?")
# Arduino's serial monitor puts the time of arrival before each line.
STAMP = re.compile(r"(?m)^(\d\d:\d\d:\d\d\.\d{3}) -> ?")
RIGOL = re.compile(rf"X,(.*),Start,Increment,?\nSequence,(.*),({NUMBER}),({NUMBER}),?\n")
# The settings above each segment look like rows of the table.
LABVIEW = re.compile(r"(?ms)^(?:LabVIEW|Channels).*?End_of_Header\*+")
SNIFFED = 20_000


def as_table(text: str) -> str:
    """Any other text is returned as it is."""
    if scope := RIGOL.match(text):
        start, step = float(scope[3]), float(scope[4])
        rows = re.sub(r"(?m)^\d+(?=,)", lambda row: f"{start + step * int(row[0]):.12g}", text[scope.end() :])
        return f"time,{scope[1]}\ns,{scope[2]}\n{rows}"
    if text.startswith("LabVIEW Measurement"):
        return LABVIEW.sub(lambda settings: "\n" * settings[0].count("\n"), text)
    # JPL Horizons, unless asked for CSV, writes a date and then a few lines of named values.
    if block := re.search(r"(?s)\$\$SOE\n(\d+\.\d+ = .*?)\$\$EOE", text):
        text = re.sub(
            r"(?m)^(\d+\.\d+) = .*((?:\n .*)+)", lambda row: f"JD={row[1]}" + row[2].replace("\n", ""), block[1]
        )
    if len(STAMP.findall(text[:SNIFFED])) > text[:SNIFFED].count("\n") / 2:
        return _of_monitor(text)
    return _of_readings(text) or text


def _of_readings(text: str) -> str | None:
    """If most lines name the same readings, a header of those names and then their values."""

    def names(line: str) -> tuple[str, ...]:
        found = READING.findall(line)
        return tuple(name for name, *_ in found) if not re.search(r"\d", READING.sub("", line)) else ()

    first = [line for line in text[:SNIFFED].split("\n") if line.strip() and len(line) < 500]
    usual, count = max(Counter(map(names, first)).items(), key=lambda pair: pair[1], default=((), 0))
    last = text[-SNIFFED:].split("\n")
    if not usual or 2 * count <= len(first) or usual not in map(names, last[len(last) // 2 :]):
        return None
    units = [unit for *_, unit in READING.findall(next(line for line in first if names(line) == usual))]
    header = [f"{name}/{unit}" if unit else name for name, unit in zip(usual, units, strict=True)]
    rows = (
        ",".join(value for _, value, _ in READING.findall(line)) if names(line) == usual else f"# {line}" * bool(line)
        for line in text.split("\n")
    )
    return "\n".join([",".join(header), *rows])


def _of_monitor(text: str) -> str:
    """The stamps are the time only if the board prints none of its own, since lines arrive in bursts."""
    stamps = [match[1] if (match := STAMP.match(line)) else "" for line in text.split("\n")]
    bare = STAMP.sub("", text)
    lines = (_of_readings(bare) or bare).split("\n")
    stamps = [""] * (len(lines) - len(stamps)) + stamps
    rows = {i: re.split(r"[,;\s]+", line.strip()) for i, line in enumerate(lines) if re.match(r"\s*[-+.]?\d", line)}
    firsts = [float(row[0]) for row in rows.values() if len(row) > 1 and re.fullmatch(NUMBER, row[0])]
    above = min(rows, default=0) - 1
    header = re.split(r"\s*[,;\t]\s*", lines[above].strip()) if above >= 0 else []
    if any(map(is_time, header)) or sum(map(float.__lt__, firsts, firsts[1:])) > 0.9 * len(rows):
        return "\n".join(lines)
    for i, row in rows.items():
        lines[i] = ",".join([stamps[i], *row])
    if header and len(header) == len(rows[above + 1]):
        lines[above] = ",".join(["time", *header])
    return "\n".join(lines)
