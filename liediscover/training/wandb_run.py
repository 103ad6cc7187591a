"""Logging to Weights & Biases."""

import netrc
import os
import sys
from collections.abc import Iterator
from configparser import ConfigParser
from configparser import Error as ConfigError
from contextlib import contextmanager, suppress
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
# The public server has had both names, and a key for either serves.
PUBLIC_HOSTS = {"api.wandb.ai", "api.forge.coreweave.com"}


def _setting(name: str) -> str | None:
    """From the environment, or from the files that `wandb offline` and `wandb login --host` write.

    wandb's own reader of these is no part of its public interface.
    """
    files = ConfigParser(interpolation=None)
    root = Path(os.environ.get("WANDB_DIR", "."))
    folders = (os.environ.get("WANDB_CONFIG_DIR", "~/.config/wandb"), root / "wandb", root / ".wandb")
    with suppress(UnicodeDecodeError, ConfigError):
        files.read([Path(folder, "settings").expanduser() for folder in folders])
    return os.environ.get(f"WANDB_{name.upper()}") or files.get("default", name, fallback=None)


def has_login() -> bool:
    """Whether wandb would find a key without asking for one."""
    if os.environ.get("WANDB_API_KEY") or os.environ.get("WANDB_IDENTITY_TOKEN_FILE"):
        return True
    host = urlparse(_setting("base_url") or "").netloc
    hosts = {host} if host and host not in PUBLIC_HOSTS else PUBLIC_HOSTS
    for path in [os.environ["NETRC"]] if "NETRC" in os.environ else [Path.home() / ".netrc", Path.home() / "_netrc"]:
        with suppress(OSError, UnicodeDecodeError, netrc.NetrcParseError):
            if hosts & netrc.netrc(path).hosts.keys():
                return True
    return False


def wandb_mode(configured: str | None, usual: str) -> str:
    """The config goes before wandb's own setting, and that before the `usual` mode. Online needs a login."""
    asked = configured or (os.environ.get("WANDB_MODE") if usual == "disabled" else _setting("mode"))
    if (mode := asked or usual) == "disabled" or (mode == "online" and has_login()):
        return mode
    if asked == "online":
        print("liediscover: wandb logs offline, since it has no key; run 'wandb login'", file=sys.stderr)
    return "offline"


class WandbCurves(L.Callback):
    """Logs every metric after every epoch and, after a search, the best library and its spectrum as tables."""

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
        with _optional():
            import wandb

            settings = wandb.Settings(
                silent=self.mode == "offline", console="off", x_disable_stats=True, x_disable_meta=True,
                init_timeout=PATIENCE,
            )  # fmt: skip
            self.run = wandb.init(
                project=os.environ.get("WANDB_PROJECT") or self.config.wandb.project, dir=self.folder,
                config=asdict(self.config), mode=self.mode, settings=settings, reinit="create_new",  # type: ignore[arg-type]
            )  # fmt: skip

    def on_train_epoch_end(self, trainer: L.Trainer, module: L.LightningModule) -> None:
        if self.run is not None:
            metrics = {name: float(value) for name, value in trainer.callback_metrics.items()}
            self._log(metrics, trainer.global_step)

    def on_fit_end(self, trainer: L.Trainer, module: L.LightningModule) -> None:
        if self.run is not None and self.pruning is not None:
            import wandb

            library = self.pruning.library
            found = spectrum(self.pruning.criterion.system(library.terms))
            terms = [[str(term), library.found_by[term]] for term in library.terms]
            values = [[i, float(value), found.threshold, i < found.dimension] for i, value in enumerate(found.values)]
            self._log({
                "best_library": wandb.Table(["term", "found_by"], terms),
                "spectrum": wandb.Table(["index", "singular_value", "threshold", "null"], values),
            })  # fmt: skip
        self._finish(0)

    def on_exception(self, *_: Any) -> None:
        self._finish(1)

    def _log(self, values: dict[str, Any], step: int | None = None) -> None:
        """After a failure nothing more is tried."""
        run, self.run = self.run, None
        with _optional():
            run.log(values, step=step)
            self.run = run

    def _finish(self, exit_code: int) -> None:
        run, self.run = self.run, None
        if run is not None:
            with _optional():
                run.finish(exit_code)


@contextmanager
def _optional() -> Iterator[None]:
    """wandb fails in ways of its own, such as a full cache or a dead service, and none may cost the run."""
    try:
        yield
    except Exception as error:
        print(f"liediscover: wandb failed ({error}); the CSV log is whole", file=sys.stderr)
