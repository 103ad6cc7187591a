"""What the public LightningModules share: hyperparameters that are config keys, and a network that the data shape."""

import os
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any, ClassVar, Protocol, Self

import lightning as L

from liediscover.arrays import same_data
from liediscover.config import Config, DataConfig, keys_of, load_config, plain
from liediscover.data.study import Study
from liediscover.errors import InputError
from liediscover.training.checkpoints import STAMP, read_checkpoint, stamp, stamped_config
from liediscover.training.setup import Setup

# The Trainer's default for `log_every_n_steps`.
USUAL_LOG_INTERVAL = 50


class Data(Protocol):
    """The part of `LieDataModule` that every module needs."""

    def options(self, seed: int) -> DataConfig: ...

    def read(self, seed: int, budget: float = 1.0) -> Study: ...


class ConfiguredModule(L.LightningModule):
    """A module whose keyword arguments are the keys of one `section` of the config, and whose fit command is `kind`.

    `settings` is the whole config of its run. A subclass builds its network in `build`, and can rebuild it without data
    in `restore`. Its checkpoints carry a stamp with the settings, so every command accepts them.
    """

    kind: ClassVar[str]
    section: ClassVar[str]
    # Keys of the section that choose a module, and so are no arguments of one.
    not_arguments: ClassVar[tuple[str, ...]] = ()
    # Whether an epoch is so short, or its one logged step so valuable, that every step is logged.
    logs_every_step: ClassVar[bool] = True
    # It reads this many times the usual limits on the data.
    budget: ClassVar[float] = 1.0

    def __init__(self, arguments: Mapping[str, Any], others: Mapping[str, Any] | None = None) -> None:
        """`arguments` are the local variables of the subclass's constructor. `others` are keys of other sections."""
        super().__init__()
        self._arguments = {f"{self.section}.{key}": arguments[key] for key in self.argument_names()}
        self._others = dict(others or {}) | ({} if arguments["seed"] is None else {"seed": arguments["seed"]})
        self.configure({"seed": os.environ.get("PL_GLOBAL_SEED", 0)})
        self.fingerprint: list[float] = []
        # It is `ready` when it has data to train on, and `_built` when it has a network.
        self.ready = self.interrupted = False
        self._data: Data | None = None
        self._waiting: Mapping[str, Any] | None = None
        self._built = self._sets_length = False

    @classmethod
    def argument_names(cls) -> list[str]:
        return [key for key in keys_of(cls.section) if key not in cls.not_arguments]

    @classmethod
    def from_config(cls, config: Config | str | os.PathLike | Mapping[str, Any], **arguments: Any) -> Self:
        """The module for a YAML file, a named config or a mapping of config keys. `arguments` override it."""
        base = asdict(config if isinstance(config, Config) else load_config(config))
        module = cls(**{key: base[cls.section][key] for key in cls.argument_names()} | arguments)
        module.configure(base)
        return module

    @classmethod
    def loaded(cls, path: str | os.PathLike) -> Self:
        """Like `load_from_checkpoint`, for a file of any class of this kind. It imports and unpickles nothing."""
        checkpoint, module = read_checkpoint(Path(path), cls.kind), cls()  # type: ignore[call-arg]
        checkpoint.pop("hyper_parameters", None)
        try:
            module.on_load_checkpoint(checkpoint)
            module.load_state_dict(checkpoint["state_dict"])
        except (KeyError, RuntimeError) as error:
            raise InputError(
                f"'{path}' holds no stock {cls.__name__}; train one on these data, or load it with its own class"
            ) from error
        return module

    def configure(self, base: Mapping[str, Any]) -> None:
        """Take every config key that the constructor's arguments leave open from `base`."""
        self.settings = load_config(base, self._arguments, self._others)
        self.learning_rate: float = getattr(self.settings, self.section).learning_rate

    def build(self, data: Any, setup: Setup) -> Study:
        """Make all that depends on the data, and return the study that was read."""
        raise NotImplementedError

    def restore(self, checkpoint: dict[str, Any]) -> None:
        """Make a network that can take the weights of `checkpoint`."""
        raise NotImplementedError

    def length(self) -> tuple[int, int]:
        """The most epochs and the most steps of a Trainer that sets neither; −1 is no limit."""
        raise NotImplementedError

    def prepare(self, data: Data, setup: Setup) -> None:
        """Build for `data`, once. Weights from a checkpoint or an earlier fit are kept, and frozen ones stay so."""
        if data is self._data:
            return
        earlier = self.state_dict() if self._built else self._waiting
        frozen = {name for name, weight in self.named_parameters() if not weight.requires_grad}
        self.settings.data = data.options(self.settings.seed)
        study = self.build(data, setup)
        for name, weight in self.named_parameters():
            weight.requires_grad &= name not in frozen
        if earlier is not None:
            try:
                super().load_state_dict(earlier)
            except RuntimeError as error:
                raise InputError(
                    f"this {type(self).__name__} was trained on data with other variables; make a new one for these"
                ) from error
        self.built_for(study, data)

    def load_state_dict(self, state_dict: Mapping[str, Any], strict: bool = True, assign: bool = False) -> Any:
        """Before there is a network, the weights wait for it."""
        if self._built or self.ready:
            return super().load_state_dict(state_dict, strict, assign)
        self._waiting = state_dict
        return super().load_state_dict(self.state_dict())

    def check_built(self) -> None:
        if not (self._built or self.ready):
            raise InputError(f"this {type(self).__name__} has no network yet; fit it, or use load_from_checkpoint")

    def built_for(self, study: Study, data: Data | None = None) -> None:
        self.fingerprint, self._data, self._built, self.ready = study.fingerprint, data, True, True

    def check_precision(self, precision: str) -> None:
        if "16" in precision:
            raise InputError(f"--trainer.precision {precision} is too coarse for symmetries; use 32-true or 64-true")

    @L.LightningModule.trainer.setter  # type: ignore[attr-defined]
    def trainer(self, trainer: L.Trainer | None) -> None:
        """This is the last moment at which a Trainer without a length can be told from one of 1000 epochs."""
        L.LightningModule.trainer.fset(self, trainer)  # type: ignore[attr-defined]
        self._sets_length = False
        if trainer and trainer.state.fn == "fit" and trainer.max_epochs is None and trainer.max_steps == -1:
            trainer.fit_loop.max_epochs, self._sets_length = -1, True

    def setup(self, stage: str) -> None:
        trainer, device = self.trainer, self.trainer.strategy.root_device
        self.check_precision(str(trainer.precision))
        if getattr(trainer.strategy, "_start_method", "popen") != "popen":
            raise InputError(
                "spawned processes would keep the network to themselves; use strategy='ddp', or one device"
            )
        if hasattr(trainer.datamodule, "read"):
            progress = trainer.progress_bar_callback is not None and trainer.is_global_zero
            self.prepare(trainer.datamodule, Setup(progress, device.type, device.index or 0))
        elif trainer.datamodule is not None or not self.ready:
            raise InputError(f"{type(self).__name__} needs its data; pass datamodule=liediscover.LieDataModule(data)")
        if self._sets_length:
            trainer.fit_loop.max_epochs, trainer.fit_loop.epoch_loop.max_steps = self.length()
        if self.logs_every_step and trainer.log_every_n_steps == USUAL_LOG_INTERVAL:
            trainer.log_every_n_steps = 1

    def stamp(self, fingerprint: list[float]) -> dict[str, Any]:
        """What its checkpoints say of their run, if the data have this `fingerprint`."""
        return stamp(self.kind, self.settings, fingerprint, class_path(type(self)))

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        checkpoint[STAMP] = self.stamp(self.fingerprint)
        checkpoint["hyper_parameters"] = plain(dict(self.hparams))

    def on_load_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        """Outside a Trainer, this is `load_from_checkpoint`: the stamp supplies the settings, and no data are read."""
        config = stamped_config(checkpoint, self.kind)
        if self._trainer is not None:
            if self.trainer.state.fn == "fit" and not same_data(checkpoint[STAMP]["data"], self.fingerprint):
                raise InputError(
                    "the checkpoint was trained on other data; to go on with these, use load_from_checkpoint"
                )
            return
        # An older checkpoint has its hyperparameters in the stamp alone.
        for key in set(self.argument_names()) - set(checkpoint.get("hyper_parameters", ())):
            self._arguments[f"{self.section}.{key}"] = self.hparams[key] = getattr(getattr(config, self.section), key)
        self.configure(asdict(config))
        self.restore(checkpoint)
        self._built = True


def class_path(kind: type) -> str:
    """The name under which a class is imported: `liediscover.NAME` for one of the package's own."""
    return f"{'liediscover' if kind.__module__.startswith('liediscover.') else kind.__module__}.{kind.__qualname__}"
