"""The FNO as a LightningModule: trained on single blocks, and judged on whole rollouts."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import torch
from torch import Tensor

from liediscover.data.trajectories import Trajectories
from liediscover.errors import InputError
from liediscover.modules.data import LieDataModule
from liediscover.training.batches import Batches
from liediscover.training.metrics import RolloutNMSE
from liediscover.training.module import ConfiguredModule
from liediscover.training.setup import Setup
from liediscover.training.soap import Soap, with_schedule
from liediscover.uses.augment.moves import Track
from liediscover.uses.fno.forecaster import Forecaster, Grid
from liediscover.uses.fno.plan import BUDGET, Plan, as_trained, check_unchanged, planned
from liediscover.uses.fno.windows import Clip, Windows, clip

# Logging costs a tenth of a step, so the loss of an epoch is the mean over one step in so many.
LOGGED = 10


class FNO(ConfiguredModule):
    """A Fourier neural operator that continues trajectories, trained on data that their symmetries augment.

    The keyword arguments are the `fno` keys of the config. The `LieDataModule` names the symmetries, and `plan` says
    what became of each. Validation, test and prediction roll out whole trajectories that were held out.
    """

    kind = section = "fno"
    budget, logs_every_step = BUDGET, False

    def __init__(
        self,
        *,
        history: int = 20,
        horizon: int = 20,
        width: int = 32,
        modes: int = 16,
        layers: int = 3,
        position: bool = True,
        steps: int = 6000,
        epoch_steps: int = 1000,
        batch_size: int = 16,
        learning_rate: float = 0.003,
        p_orig: float = 0.1,
        copies: int = 16,
        strength: float = 1.0,
        approximate: bool = False,
        discrete: bool = False,
        seed: int | None = None,
    ) -> None:
        super().__init__(locals())
        self.save_hyperparameters()
        # Out of the module's reach, their sums stay on the CPU and in float64.
        self._metrics = {stage: RolloutNMSE() for stage in ("val", "test")}

    def configure_optimizers(self) -> Any:
        return with_schedule(Soap(self.parameters(), self.learning_rate), self.trainer.estimated_stepping_batches)

    def forward(self, past: Tensor, steps: int | None = None) -> Tensor:
        """The `steps` times that follow `past`, which has the shape (batch, [field,] t, x, ...)."""
        self.check_built()
        return self.forecaster(past, steps)

    def build(self, data: LieDataModule, setup: Setup) -> Trajectories:
        if self.settings.data.target is not None:
            raise InputError("a solver is trained on trajectories, not on a labelled table; drop --data.target")
        source = data.read(self.settings.seed, self.budget)
        assert isinstance(source, Trajectories)
        self.take(planned(source, self.settings, **data.in_memory))
        return source

    def take(self, plan: Plan) -> None:
        """Start afresh on the trajectories and the symmetries of `plan`."""
        config, seed, train = self.settings.fno, self.settings.seed, plan.splits.train
        self.plan, self.windows = plan, Windows(train, plan.steps, config, seed)
        periodic = [all(track.axes[i].periodic for track in train) for i in range(1, len(train[0].axes))]
        fields, _, *shape = train[0].values.shape
        self.forecaster = Forecaster(Grid(fields, tuple(shape), tuple(periodic)), config, seed)
        self.forecaster.measure(self.windows.originals)
        self.ready = True

    def restore(self, checkpoint: dict[str, Any]) -> None:
        self.forecaster = Forecaster(Grid(**checkpoint["grid"]), self.settings.fno)

    def length(self) -> tuple[int, int]:
        return -1, self.settings.fno.steps

    def check_precision(self, precision: str) -> None:
        if precision.endswith("16-true"):
            raise InputError(f"--trainer.precision {precision} is too coarse for the optimiser; use bf16-mixed")

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        super().on_save_checkpoint(checkpoint)
        checkpoint["grid"], checkpoint["signature"] = asdict(self.forecaster.grid), self.plan.signature

    def on_load_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        super().on_load_checkpoint(checkpoint)
        if self._trainer is not None and self.trainer.state.fn == "fit":
            self.plan = as_trained(self.plan, checkpoint)
            self.windows = Windows(self.plan.splits.train, self.plan.steps, self.settings.fno, self.settings.seed)
            check_unchanged(checkpoint, self.plan, self.settings)

    @torch.no_grad()
    def rollout(self, batch: Clip) -> tuple[Tensor, Tensor]:
        """The prediction and the truth for all times of `batch` after its first `history`."""
        past, future = batch.values.tensor_split([self.forecaster.history], dim=2)
        return self.forecaster(past, future.shape[2], batch.spacing), future

    def training_step(self, batch: Clip, batch_idx: int) -> Tensor:
        past, future = batch.values.tensor_split([self.forecaster.history], dim=2)
        errors = (self.forecaster.step(past, batch.spacing) - future) / self.forecaster.change
        loss = errors.flatten(1).norm(dim=1).mean() / errors[0].numel() ** 0.5
        if batch_idx % LOGGED == 0:
            self.log("train/loss", loss, on_step=False, on_epoch=True, batch_size=len(past))
        return loss

    def validation_step(self, batch: Clip, batch_idx: int) -> None:
        self._metrics["val"].update(*(each.cpu() for each in self.rollout(batch)))

    def test_step(self, batch: Clip, batch_idx: int) -> None:
        self._metrics["test"].update(*(each.cpu() for each in self.rollout(batch)))

    def predict_step(self, batch: Clip, batch_idx: int) -> Tensor:
        return self.rollout(batch)[0]

    def on_validation_epoch_end(self) -> None:
        self._log_nmse("val")

    def on_test_epoch_end(self) -> None:
        self._log_nmse("test")

    def _log_nmse(self, stage: str) -> None:
        self.log(f"{stage}/nmse", float(self._metrics[stage].compute()), prog_bar=True)
        self._metrics[stage].reset()

    def train_dataloader(self) -> Batches:
        """Under stock DDP each rank draws windows of its own."""
        loop, rank = self.trainer.fit_loop, self.global_rank
        return Batches(self.settings.fno.epoch_steps, lambda _: self.windows.batch(loop.total_batch_idx + 1, rank))

    def val_dataloader(self) -> Batches:
        return rollouts(self.plan.splits.validation)

    def test_dataloader(self) -> Batches:
        return rollouts(self.plan.splits.test)

    def predict_dataloader(self) -> Batches:
        return self.test_dataloader()


def rollouts(data: Sequence[Track]) -> Batches:
    """One trajectory at a time, since their lengths may differ."""
    return Batches(len(data), lambda i: Clip(*(part[None] for part in clip(data[i]))))
