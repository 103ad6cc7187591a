"""What several seeds agree on: `summary.json`, and its table for the terminal."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from statistics import fmean, stdev
from typing import Any

from torch import Tensor

from liediscover.io.writing import write_json
from liediscover.notation.parse import as_text
from liediscover.problems.catalog import Problem
from liediscover.report.inspection import counted
from liediscover.result import Result, load
from liediscover.seeds.launch import Ending
from liediscover.training.metrics import SAME_ANGLE, GrassmannDistance, field_values

FORMAT = 1
FILE_NAME = "summary.json"


def summarise(reports: Sequence[Ending], out: Path, problem: Problem | None) -> dict[str, Any]:
    """Write and return the summary. Only seeds that this run finished count, whatever else lies in `out`."""
    results = {report.seed: load(out / str(report.seed)) for report in reports if report.outcome == "done"}
    metrics = {seed: _metrics(result, problem) for seed, result in results.items()}
    columns = {name: [each[name] for each in metrics.values()] for name in next(iter(metrics.values()), ())}
    summary = {
        "format": FORMAT,
        "seeds": [
            r._asdict() | ({"status": results[r.seed].status, **metrics[r.seed]} if r.seed in results else {})
            for r in reports
        ],
        "metrics": {name: {"mean": fmean(v), "std": stdev(v) if len(v) > 1 else 0.0} for name, v in columns.items()},
        "generators": found_by(results),
    }
    write_json(out / FILE_NAME, summary)
    return summary


def _metrics(result: Result, problem: Problem | None) -> dict[str, float]:
    timings = result.details["timings"]
    metrics = {
        "generators": len(result.generators),
        "fit_error": result.details["surrogate"]["fit_error"],
        "seconds": sum(value for name, value in timings.items() if not name.startswith("libraries")),
    }
    if problem is not None:
        found = field_values([generator.components for generator in result.generators], problem.box)
        metrics["grassmann"] = _distance(found, field_values(problem.generators, problem.box))
    return metrics


def found_by(results: dict[int, Result]) -> list[dict[str, Any]]:
    """Each distinct generator, with the seeds whose algebra holds it, in whatever basis they wrote that."""
    if not results:
        return []
    data = next(iter(results.values())).details["data"]
    box = {name: tuple(variable["range"]) for name, variable in (data["axes"] | data["fields"]).items()}
    box |= {name: (-1.0, 1.0) for result in results.values() for name in result.space.hidden}
    spans = {seed: field_values([g.components for g in result.generators], box) for seed, result in results.items()}
    listed: list[Tensor] = []
    entries = []
    for seed, result in results.items():
        for generator, row in zip(result.generators, spans[seed][:, None], strict=True):
            if all(_distance(other, row) > SAME_ANGLE for other in listed):
                listed.append(row)
                seeds = [each for each, span in spans.items() if _distance(span, row) <= SAME_ANGLE]
                entry = {"formula": str(generator), "components": as_text(generator.components), "name": generator.name}
                entries.append(entry | {"count": len(seeds), "seeds": seeds})
    return entries


def _distance(found: Tensor, known: Tensor) -> float:
    return float(GrassmannDistance()(found.nan_to_num(0, 0, 0), known.nan_to_num(0, 0, 0)))


def seed_table(summary: dict[str, Any]) -> Iterator[str]:
    for seed in summary["seeds"]:
        if seed["outcome"] == "done":
            yield f"seed {seed['seed']:<6}{counted(seed['generators'], 'generator', 'generators')}, {seed['status']}"
        else:
            yield f"seed {seed['seed']:<6}{seed['outcome']}: {seed['message']}"
    yield ""
    yield from (f"{name:<11}{each['mean']:.3g} ± {each['std']:.2g}" for name, each in summary["metrics"].items())
    if summary["generators"]:
        yield "\nFound by"
    for generator in summary["generators"]:
        yield f"  {generator['count']}/{len(summary['seeds'])}  {generator['formula']}   {generator['name']}"
