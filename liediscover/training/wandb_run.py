"""The Weights & Biases logger of a run: online only with a login, and never at the cost of the run."""

import netrc
import os
import sys
from collections.abc import Callable, Iterator, Mapping
from configparser import ConfigParser
from configparser import Error as ConfigError
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any
from urllib.parse import urlparse

from lightning.pytorch.loggers import WandbLogger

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


class PatientLogger(WandbLogger):
    """After a failure it tries nothing more."""

    failed = False

    def log_hyperparams(self, params: Any) -> None:
        self._tried(super().log_hyperparams, params)

    def log_metrics(self, metrics: Mapping[str, float], step: int | None = None) -> None:
        self._tried(super().log_metrics, metrics, step)

    def _tried(self, log: Callable[..., None], *arguments: Any) -> None:
        if not self.failed:
            self.failed = True
            with optional():
                log(*arguments)
                self.failed = False


@contextmanager
def wandb_loggers(folder: Path, project: str, mode: str) -> Iterator[list[WandbLogger]]:
    """One logger on a new wandb run, which ends with the block. None if wandb is disabled, or cannot start."""
    loggers: list[PatientLogger] = []
    if mode == "offline":
        # Even offline, wandb would send reports about itself.
        os.environ["WANDB_ERROR_REPORTING"] = "false"
    if mode != "disabled":
        with optional():
            import wandb

            settings = wandb.Settings(
                silent=mode == "offline",
                console="off",
                x_disable_stats=True,
                x_disable_meta=True,
                init_timeout=PATIENCE,
            )
            # wandb's service keeps the working directory that it started in.
            options: dict[str, Any] = {
                "dir": folder.resolve(),
                "mode": mode,
                "settings": settings,
                "reinit": "create_new",
            }
            loggers.append(
                PatientLogger(experiment=wandb.init(project=os.environ.get("WANDB_PROJECT") or project, **options))
            )
    status = 1
    try:
        yield list(loggers)
        status = 0
    finally:
        for logger in (each for each in loggers if not each.failed):
            with optional():
                logger.experiment.finish(status)


@contextmanager
def optional() -> Iterator[None]:
    """wandb fails in ways of its own, such as a full cache or a dead service, and none may cost the run."""
    try:
        yield
    except Exception as error:
        print(f"liediscover: wandb failed ({error}); the CSV log is whole", file=sys.stderr)
