"""The account of a discovery that goes into its `Result`."""

import platform
from dataclasses import asdict
from importlib import metadata
from math import inf
from typing import Any

import sympy as sp

from liediscover.algebra.findings import Findings
from liediscover.config import Config
from liediscover.data.study import Study, summarise
from liediscover.evidence import Evidence
from liediscover.io.units import group_dimension
from liediscover.result import Result
from liediscover.surrogate.law import Law
from liediscover.symbolic.jets import JetSpace
from liediscover.symbolic.scalings import groups

PACKAGES = ("liediscover", "lightning", "numpy", "python-flint", "scipy", "sympy", "torch")


def described(
    data: Study, config: Config, law: Law, findings: Findings, sections: dict[str, Any], doubts: list[str]
) -> Result:
    """`sections` of `result.json` and `doubts` are those that the law and the findings do not hold."""
    spectrum, doubts = findings.spectrum, findings.doubts + doubts
    products = _groups(findings, data.space) if data.space.is_static else []
    summary = summarise(data)
    details = sections | {
        "data": summary,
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
        "groups": list(map(str, products)),
        "group_dimensions": [group_dimension(group, summary.get("units", {})) for group in products],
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
    }
    return Result(
        space=law.equation.space if law.equation else data.space,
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


def _groups(findings: Findings, space: JetSpace) -> list[sp.Expr]:
    """Of the exact scalings, or of the approximate ones if there are none."""
    exact, near = ([g.components for g in each] for each in (findings.generators, findings.approximate))
    return groups(exact, space.variables) or groups(exact + near, space.variables)
