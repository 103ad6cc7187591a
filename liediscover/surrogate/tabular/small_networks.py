"""Small networks of a table, in which the target depends on a few linear or quadratic forms of the inputs.

Radii, distances and invariant masses are such forms. With so few weights, Levenberg–Marquardt fits them to many digits.
"""

from dataclasses import dataclass

import lightning as L
import numpy as np
import torch
from scipy import linalg
from torch import Tensor, nn

from liediscover.arrays import Array
from liediscover.data.table import Table
from liediscover.surrogate.tabular.predictor import Predictor, wanted
from liediscover.training.batches import Batches
from liediscover.training.levenberg_marquardt import PATIENCE, LevenbergMarquardt, has_ended
from liediscover.training.trainer import seeded

# More inputs than this are not multiplied in pairs; of a larger set of vectors, the sum is.
MOST_PAIRED = 12
# Forms that vary by less than this share are constant on the data, but for rounding.
CONSTANT = 1e-5
WIDTH, STEPS = 12, 150
# Training stops when PATIENCE steps lower the error by less than this factor, or thrice as many leave the held-out one.
PROGRESS = 1.02


@dataclass(frozen=True)
class Shape:
    """So many forms of this degree. With `free`, the network also sees every input."""

    forms: int
    degree: int
    free: bool = False

    def __str__(self) -> str:
        forms = f"{self.forms} {('linear', 'quadratic')[self.degree - 1]} form{'s' * (self.forms > 1)}"
        return "a small network" if self.free else f"a function of {forms}"


class Forms(nn.Module):
    """A basis of the forms, uncorrelated on the table; after it, the standardised inputs."""

    def __init__(self, table: Table, degree: int) -> None:
        super().__init__()
        self.degree = degree
        # Padding must stay zero.
        self.centre = torch.tensor(table.values.mean((0, 1), dtype=float) * (not table.is_set))
        self.spread, fixed = torch.tensor(table.spreads), torch.tensor(table.fixed)
        self.fixed = fixed.mean(0), torch.tensor(np.where(table.fixed.std(0) > 0, table.fixed.std(0), 1))
        products = self._products(torch.tensor(table.values), fixed)[0]
        self.mean = products.mean(0)
        _, sizes, turn = torch.linalg.svd((products - self.mean) / len(table) ** 0.5, full_matrices=False)
        self.whitening = (turn.T / sizes)[:, sizes > CONSTANT * sizes[0]]
        self.count = self.whitening.shape[1]

    def _products(self, values: Tensor, fixed: Tensor) -> tuple[Tensor, Tensor]:
        z, fixed = (values - self.centre) / self.spread, (fixed - self.fixed[0]) / self.fixed[1]
        y = inputs = torch.cat([z.flatten(1), fixed], dim=1)
        pooled = []
        if z.shape[1] > 1 and z[0].numel() > MOST_PAIRED:
            y, pooled = torch.cat([z.mean(1), fixed], dim=1), [pairs(z).mean(1)]
        return torch.cat([y, *([pairs(y), *pooled] if self.degree > 1 else [])], dim=1), inputs

    def forward(self, values: Tensor, fixed: Tensor) -> Tensor:
        products, inputs = self._products(values, fixed)
        return torch.cat([(products - self.mean) @ self.whitening, inputs], dim=1)


def pairs(z: Tensor) -> Tensor:
    if z.shape[-1] > MOST_PAIRED:
        return z**2
    left, right = torch.triu_indices(z.shape[-1], z.shape[-1])
    return z[..., left] * z[..., right]


class Head(nn.Module):
    def __init__(self, basis: int, inputs: int, shape: Shape, classes: int) -> None:
        super().__init__()
        self.free, self.classes = shape.free, classes
        seen = shape.forms + inputs * shape.free
        self.forms = nn.Linear(basis, shape.forms)
        self.hidden = nn.Sequential(nn.Linear(seen, WIDTH), nn.SiLU(), nn.Linear(WIDTH, WIDTH), nn.Tanh())
        self.readout = nn.Linear(WIDTH + seen, classes if classes > 2 else 1)
        self.double()

    def forward(self, z: Tensor) -> Tensor:
        basis, inputs = z.tensor_split([self.forms.in_features], dim=1)
        seen = torch.cat([self.forms(basis), inputs], dim=1) if self.free else self.forms(basis)
        raw = self.readout(torch.cat([self.hidden(seen), seen], dim=1))
        return raw.sigmoid() if self.classes else raw


class IndexNetwork(nn.Module):
    def __init__(self, forms: Forms, head: Head) -> None:
        super().__init__()
        self.forms, self.head = forms, head

    def forward(self, values: Tensor, fixed: Tensor) -> Tensor:
        return self.head(self.forms(values, fixed))


class IndexFit(L.LightningModule):
    """Least squares on all the rows at once. It ends with the weights of the least held-out error."""

    def __init__(
        self, train: Table, held_out: Table, like: Table, shape: Shape, seed: int, guide: Predictor | None
    ) -> None:
        super().__init__()
        self.automatic_optimization = False
        forms = Forms(train, shape.degree)
        self.rows, self.held_out = (
            (forms(torch.tensor(part.values), torch.tensor(part.fixed)), torch.tensor(wanted(part, like)))
            for part in (train, held_out)
        )
        with seeded(seed):
            self.head = Head(forms.count, self.rows[0].shape[1] - forms.count, shape, len(train.classes))
        if guide is not None:
            start = torch.tensor(_aligned(forms, guide, train.take(slice(500)))[: shape.forms])
            self.head.forms.weight.data[: len(start)] = start
        self.predictor = Predictor(IndexNetwork(forms, self.head), "neural" if shape.free else "sparse")
        self.errors: list[float] = []
        self.best: tuple[float, int, dict[str, Tensor]] = (np.inf, 0, self.head.state_dict())

    def train_dataloader(self) -> Batches:
        return Batches(1, lambda _: self.rows)

    def configure_optimizers(self) -> torch.optim.Optimizer:
        return LevenbergMarquardt(self.head)

    def training_step(self, batch: tuple[Tensor, Tensor], batch_idx: int) -> None:
        self.optimizers().step(z=batch[0], target=batch[1])  # type: ignore[union-attr]
        with torch.no_grad():
            train, held_out = (
                float((self.head(z.to(self.device)) - target.to(self.device)).square().mean().sqrt())
                for z, target in (batch, self.held_out)
            )
        self.log("val/error", held_out, prog_bar=True, batch_size=1)
        self.errors.append(train)
        if held_out < self.best[0]:
            self.best = held_out, len(self.errors), {key: a.clone() for key, a in self.head.state_dict().items()}
        self.trainer.should_stop |= has_ended(self.errors, PROGRESS) or len(self.errors) > self.best[1] + 3 * PATIENCE

    def on_train_end(self) -> None:
        self.head.load_state_dict(self.best[2])


def _aligned(forms: Forms, guide: Predictor, table: Table) -> Array:
    """Rows of weights for the forms whose gradients are most nearly parallel to those of `guide`."""
    values, fixed = torch.tensor(table.values, dtype=torch.float64), torch.tensor(table.fixed)
    jacobian = torch.func.jacrev(lambda values: forms(values, fixed)[:, : forms.count].sum(0))(values).numpy()
    jacobian = (jacobian * table.spreads * table.present[..., None]).reshape(forms.count, len(table), -1)
    gradient = (guide.gradient(table, 0) * table.spreads).reshape(len(table), -1)
    along = np.einsum("frz,rz->fr", jacobian, gradient)
    whole = (jacobian * np.linalg.norm(gradient, axis=1)[:, None]).reshape(forms.count, -1)
    metric = whole @ whole.T
    weights = linalg.eigh(along @ along.T, metric + (1e-12 * metric.trace() + 1e-100) * np.eye(forms.count))[1]
    return (weights / np.linalg.norm(weights, axis=0)).T[::-1].copy()
