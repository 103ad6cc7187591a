"""Training inside a library call: quiet, on one thread, and leaving global state alone."""

import logging
import os
import signal
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import lightning as L
import torch
from lightning.pytorch.accelerators import MPSAccelerator
from lightning.pytorch.callbacks import ProgressBar
from lightning.pytorch.plugins.environments import LightningEnvironment
from lightning.pytorch.utilities.exceptions import MisconfigurationException, SIGTERMException
from lightning.pytorch.utilities.rank_zero import rank_zero_only
from lightning.pytorch.utilities.warnings import PossibleUserWarning
from tqdm import tqdm

from liediscover.errors import InputError
from liediscover.training.setup import Setup, one_thread

BAR_FORMAT = "{desc:<36}{bar:16} {n_fmt}/{total_fmt} [{elapsed}{postfix}]"


class StageBar(ProgressBar):
    """One line on standard error, named for its stage, and redrawn seldom enough for a log file."""

    def __init__(self, stage: str) -> None:
        super().__init__()
        self.stage = stage

    def on_train_start(self, trainer: L.Trainer, module: L.LightningModule) -> None:
        self.bar = tqdm(
            desc=self.stage, initial=trainer.global_step, total=trainer.estimated_stepping_batches,
            mininterval=0.5, bar_format=BAR_FORMAT,
        )  # fmt: skip

    def on_train_batch_end(self, trainer: L.Trainer, module: L.LightningModule, *_: Any) -> None:
        metrics = {name: value for name, value in self.get_metrics(trainer, module).items() if name != "v_num"}
        self.bar.set_postfix(metrics, refresh=False)
        self.bar.update()

    def on_train_end(self, trainer: L.Trainer, module: L.LightningModule) -> None:
        self.bar.total = self.bar.n
        self.bar.close()


def fit(module: L.LightningModule, stage: str, setup: Setup, **options: Any) -> L.Trainer:
    """Train `module`. `options` go to the Trainer; without them it writes no files."""
    with contained():
        with naming_unusable_settings():
            trainer = L.Trainer(**trainer_options(module, stage, setup, **options))
        run_fit(trainer, module)
    return trainer


def trainer_options(
    module: L.LightningModule, stage: str, setup: Setup, callbacks: Sequence[L.Callback] = (), **options: Any
) -> dict[str, Any]:
    """For a Trainer on one device. Apple's GPU has no float64, so a module that holds any stays on the CPU there."""
    on_apple = setup.accelerator == "mps" or (setup.accelerator in ("gpu", "auto") and MPSAccelerator.is_available())
    doubles = any(each.dtype == torch.float64 for each in (*module.parameters(), *module.buffers()))
    accelerator = "cpu" if on_apple and doubles else setup.accelerator
    defaults: dict[str, Any] = {
        "accelerator": accelerator,
        "devices": 1 if accelerator == "cpu" or not torch.cuda.is_available() else [setup.device],
        "logger": False,
        "log_every_n_steps": 1,
        "enable_checkpointing": False,
        "enable_model_summary": False,
        "enable_progress_bar": setup.progress,
        "callbacks": [*callbacks, *[StageBar(stage)] * setup.progress],
        # Under SLURM, Lightning would resume any hpc_ckpt file that it finds in the working directory.
        "default_root_dir": os.devnull,
    }
    return defaults | options | {"plugins": [LightningEnvironment(), *options.get("plugins", ())]}


def run_fit(trainer: L.Trainer, model: L.LightningModule, **arguments: Any) -> None:
    """`trainer.fit`, ending in the ways that a caller can tell apart."""
    try:
        with naming_unusable_settings(MisconfigurationException):
            trainer.fit(model, **arguments, weights_only=True)
    except SIGTERMException:
        # Lightning's own exit would report success.
        raise SystemExit(128 + signal.SIGTERM) from None
    except SystemExit:
        # Lightning turns Ctrl-C into an exit, which would end the caller's interpreter.
        if trainer.interrupted:
            raise KeyboardInterrupt from None
        raise


@contextmanager
def naming_unusable_settings(kinds: Any = (MisconfigurationException, RuntimeError, ValueError)) -> Iterator[None]:
    try:
        yield
    except kinds as error:
        raise InputError(f"the trainer settings are unusable: {' '.join(str(error).split())}") from error


@contextmanager
def contained() -> Iterator[None]:
    with one_thread(), quiet(), _on_its_own():
        yield


@contextmanager
def _on_its_own() -> Iterator[None]:
    """Every process is rank 0 of its own run, since only that rank logs and saves.

    Ctrl-C is handed back afterwards, because Lightning ignores it for good after an abort.
    """
    marker: Any = rank_zero_only
    rank, marker.rank, handler = marker.rank, 0, signal.getsignal(signal.SIGINT)
    try:
        yield
    finally:
        marker.rank = rank
        if handler is not None and threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGINT, handler)


@contextmanager
def seeded(seed: int) -> Iterator[None]:
    """Seed the initialisation of layers without disturbing the caller's random state."""
    with torch.random.fork_rng(devices=[]):
        torch.default_generator.manual_seed(seed)
        yield


@contextmanager
def quiet() -> Iterator[None]:
    loggers = [logging.getLogger(name) for name in ("lightning.pytorch", "lightning.fabric")]
    levels = [logger.level for logger in loggers]
    with warnings.catch_warnings(), torch.random.fork_rng(devices=[]):
        warnings.simplefilter("ignore", PossibleUserWarning)
        warnings.filterwarnings("ignore", module=r"lightning\.")
        for logger in loggers:
            logger.setLevel(logging.ERROR)
        try:
            yield
        finally:
            for logger, level in zip(loggers, levels, strict=True):
                logger.setLevel(level)
