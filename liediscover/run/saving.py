"""The account of a run that goes into its `Result`, and from there into its folder."""

import platform
import time
from dataclasses import asdict
from importlib import metadata
from math import inf
from typing import Any

from liediscover.algebra.findings import Findings
from liediscover.data.study import summarise
from liediscover.errors import Interrupted
from liediscover.evidence import Evidence
from liediscover.report.files import write_beside
from liediscover.result import FILE_NAME, Result
from liediscover.run.run import Outcome, Run, Searched
from liediscover.surrogate.law import Law
from liediscover.symbolic.jets import JetSpace
from liediscover.symbolic.scalings import groups
from liediscover.training.folder import new_version, resuming

PACKAGES = ("liediscover", "lightning", "numpy", "python-flint", "scipy", "sympy", "torch")


class Stopwatch:
    """Seconds taken by each stage."""

    def __init__(self) -> None:
        self.seconds: dict[str, float] = {}
        self._last = time.perf_counter()

    def lap(self, stage: str) -> None:
        now = time.perf_counter()
        self.seconds[stage], self._last = round(now - self._last, 3), now


def described(
    run: Run, law: Law, searched: Searched, findings: Findings, following: dict[str, Any], watch: Stopwatch
) -> Result:
    data, config, spectrum = run.study, run.config, findings.spectrum
    doubts = findings.doubts + searched.doubts
    details = following | {
        "data": summarise(data),
        "fingerprint": data.fingerprint,
        "surrogate": {
            "kind": law.kind,
            "reason": law.reason,
            "depends_on": list(law.samples.gradient),
            "fit_error": law.fit_error,
            "jacobian_error": law.samples.error if law.equation is None else None,
            "coefficients": list(map(asdict, law.uncertainty.coefficients)),
            "curves": list(map(asdict, law.uncertainty.curves)),
            "missed": law.uncertainty.missed,
            "flaws": list(law.flaws),
        },
        "groups": _groups(findings, data.space) if data.space.is_static else [],
        "searched": [str(term) for term in searched.library.terms],
        "rewards": searched.rewards,
        "library": [
            {"term": str(term), "found_by": findings.library.found_by[term]} for term in findings.library.terms
        ],
        "spectrum": spectrum
        and {"values": spectrum.values.tolist(), "threshold": spectrum.threshold, "null": spectrum.dimension},
        "unrounded": findings.unrounded,
        "notes": doubts,
        "seed": config.seed,
        "config": asdict(config),
        "versions": {"python": platform.python_version()} | {name: metadata.version(name) for name in PACKAGES},
        "timings": watch.seconds | searched.throughput,
    }
    return Result(
        space=data.space,
        status="uncertain" if doubts else "certain",
        generators=findings.generators,
        uncertain=findings.uncertain,
        approximate=list(findings.approximate),
        families=findings.families,
        commutators=findings.commutators,
        equation=law.equation,
        dimension="infinite"
        if findings.dimension == inf
        else None
        if findings.dimension is None
        else int(findings.dimension),
        whole=findings.whole,
        details=details,
        evidence=Evidence(findings.samples, law.preview, law.uncertainty, law.leeway, law.logarithmic)
        if law.preview
        else None,
    )


def _groups(findings: Findings, space: JetSpace) -> list[str]:
    """Of the exact scalings, or of the approximate ones if there are none."""
    exact, near = ([g.components for g in each] for each in (findings.generators, findings.approximate))
    return list(map(str, groups(exact, space.variables) or groups(exact + near, space.variables)))


def saved(result: Result, run: Run, outcome: Outcome) -> Result:
    """The result of an interrupted search never replaces an earlier one."""
    if (out := run.out) is None:
        return result
    path = result.save(version := outcome.version or new_version(out, run.config))
    if not (outcome.interrupted and (out / FILE_NAME).exists()):
        path = result.save(out)
    write_beside(result, path.parent)
    if outcome.interrupted:
        resume = f"; go on with {resuming('search', version)}" * (run.config.data.source is not None)
        raise Interrupted(f"the best result so far is in {path}{resume}")
    return result
