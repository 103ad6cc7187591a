"""Lightning trainers for use inside a library call: quiet, writing no files, and leaving global state alone."""

import logging
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import lightning as L
import torch
from lightning.pytorch.callbacks import ProgressBar
from lightning.pytorch.utilities.warnings import PossibleUserWarning
from threadpoolctl import threadpool_limits
from tqdm import tqdm

BAR_FORMAT = "{desc:<36}{bar:16} {n_fmt}/{total_fmt} [{elapsed}{postfix}]"


class StageBar(ProgressBar):
    """One line on standard error, named for its stage, and redrawn seldom enough for a log file."""

    def __init__(self, stage: str) -> None:
        super().__init__()
        self.stage = stage

    def on_train_start(self, trainer: L.Trainer, module: L.LightningModule) -> None:
        self.bar = tqdm(desc=self.stage, total=self.total_train_batches, mininterval=0.5, bar_format=BAR_FORMAT)

    def on_train_batch_end(self, trainer: L.Trainer, module: L.LightningModule, *_: Any) -> None:
        self.bar.set_postfix(self.get_metrics(trainer, module), refresh=False)
        self.bar.update()

    def on_train_end(self, trainer: L.Trainer, module: L.LightningModule) -> None:
        self.bar.total = self.bar.n
        self.bar.close()


def fit(module: L.LightningModule, stage: str | None, callbacks: Sequence[L.Callback] = (), **options: Any) -> None:
    """Train `module` for its one epoch, with a progress bar if `stage` names one."""
    with _quiet():
        trainer = L.Trainer(
            accelerator="cpu",
            max_epochs=1,
            logger=False,
            enable_checkpointing=False,
            enable_model_summary=False,
            enable_progress_bar=stage is not None,
            callbacks=[*callbacks, *([StageBar(stage)] if stage else [])],
            **options,
        )
        try:
            trainer.fit(module)
        except SystemExit:
            # Lightning turns Ctrl-C into an exit, which would end the caller's interpreter.
            if trainer.interrupted:
                raise KeyboardInterrupt from None
            raise


@contextmanager
def seeded(seed: int) -> Iterator[None]:
    """Seed the initialisation of layers without disturbing the caller's random state."""
    with torch.random.fork_rng(devices=[]):
        torch.default_generator.manual_seed(seed)
        yield


@contextmanager
def small_matrices() -> Iterator[None]:
    """Use one thread: on matrices this small, more of them only wait for each other."""
    threads = torch.get_num_threads()
    with threadpool_limits(1):
        torch.set_num_threads(1)
        try:
            yield
        finally:
            torch.set_num_threads(threads)


@contextmanager
def _quiet() -> Iterator[None]:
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
