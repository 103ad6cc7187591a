"""Time and memory against the size of a file, the number of scattered points and the number of processes."""

import os
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import h5py
import numpy as np

from liediscover.problems.catalog import PROBLEMS
from liediscover.problems.simulator import simulate
from tools.benchmarks import scattered
from tools.benchmarks.commands import command_job
from tools.benchmarks.jobs import Job, Row
from tools.benchmarks.noise import ANGLE
from tools.benchmarks.tables import largest, table

NAME = "damped_burgers"
NODES, NODE_NOISE = (1500, 15000), 0.01


def _write(gigabytes: float, folder: Path) -> str:
    """PDEBench's 1D layout, filled with copies of ten trajectories."""
    run = simulate(PROBLEMS[NAME])
    batch = run["u"].astype("float32")
    copies = round(gigabytes * 1e9 / batch.nbytes) | 1
    with h5py.File(folder / "data.h5", "w") as file:
        tensor = file.create_dataset("tensor", (copies * len(batch), *batch.shape[1:]), batch.dtype)
        for start in range(0, len(tensor), len(batch)):
            tensor[start : start + len(batch)] = batch
        file["t-coordinate"], file["x-coordinate"] = run["t"], run["x"]
    return str(folder / "data.h5")


def jobs() -> Iterator[Job]:
    def job(run: str, name: str, source: Callable[[Path], str], *options: str, command: str = "discover") -> Job:
        return command_job("scaling", {"run": run, "seed": 0}, PROBLEMS[name], source, options, command=command)

    for gigabytes in (0.4, 4):
        yield job(f"discover, {gigabytes} GB of HDF5", NAME, partial(_write, gigabytes))
    yield job("burgers, search alone", "burgers", lambda _: "burgers", "--algebra.completion", "false")
    for devices in "12":
        options = ("--seeds", *"0123", "--devices", devices)
        yield job(f"4 seeds, {devices} at a time", NAME, lambda _: NAME, *options, command="seeds")


def _write_nodes(count: int, folder: Path) -> str:
    run, rng = simulate(scattered.LAWS["advection"]), np.random.default_rng(0)
    points = scattered.layout("holes", count, rng)
    values = rng.normal(scattered.at_points(run, points), NODE_NOISE * run["u"].std())
    np.savez(folder / "data.npz", t=run["t"], points=points, u=values)
    return str(folder / "data.npz")


def node_jobs() -> Iterator[Job]:
    def measure(job: Job, folder: Path) -> Row:
        before, row, after = os.times(), job.measure(folder), os.times()
        used = after.children_user + after.children_system - before.children_user - before.children_system
        return {key: value for key, value in row.items() if key != "seconds"} | {"cpu_seconds": round(used, 1)}

    for count in NODES:
        source, options = partial(_write_nodes, count), ("--search.iterations", "0")
        job = command_job("nodes", {"points": count, "seed": 0}, scattered.LAWS["advection"], source, options, ANGLE)
        yield Job(job.section, job.labels, partial(measure, job))


def node_table(rows: list[Row]) -> str:
    costs = ("cpu_seconds", "megabytes")
    lines = [[f"{row['points']:,}", row["found"], *(largest([row], key) for key in costs)] for row in rows]
    return table(["points", "known generators found", "CPU seconds", "MB, largest process"], lines)


def scaling_table(rows: list[Row]) -> str:
    costs = ("seconds", "megabytes", "libraries_per_second")
    lines = [[row["run"], row.get("exact", "–"), *(largest([row], key) for key in costs)] for row in rows]
    return table(["run", "exact generators", "seconds", "MB, largest process", "libraries/s"], lines)
