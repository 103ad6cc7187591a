"""The neural surrogate as a LightningModule."""

from dataclasses import dataclass
from typing import Any

import lightning as L
import numpy as np
import torch
from torch import Tensor
from torch.utils.data import DataLoader, Dataset

from liediscover.arrays import Array
from liediscover.config import SurrogateConfig
from liediscover.data.jets import Jets
from liediscover.surrogate.levenberg import LevenbergMarquardt
from liediscover.surrogate.network import Network, input_jacobian, solve_readout
from liediscover.training import seeded

# Training stops at this error, or when PATIENCE steps lower it by less than the factor PROGRESS.
CONVERGED = 1e-7
PATIENCE = 10
PROGRESS = 1.1
ADAM_BATCH = 256
# A network's error sits in the tails of the data; errors are measured on this best share of the points.
TRUSTED_SHARE = 0.9


@dataclass(frozen=True)
class Signature:
    """The form of a law: `outputs` = f(`inputs`). Independent variables come first among the inputs."""

    inputs: tuple[str, ...]
    outputs: tuple[str, ...]


class NeuralSurrogate(L.LightningModule):
    """Fits outputs = f(inputs) on the jets that are not held out. One epoch is the whole training."""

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
        self.losses: list[float] = []

    def standardised(self, jets: Jets) -> tuple[Tensor, Tensor]:
        """The inputs and the outputs at `jets`."""
        table = torch.from_numpy(jets.stack([*self.signature.inputs, *self.signature.outputs])).to(self.device)
        z, target = ((table - self.mean) / self.spread).tensor_split([len(self.signature.inputs)], dim=1)
        return z, target

    def train_dataloader(self) -> DataLoader:
        z, target = self.standardised(self.jets.take(~self.jets.held_out))
        size = ADAM_BATCH if self.automatic_optimization else None
        return DataLoader(Batches(z, target, self.config.steps, size, self.seed), batch_size=None)

    def configure_optimizers(self) -> Any:
        if not self.automatic_optimization:
            return LevenbergMarquardt(self.network)
        adam = torch.optim.Adam(self.parameters(), self.config.learning_rate)
        schedule = torch.optim.lr_scheduler.CosineAnnealingLR(adam, self.config.steps)
        return {"optimizer": adam, "lr_scheduler": {"scheduler": schedule, "interval": "step"}}

    def on_train_batch_start(self, batch: Any, batch_idx: int) -> int | None:
        if self.automatic_optimization or not self.losses:
            return None
        stalled = len(self.losses) > PATIENCE and self.losses[-PATIENCE - 1] < PROGRESS * self.losses[-1]
        return -1 if stalled or self.losses[-1] < CONVERGED else None

    def training_step(self, batch: tuple[Tensor, Tensor], batch_idx: int) -> Tensor:
        z, target = batch
        if not self.automatic_optimization:
            self.optimizers().step(z=z, target=target)  # type: ignore[union-attr]
        loss = (self.network(z) - target).square().mean()
        self.losses.append(float(loss.detach().sqrt()))
        self.log("error", self.losses[-1], prog_bar=True)
        return loss

    def on_train_end(self) -> None:
        if self.automatic_optimization:
            solve_readout(self.network, *self.standardised(self.jets.take(~self.jets.held_out)))

    @torch.no_grad()
    def held_out_error(self) -> float:
        """The error on held-out jets, relative to the spread of the outputs."""
        z, target = self.standardised(self.jets.take(self.jets.held_out))
        return trimmed_rms((self.network(z) - target).square().mean(dim=1).sqrt().cpu().numpy())

    def jacobian(self, jets: Jets) -> dict[str, Array]:
        """∂f/∂input in standardised units, each of shape (point, output)."""
        values = input_jacobian(self.network, self.standardised(jets)[0]).cpu().numpy()
        return {name: values[..., i] for i, name in enumerate(self.signature.inputs)}


class Batches(Dataset):
    """One batch for each step: `size` random points, or all of them."""

    def __init__(self, z: Tensor, target: Tensor, steps: int, size: int | None, seed: int) -> None:
        self.z, self.target, self.steps, self.size, self.seed = z, target, steps, size, seed

    def __len__(self) -> int:
        return self.steps

    def __getitem__(self, step: int) -> tuple[Tensor, Tensor]:
        if self.size is None:
            return self.z, self.target
        chosen = np.random.default_rng([self.seed, step]).integers(len(self.z), size=self.size)
        return self.z[chosen], self.target[chosen]


def trimmed_rms(errors: Array) -> float:
    return float(np.sqrt(np.mean(np.sort(errors)[: max(1, int(TRUSTED_SHARE * len(errors)))] ** 2)))
