"""The search (Algorithm 5) as a LightningModule."""

import time
from collections.abc import Sequence
from functools import partial
from math import inf
from statistics import fmean
from typing import Any, TypeVar

import lightning as L
import torch
from lightning.pytorch.utilities import rank_zero_info
from torch import Tensor, nn

from liediscover.callbacks.best_library import BestLibrary
from liediscover.callbacks.known_algebra import KnownAlgebra
from liediscover.callbacks.logged_tables import LoggedTables
from liediscover.callbacks.sparsify import SparsifyAndPrune
from liediscover.config import OPERATORS, flatten
from liediscover.data.study import Study
from liediscover.errors import InputError
from liediscover.modules.data import LieDataModule
from liediscover.pipeline import Pipeline, Searched
from liediscover.result import Result
from liediscover.search.dataset import EliteTrajectories, Rollout
from liediscover.search.environment import Environment
from liediscover.search.policy import Policy, risk_seeking_losses
from liediscover.search.vocabulary import Vocabulary
from liediscover.surrogate.fit import fit_law
from liediscover.training.devices import capable
from liediscover.training.module import ConfiguredModule, Data
from liediscover.training.setup import Setup, one_thread
from liediscover.training.trainer import seeded

C = TypeVar("C", bound=L.Callback)


class LibrarySearch(ConfiguredModule):
    """Learns to propose the terms of symmetry generators. An epoch is one iteration: a roll-out and an update.

    The keyword arguments up to `gradient_clip` are the `search` keys of the config. `surrogate` is a trained
    `Surrogate` or `Classifier`; otherwise the search fits its own law, of the kind `"sparse"` or `"neural"` or with
    the `surrogate` keys in a dict. `criterion`, `algebra` and `classifier` hold keys of those sections.
    `seed` is by default that of `seed_everything`, or 0.
    """

    kind = section = "search"

    def __init__(
        self,
        *,
        library: str = "linear",
        iterations: int | None = None,
        episodes: int = 192,
        horizon: int | None = None,
        operators: Sequence[str] = OPERATORS,
        constants: bool = True,
        max_tokens: int = 6,
        points: int | None = None,
        policy: str = "learned",
        width: int = 32,
        reward: str = "dense",
        alpha: float = 0.01,
        complexity_decay: float = 0.2,
        eta: float | None = None,
        elite_share: float = 0.05,
        replay: int = 4,
        exploration: float = 0.2,
        redraws: int = 3,
        learning_rate: float = 0.01,
        critic_weight: float = 1.0,
        entropy_weight: float = 0.01,
        gradient_clip: float = 1.0,
        surrogate: dict[str, Any] | str | ConfiguredModule | None = None,
        criterion: dict[str, Any] | None = None,
        algebra: dict[str, Any] | None = None,
        classifier: dict[str, Any] | None = None,
        seed: int | None = None,
    ) -> None:
        if not isinstance(policy, str) or "." in policy:
            raise InputError("for a policy of your own, subclass LibrarySearch and override its configure_policy")
        trained = surrogate if isinstance(surrogate, nn.Module) else None
        law = {"kind": surrogate} if isinstance(surrogate, str) else None if trained else surrogate
        sections = {"surrogate": law, "criterion": criterion, "algebra": algebra, "classifier": classifier}
        super().__init__(locals(), dict(flatten(sections)))
        self.save_hyperparameters(ignore=["surrogate"] * bool(trained))
        if trained and getattr(trained, "kind", None) != "surrogate":
            raise InputError(f"surrogate is a {type(trained).__name__}; pass a liediscover.Surrogate or Classifier")
        # In a list, its weights stay out of this module's optimiser and checkpoints.
        self._trained, self._needs_trained = [trained], False
        self.pipeline: Pipeline | None = None
        self.tracker, self.pruning = BestLibrary(), SparsifyAndPrune()
        # Episodes that reach the same library in the same step count once.
        self.throughput: dict[str, float] = {}

    def __getstate__(self) -> dict[str, Any]:
        """A copy is like a loaded checkpoint: it has the policy and the best library, and no law."""
        state = {key: value for key, value in super().__getstate__().items() if key not in ("environment", "dataset")}
        (tracker := BestLibrary()).load_state_dict(self.tracker.state_dict())
        return state | {
            "pipeline": None,
            "_data": None,
            "ready": False,
            "tracker": tracker,
            "pruning": SparsifyAndPrune(),
        }

    def configure_policy(self, vocabulary: Vocabulary) -> Policy:
        """Override this for a policy of your own. Its initial weights follow from the seed."""
        config = self.settings.search
        return Policy(vocabulary, config.width, config.exploration, uniform=config.policy == "uniform")

    def configure_optimizers(self) -> Any:
        return torch.optim.Adam(self.parameters(), self.learning_rate)

    def configure_callbacks(self) -> list[L.Callback]:
        """Those that the search needs. One of the same kind in the Trainer takes the place of each."""

        def theirs_or(kind: type[C], ours: C) -> C:
            return next((each for each in self.trainer.callbacks if isinstance(each, kind)), ours)

        self.tracker, self.pruning = theirs_or(BestLibrary, self.tracker), theirs_or(SparsifyAndPrune, self.pruning)
        logging = theirs_or(KnownAlgebra, KnownAlgebra()), theirs_or(LoggedTables, LoggedTables())
        return [each for each in (self.tracker, self.pruning, *logging) if each not in self.trainer.callbacks]

    def result(self, data: LieDataModule | None = None) -> Result:
        """The generators, from the best library so far.

        After `load_from_checkpoint` the law is fitted again: to `data`, or to the source that the checkpoint names.
        """
        if data is None and self.pipeline is None:
            if self.settings.data.source is None:
                raise InputError("this search has no data yet; fit it, or call result(liediscover.LieDataModule(data))")
            data = LieDataModule(**vars(self.settings.data))
        if data is not None:
            self.prepare(data, Setup())
        assert self.pipeline is not None
        if not self.pipeline.searches:
            return self.pipeline.result()
        stopped = self.interrupted or (self._trainer is not None and self.trainer.interrupted)
        return self.pipeline.result(Searched(self.pruning.pruned(self), stopped, self.throughput, self.tracker.rewards))

    def build(self, data: Data, setup: Setup) -> Study:
        if self._needs_trained:
            raise InputError("this search was trained on a given network; pass it to load_from_checkpoint as surrogate")
        study = data.read(self.settings.seed)
        self.take(Pipeline(study, self.settings, setup, partial(fit_law, trained=self._trained[0])))
        return study

    @one_thread()
    def take(self, pipeline: Pipeline) -> None:
        """Search on the law that `pipeline` has fitted: from the terms that are known, towards the lacking ones."""
        self.pipeline, finder = pipeline, pipeline.finder
        if pipeline.searches:
            lacking = int(finder.lacking) if finder.lacking and finder.lacking < inf else 0
            self.enter(Environment(finder.criterion, finder.rates, self.settings.search, finder.known, lacking))
        else:
            self._new_policy(pipeline.study.space.variables)
        self.built_for(pipeline.study)

    def enter(self, environment: Environment) -> None:
        self.environment = environment
        self._new_policy(environment.vocabulary.variables)
        # Under stock DDP each rank rolls out episodes of its own.
        self.dataset = EliteTrajectories(environment, self.policy, self.settings.seed + self.global_rank)

    def _new_policy(self, variables: Sequence[str]) -> None:
        config = self.settings.search
        with seeded(self.settings.seed):
            self.policy = self.configure_policy(
                Vocabulary(variables, config.operators, config.constants, config.max_tokens)
            )

    def restore(self, checkpoint: dict[str, Any]) -> None:
        """Where a checkpoint does not name the variables, only their number matters until data are given."""
        config = self.settings.search
        count = len(checkpoint["state_dict"]["policy.prior"]) - len(Vocabulary((), config.operators, True, 1))
        self._new_policy(checkpoint.get("variables") or [f"z{i}" for i in range(count)])
        self._needs_trained = checkpoint.get("given_surrogate", False) and self._trained[0] is None
        if state := checkpoint.get("callbacks", {}).get(self.tracker.state_key):
            self.tracker.load_state_dict(state)

    def length(self) -> tuple[int, int]:
        return self.settings.iterations(self.pipeline.law.samples.space.dimensions if self.pipeline else 1), -1

    def setup(self, stage: str) -> None:
        super().setup(stage)
        if stage == "fit" and self.pipeline and not self.pipeline.searches:
            rank_zero_info("liediscover: there is nothing to search for, so result() needs no training")
            self.trainer.limit_train_batches = 0

    def on_train_start(self) -> None:
        self.environment.to(capable(self.device))
        self._started, self._judged = time.perf_counter(), self.environment.judged

    def on_train_end(self) -> None:
        libraries, seconds = self.environment.judged - self._judged, time.perf_counter() - self._started
        rate = round(libraries / seconds, 1)
        self.throughput = {"search": round(seconds, 3), "libraries": libraries, "libraries_per_second": rate}

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        super().on_save_checkpoint(checkpoint)
        checkpoint["variables"] = list(self.policy.vocabulary.variables)
        checkpoint["given_surrogate"] = self._trained[0] is not None
        if hasattr(self, "dataset"):
            checkpoint["dataset"] = self.dataset.saved()
        # A checkpoint of the weights alone would lose the answer.
        checkpoint.setdefault("callbacks", {self.tracker.state_key: self.tracker.state_dict()})

    def on_load_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        super().on_load_checkpoint(checkpoint)
        if hasattr(self, "dataset") and "dataset" in checkpoint:
            self.dataset.restore(checkpoint["dataset"])

    def train_dataloader(self) -> EliteTrajectories:
        return self.dataset

    def configure_gradient_clipping(self, optimizer: torch.optim.Optimizer, *_: Any, **__: Any) -> None:
        limit = self.trainer.gradient_clip_val
        limit = self.settings.search.gradient_clip if limit is None else limit
        self.clip_gradients(optimizer, limit, self.trainer.gradient_clip_algorithm)

    def training_step(self, batch: Rollout, batch_idx: int) -> Tensor:
        policy, elite, config = self.policy, batch.elite, self.settings.search
        trees = [tree for episode in elite for tree in episode.trees]
        accepted = torch.tensor([episode.accepted for episode in elite], device=self.device)
        rewards = torch.tensor([episode.rewards for episode in elite], device=self.device).to(policy.prior)
        proposed = policy.embed(trees).unflatten(0, accepted.shape)
        contexts = policy.contexts(policy.embed(self.environment.initial_trees), proposed, accepted)[:, :-1]
        log_probability, entropy = (part.view_as(rewards) for part in policy.score(contexts.flatten(0, 1), trees))
        actor, critic = risk_seeking_losses(log_probability, policy.critic(contexts)[..., 0], rewards)

        self.log("reward/mean", fmean(episode.total for episode in batch.episodes), prog_bar=True, batch_size=1)
        self.log("reward/elite", rewards.sum(dim=1).mean(), batch_size=1)
        self.log("entropy", entropy.mean(), batch_size=1)
        return actor + config.critic_weight * critic - config.entropy_weight * entropy.mean()
