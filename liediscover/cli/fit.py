"""The `fit` commands: LightningCLI over the config keys and the functions that `discover` uses."""

import re
import warnings
from argparse import ArgumentError
from dataclasses import asdict
from functools import partial
from inspect import signature
from pathlib import Path
from typing import Any, NoReturn

import jsonargparse
import lightning as L
from lightning.pytorch.callbacks import ModelCheckpoint, ProgressBar
from lightning.pytorch.cli import LightningArgumentParser, LightningCLI
from lightning.pytorch.loggers import WandbLogger

from liediscover.cli.options import READING
from liediscover.config import Config, flatten, load_config, named_configs, schema, unknown_key
from liediscover.data.trajectories import Trajectories
from liediscover.errors import InconclusiveError, InputError
from liediscover.inputs import located, read_source, read_study
from liediscover.io.writing import check_writable
from liediscover.pipeline import run_pipeline
from liediscover.report.files import written
from liediscover.report.terminal import summary
from liediscover.result import FILE_NAME
from liediscover.run.run import Run
from liediscover.run.surrogate import run_surrogate
from liediscover.training.checkpoints import saved_config
from liediscover.training.folder import last_checkpoint
from liediscover.training.setup import Setup
from liediscover.training.trainer import StageBar, quiet
from liediscover.uses.fno.fit import BUDGET, METRICS, PLOT, planned, run_solver

TRAINER_DEFAULTS = {"accelerator": "cpu", "devices": 1, "log_every_n_steps": 1, "enable_model_summary": False}


class FitCLI(LightningCLI):
    """The modules are made from the data, so they and their Trainer are built in `fit`, not beforehand."""

    def __init__(self, kind: str, arguments: list[str]) -> None:
        self.kind = kind
        parsing = {"parser_mode": "omegaconf+", "allow_abbrev": False, "exit_on_error": False}
        super().__init__(
            args=arguments,
            parser_kwargs={**parsing, "prog": f"liediscover {kind}", "fit": dict(parsing)},
            trainer_defaults=TRAINER_DEFAULTS | {"default_root_dir": f"runs/{kind}"},
            save_config_kwargs={"config_filename": "fit.yaml"},
            seed_everything_default=False,
            auto_configure_optimizers=False,
            load_from_checkpoint_support=False,
        )

    @staticmethod
    def subcommands() -> dict[str, set[str]]:
        return {"fit": LightningCLI.subcommands()["fit"] | {"weights_only"}}

    def add_core_arguments_to_parser(self, parser: LightningArgumentParser) -> None:
        parser.add_lightning_class_args(self.trainer_class, "trainer")
        parser.set_defaults({f"trainer.{key}": value for key, value in self.trainer_defaults.items()})
        helps, types = _helps(), {key: kind for key, kind, _ in schema()}
        for key, value in _own_keys(load_config()).items():
            kind = str | list[str] | None if key == "data.source" else types[key]
            parser.add_argument(f"--{key}", type=kind, default=value, help=helps.get(key))
        self.fit_parser = parser

    def parse_arguments(self, parser: LightningArgumentParser, args: Any) -> None:
        """A checkpoint's config is the lowest layer, so that a flag is never silently beaten by it."""
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "LightningCLI's args parameter")
            super().parse_arguments(parser, args)
            if (given := self.config.fit.ckpt_path) is not None:
                root = Path(self.config.fit.trainer.default_root_dir or ".")
                path = last_checkpoint(root) if str(given) == "last" else Path(given)
                self.fit_parser.set_defaults(_own_keys(saved_config(path, self.kind)))
                super().parse_arguments(parser, [*args, f"--ckpt_path={path}"])

    def instantiate_classes(self) -> None:
        self.config_init = self.parser.instantiate(self.config)
        self.model = self.datamodule = None
        self.trainer = L.Trainer  # type: ignore[assignment]

    def fit(self, ckpt_path: str | None, **_: Any) -> None:
        given, chosen = self.config.fit, self.config.fit.trainer
        seed = {} if given.seed_everything is False else {"seed": given.seed_everything}
        config = load_config(
            {key: given[key] for key in _own_keys(load_config())}, seed, {"trainer.accelerator": chosen.accelerator}
        )
        if config.data.source is None:
            raise InputError("there are no data; pass --data.source with a file or a built-in problem")
        if self.kind == "surrogate" and (config.surrogate.kind == "sparse" or config.surrogate.checkpoint):
            raise InputError("surrogate fit trains a network; drop surrogate.kind = sparse and surrogate.checkpoint")
        devices = chosen.devices if isinstance(chosen.devices, list) else str(chosen.devices)
        if isinstance(devices, str) and re.fullmatch(r"(\d+,\s*)+\d*", devices):
            devices = list(map(int, re.findall(r"\d+", devices)))
        _check_precision(str(chosen.precision), self.kind)
        if chosen.num_nodes != 1 or not (len(devices) == 1 if isinstance(devices, list) else devices in ("1", "auto")):
            raise InputError("a fit runs on one device; for several, run independent seeds with 'liediscover seeds'")
        out = Path(chosen.default_root_dir or ".")
        check_writable(out / FILE_NAME)
        config.data = located(config.data, config.data.source)
        if self.kind == "fno" and config.data.target is not None:
            raise InputError("a solver is trained on trajectories, not on a labelled table; drop data.target")
        read = partial(read_source, budget=BUDGET) if self.kind == "fno" else read_study
        data = read(config.data.source, config.data, config.seed)
        device = devices[0] if isinstance(devices, list) else 0
        progress = chosen.enable_progress_bar is not False
        setup = Setup(
            progress, config.trainer.accelerator, device, self._trainer, Path(ckpt_path) if ckpt_path else None
        )
        if any(isinstance(each, WandbLogger) for each in _listed(self.config_init.fit.trainer.logger)):
            config.wandb.mode = "disabled"
        wandb = "disabled" if chosen.logger is False else "online"
        RUNS[self.kind](Run(self.kind, data, config, setup, out, wandb), out)

    def _trainer(self, **ours: Any) -> L.Trainer:
        """The user's Trainer, with the run's own callbacks, log and length added where the user has set none."""
        theirs = self.config_init.fit.trainer
        both = {key: _listed(ours[key]) + _listed(theirs[key]) for key in ("callbacks", "logger", "plugins")}
        dropped: tuple[type, ...] = (StageBar,) * any(isinstance(c, ProgressBar) for c in _listed(theirs.callbacks))
        dropped += (ModelCheckpoint,) * (theirs.enable_checkpointing is False)
        both["callbacks"] = [callback for callback in both["callbacks"] if not isinstance(callback, dropped)]
        unset = theirs.max_epochs is None and theirs.max_steps == -1
        length = {key: ours[key] for key in ("max_epochs", "max_steps") if key in ours and unset}
        self.trainer = self.instantiate_trainer(
            **both, **length, **{key: ours[key] for key in ("accelerator", "devices")}
        )
        return self.trainer


def _check_precision(precision: str, kind: str) -> None:
    if "16" in precision and kind != "fno":
        raise InputError(f"--trainer.precision {precision} is too coarse for symmetries; use 32-true or 64-true")
    if precision.endswith("16-true"):
        raise InputError(f"--trainer.precision {precision} is too coarse for the optimiser; use bf16-mixed")


def _search(run: Run, out: Path) -> None:
    print(f"{summary(run_pipeline(run))}\n\n{written(out)}")


def _surrogate(run: Run, _: Path) -> None:
    checkpoint, error = run_surrogate(run)
    print(f"Held-out error {error:.1e}" + f"\nWrote {checkpoint}" * checkpoint.exists())


def _fno(run: Run, out: Path) -> None:
    assert isinstance(run.study, Trajectories)
    print(plan := planned(run.study, run.config), flush=True)
    metrics = run_solver(run, plan)
    nmse, still = metrics["test_nmse"], metrics["standstill_nmse"]
    verdict = "is not finite: the rollout blew up; lower --fno.learning_rate" if nmse is None else f"{nmse:.2e}"
    print(f"\nTest NMSE {verdict} (predicting no change: {still:.2e})\nWrote {out / METRICS} and {out / PLOT}")


RUNS = {"search": _search, "surrogate": _surrogate, "fno": _fno}


def run(kind: str, arguments: list[str]) -> None:
    jsonargparse.set_parsing_settings(omegaconf_absolute_to_relative_paths=True)
    named = named_configs()
    words = [part for word in arguments for part in (word.split("=", 1) if word.startswith("--config=") else [word])]
    after = ["", *words]
    words = [
        str(named.get(w, w)) if before in ("--config", "-c") else w for before, w in zip(after, words, strict=False)
    ]
    try:
        with quiet():
            FitCLI(kind, words)
    except ArgumentError as error:
        _refuse(" ".join(str(error).split()), kind)
    except (InputError, InconclusiveError) as error:
        # Remedies name the short flags of `discover`, which a fit command takes only as config keys.
        raise type(error)(re.sub(rf"(?<!\S)--({'|'.join(READING)})\b", r"--data.\1", str(error))) from error


def _refuse(message: str, kind: str) -> NoReturn:
    if found := re.search(r"[Uu]nrecognized arguments: --([\w.]+)|not accept option '([\w.]+)'", message):
        known = [*_own_keys(load_config()), *(f"trainer.{name}" for name in signature(L.Trainer).parameters)]
        raise unknown_key((found[1] or found[2]).removeprefix("fit."), known)
    raise InputError(f"{message}; see 'liediscover {kind} fit --help'")


def _listed(value: Any) -> list[Any]:
    return [] if value is None or isinstance(value, bool) else list(value) if isinstance(value, list) else [value]


def _own_keys(config: Config) -> dict[str, Any]:
    """The keys that are not the Trainer's."""
    return {key: value for key, value in flatten(asdict(config)) if not key.startswith("trainer.")}


def _helps() -> dict[str, str]:
    """Each key's comment in the default config."""
    helps, section = {}, ""
    text = named_configs()["default"].read_text(encoding="utf-8")
    for indent, name, comment in re.findall(r"(?m)^( *)(\w+):[^#\n]*#? ?(.*)$", text):
        section = section if indent else name
        helps[f"{section}.{name}" if indent else name] = comment
    return helps
