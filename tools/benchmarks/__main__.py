"""Run the benchmarks that have no result yet, then write docs/benchmarks.json and the tables of docs/benchmarks.md."""

import argparse
import json
from pathlib import Path

from joblib import Parallel, delayed

from tools.benchmarks import (
    calibration,
    discovery,
    equations,
    kamke,
    noise,
    outside,
    scaling,
    series,
    solvers,
    tagging,
    typed,
)
from tools.benchmarks.jobs import Job, run
from tools.benchmarks.tables import with_table

DOCS = Path(__file__).parents[2] / "docs"
SECTIONS = {
    "defaults": (discovery.default_jobs, discovery.default_table),
    "neural": (discovery.neural_jobs, discovery.neural_table),
    "search": (discovery.search_jobs, discovery.search_table),
    "classical": (typed.classical_jobs, typed.classical_table),
    "kamke": (kamke.jobs, kamke.kamke_table),
    "missing": (typed.missing_jobs, typed.missing_table),
    "noise": (noise.jobs, noise.noise_table),
    "calibration": (calibration.jobs, calibration.calibration_table),
    "wider": (calibration.wider_jobs, calibration.calibration_table),
    "scattered": (calibration.scattered_jobs, calibration.calibration_table),
    "outside": (outside.jobs, outside.outside_table),
    "series": (series.jobs, series.series_table),
    "scaling": (scaling.jobs, scaling.scaling_table),
    "nodes": (scaling.node_jobs, scaling.node_table),
    "solvers": (solvers.jobs, solvers.solver_table),
    "mirrors": (solvers.mirror_jobs, solvers.arm_table),
    "flow": (solvers.flow_jobs, solvers.arm_table),
    "equations": (equations.clean_jobs, equations.clean_table),
    "hardships": (equations.hardship_jobs, equations.hardship_table),
    "tagging": (tagging.tagging_jobs, tagging.tagging_table),
    "liegan": (tagging.liegan_jobs, tagging.liegan_table),
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m tools.benchmarks", description=__doc__)
    parser.add_argument("--sections", nargs="+", choices=SECTIONS, default=list(SECTIONS))
    parser.add_argument("--seeds", nargs="+", type=int, help="run only these seeds for now")
    parser.add_argument("--workers", type=int, default=1, help="runs at a time; above 1, no times are recorded")
    parser.add_argument("--work", type=Path, default=Path("runs/benchmarks"), help="delete it to measure afresh")
    options = parser.parse_args()
    work = options.work.resolve()
    for name in options.sections:
        jobs = list(SECTIONS[name][0]())
        wanted = [job for job in jobs if options.seeds is None or job.labels["seed"] in options.seeds]
        _run_missing(wanted, work, options.workers)
        if jobs and len(rows := [row for job in jobs if (row := job.row(work))]) == len(jobs):
            _publish(name, rows)


def _run_missing(jobs: list[Job], work: Path, workers: int) -> None:
    if missing := {job.folder(work): job for job in jobs if job.row(work) is None}:
        _run_missing([need for job in missing.values() for need in job.needs], work, workers)
        pending = [job for job in missing.values() if job.row(work) is None]
        rows = Parallel(workers, batch_size=1, return_as="generator_unordered")(
            delayed(run)(job, work, workers == 1) for job in pending
        )
        for row in rows:
            print(json.dumps(row), flush=True)


def _publish(name: str, rows: list[dict]) -> None:
    data, page = DOCS / "benchmarks.json", DOCS / "benchmarks.md"
    sections = (json.loads(data.read_text()) if data.exists() else {}) | {name: rows}
    blocks = (f'"{key}": [\n' + ",\n".join(map(json.dumps, each)) + "\n]" for key, each in sections.items())
    data.write_text("{\n" + ",\n".join(blocks) + "\n}\n")
    page.write_text(with_table(page.read_text(encoding="utf-8"), name, SECTIONS[name][1](rows)), encoding="utf-8")
    if name == "noise":
        noise.plot(rows, DOCS / "noise.svg")


if __name__ == "__main__":
    main()
