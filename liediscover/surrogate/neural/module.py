"""The neural surrogate as a LightningModule."""

import warnings
from dataclasses import asdict, dataclass, replace
from typing import Any

import lightning as L
import numpy as np
import torch
from torch import Tensor
from torch.utils.data import DataLoader

from liediscover.arrays import Array
from liediscover.config import SurrogateConfig
from liediscover.data.jets import Jets
from liediscover.surrogate.law import trimmed_rms
from liediscover.surrogate.neural.network import Network, input_jacobian, solve_readout
from liediscover.training.batches import batches
from liediscover.training.levenberg_marquardt import CONVERGED, PATIENCE, LevenbergMarquardt, has_ended, pooled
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
        pool = torch.sparse_coo_tensor(where, entries.data, entries.shape, check_invariants=True)
        with warnings.catch_warnings(action="ignore", category=UserWarning):  # torch calls CSR a beta.
            return pool.to_sparse_csr().to(self.device)

    def train_dataloader(self) -> DataLoader:
        """An epoch is one step of Levenberg–Marquardt on all training points, or ADAM_EPOCH on random ones."""
        z, target = self.standardised(fitted := self.jets.take(~self.jets.held_out))
        if not self.automatic_optimization:
            pool = self.pool(fitted)
            return batches(1, lambda _: (z, target, pool))

        def drawn(_: int) -> Batch:
            chosen = np.random.default_rng([self.seed, self.global_step]).integers(len(z), size=ADAM_BATCH)
            return z[chosen], target[chosen], None

        return batches(ADAM_EPOCH, drawn)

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
            self.trainer.should_stop |= has_ended(self.losses, PROGRESS, self.converged)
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
