"""The training of a run's main module, with everything that this leaves in its folder."""

from collections.abc import Sequence
from typing import Any

import lightning as L
from lightning.pytorch.callbacks import ModelCheckpoint
from lightning.pytorch.loggers import CSVLogger

from liediscover.callbacks.interrupt import StopOnInterrupt
from liediscover.callbacks.logged_tables import LoggedTables
from liediscover.callbacks.sparsify import SparsifyAndPrune
from liediscover.run.run import Outcome, Run
from liediscover.training.checkpoints import StampedIO
from liediscover.training.folder import CHECKPOINT, LOGS, new_version
from liediscover.training.trainer import fit
from liediscover.training.wandb_run import wandb_loggers, wandb_mode


def train(
    run: Run, module: L.LightningModule, stage: str, callbacks: Sequence[L.Callback] = (), **length: Any
) -> Outcome:
    """With a CSV log and, after every epoch, a checkpoint."""
    if run.out is None:
        fit(module, stage, run.setup, callbacks, **length)
        return Outcome()
    version, stop = new_version(run.out, run.config), StopOnInterrupt()
    saver = ModelCheckpoint(
        version / CHECKPOINT.parent, CHECKPOINT.stem, enable_version_counter=False, save_on_train_epoch_end=True
    )
    pruning = next((each for each in callbacks if isinstance(each, SparsifyAndPrune)), None)
    with wandb_loggers(version, run.config.wandb.project, wandb_mode(run.config.wandb.mode, run.wandb)) as loggers:
        options = {
            "logger": [CSVLogger(run.out, LOGS, version.name, flush_logs_every_n_steps=1), *loggers],
            "plugins": [StampedIO(run.kind, run.config, run.study.fingerprint)],
            "enable_checkpointing": True,
        }
        fit(module, stage, run.setup, [stop, *callbacks, LoggedTables(run.config, pruning), saver], **length, **options)
    return Outcome(version, stop.interrupted)
