"""The law recovered from noisy time series, beside PySINDy's weak form with its settings tuned on the truth."""

import warnings
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import product
from pathlib import Path
from statistics import fmean, median

import numpy as np
import pysindy

import liediscover
from liediscover.arrays import Array
from liediscover.notation.parse import parse_freely
from liediscover.problems.catalog import PROBLEMS, Problem
from liediscover.problems.simulator import simulate
from tools.benchmarks.jobs import Job, Row
from tools.benchmarks.judge import Terms, terms_of
from tools.benchmarks.tables import among, table

NOISES, SEEDS, RUNS = (0.0, 0.05, 0.2), range(3), 4
THRESHOLDS, WIDTHS = (0.01, 0.02, 0.05, 0.08, 0.15, 0.3, 0.5, 0.8), (0.02, 0.05, 0.12)


def _system(u_t: str, v_t: str, end: float, low: float, high: float) -> Problem:
    return replace(PROBLEMS["hopf"], law={"u_t": u_t, "v_t": v_t}, times=(0, end), starts=((low, low), (high, high)))


SYSTEMS = {
    "spiral": _system("-u/10 + 2*v", "-2*u - v/10", 15, -2, 2),
    "Hopf": PROBLEMS["hopf"],
    "van der Pol": _system("v", "v - u - u**2*v", 15, -2, 2),
    "predator and prey": _system("u - u*v/2", "u*v/2 - 3*v/2", 15, 1, 4),
    "Lorenz": PROBLEMS["lorenz"],
}


def jobs() -> Iterator[Job]:
    for seed, name, noise in product(SEEDS, SYSTEMS, NOISES):
        yield Job("series", {"system": name, "noise": noise, "seed": seed}, partial(measure, name, noise, seed))


def measure(name: str, noise: float, seed: int, _: Path) -> Row:
    problem = replace(SYSTEMS[name], trajectories=RUNS)
    arrays, truth = simulate(problem, seed, noise), terms_of(problem.equation.solved)
    try:
        result = liediscover.discover(arrays, surrogate="sparse", config={"search.iterations": 0}, progress=False)
        fitted = result.details["surrogate"]["coefficients"]
        ours = terms_of(
            {lhs: sum(c["value"] * parse_freely(c["term"]) for c in each) for lhs, each in among(fitted, "lhs").items()}
        )
    except liediscover.InconclusiveError:
        ours = {}
    theirs = min((_marks(each, truth) for each in _pysindy(arrays, seed)), key=lambda marks: (-marks[0], marks[1]))
    return {"liediscover": _marks(ours, truth), "PySINDy": theirs}


def _pysindy(arrays: dict[str, Array], seed: int) -> Iterator[Terms]:
    t, names = arrays["t"], [name for name in arrays if name != "t"]
    runs = list(np.stack([arrays[name] for name in names], axis=-1))
    for width in WIDTHS:
        # It draws its test functions from the global state.
        np.random.seed(seed)  # noqa: NPY002
        cubics = pysindy.PolynomialLibrary(3)
        library = pysindy.WeakPDELibrary(cubics, spatiotemporal_grid=t, K=150, H_xt=width * np.ptp(t))
        with warnings.catch_warnings(action="ignore"):
            columns = np.concatenate(library.fit_transform(runs))
            sides = np.concatenate([library.convert_u_dot_integral(run) for run in runs])
            terms = [
                parse_freely(each.replace(" ", "*").replace("^", "**")) for each in library.get_feature_names(names)
            ]
            for threshold in THRESHOLDS:
                rows = pysindy.STLSQ(threshold=threshold, alpha=0).fit(columns, sides).coef_
                yield terms_of({f"{name}_t": np.dot(row, terms) for name, row in zip(names, rows, strict=True)})


def _marks(found: Terms, truth: Terms) -> tuple[float, float]:
    """TPR and E2."""
    misses = [found.get(key, 0) - truth.get(key, 0) for key in found | truth]
    return len(found.keys() & truth.keys()) / len(misses), float(
        np.linalg.norm(misses) / np.linalg.norm([*truth.values()])
    )


def series_table(rows: list[Row]) -> str:
    def cell(runs: list[Row], tool: str) -> str:
        return f"{fmean(run[tool][0] for run in runs):.2f}, {max(median(run[tool][1] for run in runs), 1e-9):.0e}"

    tools, systems = ("liediscover", "PySINDy"), among(rows, "system") | {"**all**": rows}
    lines = [
        [name, *(cell(each, tool) for each in among(runs, "noise").values() for tool in tools)]
        for name, runs in systems.items()
    ]
    return table(["system", *(f"{noise:.0%}, {tool}" for noise in NOISES for tool in tools)], lines)
