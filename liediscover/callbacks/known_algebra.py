"""The distance from the best library to an algebra that is known. It is logged, and steers nothing."""

from collections.abc import Mapping, Sequence
from typing import Any

import lightning as L
import torch

from liediscover.callbacks.best_library import BestLibrary
from liediscover.criterion.spectrum import singular_vectors
from liediscover.search.environment import Episode
from liediscover.symbolic.generator import Field
from liediscover.training.metrics import GrassmannDistance, field_values

POINTS = 300


class KnownAlgebra(L.Callback):
    """Logs `grassmann`, measured on `box`."""

    def __init__(self, tracker: BestLibrary, known: Sequence[Field], box: Mapping[str, tuple[float, float]]) -> None:
        self.tracker, self.box, self.known = tracker, box, field_values(known, box, POINTS)
        self.measured: Episode | None = None
        self.distance = 0.0

    def on_train_batch_end(self, trainer: L.Trainer, module: L.LightningModule, *_: Any) -> None:
        if self.measured is not self.tracker.best:
            self.measured, environment = self.tracker.best, self.tracker.environment
            terms = environment.library(self.measured).terms
            found, vectors = singular_vectors(environment.criterion.system(terms))
            columns = field_values([{name: term} for term in terms for name in self.box], self.box, POINTS)
            null = torch.from_numpy(vectors[:, : found.dimension].T.copy()) @ columns.nan_to_num(0, 0, 0)
            self.distance = float(GrassmannDistance()(null, self.known))
        module.log("grassmann", self.distance, batch_size=1)
