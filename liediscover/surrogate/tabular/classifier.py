"""The paper's classifier as a LightningModule: an MLP with ReLU, a sigmoid output and binary cross-entropy.

With more classes it has a softmax, and for regression a linear output and the squared error.
"""

from collections.abc import Sequence
from copy import deepcopy
from functools import lru_cache
from itertools import pairwise
from typing import Any, Self

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from liediscover.config import ClassifierConfig
from liediscover.data.study import Study
from liediscover.data.table import Table
from liediscover.errors import InputError
from liediscover.surrogate.tabular.predictor import Predictor, split, wanted
from liediscover.surrogate.tabular.small_networks import pairs
from liediscover.training.batches import Batches
from liediscover.training.module import ConfiguredModule, Data
from liediscover.training.setup import Setup
from liediscover.training.soap import Soap, with_schedule
from liediscover.training.trainer import seeded

# Small tables get smaller batches, so that an epoch has at least so many steps.
FEWEST_STEPS = 64


def _inputs(values: Tensor, fixed: Tensor, products: bool) -> Tensor:
    total = values.double().sum(1)
    extras = [pairs(total), *[total] * (values.shape[1] > 1)] if products else []
    return torch.cat([values.flatten(1), fixed, *extras], dim=1)


class Perceptron(nn.Module):
    """With `products`, it also sees the sum of a row's vectors and all products of two components of that.

    ReLU units would spend most of their training on learning to multiply. No combination of the products is favoured.
    """

    mean: Tensor
    spread: Tensor

    def __init__(self, inputs: int, classes: int, config: ClassifierConfig) -> None:
        super().__init__()
        self.products, self.classes, widths = config.products, classes, [inputs, *config.hidden]
        self.register_buffer("mean", torch.zeros(inputs, dtype=torch.float64))
        self.register_buffer("spread", torch.ones(inputs, dtype=torch.float64))
        layers = [part for a, b in pairwise(widths) for part in (nn.Linear(a, b), nn.ReLU())]
        self.layers = nn.Sequential(*layers, nn.Linear(widths[-1], classes if classes > 2 else 1))

    @classmethod
    def scaled_to(cls, table: Table, config: ClassifierConfig) -> Self:
        inputs = _inputs(torch.tensor(table.values), torch.tensor(table.fixed), config.products)
        spread, (_, vectors, variables) = inputs.std(0), table.values.shape
        if config.products and table.is_set:
            # In a spread of its own, each of the many small vectors would weigh as much as the sum.
            spread[: vectors * variables] = spread[-variables:].repeat(vectors)
        network = cls(inputs.shape[1], len(table.classes), config)
        network.mean, network.spread = inputs.mean(0), torch.where(spread > 0, spread, 1)
        return network

    def standardised(self, values: Tensor, fixed: Tensor) -> Tensor:
        z = (_inputs(values, fixed, self.products) - self.mean) / self.spread
        return z.to(next(self.layers.parameters()).dtype)

    def forward(self, values: Tensor, fixed: Tensor) -> Tensor:
        raw = self.layers(self.standardised(values, fixed)).double()
        return raw.softmax(1) if self.classes > 2 else raw.sigmoid() if self.classes else raw

    def loss(self, z: Tensor, target: Tensor) -> Tensor:
        entropy = functional.cross_entropy if self.classes > 2 else functional.binary_cross_entropy_with_logits
        return (entropy if self.classes else functional.mse_loss)(self.layers(z), target)


class Classifier(ConfiguredModule):
    """The surrogate of a labelled table: an MLP that predicts its target, which may be a class or a number.

    The keyword arguments are the `classifier` keys of the config. `best` keeps the weights of the epoch with the least
    held-out loss.
    """

    kind, section = "surrogate", "classifier"
    least: Tensor

    def __init__(
        self,
        *,
        hidden: Sequence[int] = (200, 200, 200),
        products: bool = True,
        epochs: int = 8,
        batch_size: int = 512,
        learning_rate: float = 0.003,
        weight_decay: float = 0.1,
        seed: int | None = None,
    ) -> None:
        super().__init__(locals())
        self.save_hyperparameters()

    def forward(self, values: Tensor, fixed: Tensor | None = None) -> Tensor:
        """Probabilities, or the standardised target, for rows of shape (row, [vector,] variable) by the best epoch.

        `fixed` has the columns that no symmetry may move, if the table has any.
        """
        self.check_built()
        values = torch.as_tensor(values, device=self.device)
        fixed = values.new_zeros(len(values), 0) if fixed is None else torch.as_tensor(fixed, device=self.device)
        return self.best(values[:, None] if values.ndim == 2 else values, fixed)

    def build(self, data: Data, setup: Setup) -> Study:
        if self.settings.data.target is None or not isinstance(table := data.read(self.settings.seed), Table):
            raise InputError("a Classifier learns a column of a table; name that with --target, or use a Surrogate")
        if table.outputs:
            raise InputError("a Classifier learns one column; name just one with --target")
        rows, held_out = split(table, self.settings.seed)
        self.take(rows, held_out, rows)
        return table

    def restore(self, checkpoint: dict[str, Any]) -> None:
        """Where a checkpoint does not count the classes, a single output is read as a number until data are given."""
        state = checkpoint["state_dict"]
        outputs = len(state[f"network.layers.{2 * len(self.settings.classifier.hidden)}.bias"])
        classes = checkpoint.get("classes", outputs if outputs > 2 else 0)
        self._hold(Perceptron(len(state["network.mean"]), classes, self.settings.classifier))

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        super().on_save_checkpoint(checkpoint)
        checkpoint["classes"] = self.network.classes

    def length(self) -> tuple[int, int]:
        return self.settings.classifier.epochs, -1

    def _hold(self, network: Perceptron) -> None:
        self.network, self.best = network, deepcopy(network).requires_grad_(False)
        self.register_buffer("least", torch.tensor(torch.inf))

    def take(self, train: Table, held_out: Table, like: Table) -> Self:
        """Start afresh on these rows, in the scales of the table `like`."""
        with seeded(self.settings.seed):
            self._hold(Perceptron.scaled_to(like, self.settings.classifier))
        self.built_for(train)
        self.rows, self.held_out = (
            (
                self.network.standardised(torch.tensor(part.values), torch.tensor(part.fixed)),
                torch.tensor(wanted(part, like), dtype=torch.float32),
            )
            for part in (train, held_out)
        )
        return self

    @property
    def predictor(self) -> Predictor:
        return Predictor(self.best, "neural")

    def held_out_error(self) -> float:
        """The loss of the best epoch."""
        self.check_built()
        return float(self.least)

    def train_dataloader(self) -> Batches:
        rows = len(self.rows[0])
        count = max(rows // self.settings.classifier.batch_size, min(FEWEST_STEPS, rows))

        @lru_cache(1)
        def shuffled(epoch: int) -> tuple[Tensor, ...]:
            return torch.from_numpy(
                np.random.default_rng([self.settings.seed + self.global_rank, epoch]).permutation(rows)
            ).tensor_split(count)

        return Batches(count, lambda i: [part[shuffled(self.current_epoch)[i]] for part in self.rows])

    def configure_optimizers(self) -> Any:
        soap = Soap(self.network.parameters(), self.learning_rate, self.settings.classifier.weight_decay)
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
