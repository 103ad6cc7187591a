"""The search as a stage of a run, and the saving of a result that it may have left unfinished."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import lightning as L

from liediscover.attempt import Attempt, Outcome
from liediscover.callbacks.best_library import BestLibrary
from liediscover.callbacks.sparsify import SparsifyAndPrune
from liediscover.criterion.columns import Criterion
from liediscover.criterion.library import Library
from liediscover.errors import Interrupted
from liediscover.result import FILE_NAME, Result
from liediscover.search.environment import Environment
from liediscover.search.module import LibrarySearch
from liediscover.training.folder import resuming


@dataclass(frozen=True)
class Searched:
    """The best library, pruned."""

    library: Library
    outcome: Outcome = field(default_factory=Outcome)
    throughput: dict[str, float] = field(default_factory=dict)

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
    return Searched(pruning.library, outcome, module.throughput)


def saved(result: Result, attempt: Attempt, outcome: Outcome) -> Result:
    """The result of an interrupted search never replaces an earlier one."""
    if (out := attempt.out) is None:
        return result
    path = result.save(outcome.version or out)
    if outcome.version and not (outcome.interrupted and (out / FILE_NAME).exists()):
        path = result.save(out)
    if outcome.version and outcome.interrupted:
        resume = f"; go on with {resuming('search', outcome.version)}" * (attempt.config.data.source is not None)
        raise Interrupted(f"the best result so far is in {path}{resume}")
    return result
