"""The command line in a process of its own: its time, its memory and the verdict on its result."""

import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from pathlib import Path

import liediscover
from liediscover.cli import INCONCLUSIVE
from liediscover.problems.catalog import Problem
from liediscover.training.metrics import SAME_ANGLE
from tools.benchmarks import peak
from tools.benchmarks.jobs import Job, Row
from tools.benchmarks.judge import judged


def command_job(
    section: str,
    labels: Row,
    problem: Problem,
    source: Callable[[Path], str],
    options: Sequence[str] = (),
    angle: float = SAME_ANGLE,
    command: str = "discover",
) -> Job:
    """`source` gives the INPUT, and may write it to the folder as `data.*`."""

    def measure(folder: Path) -> Row:
        seed = ["--seed", str(labels["seed"])] if command == "discover" else []
        status, row = measured([command, source(folder), "--out", str(folder), *seed, *options], folder)
        for written in folder.glob("data.*"):
            written.unlink()
        if status == INCONCLUSIVE:
            return row | {"claimed": 0, "found": 0, "exact": 0, "false": 0, "status": "no conclusion"}
        if command != "discover":
            return row
        result = liediscover.load(folder)
        speed = {key: result.details["timings"].get(key) for key in ("libraries", "libraries_per_second")}
        return row | judged(result, problem, angle) | speed

    return Job(section, labels, measure)


def measured(arguments: list[str], folder: Path) -> tuple[int, Row]:
    """The exit status of one `liediscover` command, and its wall seconds and peak megabytes."""
    start, log = time.perf_counter(), folder / "output.txt"
    with log.open("wb") as output:
        command = [sys.executable, peak.__file__, sys.executable, "-m", "liediscover", *arguments]
        process = subprocess.run(command, stdout=subprocess.PIPE, stderr=output, check=False)
    if process.returncode not in (0, INCONCLUSIVE):
        raise RuntimeError(f"a run ended with status {process.returncode}; see {log}")
    return process.returncode, {"seconds": round(time.perf_counter() - start, 1), "megabytes": int(process.stdout)}
