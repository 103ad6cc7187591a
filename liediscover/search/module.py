"""The search (Algorithm 5) as a LightningModule."""

import time
from statistics import fmean
from typing import Any

import lightning as L
import torch
from torch import Tensor
from torch.utils.data import DataLoader

from liediscover.search.dataset import EliteTrajectories, Rollout
from liediscover.search.environment import Environment
from liediscover.search.policy import Policy
from liediscover.training.devices import capable
from liediscover.training.trainer import seeded


class LibrarySearch(L.LightningModule):
    """Trains the policy on its own elite trajectories. An epoch is one iteration: a roll-out and an update."""

    def __init__(self, environment: Environment, seed: int) -> None:
        super().__init__()
        self.environment, self.config = environment, environment.config
        vocabulary = environment.vocabulary
        with seeded(seed):
            self.policy = Policy(vocabulary, list(map(vocabulary.spell, environment.initial.terms)), self.config)
        self.dataset = EliteTrajectories(environment, self.policy, seed)
        # Episodes that reach the same library in the same step count once.
        self.throughput: dict[str, float] = {}

    def on_fit_start(self) -> None:
        self.environment.to(capable(self.device))

    def on_train_start(self) -> None:
        self._started = time.perf_counter()

    def on_train_end(self) -> None:
        libraries = self.environment.judged
        rate = round(libraries / (time.perf_counter() - self._started), 1)
        self.throughput = {"libraries": libraries, "libraries_per_second": rate}

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        checkpoint["dataset"] = self.dataset.saved()

    def on_load_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        self.dataset.restore(checkpoint["dataset"])

    def train_dataloader(self) -> DataLoader:
        return DataLoader(self.dataset, batch_size=None)

    def transfer_batch_to_device(self, batch: Rollout, *_: Any, **__: Any) -> Rollout:
        return batch

    def configure_optimizers(self) -> torch.optim.Optimizer:
        return torch.optim.Adam(self.parameters(), self.config.learning_rate)

    def configure_gradient_clipping(self, optimizer: torch.optim.Optimizer, *_: Any, **__: Any) -> None:
        limit = self.trainer.gradient_clip_val
        self.clip_gradients(
            optimizer, self.config.gradient_clip if limit is None else limit, self.trainer.gradient_clip_algorithm
        )

    def training_step(self, batch: Rollout, batch_idx: int) -> Tensor:
        policy, elite = self.policy, batch.elite
        trees = [tree for episode in elite for tree in episode.trees]
        accepted = torch.tensor([episode.accepted for episode in elite], device=self.device)
        rewards = torch.tensor([episode.rewards for episode in elite], device=self.device).to(policy.prior)
        proposed = policy.embed(trees).unflatten(0, accepted.shape)
        contexts = policy.contexts(policy.embed(policy.initial), proposed, accepted)[:, :-1]
        log_probability, entropy = (part.view_as(rewards) for part in policy.score(contexts.flatten(0, 1), trees))
        actor, critic = risk_seeking_losses(log_probability, policy.critic(contexts)[..., 0], rewards)

        self.log("reward/mean", fmean(episode.total for episode in batch.episodes), prog_bar=True, batch_size=1)
        self.log("reward/elite", rewards.sum(dim=1).mean(), batch_size=1)
        self.log("entropy", entropy.mean(), batch_size=1)
        return actor + self.config.critic_weight * critic - self.config.entropy_weight * entropy.mean()


def risk_seeking_losses(log_probability: Tensor, values: Tensor, rewards: Tensor) -> tuple[Tensor, Tensor]:
    """Over the elite, with shapes (episode, step) and G the return to go: −Σ log π (G − V), and ½ Σ (V − G)²."""
    advantage = rewards.flip(1).cumsum(dim=1).flip(1) - values
    return -(log_probability * advantage.detach()).sum(dim=1).mean(), advantage.square().sum(dim=1).mean() / 2
