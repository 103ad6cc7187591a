"""The neural surrogate as a LightningModule."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace
from typing import Any

import lightning as L
import numpy as np
import torch
from torch import Tensor
from torch.utils.data import DataLoader, IterableDataset

from liediscover.arrays import Array
from liediscover.config import SurrogateConfig
from liediscover.data.jets import Jets
from liediscover.surrogate.law import trimmed_rms
from liediscover.surrogate.neural.network import Network, input_jacobian, solve_readout
from liediscover.training.levenberg_marquardt import LevenbergMarquardt, pooled
from liediscover.training.soap import with_schedule
from liediscover.training.trainer import seeded

# Training stops at this error, or when PATIENCE steps lower it by less than the factor PROGRESS.
CONVERGED = 1e-7
# A network that sees t or x is three times as large, and its last digits take most of its time.
CONVERGED_WITH_COORDINATES = 2e-6
PATIENCE = 10
PROGRESS = 1.1
ADAM_BATCH = 256
ADAM_EPOCH = 100
# Inputs, targets, and the averages that noisy ones are compared in.
Batch = tuple[Tensor, Tensor, Tensor | None]


@dataclass(frozen=True)
class Signature:
    """The form of a law: `outputs` = f(`inputs`). Independent variables come first among the inputs."""

    inputs: tuple[str, ...]
    outputs: tuple[str, ...]


class NeuralSurrogate(L.LightningModule):
    """Fits outputs = f(inputs) on the jets that are not held out."""

    mean: Tensor
    spread: Tensor

    def __init__(self, jets: Jets, signature: Signature, config: SurrogateConfig, seed: int) -> None:
        super().__init__()
        self.jets, self.signature, self.config, self.seed = jets, signature, config, seed
        table = torch.from_numpy(jets.stack([*signature.inputs, *signature.outputs]))
        self.register_buffer("mean", table.mean(dim=0))
        self.register_buffer("spread", table.std(dim=0).clamp(min=torch.finfo(table.dtype).tiny))
        coordinates = sum(name in jets.space.independent for name in signature.inputs)
        with seeded(seed):
            self.network = Network(len(signature.inputs), coordinates, len(signature.outputs), config)
        self.automatic_optimization = config.optimizer == "adam"
        self.converged = CONVERGED_WITH_COORDINATES if coordinates else CONVERGED
        self.losses: list[float] = []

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
        return (
            torch.sparse_coo_tensor(where, entries.data, entries.shape, check_invariants=True)
            .coalesce()
            .to(self.device)
        )

    def train_dataloader(self) -> DataLoader:
        return DataLoader(Batches(self), batch_size=None)

    def configure_optimizers(self) -> Any:
        if not self.automatic_optimization:
            return LevenbergMarquardt(self.network)
        adam = torch.optim.Adam(self.parameters(), self.config.learning_rate)
        return with_schedule(adam, self.trainer.estimated_stepping_batches, warm_up=0)

    def training_step(self, batch: Batch, batch_idx: int) -> Tensor:
        z, target, pool = batch
        if not self.automatic_optimization:
            self.optimizers().step(z=z, target=target, pool=pool)  # type: ignore[union-attr]
        loss = pooled(pool, self.network(z) - target).square().mean()
        self.log("train/error", loss.detach().sqrt(), prog_bar=True)
        if not self.automatic_optimization:
            self.losses = [*self.losses[-PATIENCE:], float(loss.detach().sqrt())]
            stalled = len(self.losses) > PATIENCE and self.losses[0] < PROGRESS * self.losses[-1]
            self.trainer.should_stop |= stalled or self.losses[-1] < self.converged
        return loss

    def on_train_batch_end(self, *_: Any) -> None:
        last = self.global_step >= self.trainer.estimated_stepping_batches
        if last and self.automatic_optimization:
            solve_readout(self.network, *self.standardised(self.jets.take(~self.jets.held_out)))
        if last or self.trainer.is_last_batch:
            self.log("val/error", self.held_out_error())

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        checkpoint["signature"], checkpoint["losses"] = asdict(self.signature), self.losses

    def on_load_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        self.losses = checkpoint["losses"]
        # A checkpoint may hold the state of CosineAnnealingLR, which is the same schedule without this key.
        for schedule in checkpoint.get("lr_schedulers", ()):
            schedule.setdefault("lr_lambdas", [None])

    @torch.no_grad()
    def held_out_error(self) -> float:
        """The error on held-out jets, relative to the spread of the outputs."""
        z, target = self.standardised(held_out := self.jets.take(self.jets.held_out))
        if (pool := self.pool(held_out)) is not None:
            return float((pool @ (self.network(z) - target)).norm() / (pool @ target).norm())
        return trimmed_rms((self.network(z) - target).square().mean(dim=1).sqrt().cpu().numpy())

    @torch.no_grad()
    def on_the_law(self, jets: Jets) -> Jets:
        """`jets` with the network's outputs in place of the measured ones."""
        count = len(self.signature.inputs)
        outputs = self.network(self.standardised(jets)[0]) * self.spread[count:] + self.mean[count:]
        return replace(
            jets, values=jets.values | dict(zip(self.signature.outputs, outputs.T.cpu().numpy(), strict=True))
        )

    def jacobian(self, jets: Jets) -> dict[str, Array]:
        """∂f/∂input in standardised units, each of shape (point, output)."""
        values = input_jacobian(self.network, self.standardised(jets)[0]).cpu().numpy()
        return {name: values[..., i] for i, name in enumerate(self.signature.inputs)}


class Batches(IterableDataset):
    """An epoch: all training points for one step of Levenberg–Marquardt, or random batches for ADAM_EPOCH of Adam."""

    def __init__(self, model: NeuralSurrogate) -> None:
        self.model = model
        self.z, self.target = model.standardised(fitted := model.jets.take(~model.jets.held_out))
        self.pool = None if model.automatic_optimization else model.pool(fitted)

    def __len__(self) -> int:
        return ADAM_EPOCH if self.model.automatic_optimization else 1

    def __iter__(self) -> Iterator[Batch]:
        for _ in range(len(self)):
            rng = np.random.default_rng([self.model.seed, self.model.global_step])
            chosen = rng.integers(len(self.z), size=ADAM_BATCH) if self.model.automatic_optimization else slice(None)
            yield self.z[chosen], self.target[chosen], self.pool
