"""Logging to Weights & Biases."""

import netrc
import os
import sys
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any
from urllib.parse import urlparse

import lightning as L

from liediscover.callbacks.sparsify import SparsifyAndPrune
from liediscover.config import Config
from liediscover.criterion.spectrum import spectrum

# Seconds to wait for the server before the run goes on with its CSV log alone.
PATIENCE = 30


def has_login() -> bool:
    """Whether wandb would find a key without asking for one."""
    if os.environ.get("WANDB_API_KEY") or os.environ.get("WANDB_IDENTITY_TOKEN_FILE"):
        return True
    host = urlparse(os.environ.get("WANDB_BASE_URL", "https://api.wandb.ai")).netloc
    for path in [os.environ["NETRC"]] if "NETRC" in os.environ else [Path.home() / ".netrc", Path.home() / "_netrc"]:
        with suppress(OSError, UnicodeDecodeError, netrc.NetrcParseError):
            if host in netrc.netrc(path).hosts:
                return True
    return False


def wandb_mode(configured: str | None, usual: str) -> str:
    """The config goes before `WANDB_MODE`, and that before the `usual` mode. Online needs a login."""
    mode = configured or os.environ.get("WANDB_MODE") or usual
    return mode if mode == "disabled" or (mode == "online" and has_login()) else "offline"


class WandbCurves(L.Callback):
    """Logs every metric of every step and, after a search, the best library and its spectrum as tables."""

    def __init__(self, folder: Path, config: Config, mode: str, pruning: SparsifyAndPrune | None = None) -> None:
        # wandb's service keeps the working directory that it started in.
        self.folder, self.config, self.mode, self.pruning = folder.resolve(), config, mode, pruning
        self.run: Any = None

    def on_fit_start(self, trainer: L.Trainer, module: L.LightningModule) -> None:
        if self.mode == "disabled":
            return
        if self.mode == "offline":
            # Even offline, wandb would send reports about itself.
            os.environ["WANDB_ERROR_REPORTING"] = "false"
        import wandb

        settings = wandb.Settings(
            silent=self.mode == "offline", console="off", x_disable_stats=True, x_disable_meta=True,
            init_timeout=PATIENCE,
        )  # fmt: skip
        try:
            self.run = wandb.init(
                project=os.environ.get("WANDB_PROJECT") or self.config.wandb.project, dir=self.folder,
                config=asdict(self.config), mode=self.mode, settings=settings, reinit="create_new",  # type: ignore[arg-type]
            )  # fmt: skip
        except wandb.Error as error:
            print(f"liediscover: wandb did not start ({error}); only the CSV log is written", file=sys.stderr)

    def on_train_epoch_end(self, trainer: L.Trainer, module: L.LightningModule) -> None:
        if self.run is not None:
            metrics = {name: float(value) for name, value in trainer.callback_metrics.items()}
            self.run.log(metrics, step=trainer.global_step)

    def on_fit_end(self, trainer: L.Trainer, module: L.LightningModule) -> None:
        if self.run is not None and self.pruning is not None:
            import wandb

            library = self.pruning.library
            found = spectrum(self.pruning.criterion.system(library.terms))
            terms = [[str(term), library.found_by[term]] for term in library.terms]
            values = [[i, float(value), found.threshold, i < found.dimension] for i, value in enumerate(found.values)]
            self.run.log({
                "best_library": wandb.Table(["term", "found_by"], terms),
                "spectrum": wandb.Table(["index", "singular_value", "threshold", "null"], values),
            })  # fmt: skip
        self._finish(0)

    def on_exception(self, *_: Any) -> None:
        self._finish(1)

    def _finish(self, exit_code: int) -> None:
        if self.run is not None:
            self.run.finish(exit_code)
            self.run = None
