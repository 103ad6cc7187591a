"""The training of a run's main module, with everything that this leaves in its folder."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import lightning as L
from lightning.pytorch.callbacks import ModelCheckpoint
from lightning.pytorch.loggers import CSVLogger

from liediscover.callbacks.done import StopWhenDone
from liediscover.callbacks.interrupt import StopOnInterrupt
from liediscover.callbacks.logged_tables import LoggedTables
from liediscover.modules.search import LibrarySearch
from liediscover.pipeline import Pipeline
from liediscover.result import Result
from liediscover.run.run import Run, saved
from liediscover.training.checkpoints import AtomicIO
from liediscover.training.folder import CHECKPOINT, LOGS, new_version
from liediscover.training.module import ConfiguredModule
from liediscover.training.trainer import fit
from liediscover.training.wandb_run import wandb_loggers, wandb_mode


@contextmanager
def recording(run: Run, callbacks: Sequence[L.Callback] = ()) -> Iterator[tuple[Path | None, dict[str, Any]]]:
    """A new version in the run's folder, and the Trainer's arguments that log there and save after every epoch."""
    if run.out is None:
        yield None, {"callbacks": list(callbacks)}
        return
    version = new_version(run.out, run.config)
    saver = ModelCheckpoint(
        version / CHECKPOINT.parent, CHECKPOINT.stem, enable_version_counter=False, save_on_train_epoch_end=True
    )
    with wandb_loggers(version, run.config.wandb.project, wandb_mode(run.config.wandb.mode, run.wandb)) as loggers:
        options = {
            "callbacks": [StopOnInterrupt(), *callbacks, LoggedTables(), saver],
            "logger": [CSVLogger(run.out, LOGS, version.name, flush_logs_every_n_steps=1), *loggers],
            "plugins": [AtomicIO()],
            "enable_checkpointing": True,
        }
        yield version, options


def train(module: ConfiguredModule, stage: str, run: Run, callbacks: Sequence[L.Callback] = ()) -> Path | None:
    """Train a module that has its data. Returns the version that holds its logs, if the run has a folder."""
    with recording(run, callbacks) as (version, options):
        fit(module, stage, run.setup, **options)
    return version


def search_and_save(pipeline: Pipeline, run: Run) -> Result:
    """A search of no stated length ends when it has nothing more to find."""
    search = LibrarySearch.from_config(config := run.config)
    search.take(pipeline)
    early = config.search.iterations is None and config.algebra.completion
    version = train(search, "search", run, [StopWhenDone()] * early)
    return saved(search.result(), run, version, search.interrupted)
