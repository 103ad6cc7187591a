"""Kamke's nonlinear ODEs of second and third order, beside delierium and sympy's `dsolve`."""

import json
import os
import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import liediscover
from tools.benchmarks.jobs import Job, Row
from tools.benchmarks.tables import among, table
from tools.benchmarks.typed import HERE, delierium, stages


def jobs() -> Iterator[Job]:
    if "KAMKE" not in os.environ:
        print('skipped: set KAMKE to a JSON file like {"kamke_6.4": {"equation": "u_tt - 6*u**2 + 4*u = 0"}}')
        return
    equations = json.loads(Path(os.environ["KAMKE"]).read_text(encoding="utf-8"))
    for tool, measure in (("delierium", _delierium), ("dsolve", _dsolve), ("liediscover", _ours)):
        for name, entry in equations.items():
            yield Job("kamke", {"name": name, "tool": tool, "seed": 0}, partial(measure, entry["equation"]))


def _ours(text: str, _: Path) -> Row:
    result = liediscover.discover(text, config={"search.iterations": 0}, progress=False)
    lowered = result.details["lowered"] or {"steps": [], "quadratures": False}
    solved = {"lowered": bool(lowered["steps"]), "solved": lowered["quadratures"], "explicit": bool(result.solutions)}
    return {"dimension": result.dimension, "found": len(result.generators)} | solved


def _delierium(text: str, _: Path) -> Row:
    return {key: delierium(text.partition("=")[0], "u", "t")[key] for key in ("dimension", "found")}


def _dsolve(text: str, _: Path) -> Row:
    command = [sys.executable, str(HERE.parent / "baselines" / "dsolve.py"), text.partition("=")[0]]
    return {"solved": False, "explicit": False} | stages(command)


def kamke_table(rows: list[Row]) -> str:
    tools, lines = among(rows, "tool"), []
    dimensions = {row["name"]: row["dimension"] for row in tools["liediscover"]}
    for tool, runs in reversed(tools.items()):
        for run in (each for each in runs if "found" in each):
            run["whole"] = run["found"] == run["dimension"] == dimensions[run["name"]]
        counts = ([run[key] for run in runs if key in run] for key in ("whole", "solved", "explicit"))
        lines.append([tool, len(runs), *(f"{sum(c)} ({sum(c) / len(c):.0%})" if c else "–" for c in counts)])
    return table(["tool", "equations", "whole algebra", "solved", "explicitly"], lines)
