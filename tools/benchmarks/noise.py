"""Generators against noise, on one trajectory like those of three public data sets."""

from collections.abc import Iterator
from functools import cache, partial
from pathlib import Path
from statistics import fmean

import numpy as np
from matplotlib import rc_context
from matplotlib.figure import Figure
from scipy.signal import resample

from liediscover.arrays import Array
from liediscover.problems.catalog import SHIFTS, Problem
from liediscover.problems.simulator import solve
from tools.benchmarks.commands import command_job
from tools.benchmarks.jobs import Job, Row
from tools.benchmarks.tables import among, table

PERCENTS = (0, 1, 2, 5, 10, 20, 30)
SEEDS = range(3)
# Coefficients from noisy data are approximate, so directions count as the same within a wider angle.
ANGLE = 0.05
# Each with the number of points that is stored.
CASES = {
    "Burgers": (256, Problem(
        law={"u_t": "u_xx/10 - u*u_x"}, length=16, points=256, times=(0, 10), steps=101,
        algebra=(*SHIFTS, "x: t; u: 1", "t: 2*t; x: x; u: -u", "t: t**2; x: t*x; u: x - t*u"),
    )),
    "KdV": (512, Problem(
        law={"u_t": "-6*u*u_x - u_xxx"}, length=60, points=192, times=(0, 20), steps=201,
        algebra=(*SHIFTS, "x: 6*t; u: 1", "t: 3*t; x: x; u: -2*u"),
    )),
    "Allen–Cahn": (200, Problem(
        law={"u_t": "u_xx/1000 + 5*u - 5*u**3"}, length=2, points=200, times=(0, 1), steps=101, algebra=SHIFTS,
    )),
}  # fmt: skip
STARTS = {
    "Burgers": lambda x: np.exp(-((x + 2) ** 2)),
    "KdV": lambda x: sum(c / 2 / np.cosh(c**0.5 / 2 * (x - at)) ** 2 for c, at in ((1, -12), (0.5, -4))),
    "Allen–Cahn": lambda x: x**2 * np.cos(np.pi * x),
}


@cache
def _clean(name: str) -> dict[str, Array]:
    stored, problem = CASES[name]
    fine, coarse = (np.linspace(-0.5, 0.5, n, endpoint=False) * problem.length for n in (stored, problem.points))
    run = solve(problem, STARTS[name](coarse)[None, None], max_step=np.inf)
    return {"t": run["t"], "x": fine, "u": resample(run["u"], stored, axis=-1)}


def write(name: str, percent: int, seed: int, folder: Path) -> str:
    t, x, u = _clean(name).values()
    noise = np.random.default_rng([seed, percent]).normal(size=u.shape)
    np.savez(folder / "data.npz", t=t, x=x, u=u + percent / 100 * u.std() * noise)
    return str(folder / "data.npz")


def jobs() -> Iterator[Job]:
    for seed in SEEDS:
        for name, (_, problem) in CASES.items():
            for percent in PERCENTS:
                labels = {"problem": name, "percent": percent, "seed": seed}
                source = partial(write, name, percent, seed)
                yield command_job("noise", labels, problem, source, ("--search.iterations", "0"), ANGLE)


def noise_table(rows: list[Row]) -> str:
    def found(runs: list[Row]) -> Iterator[str]:
        return (" ".join(str(run["found"]) for run in level) for level in among(runs, "percent").values())

    lines = [
        [f"{name} ({len(CASES[name][1].algebra)})", *found(runs), sum(run["false"] for run in runs)]
        for name, runs in among(rows, "problem").items()
    ]
    return table(["equation", *(f"{percent}%" for percent in PERCENTS), "false"], lines)


def plot(rows: list[Row], path: Path) -> None:
    figure = Figure((8, 2.4), layout="constrained")
    for axes, (name, runs) in zip(figure.subplots(1, 3, sharey=True), among(rows, "problem").items(), strict=True):
        axes.axhline(len(CASES[name][1].algebra), color="grey", linestyle=":", label="true")
        for key, style in (("found", "o-"), ("false", "x-")):
            means = [fmean(run[key] for run in level) for level in among(runs, "percent").values()]
            axes.plot(PERCENTS, means, style, markersize=4, label=key)
        axes.set(title=name, xlabel="noise, % of the field's spread")
    figure.axes[0].set_ylabel("generators")
    figure.axes[-1].legend(frameon=False)
    with rc_context({"svg.hashsalt": "", "svg.fonttype": "none"}):
        figure.savefig(path, metadata={"Date": None, "Creator": None})
