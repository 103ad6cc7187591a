"""The neural surrogate as a LightningModule."""

import warnings
from collections.abc import Sequence
from copy import deepcopy
from dataclasses import asdict, replace
from typing import Any, Self

import numpy as np
import torch
from lightning.pytorch.utilities import rank_zero_warn
from torch import Tensor, nn

from liediscover.arrays import Array
from liediscover.config import SurrogateConfig, load_config
from liediscover.data.jets import Jets
from liediscover.data.spikes import without_spikes
from liediscover.data.study import Study, Typed
from liediscover.data.trajectories import AXIS_NAMES, Trajectories
from liediscover.errors import InputError
from liediscover.surrogate.law import trimmed_rms
from liediscover.surrogate.neural.input_selection import Signature
from liediscover.surrogate.neural.network import Network, input_jacobian, solve_readout
from liediscover.surrogate.neural.networks import Networks
from liediscover.training.batches import Batches
from liediscover.training.levenberg_marquardt import (
    CONVERGED,
    PATIENCE,
    LevenbergMarquardt,
    has_ended,
    is_trainable,
    pooled,
)
from liediscover.training.module import ConfiguredModule, Data
from liediscover.training.setup import Setup, one_thread
from liediscover.training.soap import with_schedule
from liediscover.training.trainer import seeded

# A network that sees t or x is three times as large, and its last digits take most of its time.
CONVERGED_WITH_COORDINATES = 2e-6
# Training has stalled when PATIENCE steps lower the error by less than this factor.
PROGRESS = 1.1
ADAM_BATCH = 256
ADAM_EPOCH = 100
# Inputs, targets, and the averages that noisy ones are compared in.
Batch = tuple[Tensor, Tensor, Tensor | None]


class Surrogate(ConfiguredModule):
    """A network for the law of a field or a series: a time derivative as a function of the other derivatives.

    The keyword arguments are the `surrogate` keys of the config. Unless both `inputs` and `time_order` are given,
    `setup` first trains several networks to choose them, and `signature` then has the choice.
    An epoch is one step of Levenberg–Marquardt on all points, or 100 steps of any other optimiser on random ones.
    """

    kind = section = "surrogate"
    not_arguments = ("kind", "terms", "checkpoint")
    mean: Tensor
    spread: Tensor
    signature: Signature

    def __init__(
        self,
        *,
        inputs: Sequence[str] | None = None,
        time_order: int | None = None,
        hidden: Sequence[int] = (16, 16),
        activation: str = "silu",
        products: int = 4,
        points: int = 4000,
        optimizer: str = "lm",
        steps: int = 80,
        learning_rate: float = 0.003,
        seed: int | None = None,
    ) -> None:
        super().__init__(locals())
        self.save_hyperparameters()
        self.losses: list[float] = []
        self.steps_taken = 0

    @classmethod
    def of(cls, config: SurrogateConfig) -> Self:
        return cls(**{key: getattr(config, key) for key in cls.argument_names()})

    def configure_network(self, inputs: int, outputs: int) -> nn.Module:
        """Override this for a network of your own, from (point, `inputs`) to (point, `outputs`), both standardised."""
        return Network(inputs, self._coordinates, outputs, self.settings.surrogate)

    def configure_optimizers(self) -> Any:
        if self.settings.surrogate.optimizer == "lm":
            if not is_trainable(self.network):
                raise InputError(
                    "Levenberg–Marquardt trains only linear layers with a bias; pass optimizer='adam' for this network"
                )
            if type(self).training_step is not Surrogate.training_step:
                rank_zero_warn(
                    "Levenberg–Marquardt ignores the loss that training_step returns; optimizer='adam' uses it"
                )
            self.automatic_optimization = False
            return LevenbergMarquardt(self.network)
        adam = torch.optim.Adam(self.parameters(), self.learning_rate)
        return with_schedule(adam, self.trainer.estimated_stepping_batches, warm_up=0)

    def forward(self, inputs: Tensor) -> Tensor:
        """From (..., input) to (..., output), in the order of `signature` and in the data's own units."""
        self.check_built()
        count = len(self.signature.inputs)
        z = (torch.as_tensor(inputs).to(self.mean) - self.mean[:count]) / self.spread[:count]
        return self.network(z) * self.spread[count:] + self.mean[count:]

    @one_thread()
    def build(self, data: Data, setup: Setup) -> Study:
        study = data.read(self.settings.seed)
        if isinstance(study, Typed):
            raise InputError("a typed equation needs no surrogate; pass it to discover, or pass data here")
        if not isinstance(study, Trajectories):
            raise InputError("a Surrogate learns the law of a field or a series; a table needs liediscover.Classifier")
        networks = Networks(without_spikes(study)[0], self._trial(), self.settings.seed, setup)
        known = networks.checked(self.signature) if hasattr(self, "signature") else networks.stated()
        self._start_on(networks.jets, known or networks.chosen().signature, self.settings.seed)
        return study

    def _trial(self) -> "Surrogate":
        """What the networks that choose the inputs are like. Only Levenberg–Marquardt fits closely enough for that."""
        config, usual = self.settings.surrogate, load_config().surrogate
        if type(self) is Surrogate and config.optimizer == "lm":
            return Surrogate.of(replace(config, steps=max(config.steps, usual.steps)))
        return Surrogate(inputs=config.inputs, time_order=config.time_order, points=config.points)

    def sibling(self, jets: Jets, signature: Signature, seed: int) -> Self:
        """An untrained module of the same class and settings, on the CPU, that is ready to be fitted to `jets`."""
        # What belongs to this one's data is left out of the copy.
        other = deepcopy(self, {id(self._data): None, id(getattr(self, "jets", None)): None})
        other._start_on(jets, signature, seed)
        other.losses, other.steps_taken, other.ready = [], 0, True
        return other.cpu()

    def _start_on(self, jets: Jets, signature: Signature, seed: int) -> None:
        self.jets, self._seed = jets, seed
        table = torch.from_numpy(jets.stack([*signature.inputs, *signature.outputs]))
        self._new_network(signature, table.mean(dim=0), table.std(dim=0).clamp(min=torch.finfo(table.dtype).tiny), seed)

    def _new_network(self, signature: Signature, mean: Tensor, spread: Tensor, seed: int) -> None:
        self.signature = signature
        self.register_buffer("mean", mean)
        self.register_buffer("spread", spread)
        with seeded(seed):
            self.network = self.configure_network(len(signature.inputs), len(signature.outputs)).double()

    @property
    def _coordinates(self) -> int:
        return sum(name in AXIS_NAMES for name in self.signature.inputs)

    def restore(self, checkpoint: dict[str, Any]) -> None:
        signature = Signature(**{key: tuple(names) for key, names in checkpoint["signature"].items()})
        mean, spread = (checkpoint["state_dict"][key].cpu().clone() for key in ("mean", "spread"))
        self._new_network(signature, mean, spread, 0)

    def length(self) -> tuple[int, int]:
        return -1, self.settings.surrogate.steps

    def setup(self, stage: str) -> None:
        if self.trainer.strategy.root_device.type == "mps":
            raise InputError("a Surrogate needs float64, which Apple's GPU lacks; pass --trainer.accelerator cpu")
        super().setup(stage)

    def standardised(self, jets: Jets) -> tuple[Tensor, Tensor]:
        """The inputs and the outputs at `jets`."""
        table = torch.from_numpy(jets.stack([*self.signature.inputs, *self.signature.outputs])).to(self.device)
        z, target = ((table - self.mean) / self.spread).tensor_split([len(self.signature.inputs)], dim=1)
        return z, target

    def pool(self, jets: Jets) -> Tensor | None:
        if jets.pool is None:
            return None
        entries = jets.pool.tocoo()
        where = torch.from_numpy(np.array(entries.coords))
        pool = torch.sparse_coo_tensor(where, entries.data, entries.shape, check_invariants=True)
        with warnings.catch_warnings(action="ignore", category=UserWarning):  # torch calls CSR a beta.
            return pool.to_sparse_csr().to(self.device)

    def train_dataloader(self) -> Batches:
        z, target = self.standardised(fitted := self.jets.take(~self.jets.held_out))
        if not self.automatic_optimization:
            pool = self.pool(fitted)
            return Batches(1, lambda _: (z, target, pool))

        def drawn(_: int) -> Batch:
            chosen = np.random.default_rng([self._seed + self.global_rank, self.global_step]).integers(
                len(z), size=ADAM_BATCH
            )
            return z[chosen], target[chosen], None

        return Batches(ADAM_EPOCH, drawn)

    def training_step(self, batch: Batch, batch_idx: int) -> Tensor:
        z, target, pool = batch
        if not self.automatic_optimization:
            self.optimizers().step(z=z, target=target, pool=pool)  # type: ignore[union-attr]
        loss = pooled(pool, self.network(z) - target).square().mean()
        self.log("train/error", loss.detach().sqrt(), prog_bar=True)
        if not self.automatic_optimization:
            self.losses = [*self.losses[-PATIENCE:], float(loss.detach().sqrt())]
            converged = CONVERGED_WITH_COORDINATES if self._coordinates else CONVERGED
            self.trainer.should_stop |= has_ended(self.losses, PROGRESS, converged)
        return loss

    def on_train_batch_end(self, *_: Any) -> None:
        last = self.global_step >= self.trainer.estimated_stepping_batches
        self.steps_taken = self.global_step
        if last and self.automatic_optimization and isinstance(self.network, Network):
            solve_readout(self.network, *self.standardised(self.jets.take(~self.jets.held_out)))
        if last or self.trainer.is_last_batch:
            self.log("val/error", self.held_out_error())

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        super().on_save_checkpoint(checkpoint)
        checkpoint["signature"], checkpoint["losses"] = asdict(self.signature), self.losses
        checkpoint["held_out_error"] = self.held_out_error()

    def on_load_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        super().on_load_checkpoint(checkpoint)
        self.losses, self.steps_taken = checkpoint["losses"], checkpoint["global_step"]
        self._saved_error: float = checkpoint.get("held_out_error", np.nan)
        # A checkpoint may hold the state of CosineAnnealingLR, which is the same schedule without this key.
        for schedule in checkpoint.get("lr_schedulers", ()):
            schedule.setdefault("lr_lambdas", [None])

    @torch.no_grad()
    def held_out_error(self) -> float:
        """The error on held-out jets, relative to the spread of the outputs. Without data, that of its checkpoint."""
        if not hasattr(self, "jets"):
            self.check_built()
            return self._saved_error
        z, target = self.standardised(held_out := self.jets.take(self.jets.held_out))
        if (pool := self.pool(held_out)) is not None:
            return float((pool @ (self.network(z) - target)).norm() / (pool @ target).norm())
        return trimmed_rms((self.network(z) - target).square().mean(dim=1).sqrt().cpu().numpy())

    @torch.no_grad()
    def on_the_law(self, jets: Jets) -> Jets:
        """`jets` with the network's outputs in place of the measured ones."""
        outputs = self(torch.from_numpy(jets.stack(list(self.signature.inputs))))
        return replace(
            jets, values=jets.values | dict(zip(self.signature.outputs, outputs.T.cpu().numpy(), strict=True))
        )

    def jacobian(self, jets: Jets) -> dict[str, Array]:
        """∂f/∂input in standardised units, each of shape (point, output)."""
        values = input_jacobian(self.network, self.standardised(jets)[0]).cpu().numpy()
        return {name: values[..., i] for i, name in enumerate(self.signature.inputs)}
