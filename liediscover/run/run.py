"""A run: its study, its settings and its folder."""

from dataclasses import dataclass, field
from pathlib import Path

from liediscover.config import Config
from liediscover.criterion.library import Library
from liediscover.data.study import Study, Typed
from liediscover.data.trajectories import Trajectories
from liediscover.errors import InputError
from liediscover.symbolic.user_terms import read_terms
from liediscover.training.setup import Setup


@dataclass(frozen=True)
class Outcome:
    """`version` is the folder with the logs and the checkpoint, if any were written."""

    version: Path | None = None
    interrupted: bool = False


@dataclass(frozen=True)
class Run:
    """`kind` names the fit command. Without `out` nothing is written. `wandb` is the mode if nothing sets one.

    With `early`, a search of no stated length ends when it has nothing more to find.
    """

    kind: str
    study: Study
    config: Config
    setup: Setup
    out: Path | None = None
    wandb: str = "disabled"
    early: bool = False

    def __post_init__(self) -> None:
        if (terms := self.config.surrogate.terms) is not None:
            _check_terms(terms, self.study, self.kind)
        if self.setup.resume is not None:
            from liediscover.training.checkpoints import check_resumable

            check_resumable(self.setup.resume, self.kind, self.config, self.study.fingerprint)


def _check_terms(terms: str, study: Study, kind: str) -> None:
    """Terms must be readable, and the run must fit an equation."""
    if isinstance(study, Typed):
        raise InputError("--terms adds to a fitted equation, but a typed one is not fitted; write them into it")
    if not isinstance(study, Trajectories):
        raise InputError("--terms adds to a fitted equation, but a table or a model has none; drop the terms")
    if kind == "surrogate":
        raise InputError("--terms adds to a fitted equation, but surrogate fit trains a network; drop the terms")
    read_terms(terms, study.space)


def discovery(study: Study, config: Config, progress: bool, out: str | Path | None = None) -> Run:
    """The search as `discover` runs it."""
    setup = Setup(progress, config.trainer.accelerator)
    return Run("search", study, config, setup, None if out is None else Path(out), early=True)


@dataclass(frozen=True)
class Searched:
    """The best library, pruned."""

    library: Library
    outcome: Outcome = field(default_factory=Outcome)
    throughput: dict[str, float] = field(default_factory=dict)
    rewards: dict[str, list[float]] = field(default_factory=dict)

    @property
    def doubts(self) -> list[str]:
        return ["the search was interrupted, so generators may be missing"] * self.outcome.interrupted
