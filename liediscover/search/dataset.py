"""The environment as a dataset: each item is the elite of a fresh batch of episodes."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from math import ceil
from typing import Any

import torch
from torch import Tensor
from torch.utils.data import IterableDataset

from liediscover.search.environment import Environment, Episode
from liediscover.search.policy import Policy
from liediscover.search.vocabulary import Tree


class Rollout:
    """All episodes of one iteration, and the elite to train on. Lightning would copy a dataclass to convert it."""

    def __init__(self, episodes: list[Episode], elite: list[Episode]) -> None:
        self.episodes, self.elite = episodes, elite


@contextmanager
def _without_collection() -> Iterator[None]:
    """A roll-out makes many small objects and no cycles, so scanning them for cycles is wasted time."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


class EliteTrajectories(IterableDataset):
    """One roll-out of the current policy an epoch. Without a length, Lightning would fetch one policy update ahead."""

    def __init__(self, environment: Environment, policy: Policy, seed: int) -> None:
        self.environment, self.policy, self.config = environment, policy, environment.config
        self.generator = torch.Generator("cpu").manual_seed(seed)
        self.replayed: list[Episode] = []

    def __len__(self) -> int:
        return 1

    def __iter__(self) -> Iterator[Rollout]:
        episodes = self.roll_out()
        ranked = sorted(episodes, key=lambda episode: -episode.total)
        elite = ranked[: max(1, ceil(self.config.elite_share * len(ranked)))] + self.replayed
        distinct = {frozenset(episode.terms): episode for episode in sorted(elite, key=lambda e: e.total)}
        self.replayed = sorted(distinct.values(), key=lambda episode: -episode.total)[: self.config.replay]
        yield Rollout(episodes, elite)

    def saved(self) -> dict[str, Any]:
        return {"generator": self.generator.get_state(), "replayed": [episode.trees for episode in self.replayed]}

    def restore(self, saved: dict[str, Any]) -> None:
        self.generator.set_state(saved["generator"].cpu())
        self.replayed = list(map(self.environment.played, saved["replayed"]))

    @torch.inference_mode()
    @_without_collection()
    def roll_out(self) -> list[Episode]:
        """Step all episodes together to the horizon."""
        policy = self.policy
        episodes = [self.environment.reset() for _ in range(self.config.episodes)]
        start = policy.embed(self.environment.initial_trees)
        proposed = start.new_zeros(len(episodes), 0, start.shape[1])
        for _ in range(self.environment.horizon):
            accepted = torch.tensor([episode.accepted for episode in episodes], dtype=torch.bool, device=policy.device)
            context = policy.contexts(start, proposed, accepted)[:, -1]
            trees = self._propose(episodes, context)
            self.environment.step(episodes, trees)
            proposed = torch.cat([proposed, policy.embed(trees)[:, None]], dim=1)
        return episodes

    def _propose(self, episodes: list[Episode], context: Tensor) -> list[Tree]:
        """A tree for each episode, drawn again if it offers nothing new: a policy is slow to learn that."""
        trees = self.policy.sample(context, self.generator)
        stale = list(range(len(trees)))
        for _ in range(self.config.redraws):
            stale = [i for i in stale if self.environment.new_term(episodes[i], trees[i]) is None]
            for i, tree in zip(stale, self.policy.sample(context[stale], self.generator), strict=True):
                trees[i] = tree
        return trees
