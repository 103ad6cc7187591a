"""A run, and the training of its main module with everything that this leaves in its folder."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import lightning as L

from liediscover.callbacks.interrupt import StopOnInterrupt
from liediscover.callbacks.sparsify import SparsifyAndPrune
from liediscover.callbacks.wandb_curves import WandbCurves, wandb_mode
from liediscover.config import Config
from liediscover.data.study import Study
from liediscover.training.checkpoints import StampedIO, check_resumable
from liediscover.training.folder import new_version, recording
from liediscover.training.trainer import Setup, fit


@dataclass(frozen=True)
class Outcome:
    """`version` is the folder with the logs and the checkpoint, if any were written."""

    version: Path | None = None
    interrupted: bool = False


@dataclass(frozen=True)
class Run:
    """`kind` names the fit command. Without `out` nothing is written. `wandb` is the mode if nothing sets one."""

    kind: str
    study: Study
    config: Config
    setup: Setup
    out: Path | None = None
    wandb: str = "disabled"

    def __post_init__(self) -> None:
        if self.setup.resume is not None:
            check_resumable(self.setup.resume, self.kind, self.config, self.study.fingerprint)

    def train(
        self, module: L.LightningModule, stage: str, callbacks: Sequence[L.Callback] = (), **length: Any
    ) -> Outcome:
        if self.out is None:
            fit(module, stage, self.setup, callbacks, **length)
            return Outcome()
        version, stop = new_version(self.out, self.config), StopOnInterrupt()
        saver, options = recording(version, StampedIO(self.kind, self.config, self.study.fingerprint))
        mode = wandb_mode(self.config.wandb.mode, self.wandb)
        pruning = next((each for each in callbacks if isinstance(each, SparsifyAndPrune)), None)
        curves = WandbCurves(version, self.config, mode, pruning)
        fit(module, stage, self.setup, [stop, *callbacks, curves, saver], **length, **options)
        return Outcome(version, stop.interrupted)


def discovery(study: Study, config: Config, progress: bool, out: str | Path | None = None) -> Run:
    """The search as `discover` runs it."""
    return Run("search", study, config, Setup(progress, config.trainer.accelerator), None if out is None else Path(out))
