"""One benchmark run: the command line in a process of its own, measured and judged once."""

import json
import os
import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import liediscover
from liediscover.cli import INCONCLUSIVE
from liediscover.files import replacing
from liediscover.metrics import SAME_ANGLE
from liediscover.problems.catalog import Problem
from tools.benchmarks.judge import judged

Row = dict[str, Any]


@dataclass(frozen=True)
class Job:
    """`labels` name the run in its table. `source` gives the INPUT, and may write it to the folder as `data.*`."""

    labels: Row
    problem: Problem
    source: Callable[[Path], str]
    options: tuple[str, ...] = ()
    angle: float = SAME_ANGLE
    command: str = "discover"

    def row_file(self, section: Path) -> Path:
        return section / "-".join(map(str, self.labels.values())) / "row.json"


def run(job: Job, section: Path, timed: bool) -> None:
    """Write the job's row. A time is recorded only if the job has the machine to itself."""
    folder = job.row_file(section).parent
    folder.mkdir(parents=True, exist_ok=True)
    seed = ["--seed", str(job.labels["seed"])] if job.command == "discover" else []
    arguments = [job.command, job.source(folder), "--out", str(folder), *seed, *job.options]
    status, seconds, megabytes = measured(arguments, folder / "output.txt")
    for written in folder.glob("data.*"):
        written.unlink()
    row = job.labels | {"seconds": seconds if timed else None, "megabytes": megabytes}
    if status == INCONCLUSIVE:
        row |= {"claimed": 0, "found": 0, "exact": 0, "false": 0, "status": "no conclusion"}
    elif status:
        raise RuntimeError(f"a run ended with status {status}; see {folder / 'output.txt'}")
    elif job.command == "discover":
        result = liediscover.load(folder)
        timings = result.details["timings"]
        row |= judged(result, job.problem, job.angle)
        row["libraries"] = timings.get("libraries")
        row["libraries_per_second"] = timings.get("libraries_per_second") if timed else None
    with replacing(job.row_file(section)) as file:
        file.write(json.dumps(row).encode())


def measured(arguments: list[str], log: Path) -> tuple[int, float, int]:
    """The exit status, wall seconds and peak megabytes of one `liediscover` command."""
    start = time.perf_counter()
    with log.open("wb") as output:
        command = [sys.executable, "-m", "liediscover", *arguments]
        process = subprocess.Popen(command, stdout=output, stderr=output)
        _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    per_megabyte = 2**20 if sys.platform == "darwin" else 2**10
    return process.returncode, round(time.perf_counter() - start, 1), round(usage.ru_maxrss / per_megabyte)
