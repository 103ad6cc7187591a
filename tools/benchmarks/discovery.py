"""The built-in problems: with the defaults, with the network, and with the search alone."""

from collections.abc import Iterator
from statistics import fmean

from liediscover.problems.catalog import PROBLEMS
from tools.benchmarks.commands import command_job
from tools.benchmarks.jobs import Job, Row
from tools.benchmarks.tables import among, largest, spread, table

SEEDS, SEARCH_SEEDS = range(3), range(5)
# The problems whose fields are all in their data. Navier–Stokes is measured with the solvers.
RECORDED = [name for name, problem in PROBLEMS.items() if not problem.pressure]
SEARCHED = ("burgers", "heat", "damped_burgers", "forced_transport", "wave")
POLICIES = ("learned", "uniform")
PAPER_GRASSMANN = {
    "burgers": 1.76e-2, "heat": 5.04e-4, "kdv": 4.09e-3, "damped_burgers": 1.94e-2, "forced_transport": 9.67e-3,
    "wave": 1.43e-2, "schrodinger": 9.76e-2, "reaction_diffusion": 1.65e-1,
}  # fmt: skip


def built_in_job(section: str, name: str, seed: int, *options: str, **labels: str) -> Job:
    return command_job(section, {"problem": name, **labels, "seed": seed}, PROBLEMS[name], lambda _: name, options)


def neural_job(name: str, seed: int) -> Job:
    return built_in_job("neural", name, seed, "--surrogate", "neural")


def default_jobs() -> Iterator[Job]:
    return (built_in_job("defaults", name, seed) for seed in SEEDS for name in RECORDED)


def neural_jobs() -> Iterator[Job]:
    return (neural_job(name, seed) for seed in SEEDS for name in RECORDED if PROBLEMS[name].dimensions)


def search_jobs() -> Iterator[Job]:
    for seed in SEARCH_SEEDS:
        for name in SEARCHED:
            # A search in 2D takes minutes, so it has the three seeds of the other tables.
            for policy in POLICIES if PROBLEMS[name].dimensions == 1 or seed in SEEDS else ():
                options = ("--algebra.completion", "false", "--search.policy", policy)
                yield built_in_job("search", name, seed, *options, policy=policy)


def _counts(name: str, runs: list[Row]) -> list[object]:
    known: list[object] = [name, PROBLEMS[name].in_paper or "–", len(PROBLEMS[name].algebra)]
    return known + [spread(run[key] for run in runs) for key in ("found", "claimed", "exact", "false")]


def _cost(runs: list[Row]) -> list[object]:
    return [largest(runs, "seconds"), largest(runs, "megabytes")]


COUNTS = ["problem", "paper", "known", "found", "claimed", "exact", "false"]
COST = ["seconds", "MB"]


def default_table(rows: list[Row]) -> str:
    lines = [[*_counts(name, runs), *_cost(runs)] for name, runs in among(rows, "problem").items()]
    return table([*COUNTS, *COST], lines)


def neural_table(rows: list[Row]) -> str:
    def distances(name: str, runs: list[Row]) -> list[str]:
        if name not in PAPER_GRASSMANN or any("unrounded_grassmann" not in run for run in runs):
            return ["–", "–"]
        return [f"{max(run['unrounded_grassmann'] for run in runs):.1e}", f"{PAPER_GRASSMANN[name]:.2e}"]

    lines = [[*_counts(n, runs), *distances(n, runs)] for n, runs in among(rows, "problem").items()]
    return table([*COUNTS, "Grassmann", "paper's"], lines)


def search_table(rows: list[Row]) -> str:
    def arm(runs: list[Row]) -> list[str]:
        counts = [run["claimed"] - run["false"] for run in runs]
        return [f"{fmean(counts):.1f} ({' '.join(map(str, counts))})", f"{fmean(r['libraries'] for r in runs):.0f}"]

    lines = []
    for name, runs in among(rows, "problem").items():
        arms = [cell for each in among(runs, "policy").values() for cell in arm(each)]
        lines.append([name, PROBLEMS[name].in_paper, *arms, sum(run["false"] for run in runs)])
    return table(["problem", "paper", *(h for policy in POLICIES for h in (policy, "libraries")), "false"], lines)
