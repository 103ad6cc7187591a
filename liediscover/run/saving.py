"""The account of a run that goes into its `Result`, and from there into its folder."""

import platform
import time
from dataclasses import asdict
from importlib import metadata

from liediscover.algebra.assemble import Algebra
from liediscover.data.summary import summarise
from liediscover.errors import Interrupted
from liediscover.evidence import Evidence
from liediscover.notation.parse import as_text
from liediscover.report.files import write_beside
from liediscover.result import FILE_NAME, Result
from liediscover.run.search import Searched
from liediscover.run.training import Attempt, Outcome
from liediscover.surrogate.law import Surrogate
from liediscover.training.folder import new_version, resuming

PACKAGES = ("liediscover", "lightning", "numpy", "scipy", "sympy", "torch")


class Stopwatch:
    """Seconds taken by each stage."""

    def __init__(self) -> None:
        self.seconds: dict[str, float] = {}
        self._last = time.perf_counter()

    def lap(self, stage: str) -> None:
        now = time.perf_counter()
        self.seconds[stage], self._last = round(now - self._last, 3), now


def record(
    attempt: Attempt, surrogate: Surrogate, searched: Searched, algebra: Algebra, evidence: Evidence, watch: Stopwatch
) -> Result:
    data, config, spectrum = attempt.data, attempt.config, algebra.spectrum
    doubts = algebra.doubts + searched.doubts
    details = {
        "data": summarise(data),
        "fingerprint": data.fingerprint,
        "surrogate": {
            "kind": surrogate.kind,
            "reason": surrogate.reason,
            "depends_on": list(surrogate.samples.gradient),
            "fit_error": surrogate.fit_error,
            "jacobian_error": surrogate.samples.error if surrogate.equation is None else None,
            "coefficients": list(map(asdict, surrogate.uncertainty.coefficients)),
            "missed": surrogate.uncertainty.missed,
            "flaws": list(surrogate.flaws),
        },
        "searched": [str(term) for term in searched.library.terms],
        "rewards": searched.rewards,
        "library": [{"term": str(term), "found_by": algebra.library.found_by[term]} for term in algebra.library.terms],
        "spectrum": {"values": spectrum.values.tolist(), "threshold": spectrum.threshold, "null": spectrum.dimension},
        "unrounded": [as_text(field) for field in algebra.unrounded],
        "notes": doubts,
        "seed": config.seed,
        "config": asdict(config),
        "versions": {"python": platform.python_version()} | {name: metadata.version(name) for name in PACKAGES},
        "timings": watch.seconds | searched.throughput,
    }
    return Result(
        space=data.space,
        status="uncertain" if doubts else "certain",
        generators=algebra.generators,
        uncertain=algebra.uncertain,
        approximate=list(algebra.approximate),
        families=algebra.families,
        commutators=algebra.commutators,
        equation=surrogate.equation,
        details=details,
        evidence=evidence,
    )


def saved(result: Result, attempt: Attempt, outcome: Outcome) -> Result:
    """The result of an interrupted search never replaces an earlier one."""
    if (out := attempt.out) is None:
        return result
    path = result.save(version := outcome.version or new_version(out, attempt.config))
    if not (outcome.interrupted and (out / FILE_NAME).exists()):
        path = result.save(out)
    write_beside(result, path.parent)
    if outcome.interrupted:
        resume = f"; go on with {resuming('search', version)}" * (attempt.config.data.source is not None)
        raise Interrupted(f"the best result so far is in {path}{resume}")
    return result
