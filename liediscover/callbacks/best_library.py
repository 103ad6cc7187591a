"""Best-library tracking."""

from math import log10
from typing import Any

import lightning as L

from liediscover.search.dataset import Rollout
from liediscover.search.environment import Environment, Episode
from liediscover.search.vocabulary import Tree


class BestLibrary(L.Callback):
    """Keeps the episode with the most generators; among equals, the lowest residual, then the highest return.

    Return alone would let a Taylor series that imitates e^(-t) beat the exponential.
    `rewards` has the return at each iteration: the mean, that of the elite, and that of the best episode so far.
    """

    state_key = "BestLibrary"

    def __init__(self) -> None:
        self.rewards: dict[str, list[float]] = {"iteration": [], "mean": [], "elite": [], "best": []}
        self._trees: list[Tree] = []
        self._played: tuple[Environment, Episode] | None = None

    def best(self, environment: Environment) -> Episode:
        """The best episode so far. One from a checkpoint, or from other data, is judged anew in `environment`."""
        if self._played is None or self._played[0] is not environment:
            self._played = environment, environment.played(self._trees)
        return self._played[1]

    def state_dict(self) -> dict[str, Any]:
        return {"trees": self._trees, "rewards": self.rewards}

    def load_state_dict(self, state: dict[str, Any]) -> None:
        self._trees, self._played, self.rewards = state["trees"], None, state.get("rewards", self.rewards)

    def on_train_batch_start(self, trainer: L.Trainer, module: Any, batch: Rollout, batch_idx: int) -> None:
        """Before the step, so that other callbacks see the new best after it, whatever their order."""
        environment = module.environment

        def merit(episode: Episode) -> tuple[int, int, float]:
            above_noise = max(episode.spectrum.residual / environment.criterion.bounds.floor, 1)
            return episode.spectrum.dimension, -int(2 * log10(above_noise)), episode.total

        best = max([self.best(environment), *batch.episodes], key=merit)
        self._trees, self._played = best.trees, (environment, best)
        module.log("reward/best", best.total, batch_size=1)
        module.log("dimension", float(best.spectrum.dimension), prog_bar=True, batch_size=1)

    def on_train_batch_end(self, trainer: L.Trainer, *_: Any) -> None:
        self.rewards["iteration"].append(max([trainer.current_epoch, *self.rewards["iteration"]]) + 1)
        for name in ("mean", "elite", "best"):
            self.rewards[name].append(round(float(trainer.callback_metrics.get(f"reward/{name}", 0)), 4))
