"""The FNO as a LightningModule: trained on single blocks, and judged on whole rollouts."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import lightning as L
import torch
from torch import Tensor
from torch.utils.data import DataLoader

from liediscover.config import FnoConfig
from liediscover.training.batches import batches
from liediscover.training.metrics import RolloutNMSE
from liediscover.training.soap import Soap, with_schedule
from liediscover.uses.augment.moves import Track
from liediscover.uses.fno.forecaster import Forecaster, Grid
from liediscover.uses.fno.windows import Clip, Windows, clip

# Logging costs a tenth of a step, so the loss of an epoch is the mean over one step in so many.
LOGGED = 10


class Solver(L.LightningModule):
    """Its checkpoints keep the `signature` of what it is trained on."""

    def __init__(
        self,
        windows: Windows,
        validation: Sequence[Track],
        config: FnoConfig,
        seed: int,
        signature: dict[str, list] | None = None,
    ) -> None:
        super().__init__()
        self.windows, self.validation, self.config = windows, validation, config
        periodic = [all(track.axes[i].periodic for track in windows.data) for i in range(1, len(validation[0].axes))]
        fields, _, *shape = validation[0].values.shape
        self.forecaster = Forecaster(Grid(fields, tuple(shape), tuple(periodic)), config, seed)
        self.forecaster.measure(windows.originals)
        self.signature = signature or {}
        # Out of the module's reach, its sums stay on the CPU and in float64.
        self._metrics = {"val/nmse": RolloutNMSE()}

    @torch.no_grad()
    def rollout(self, batch: Clip) -> tuple[Tensor, Tensor]:
        """The prediction and the truth for all times of `batch` after its first `history`."""
        past, future = batch.values.tensor_split([self.config.history], dim=2)
        return self.forecaster(past, future.shape[2], batch.spacing), future

    def training_step(self, batch: Clip, batch_idx: int) -> Tensor:
        past, future = batch.values.tensor_split([self.config.history], dim=2)
        errors = (self.forecaster.step(past, batch.spacing) - future) / self.forecaster.change
        loss = errors.flatten(1).norm(dim=1).mean() / errors[0].numel() ** 0.5
        if batch_idx % LOGGED == 0:
            self.log("train/loss", loss, on_step=False, on_epoch=True, batch_size=len(past))
        return loss

    def validation_step(self, batch: Clip, batch_idx: int) -> None:
        self._metrics["val/nmse"].update(*(each.cpu() for each in self.rollout(batch)))

    def on_validation_epoch_end(self) -> None:
        for name, metric in self._metrics.items():
            self.log(name, float(metric.compute()), prog_bar=True)
            metric.reset()

    def train_dataloader(self) -> DataLoader:
        return batches(self.config.epoch_steps, lambda _: self.windows[self.trainer.fit_loop.total_batch_idx + 1])

    def val_dataloader(self) -> DataLoader:
        return rollouts(self.validation)

    def configure_optimizers(self) -> Any:
        soap = Soap(self.parameters(), self.config.learning_rate)
        return with_schedule(soap, self.trainer.estimated_stepping_batches)

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        checkpoint["grid"], checkpoint["signature"] = asdict(self.forecaster.grid), self.signature


def rollouts(data: Sequence[Track]) -> DataLoader:
    """One trajectory at a time, since their lengths may differ."""
    return DataLoader([clip(track) for track in data], batch_size=1)  # type: ignore[arg-type]
