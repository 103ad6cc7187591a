"""The search as a stage of a run."""

from dataclasses import dataclass, field

from liediscover.algebra.findings import Finder
from liediscover.callbacks.best_library import BestLibrary
from liediscover.callbacks.known_algebra import KnownAlgebra
from liediscover.callbacks.sparsify import SparsifyAndPrune
from liediscover.config import Config
from liediscover.criterion.library import Library
from liediscover.problems.catalog import PROBLEMS, Problem
from liediscover.run.training import Outcome, Run
from liediscover.search.environment import Environment
from liediscover.search.module import LibrarySearch


@dataclass(frozen=True)
class Searched:
    """The best library, pruned."""

    library: Library
    outcome: Outcome = field(default_factory=Outcome)
    throughput: dict[str, float] = field(default_factory=dict)
    rewards: dict[str, list[float]] = field(default_factory=dict)

    @property
    def doubts(self) -> list[str]:
        return ["the search was interrupted, so generators may be missing"] * self.outcome.interrupted


def search(run: Run, finder: Finder) -> Searched:
    if not finder.missing:
        return Searched(finder.start)
    environment = Environment(finder.criterion, finder.rates, run.config.search)
    if not (iterations := run.config.iterations(finder.criterion.space.dimensions)):
        return Searched(environment.initial)
    module, tracker = LibrarySearch(environment, run.config.seed), BestLibrary(environment)
    pruning, problem = SparsifyAndPrune(tracker, finder.criterion), built_in(run.config)
    watchers = [KnownAlgebra(tracker, problem.generators, problem.box)] if problem else []
    outcome = run.train(module, "search", [tracker, pruning, *watchers], max_epochs=iterations)
    return Searched(pruning.library, outcome, module.throughput, tracker.rewards)


def built_in(config: Config) -> Problem | None:
    """The built-in problem that a run is about, if its algebra can be compared. This reaches only the logs."""
    problem = PROBLEMS.get(config.data.source) if isinstance(config.data.source, str) else None
    return problem if problem and problem.algebra and config.data.names is None and config.data.field is None else None
