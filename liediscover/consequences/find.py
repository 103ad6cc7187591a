"""All that follows from a law and its algebra, within one limit on the time."""

import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from typing import Any

import sympy as sp

from liediscover.algebra.findings import Findings
from liediscover.consequences.collapse import collapse
from liediscover.consequences.conservation import conservation_laws
from liediscover.consequences.discrete import discrete_symmetries
from liediscover.consequences.grading import Basis, Entry, bases
from liediscover.consequences.reductions import reduction, with_families
from liediscover.data.study import Study
from liediscover.data.trajectories import Trajectories
from liediscover.surrogate.law import APPROXIMATE, Law
from liediscover.surrogate.samples import Samples
from liediscover.symbolic.budget import within

# CPU seconds with up to one space dimension, and with more.
SECONDS = (2.0, 10.0)
KEYS = ("discrete", "conserved", "reductions")


def consequences(study: Study, law: Law, findings: Findings, seconds: float | None) -> dict[str, Any]:
    """The sections of `result.json`. A step that runs out of time keeps what it has, and is named in `unfinished`."""
    if seconds == 0:
        return {}
    space = law.samples.space
    end = time.process_time() + (seconds or SECONDS[space.dimensions > 1])
    flows, unfinished = [generator.components for generator in findings.generators], []

    def step(name: str, items: Callable[[], Iterable[Any]], share: float) -> list[Any]:
        found: list[Any] = []

        def collect() -> bool:
            # A formula that sympy cannot handle must not cost the run its generators.
            with suppress(ArithmeticError, NotImplementedError, ValueError, sp.PolynomialError):
                found.extend(items())
                return True
            return False

        if not within(max(share * (end - time.process_time()), 1e-3), collect):
            unfinished.append(name)
        return found

    sections: dict[str, Any] = {key: [] for key in KEYS}
    each = [] if law.equation is None else bases(law.equation, law.uncertainty)
    if space.is_static:
        from liediscover.consequences.tables import table_symmetries

        sections["discrete"] = step("discrete", lambda: table_symmetries(law, flows), 1)
    elif each:
        sections["discrete"] = step("discrete", lambda: discrete_symmetries(each, law.samples, flows), 0.5)
        sections["conserved"] = step(
            "conserved", lambda: conservation_laws(each, law.samples, law.kind == "typed"), 0.8
        )
    if isinstance(study, Trajectories):
        from liediscover.consequences.drift import drifts

        for entry, drift in (
            step("drift", lambda: drifts(sections["conserved"], study), 0.7) if sections["conserved"] else ()
        ):
            entry |= drift
        listed = [g.components for g in (*findings.generators, *findings.approximate, *findings.uncertain)]
        found = [] if study.is_series else step("collapse", lambda: [collapse(listed, study)], 0.7)
        sections["collapse"] = found[0] if found else None
    if each and not space.is_series:
        sections["reductions"] = step("reductions", lambda: _reductions(each, law.samples, findings), 1)
    doubtful = {key: [entry for entry in sections[key] if "grade" in entry] for key in KEYS}
    certain = {key: [entry for entry in sections[key] if "grade" not in entry] for key in KEYS}
    return sections | certain | {"doubtful": doubtful, "unfinished": unfinished}


def _reductions(laws: list[Basis], samples: Samples, findings: Findings) -> Iterator[Entry]:
    space, equations = samples.space, [basis.equation for basis in laws]
    point = {name: float(samples.values[name][0]) for name in space.constants}
    fields = [generator.components for generator in findings.generators]
    for field in [*with_families(fields, space), *fields]:
        if entry := reduction(equations[0], field, point):
            yield entry
    for generator in findings.approximate:
        if entry := next(filter(None, (reduction(each, generator.components, point) for each in equations)), None):
            yield entry | {"grade": APPROXIMATE, "reason": generator.reason}
