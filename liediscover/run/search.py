"""The search as a stage of a run."""

from math import inf

import lightning as L

from liediscover.algebra.findings import Finder
from liediscover.callbacks.best_library import BestLibrary
from liediscover.callbacks.done import StopWhenDone
from liediscover.callbacks.known_algebra import KnownAlgebra
from liediscover.callbacks.sparsify import SparsifyAndPrune
from liediscover.config import Config
from liediscover.problems.catalog import PROBLEMS, Problem
from liediscover.run.run import Run, Searched
from liediscover.run.training import train
from liediscover.search.environment import Environment
from liediscover.search.module import LibrarySearch
from liediscover.training.setup import one_thread


@one_thread()
def search(run: Run, finder: Finder, iterations: int) -> Searched:
    """It starts from the terms that are known, and is drawn towards the generators that are lacking."""
    lacking = int(finder.lacking) if finder.lacking and finder.lacking < inf else 0
    environment = Environment(finder.criterion, finder.rates, run.config.search, finder.known, lacking)
    module, tracker = LibrarySearch(environment, run.config.seed), BestLibrary(environment)
    callbacks: list[L.Callback] = [tracker, pruning := SparsifyAndPrune(tracker, finder.criterion)]
    if problem := built_in(run.config):
        callbacks.append(KnownAlgebra(tracker, problem.generators, problem.box))
    if run.early and run.config.search.iterations is None and run.config.algebra.completion:
        callbacks.append(StopWhenDone(tracker, finder.lacking))
    outcome = train(run, module, "search", callbacks, max_epochs=iterations)
    return Searched(pruning.library, outcome, module.throughput, tracker.rewards)


def built_in(config: Config) -> Problem | None:
    """The built-in problem that a run is about, if its algebra can be compared. This reaches only the logs."""
    problem = PROBLEMS.get(config.data.source) if isinstance(config.data.source, str) else None
    return problem if problem and problem.algebra and config.data.names is None and config.data.field is None else None
