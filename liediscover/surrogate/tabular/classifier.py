"""The paper's classifier as a LightningModule: an MLP with ReLU, a sigmoid output and binary cross-entropy.

With more classes it has a softmax, and for regression a linear output and the squared error.
"""

from copy import deepcopy
from functools import lru_cache
from itertools import pairwise
from typing import Any

import lightning as L
import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional
from torch.utils.data import DataLoader

from liediscover.config import ClassifierConfig
from liediscover.data.table import Table
from liediscover.surrogate.tabular.predictor import Predictor, wanted
from liediscover.surrogate.tabular.small_networks import pairs
from liediscover.training.batches import batches
from liediscover.training.soap import Soap, with_schedule
from liediscover.training.trainer import seeded

# Small tables get smaller batches, so that an epoch has at least so many steps.
FEWEST_STEPS = 64


class Perceptron(nn.Module):
    """With `products`, it also sees the sum of a row's vectors and all products of two components of that.

    ReLU units would spend most of their training on learning to multiply. No combination of the products is favoured.
    """

    mean: Tensor
    spread: Tensor

    def __init__(self, table: Table, config: ClassifierConfig) -> None:
        super().__init__()
        self.products = config.products
        inputs = self._inputs(torch.tensor(table.values), torch.tensor(table.fixed))
        spread, (_, vectors, variables) = inputs.std(0), table.values.shape
        if self.products and table.is_set:
            # In a spread of its own, each of the many small vectors would weigh as much as the sum.
            spread[: vectors * variables] = spread[-variables:].repeat(vectors)
        self.register_buffer("mean", inputs.mean(0))
        self.register_buffer("spread", torch.where(spread > 0, spread, 1))
        widths, self.classes = [inputs.shape[1], *config.hidden], len(table.classes)
        layers = [part for a, b in pairwise(widths) for part in (nn.Linear(a, b), nn.ReLU())]
        self.layers = nn.Sequential(*layers, nn.Linear(widths[-1], self.classes if self.classes > 2 else 1))

    def _inputs(self, values: Tensor, fixed: Tensor) -> Tensor:
        total = values.double().sum(1)
        extras = [pairs(total), *[total] * (values.shape[1] > 1)] if self.products else []
        return torch.cat([values.flatten(1), fixed, *extras], dim=1)

    def standardised(self, values: Tensor, fixed: Tensor) -> Tensor:
        return ((self._inputs(values, fixed) - self.mean) / self.spread).to(next(self.layers.parameters()).dtype)

    def forward(self, values: Tensor, fixed: Tensor) -> Tensor:
        raw = self.layers(self.standardised(values, fixed)).double()
        return raw.softmax(1) if self.classes > 2 else raw.sigmoid() if self.classes else raw

    def loss(self, z: Tensor, target: Tensor) -> Tensor:
        entropy = functional.cross_entropy if self.classes > 2 else functional.binary_cross_entropy_with_logits
        return (entropy if self.classes else functional.mse_loss)(self.layers(z), target)


class Classifier(L.LightningModule):
    """`best` keeps the weights of the epoch with the least held-out loss."""

    least: Tensor

    def __init__(self, train: Table, held_out: Table, like: Table, config: ClassifierConfig, seed: int) -> None:
        super().__init__()
        self.config, self.seed = config, seed
        with seeded(seed):
            self.network = Perceptron(like, config)
        self.best = deepcopy(self.network).requires_grad_(False)
        self.register_buffer("least", torch.tensor(torch.inf))
        self.rows, self.held_out = (
            (
                self.network.standardised(torch.tensor(part.values), torch.tensor(part.fixed)),
                torch.tensor(wanted(part, like), dtype=torch.float32),
            )
            for part in (train, held_out)
        )

    @property
    def predictor(self) -> Predictor:
        return Predictor(self.best, "neural")

    def held_out_error(self) -> float:
        """The loss of the best epoch."""
        return float(self.least)

    def train_dataloader(self) -> DataLoader:
        rows = len(self.rows[0])
        count = max(rows // self.config.batch_size, min(FEWEST_STEPS, rows))

        @lru_cache(1)
        def shuffled(epoch: int) -> tuple[Tensor, ...]:
            return torch.from_numpy(np.random.default_rng([self.seed, epoch]).permutation(rows)).tensor_split(count)

        return batches(count, lambda i: [part[shuffled(self.current_epoch)[i]] for part in self.rows])

    def configure_optimizers(self) -> Any:
        soap = Soap(self.network.parameters(), self.config.learning_rate, self.config.weight_decay)
        return with_schedule(soap, self.trainer.estimated_stepping_batches)

    def training_step(self, batch: tuple[Tensor, Tensor], batch_idx: int) -> Tensor:
        return self.network.loss(*batch)

    @torch.no_grad()
    def on_train_batch_end(self, outputs: Any, *_: Any) -> None:
        if self.trainer.is_last_batch or self.global_step >= self.trainer.estimated_stepping_batches:
            loss = self.network.loss(*(part.to(self.least) for part in self.held_out))
            self.log("train/error", outputs["loss"])
            self.log("val/error", loss, prog_bar=True)
            if loss < self.least:
                self.least.copy_(loss)
                self.best.load_state_dict(self.network.state_dict())
