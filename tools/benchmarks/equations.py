"""The paper's equation discovery: on its eight PDEs, and on those in 1D with few points or with noise."""

import time
from collections.abc import Iterator
from functools import lru_cache, partial
from pathlib import Path
from statistics import fmean, median

import sympy as sp

import liediscover
from liediscover.arrays import Array
from liediscover.problems.catalog import PROBLEMS
from liediscover.problems.simulator import simulate
from liediscover.training.metrics import (
    CoefficientError,
    MaxCoefficientError,
    TruePositivityRatio,
    aligned_coefficients,
)
from liediscover.training.setup import one_thread
from liediscover.uses.equation.find import run_points
from tools.baselines import stlsq
from tools.benchmarks.discovery import PAPER_GRASSMANN, SEEDS, neural_job
from tools.benchmarks.jobs import Job, Row
from tools.benchmarks.tables import among, table

METHODS = ("PySINDy", "SINDy", "LieSINDy", "hard", "EQL", "LieEQL")
POINTS = 1000
# Points, and noise in percent.
HARDSHIPS = ((50, 0), (POINTS, 5), (POINTS, 20))
# Coefficients are given to six digits.
RESOLUTION = 1e-6


def clean_jobs() -> Iterator[Job]:
    return _jobs("equations", list(PAPER_GRASSMANN), [(POINTS, 0)])


def hardship_jobs() -> Iterator[Job]:
    return _jobs("hardships", [name for name in PAPER_GRASSMANN if PROBLEMS[name].dimensions == 1], list(HARDSHIPS))


def _jobs(section: str, names: list[str], conditions: list[tuple[int, int]]) -> Iterator[Job]:
    for seed in SEEDS:
        for name in names:
            run = neural_job(name, seed)
            for points, percent in conditions:
                for method in METHODS:
                    labels = {"problem": name, "points": points, "percent": percent, "method": method, "seed": seed}
                    yield Job(section, labels, partial(_measure, run, name, points, percent, method, seed), (run,))


@lru_cache(1)
def _arrays(name: str, seed: int, percent: int) -> dict[str, Array]:
    return simulate(PROBLEMS[name], seed, percent / 100)


@one_thread()
def _measure(run: Job, name: str, points: int, percent: int, method: str, seed: int, folder: Path) -> Row:
    """PySINDy is given the best of its settings, judged by the true equation."""
    result, data, start = liediscover.load(run.beside(folder)), _arrays(name, seed, percent), time.process_time()
    if method == "PySINDy":
        rows = (scores(each, name) for each in stlsq.candidates(run_points(result, data, points, seed)[0]))
        return min(rows, key=lambda row: (-row["tpr"], row["e2"]))
    hard = method == "hard"
    chosen = "liesindy" if hard else method.lower()
    try:
        solved = liediscover.discover_equation(result, chosen, data=data, points=points, seed=seed, hard=hard).solved
    except liediscover.InconclusiveError:
        solved = {}
    return scores(solved, name) | {"cpu": round(time.process_time() - start, 1)}


def scores(solved: dict[str, sp.Expr], name: str) -> Row:
    pair = aligned_coefficients(solved, PROBLEMS[name].equation.solved)
    metrics = {"tpr": TruePositivityRatio(), "e_max": MaxCoefficientError(), "e2": CoefficientError()}
    return {key: float(f"{metric(*pair):.3g}") for key, metric in metrics.items()}


def _error(value: float) -> str:
    return f"{value:.0e}" if value >= RESOLUTION else f"<{RESOLUTION:.0e}"


def clean_table(rows: list[Row]) -> str:
    lines = []
    for method, runs in among(rows, "method").items():
        short = [name for name, each in among(runs, "problem").items() if any(run["tpr"] < 1 for run in each)]
        worst = _error(max(run["e_max"] for run in runs if run["problem"] not in short))
        times = ([r["cpu"] for r in runs if "cpu" in r and PROBLEMS[r["problem"]].dimensions == d] for d in (1, 2))
        lines.append([method, ", ".join(short) or "none", worst, *(f"{max(t):.1f}" if t else "–" for t in times)])
    return table(["method", "equations missed", "E∞ on the others", "seconds in 1D", "in 2D"], lines)


def hardship_table(rows: list[Row]) -> str:
    def cell(runs: list[Row]) -> str:
        return f"{fmean(run['tpr'] for run in runs):.2f}, {_error(median(run['e2'] for run in runs))}"

    lines = []
    for points, percent in HARDSHIPS:
        label = f"{percent}% noise" if percent else f"{points} points"
        alike = [row for row in rows if (row["points"], row["percent"]) == (points, percent)]
        lines.append([label, *map(cell, among(alike, "method").values())])
    return table(["data", *METHODS], lines)
