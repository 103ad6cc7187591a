"""The account of a run that goes into its `Result`."""

import platform
import time
from dataclasses import asdict
from importlib.metadata import version

from liediscover.algebra.assemble import Algebra
from liediscover.config import Config
from liediscover.criterion.library import Library
from liediscover.data.summary import summarise
from liediscover.data.table import Table
from liediscover.data.trajectories import Trajectories
from liediscover.result import Result, as_text
from liediscover.surrogate.base import Surrogate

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
    data: Trajectories | Table,
    surrogate: Surrogate,
    searched: Library,
    algebra: Algebra,
    config: Config,
    timings: dict[str, float],
) -> Result:
    spectrum = algebra.spectrum
    details = {
        "data": summarise(data),
        "fingerprint": data.fingerprint,
        "surrogate": {
            "kind": surrogate.kind,
            "reason": surrogate.reason,
            "depends_on": list(surrogate.samples.gradient),
            "fit_error": surrogate.fit_error,
            "jacobian_error": surrogate.samples.error if surrogate.equation is None else None,
        },
        "searched": [str(term) for term in searched.terms],
        "library": [{"term": str(term), "found_by": algebra.library.found_by[term]} for term in algebra.library.terms],
        "spectrum": {"values": spectrum.values.tolist(), "threshold": spectrum.threshold, "null": spectrum.dimension},
        "unrounded": [as_text(field) for field in algebra.unrounded],
        "notes": algebra.doubts,
        "seed": config.seed,
        "config": asdict(config),
        "versions": {"python": platform.python_version()} | {name: version(name) for name in PACKAGES},
        "timings": timings,
    }
    return Result(
        space=data.space,
        status="uncertain" if algebra.doubts else "certain",
        generators=algebra.generators,
        uncertain=algebra.uncertain,
        families=algebra.families,
        commutators=algebra.commutators,
        equation=surrogate.equation,
        details=details,
    )
