"""Best-library tracking."""

from math import log10
from typing import Any

import lightning as L

from liediscover.search.dataset import Rollout
from liediscover.search.environment import Environment, Episode


class BestLibrary(L.Callback):
    """Keeps the episode with the most generators; among equals, the lowest residual, then the highest return.

    Return alone would let a Taylor series that imitates e^(-t) beat the exponential.
    `rewards` has the return at each iteration: the mean, that of the elite, and that of the best episode so far.
    """

    def __init__(self, environment: Environment) -> None:
        self.environment = environment
        self.best = environment.reset()
        self.rewards: dict[str, list[float]] = {"iteration": [], "mean": [], "elite": [], "best": []}

    def _merit(self, episode: Episode) -> tuple[int, int, float]:
        above_noise = max(episode.spectrum.residual / self.environment.criterion.bounds.floor, 1)
        return episode.spectrum.dimension, -int(2 * log10(above_noise)), episode.total

    def state_dict(self) -> dict[str, Any]:
        return {"trees": self.best.trees, "rewards": self.rewards}

    def load_state_dict(self, state: dict[str, Any]) -> None:
        self.best = self.environment.played(state["trees"])
        self.rewards = state.get("rewards", self.rewards)

    def on_train_batch_end(
        self, trainer: L.Trainer, module: L.LightningModule, outputs: Any, batch: Rollout, batch_idx: int
    ) -> None:
        self.best = max([self.best, *batch.episodes], key=self._merit)
        module.log("reward/best", self.best.total, batch_size=1)
        module.log("dimension", float(self.best.spectrum.dimension), prog_bar=True, batch_size=1)
        self.rewards["iteration"].append(trainer.current_epoch + 1)
        for name in ("mean", "elite", "best"):
            self.rewards[name].append(round(float(trainer.callback_metrics[f"reward/{name}"]), 4))
