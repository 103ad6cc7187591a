"""The search as a stage of a run."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import lightning as L

from liediscover.callbacks.best_library import BestLibrary
from liediscover.callbacks.sparsify import SparsifyAndPrune
from liediscover.criterion.columns import Criterion
from liediscover.criterion.library import Library
from liediscover.run.training import Attempt, Outcome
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


def search(
    attempt: Attempt,
    environment: Environment,
    criterion: Criterion,
    iterations: int,
    watchers: Callable[[BestLibrary], Sequence[L.Callback]] = lambda _: (),
) -> Searched:
    module, tracker = LibrarySearch(environment, attempt.config.seed), BestLibrary(environment)
    pruning, outcome = SparsifyAndPrune(tracker, criterion), Outcome()
    if iterations:
        outcome = attempt.train(module, "search", [tracker, pruning, *watchers(tracker)], max_epochs=iterations)
    return Searched(pruning.library, outcome, module.throughput, tracker.rewards if iterations else {})
