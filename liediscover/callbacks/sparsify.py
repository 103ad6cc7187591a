"""Sparsification and pruning when the search ends."""

import lightning as L

from liediscover.algebra.prune import prune
from liediscover.callbacks.best_library import BestLibrary
from liediscover.criterion.columns import Criterion


class SparsifyAndPrune(L.Callback):
    """Applies Algorithm 4 to the best library, on all samples. `library` is Θ₀ until the search has ended."""

    def __init__(self, tracker: BestLibrary, criterion: Criterion) -> None:
        self.tracker, self.criterion = tracker, criterion
        self.library = tracker.environment.initial

    def on_fit_end(self, trainer: L.Trainer, module: L.LightningModule) -> None:
        best = self.tracker.environment.library(self.tracker.best)
        self.library = prune(best.keeping(filter(self.criterion.admits, best.terms)), self.criterion)
