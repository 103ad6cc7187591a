"""What follows only from an equation that is known exactly: its special cases, and its solutions."""

from collections.abc import Iterator
from dataclasses import replace
from math import inf

from liediscover.algebra.cases import Case
from liediscover.algebra.findings import Findings
from liediscover.algebra.typed import ExactSymmetries
from liediscover.config import Config
from liediscover.consequences.grading import Entry
from liediscover.consequences.quadratures import Integration
from liediscover.consequences.solutions import with_constants_named
from liediscover.notation.parse import as_text
from liediscover.surrogate.typed import typed_law
from liediscover.symbolic.jets import JetSpace

# For the generators of one case. A case that needs longer is listed without them.
CASE_SECONDS = 2.5


def case_entries(cases: list[Case], generic: float | None, config: Config) -> Iterator[Entry]:
    """Each with its own generators, unless its count turns out to be the `generic` one."""
    config = replace(config, search=replace(config.search, iterations=0))
    for case in cases:
        found = _findings(case, config)
        if found.dimension == generic != inf:
            continue
        yield {
            "when": as_text(case.when),
            "dimension": "infinite" if found.dimension == inf else found.dimension,
            "whole": found.whole,
            "generators": [{"components": as_text(g.components), "name": g.name} for g in found.generators],
            "families": [
                {"name": each.name, "description": each.description, "members": list(each.members)}
                for each in found.families
            ],
        }


def _findings(case: Case, config: Config) -> Findings:
    finder = ExactSymmetries(typed_law(case.equation, config.seed), config, CASE_SECONDS)
    return finder.findings(finder.start)


def lowering_entry(found: Integration, space: JetSpace) -> Entry | None:
    """The section `lowered` of `result.json`."""
    if not (found.steps or found.relations):
        return None
    relations = with_constants_named(
        dict(zip(map(str, range(len(found.relations))), found.relations, strict=True)), space
    )
    steps = [step.entry() for step in found.steps]
    return {"steps": steps, "relations": list(map(str, relations.values())), "quadratures": found.reaches_quadratures}
