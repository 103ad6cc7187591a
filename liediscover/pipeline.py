"""Algorithm 5, for every kind of study: Study → Law → Samples → Criterion ⇄ search → Findings → Result."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

from liediscover.account import described
from liediscover.algebra.equivariances import Equivariances
from liediscover.algebra.findings import Finder
from liediscover.algebra.invariances import Invariances
from liediscover.algebra.origins import recentred
from liediscover.algebra.symmetries import Symmetries
from liediscover.algebra.typed import ExactSymmetries
from liediscover.config import Config
from liediscover.consequences.find import consequences
from liediscover.criterion.library import Library
from liediscover.data.study import Study
from liediscover.data.trajectories import Trajectories
from liediscover.result import Result
from liediscover.surrogate.fit import fit_law
from liediscover.surrogate.law import Law
from liediscover.training.setup import Setup, one_thread


@dataclass(frozen=True)
class Searched:
    """The best library of a search, pruned, with the search's own figures."""

    library: Library
    interrupted: bool = False
    throughput: dict[str, float] = field(default_factory=dict)
    rewards: dict[str, list[float]] = field(default_factory=dict)


class Pipeline:
    """The stages before the search run in the constructor, and those after it in `result`."""

    def __init__(self, study: Study, config: Config, setup: Setup, fit: Callable[..., Law] = fit_law) -> None:
        self.study, self.config, self.seconds = study, config, dict[str, float]()
        with self._stage("surrogate"):
            self.law = fit(study, config, setup)
        if isinstance(study, Trajectories):
            self.study = _with_found_inputs(study, self.law)
        with self._stage("rates"):
            self.finder = _finder(self.law, config)
        self.seconds["search"] = 0.0

    @property
    def searches(self) -> bool:
        """Whether a search is to run before the result is taken."""
        return self.finder.wanted and self.config.search.iterations != 0

    def result(self, searched: Searched | None = None) -> Result:
        study, law, searched = self.study, self.law, searched or Searched(self.finder.start)
        with self._stage("algebra"):
            findings = self.finder.findings(searched.library)
        with self._stage("consequences"):
            details = consequences(study, law, findings, self.config)
            findings = recentred(findings, law, study) if isinstance(study, Trajectories) else findings
        details |= {
            "searched": [str(term) for term in searched.library.terms],
            "rewards": {name: list(values) for name, values in searched.rewards.items()},
            "timings": self.seconds | searched.throughput,
        }
        doubts = ["the search was interrupted, so generators may be missing"] * searched.interrupted
        return described(study, self.config, law, findings, details, doubts)

    @contextmanager
    def _stage(self, name: str) -> Iterator[None]:
        start = time.perf_counter()
        with one_thread():
            yield
        self.seconds[name] = round(time.perf_counter() - start, 3)


def _with_found_inputs(data: Trajectories, law: Law) -> Trajectories:
    """With the inputs that the fit found marked as such, and a note on each."""
    driven, marked = data.with_inputs(law.input_keys), {data.keys[name] for name in data.inputs}
    notes = (
        f"'{driven.keys[name]}' obeys no law of its own, so it is taken as a measured input, and is called {name}"
        for name in driven.inputs
        if driven.keys[name] not in marked
    )
    return replace(driven, notes=(*driven.notes, *notes))


def _finder(law: Law, config: Config) -> Finder:
    if law.samples.space.outputs:
        return Equivariances(law, config)
    if not law.samples.order:
        return Invariances(law, config)
    return ExactSymmetries(law, config) if law.kind == "typed" else Symmetries(law, config)
