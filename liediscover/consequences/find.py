"""All that follows from a law and its algebra, within one limit on the time."""

import re
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from itertools import chain
from typing import Any

from liediscover.algebra.cases import Classification
from liediscover.algebra.findings import Findings
from liediscover.algebra.first_order import is_first_order
from liediscover.algebra.structure import lie_algebra
from liediscover.config import Config
from liediscover.consequences.collapse import collapse
from liediscover.consequences.conservation import conservation_laws
from liediscover.consequences.discrete import discrete_symmetries
from liediscover.consequences.grading import Basis, Entry, bases
from liediscover.consequences.quadratures import Integration, integrate
from liediscover.consequences.reductions import distinct, reduction, to_one_variable
from liediscover.consequences.solutions import general_solution, invariant_solutions
from liediscover.consequences.typed import case_entries, lowering_entry
from liediscover.data.study import Study
from liediscover.data.trajectories import Trajectories
from liediscover.surrogate.law import APPROXIMATE, Law
from liediscover.symbolic.budget import within

# CPU seconds with up to one space dimension, and with more.
SECONDS = (2.0, 10.0)
# The structure, the solutions and the cases have so many more.
TYPED_SECONDS = 12.0
KEYS = ("discrete", "conserved", "reductions")


def consequences(study: Study, law: Law, findings: Findings, config: Config) -> dict[str, Any]:
    """The sections of `result.json`. A step that runs out of time keeps what it has, and is named in `unfinished`."""
    if (seconds := config.algebra.seconds) == 0:
        return {}
    space = law.samples.space
    end = time.thread_time() + (seconds or SECONDS[space.dimensions > 1])
    flows, unfinished = [generator.components for generator in findings.generators], []

    def step(name: str, items: Callable[[], Iterable[Any]], share: float) -> list[Any]:
        found: list[Any] = []

        def collect() -> bool:
            # A formula that sympy cannot handle must not cost the run its generators.
            with suppress(Exception):
                found.extend(items())
                return True
            return False

        if not within(max(share * (end - time.thread_time()), 1e-3), collect):
            unfinished.append(name)
        return found

    sections: dict[str, Any] = {key: [] for key in KEYS}
    point, reduced = {name: float(law.samples.values[name][0]) for name in space.constants}, []
    each = [] if law.equation is None else bases(law.equation, law.uncertainty)
    if space.is_static:
        from liediscover.consequences.tables import table_symmetries

        sections["discrete"] = step("discrete", lambda: table_symmetries(law, flows), 1)
    elif each:
        sections["discrete"] = step("discrete", lambda: discrete_symmetries(each, law.samples, flows), 0.5)
        # A steady field has no time in which to conserve anything.
        if not (isinstance(study, Trajectories) and study.is_steady):
            typed = law.kind == "typed"
            sections["conserved"] = step("conserved", lambda: conservation_laws(each, law.samples, typed), 0.8)
    if isinstance(study, Trajectories):
        from liediscover.consequences.drift import drifts

        # What holds a hidden field cannot be measured.
        hidden = re.compile(rf"\b({'|'.join(space.hidden) or '(?!)'})(_\w+)?\b")
        laws = [each for each in sections["conserved"] if not hidden.search(f"{each['density']} {each['flux']}")]
        for entry, drift in step("drift", lambda: drifts(laws, study), 0.7) if laws else ():
            entry |= drift
        every = (g.components for g in (*findings.generators, *findings.approximate, *findings.uncertain))
        listed = [part for field in every if (part := {z: v for z, v in field.items() if z not in space.hidden})]
        found = [] if study.is_series else step("collapse", lambda: [collapse(listed, study)], 0.7)
        sections["collapse"] = found[0] if found else None
    if each and not space.is_series:
        reduced = step("reductions", lambda: distinct(each[0].equation, flows, point), 1)
        approximate = step("reductions", lambda: _approximate(each, findings, point), 1) if findings.approximate else []
        sections["reductions"] = [found.entry() for found in reduced] + approximate
    end = time.thread_time() + (seconds or TYPED_SECONDS)
    if (
        not space.is_static
        and findings.generators
        and (algebra := lie_algebra(findings.generators, findings.commutators, findings.families))
    ):
        sections["structure"] = next(iter(step("structure", lambda: [algebra.summary()], 0.3)), None)
    if law.kind == "typed" and (equation := law.equation):
        if not space.is_series:
            further = chain(reduced, to_one_variable(equation, flows, point))
            sections["solutions"] = step("solutions", lambda: invariant_solutions(equation, further), 0.4)
        elif len(space.dependent) == 1:
            integration = Integration()
            step("lowered", lambda: [integrate(equation, flows, integration)], 0.3)
            sections["solutions"] = step(
                "solutions", lambda: general_solution(equation, flows, point, integration), 0.3
            )
            sections["lowered"] = lowering_entry(integration, space)
        if space.is_generic and not is_first_order(law.samples):
            tree = Classification(equation)
            step("cases", lambda: [tree.run()], 0.4)
            sections["cases"] = step("cases", lambda: case_entries(tree.special, findings.dimension, config), 1)
            sections["cases_complete"] = tree.complete and "cases" not in unfinished
    doubtful = {key: [entry for entry in sections[key] if "grade" in entry] for key in KEYS}
    certain = {key: [entry for entry in sections[key] if "grade" not in entry] for key in KEYS}
    return sections | certain | {"doubtful": doubtful, "unfinished": list(dict.fromkeys(unfinished))}


def _approximate(laws: list[Basis], findings: Findings, point: dict[str, float]) -> Iterator[Entry]:
    for generator in findings.approximate:
        if found := next(filter(None, (reduction(each.equation, generator.components, point) for each in laws)), None):
            yield found.entry() | {"grade": APPROXIMATE, "reason": generator.reason}
