"""The `fit` commands: LightningCLI on a public module and `LieDataModule`, writing a run's folder."""

import re
import warnings
from argparse import ArgumentError
from contextlib import ExitStack
from dataclasses import asdict
from inspect import signature
from pathlib import Path
from typing import Any, NoReturn

import jsonargparse
import lightning as L
from lightning.pytorch.callbacks import ModelCheckpoint, ProgressBar
from lightning.pytorch.cli import LightningArgumentParser, LightningCLI
from lightning.pytorch.loggers import WandbLogger

from liediscover.cli.aliases import respelled
from liediscover.cli.options import READING
from liediscover.config import flatten, load_config, named_configs, schema, unknown_key
from liediscover.errors import InputError, Interrupted, spelling
from liediscover.io.writing import check_writable
from liediscover.modules.data import LieDataModule
from liediscover.modules.search import LibrarySearch
from liediscover.report.files import written
from liediscover.report.terminal import summary
from liediscover.result import FILE_NAME
from liediscover.run.run import Run, saved
from liediscover.run.training import recording
from liediscover.training.checkpoints import check_resumable, read_checkpoint
from liediscover.training.folder import CHECKPOINT, resuming
from liediscover.training.module import ConfiguredModule, class_path
from liediscover.training.setup import Setup
from liediscover.training.trainer import StageBar, contained, naming_unusable_settings, run_fit, trainer_options
from liediscover.uses.fno.evaluation import METRICS, PLOT, evaluated
from liediscover.uses.fno.module import FNO

TRAINER_DEFAULTS = {"accelerator": "cpu", "devices": 1, "log_every_n_steps": 1, "enable_model_summary": False}


class FitCLI(LightningCLI):
    """`--model` is `stock` or a subclass of it. The config keys that are not its arguments stand beside it."""

    model: Any
    datamodule: LieDataModule

    def __init__(self, stock: type[ConfiguredModule], arguments: list[str]) -> None:
        self.stock, parsing = stock, {"parser_mode": "omegaconf+", "allow_abbrev": False, "exit_on_error": False}
        with ExitStack() as self.stack, warnings.catch_warnings():
            warnings.filterwarnings("ignore", "LightningCLI's args parameter")
            super().__init__(
                stock,
                LieDataModule,
                subclass_mode_model=True,
                args=arguments,
                parser_kwargs={**parsing, "prog": f"liediscover {stock.kind}", "fit": dict(parsing)},
                trainer_defaults=TRAINER_DEFAULTS | {"default_root_dir": f"runs/{stock.kind}"},
                save_config_kwargs={"config_filename": "fit.yaml"},
                seed_everything_default=False,
                auto_configure_optimizers=False,
                load_from_checkpoint_support=False,
            )

    @staticmethod
    def subcommands() -> dict[str, set[str]]:
        return {"fit": LightningCLI.subcommands()["fit"] | {"weights_only"}}

    def add_arguments_to_parser(self, parser: LightningArgumentParser) -> None:
        parser.set_defaults({"model": {"class_path": class_path(self.stock)}})
        helps, types = _helps(), {key: kind for key, kind, _ in schema()}
        for key, value in _other_keys(self.stock).items():
            parser.add_argument(f"--{key}", type=types[key], default=value, help=helps.get(key))
        section = self.stock.section
        keys = "; ".join(
            f"{name} ({helps[f'{section}.{name}'] or 'see its name'})" for name in self.stock.argument_names()
        )
        parser.epilog = f"Each argument of the model is set by --model.NAME or by --{section}.NAME: {keys}."

    def _parse_ckpt_path(self) -> None:
        """Lightning would let the checkpoint's hyperparameters beat the flags. `respelled` has put them first."""

    def instantiate_trainer(self, **_: Any) -> L.Trainer:
        """The user's Trainer, with the run's own callbacks and logs added. Bad input is refused before any is made."""
        theirs = self.config_init.fit.trainer
        self.run = self._run(theirs)
        self._prepare(self.config.fit.ckpt_path)
        self.version, recorded = self.stack.enter_context(recording(self.run))
        ours = trainer_options(self.model, type(self.model).__name__, self.run.setup, **recorded)
        both = {key: _listed(ours[key]) + _listed(theirs[key]) for key in ("callbacks", "logger", "plugins")}
        dropped: tuple[type, ...] = (StageBar,) * any(isinstance(c, ProgressBar) for c in _listed(theirs.callbacks))
        dropped += (ModelCheckpoint,) * (theirs.enable_checkpointing is False)
        both["callbacks"] = [callback for callback in both["callbacks"] if not isinstance(callback, dropped)]
        with naming_unusable_settings():
            return super().instantiate_trainer(**both, **{key: ours[key] for key in ("accelerator", "devices")})

    def _run(self, trainer: Any) -> Run:
        given = self.config.fit
        seed = {} if given.seed_everything is False else {"seed": given.seed_everything}
        base = {key: given[key] for key in _other_keys(self.stock)} | seed
        if any(isinstance(each, WandbLogger) for each in _listed(trainer.logger)):
            base["wandb.mode"] = "disabled"
        self.model.configure(base | {"trainer.accelerator": trainer.accelerator})
        config = self.model.settings
        if self.stock.kind == "surrogate":
            if config.surrogate.kind == "sparse" or config.surrogate.checkpoint:
                raise InputError(
                    "surrogate fit trains a network; drop surrogate.kind = sparse and surrogate.checkpoint"
                )
            if config.surrogate.terms is not None:
                raise InputError(
                    "--terms adds to a fitted equation, but surrogate fit trains a network; drop the terms"
                )
        self.model.check_precision(str(trainer.precision))
        check_writable((out := Path(trainer.default_root_dir or ".")) / FILE_NAME)
        setup = Setup(trainer.enable_progress_bar is not False, config.trainer.accelerator, _one_device(trainer))
        return Run(config, setup, out, "disabled" if trainer.logger is False else "online")

    def _prepare(self, resumed: str | None) -> None:
        model, data = self.model, self.datamodule
        if resumed is not None:
            model.settings.data = data.options(seed := model.settings.seed)
            check_resumable(Path(resumed), model.stamp(data.read(seed, model.budget).fingerprint))
            # A network's inputs are then not chosen again.
            model.restore(read_checkpoint(resumed, model.kind))
        model.prepare(data, self.run.setup)
        if isinstance(model, FNO):
            print(model.plan, flush=True)

    def fit(self, **arguments: Any) -> None:
        run_fit(self.trainer, **arguments)

    def after_fit(self) -> None:
        model, out, version = self.model, self.run.out, self.version
        assert out is not None and version is not None
        self.stack.close()
        if isinstance(model, LibrarySearch):
            print(f"{summary(saved(model.result(), self.run, version, model.interrupted))}\n\n{written(out)}")
        elif model.interrupted:
            raise Interrupted(f"go on with {resuming(model.kind, version)}")
        elif isinstance(model, FNO):
            metrics = evaluated(model, [version, out])
            nmse, still = metrics["test_nmse"], metrics["standstill_nmse"]
            verdict = "is not finite: the rollout blew up; lower --fno.learning_rate" if nmse is None else f"{nmse:.2e}"
            print(f"\nTest NMSE {verdict} (predicting no change: {still:.2e})\nWrote {out / METRICS} and {out / PLOT}")
        else:
            newest = version / CHECKPOINT if (version / CHECKPOINT).exists() else self.config.fit.ckpt_path
            print(f"Held-out error {model.held_out_error():.1e}" + f"\nWrote {newest}" * bool(newest))


def run(kind: str, arguments: list[str]) -> None:
    jsonargparse.set_parsing_settings(omegaconf_absolute_to_relative_paths=True)
    with spelling(_as_config_keys), contained():
        stock, words = respelled(kind, arguments)
        try:
            FitCLI(stock, words)
        except ArgumentError as error:
            _refuse(" ".join(str(error).split()), stock)
        except ValueError as error:
            # The parser wraps what the constructor of a module raises.
            raise error.__cause__ if isinstance(error.__cause__, InputError) else error from None


def _as_config_keys(message: str) -> str:
    """Remedies name the short flags of `discover`, which a fit command takes only as config keys."""
    message = re.sub(r"(?<!\S)--terms\b", "--surrogate.terms", message)
    return re.sub(rf"(?<!\S)--({'|'.join(READING)})\b", r"--data.\1", message)


def _refuse(message: str, stock: type[ConfiguredModule]) -> NoReturn:
    if found := re.search(r"[Uu]nrecognized arguments: --([\w.]+)|(?:not accept option|[Oo]ption) '([\w.]+)'", message):
        key = (found[1] or found[2]).removeprefix("fit.").replace("init_args.", "")
        key = f"model.{key}" if "class_path" in message and not key.startswith("model.") else key
        known = [name for name, *_ in schema()] + [f"trainer.{name}" for name in signature(L.Trainer).parameters]
        raise unknown_key(key, known + [f"model.{name}" for name in signature(stock).parameters])
    if found := re.search(r'Parser key "model":.*Errors: - (.*?) - Expected a <class .NoneType', message):
        message = re.sub(r'.*Parser key "(\w+)"', rf"--model.\1, or {stock.section}.\1", found[1])
    raise InputError(f"{message}; see 'liediscover {stock.kind} fit --help'")


def _one_device(trainer: Any) -> int:
    """The index of the Trainer's device."""
    devices = trainer.devices if isinstance(trainer.devices, list) else str(trainer.devices)
    if isinstance(devices, str) and re.fullmatch(r"(\d+,\s*)+\d*", devices):
        devices = list(map(int, re.findall(r"\d+", devices)))
    if trainer.num_nodes != 1 or not (len(devices) == 1 if isinstance(devices, list) else devices in ("1", "auto")):
        raise InputError("a fit runs on one device; for several, run independent seeds with 'liediscover seeds'")
    return devices[0] if isinstance(devices, list) else 0


def _listed(value: Any) -> list[Any]:
    return [] if value is None or isinstance(value, bool) else list(value) if isinstance(value, list) else [value]


def _other_keys(stock: type[ConfiguredModule]) -> dict[str, Any]:
    """The config keys that are no arguments of the Trainer, the data or the module, with their defaults."""
    own = {f"{stock.section}.{name}" for name in stock.argument_names()}
    defaults = flatten(asdict(load_config()))
    return {key: value for key, value in defaults if key not in own and not key.startswith(("trainer.", "data."))}


def _helps() -> dict[str, str]:
    """Each key's comment in the default config."""
    helps, section = {}, ""
    text = named_configs()["default"].read_text(encoding="utf-8")
    for indent, name, comment in re.findall(r"(?m)^( *)(\w+):[^#\n]*#? ?(.*)$", text):
        section = section if indent else name
        helps[f"{section}.{name}" if indent else name] = comment
    return helps
