"""Typed equations: the classical ones beside delierium, and those on which the solver leaves work for the search."""

import json
import os
import subprocess
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from statistics import median

import liediscover
from liediscover.io.equations import read_equation
from tools.benchmarks.jobs import Job, Row
from tools.benchmarks.tables import among, table

HERE = Path(__file__).parent
PATIENCE = 20
ITERATIONS, SEEDS = 6, range(3)
ARMS = {
    "dense": {"search.reward": "dense"},
    "paper": {"search.reward": "paper"},
    "uniform": {"search.policy": "uniform"},
}


def listed(name: str) -> list[str]:
    return [line for line in (HERE / name).read_text().splitlines() if line and not line.startswith("#")]


def classical_jobs() -> Iterator[Job]:
    for number, text in enumerate(listed("classical.txt")):
        for name, measure in (("liediscover", _ours), ("delierium", _theirs)):
            yield Job("classical", {"number": number, "tool": name, "seed": 0}, partial(measure, text))


def _ours(text: str, _: Path) -> Row:
    config = {"search.iterations": 0, "algebra.seconds": 0}
    start, result = time.process_time(), liediscover.discover(text, config=config, progress=False)
    seconds = round(time.process_time() - start, 2)
    return {"dimension": result.dimension, "found": len(result.generators), "whole": result.whole, "seconds": seconds}


def _theirs(text: str, _: Path) -> Row:
    equation = read_equation(text)
    return delierium(str(*equation.residuals), *equation.space.dependent, "".join(equation.space.independent))


def delierium(*arguments: str) -> Row:
    if "DELIERIUM_PYTHON" not in os.environ:
        raise SystemExit("set DELIERIUM_PYTHON to a Python 3.12 that has delierium")
    command = [os.environ["DELIERIUM_PYTHON"], str(HERE.parent / "baselines" / "janet.py"), *arguments]
    return {"dimension": None, "found": None, "seconds": None} | stages(command)


def stages(command: list[str]) -> Row:
    """All that a peer prints as lines of JSON before it ends, or its time does."""
    try:
        printed = subprocess.run(command, capture_output=True, timeout=PATIENCE, check=False).stdout
    except subprocess.TimeoutExpired as late:
        printed = late.stdout or b""
    lines = (json.loads(line) for line in printed.splitlines() if line.startswith(b"{"))
    return {key: value for line in lines for key, value in line.items()}


def classical_table(rows: list[Row]) -> str:
    tools = among(rows, "tool")
    ours = {row["number"]: row["dimension"] for row in tools["liediscover"]}
    finite = sum(isinstance(each, int) for each in ours.values())
    lines = []
    for tool, runs in tools.items():
        known = [run for run in runs if run["dimension"] is not None]
        same = sum(run["dimension"] == ours[run["number"]] for run in known)
        whole = sum(run["found"] == run["dimension"] == ours[run["number"]] for run in known)
        times = [PATIENCE if run["seconds"] is None else run["seconds"] for run in runs]
        ended = sum(run["found"] is not None for run in runs)
        cost = [f"{median(times):.2f}", f"{max(times):.1f}"]
        lines.append([tool, len(runs), len(known), same, f"{whole} of {finite}", ended, *cost])
    header = ["tool", "equations", "dimension given", "the same", "all generators", "finished"]
    return table([*header, "median seconds", "longest"], lines)


def missing_jobs() -> Iterator[Job]:
    for number, text in enumerate(listed("missing.txt")):
        yield Job("missing", {"number": number, "arm": "solver", "seed": 0}, partial(_searched, text, 0, {}, 0))
        for arm, seed in ((arm, seed) for arm in ARMS for seed in SEEDS):
            measure = partial(_searched, text, ITERATIONS, ARMS[arm], seed)
            yield Job("missing", {"number": number, "arm": arm, "seed": seed}, measure)


def _searched(text: str, iterations: int, config: Row, seed: int, _: Path) -> Row:
    result = liediscover.discover(text, seed=seed, config=config | {"search.iterations": iterations}, progress=False)
    return {"law": text, "dimension": result.dimension, "found": len(result.generators)}


def missing_table(rows: list[Row]) -> str:
    lines = []
    for law, runs in among(rows, "law").items():
        arms = (" ".join(str(run["found"]) for run in each) for each in among(runs, "arm").values())
        lines.append([f"`{law}`", runs[0]["dimension"], *arms])
    return table(["equation", "dimension", "solver", *ARMS], lines)
