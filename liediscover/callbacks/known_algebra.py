"""The distance from the best library to an algebra that is known. It is logged, and steers nothing."""

from collections.abc import Mapping
from typing import Any

import lightning as L
import torch

from liediscover.criterion.spectrum import singular_vectors
from liediscover.errors import InputError
from liediscover.problems.catalog import built_in
from liediscover.result import generators_of
from liediscover.search.environment import Environment, Episode
from liediscover.training.metrics import GrassmannDistance, field_values

POINTS = 300


class KnownAlgebra(L.Callback):
    """Logs `grassmann`: the distance from the span of `generators` to the null space of the best library.

    `generators` is a list of formulas such as `"t*d_x + d_u"` or of `Generator`, or a `Result` or its folder.
    Without them, a built-in problem is compared with its own algebra, and other data with nothing. Nor is a run
    compared whose law lacks the problem's hidden field.
    """

    def __init__(self, generators: Any = None) -> None:
        self.generators = generators
        self._box: Mapping[str, tuple[float, float]] = {}
        self._measured: tuple[Episode, float] | None = None

    def setup(self, trainer: L.Trainer, module: L.LightningModule, stage: str) -> None:
        if not hasattr(module, "tracker"):
            raise InputError(f"KnownAlgebra follows a LibrarySearch, not a {type(module).__name__}; drop the callback")

    def on_train_start(self, trainer: L.Trainer, module: Any) -> None:
        samples, self._box = module.pipeline.law.samples, {}
        if self.generators is not None:
            known = [each.components for each in generators_of(self.generators, samples.space)]
            self._box = {name: (float(z.min()), float(z.max())) for name, z in samples.points.items()}
        elif (problem := built_in(module.settings.data)) and set(problem.box) == set(samples.space.variables):
            known, self._box = list(problem.generators), problem.box
        if self._box:
            self._known = field_values(known, self._box, POINTS).nan_to_num(0, 0, 0)

    def on_train_batch_end(self, trainer: L.Trainer, module: Any, *_: Any) -> None:
        if self._box:
            best = module.tracker.best(module.environment)
            if self._measured is None or self._measured[0] is not best:
                self._measured = best, self._distance(module.environment, best)
            module.log("grassmann", self._measured[1], batch_size=1)

    def _distance(self, environment: Environment, episode: Episode) -> float:
        terms, moved = environment.library(episode).terms, environment.criterion.space.variables
        found, vectors = singular_vectors(environment.criterion.system(terms))
        columns = field_values([{name: term} for term in terms for name in moved], self._box, POINTS)
        null = torch.from_numpy(vectors[:, : found.dimension].T.copy()) @ columns.nan_to_num(0, 0, 0)
        return float(GrassmannDistance()(null, self._known))
