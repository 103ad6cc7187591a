"""One FNO, trained on a few trajectories with the symmetries that each method gives, as in the paper's Table 3."""

import json
import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from hashlib import sha256
from itertools import product
from pathlib import Path
from statistics import fmean

from filelock import FileLock

import liediscover
from liediscover.config import Config, load_config
from liediscover.data.trajectories import Trajectories
from liediscover.inputs import read_source
from liediscover.problems.catalog import PROBLEMS
from liediscover.run.run import Run
from liediscover.run.training import train
from liediscover.training.setup import Setup, one_thread
from liediscover.uses.augment.steps import Symmetry, with_mirrors
from liediscover.uses.fno.evaluation import METRICS, evaluated
from liediscover.uses.fno.plan import Plan, planned
from tools.baselines import ko
from tools.benchmarks.discovery import SEEDS, built_in_job, neural_job
from tools.benchmarks.jobs import Job, Row
from tools.benchmarks.tables import among, spread, table

ARMS = ("none", "Ko et al.", "LieNLSD", "discovered", "true")
MIRRORED, MIRROR_ARMS = "damped_burgers", ("none", "maps", "flows", "flows and maps")
FLOW, FLOW_ARMS = "navier_stokes", ("none", "discovered")
# A network and a training that are small enough for a minute or two in 2D.
FLOW_FNO = {"history": 2, "horizon": 4, "width": 16, "modes": 8, "batch_size": 4, "steps": 1200, "epoch_steps": 400}
# The paper's NMSE with discovered symmetries over its NMSE with none.
PAPER_RATIO = {"burgers": 0.53, "heat": 0.47, "kdv": 0.72, "damped_burgers": 0.60, "forced_transport": 0.96}


def jobs() -> Iterator[Job]:
    for seed in SEEDS:
        for name in PAPER_RATIO:
            fixed = built_in_job("lienlsd", name, seed, "--surrogate", "neural", "--config", "lienlsd")
            runs = {"LieNLSD": (fixed,), "discovered": (neural_job(name, seed),)}
            for arm in ARMS:
                labels, needs = {"problem": name, "arm": arm, "seed": seed}, runs.get(arm, ())
                yield Job("solvers", labels, partial(_measure, name, arm, seed, needs), needs)


def mirror_jobs() -> Iterator[Job]:
    for seed, arm in product(SEEDS, MIRROR_ARMS):
        needs = (built_in_job("mirrored", MIRRORED, seed),)
        yield Job(
            "mirrors",
            {"arm": arm, "seed": seed},
            partial(_measure, MIRRORED, arm, seed, needs * (arm != "none")),
            needs,
        )


def flow_jobs() -> Iterator[Job]:
    for seed, arm in product(SEEDS, FLOW_ARMS):
        needs = (built_in_job("flow_runs", FLOW, seed),) * (arm != "none")
        yield Job("flow", {"arm": arm, "seed": seed}, partial(_measure_flow, seed, needs), needs)


@one_thread()
def _measure_flow(seed: int, runs: Sequence[Job], folder: Path) -> Row:
    """The run is passed whole, as by `fno fit --data.symmetries`, so that its hidden pressure is minded."""
    config = load_config({"seed": seed, "data": dict.fromkeys(("source", "validation", "test"), FLOW), "fno": FLOW_FNO})
    result = liediscover.load(runs[0].beside(folder)) if runs else None
    return _trained(planned(read_source(FLOW, config.data, seed), config, result), config, folder)


@one_thread()
def _measure(name: str, arm: str, seed: int, runs: Sequence[Job], folder: Path) -> Row:
    config = load_config({"seed": seed, "data": dict.fromkeys(("source", "validation", "test"), name)})
    data = read_source(name, config.data, seed)
    found = [generator for run in runs for generator in liediscover.load(run.beside(folder)).generators]
    maps = [each for run in runs for each in liediscover.load(run.beside(folder)).discrete if "maps" in arm]
    symmetries = with_mirrors(found, maps)[len(found) * (arm == "maps") :]
    return _trained(planned(data, config, symmetries if runs else _symmetries(name, arm, data, seed)), config, folder)


def _trained(plan: Plan, config: Config, folder: Path) -> Row:
    """Arms that can use the very same flows would repeat one training bit for bit, so they share it."""
    plan = replace(plan, steps=sorted((step for step in plan.steps if not step.fault), key=str))
    out = folder.with_name(f"{config.data.source}-{config.seed}-{sha256(str(plan).encode()).hexdigest()[:8]}")
    with FileLock(f"{out}.lock"):
        start, fresh = time.perf_counter(), not (out / METRICS).exists()
        if fresh:
            (solver := liediscover.FNO.from_config(config)).take(plan)
            train(solver, "FNO", Run(config, Setup(), out))
            evaluated(solver, [out])
    metrics = json.loads((out / METRICS).read_text(encoding="utf-8"))
    return {key: metrics[key] for key in ("test_nmse", "validation_nmse")} | {
        "used": [str(step.symmetry) for step in plan.steps],
        "seconds": round(time.perf_counter() - start) if fresh else None,
    }


def _symmetries(name: str, arm: str, data: Trajectories, seed: int) -> Sequence[Symmetry]:
    if arm == "Ko et al.":
        return ko.learn(data, PROBLEMS[name].equation, seed)
    return [liediscover.Generator(field) for field in PROBLEMS[name].generators] if arm == "true" else []


def solver_table(rows: list[Row]) -> str:
    lines = []
    for name, runs in among(rows, "problem").items():
        arms = among(runs, "arm")
        errors = {arm: [run["test_nmse"] or float("inf") for run in arms[arm]] for arm in ARMS}
        cells = [f"{fmean(errors[arm]):.1e} ({spread(len(run['used']) for run in arms[arm])})" for arm in ARMS]
        each = " ".join(f"{a / b:#.2g}" for a, b in zip(errors["discovered"], errors["none"], strict=True))
        ratio = fmean(errors["discovered"]) / fmean(errors["none"])
        lines.append([name, *cells, f"**{ratio:#.2g}**", each, f"{PAPER_RATIO[name]:.2f}"])
    return table(["problem", *ARMS, "ratio", "by seed", "paper's"], lines)


def arm_table(rows: list[Row]) -> str:
    errors = {arm: [run["test_nmse"] or float("inf") for run in runs] for arm, runs in among(rows, "arm").items()}
    lines = [[arm, f"{fmean(each):.1e}", " ".join(f"{error:.1e}" for error in each)] for arm, each in errors.items()]
    return table(["symmetries", "test NMSE", "by seed"], lines)
