"""Sparsification and pruning when the search ends."""

from typing import Any

import lightning as L

from liediscover.algebra.prune import prune
from liediscover.criterion.library import Library
from liediscover.search.environment import Episode
from liediscover.training.setup import one_thread


class SparsifyAndPrune(L.Callback):
    """Applies Algorithm 4 to the best library, on all samples. `library` is None until a search has ended."""

    def __init__(self) -> None:
        self.library: Library | None = None
        self._of: Episode | None = None

    def pruned(self, search: Any) -> Library:
        """The pruned form of the best library that `search` has now."""
        best, criterion = search.tracker.best(search.environment), search.pipeline.finder.criterion
        if self.library is None or best is not self._of:
            whole = search.environment.library(best)
            with one_thread():
                self.library, self._of = prune(whole.keeping(filter(criterion.admits, whole.terms)), criterion), best
        return self.library

    def on_train_end(self, trainer: L.Trainer, module: L.LightningModule) -> None:
        self.pruned(module)
