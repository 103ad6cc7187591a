"""A summary of seeds as terminal text."""

from collections.abc import Iterator
from typing import Any

from liediscover.report.inspection import counted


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
