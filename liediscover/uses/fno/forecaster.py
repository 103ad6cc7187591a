"""The FNO with the scales of its data: `history` steps in, the following ones out."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import pi
from pathlib import Path

import numpy as np
import torch
from torch import Tensor, nn

from liediscover.arrays import Array
from liediscover.config import FnoConfig, load_config
from liediscover.errors import InputError
from liediscover.training.checkpoints import STAMP, read_checkpoint
from liediscover.training.folder import last_checkpoint
from liediscover.training.trainer import seeded
from liediscover.uses.fno.network import fno
from liediscover.uses.fno.windows import Clip


@dataclass(frozen=True)
class Grid:
    fields: int
    shape: tuple[int, ...]
    periodic: tuple[bool, ...]


class Forecaster(nn.Module):
    """The network sees the last state, the earlier ones less the last, and the grid. It predicts the change."""

    mean: Tensor
    spread: Tensor
    change: Tensor
    spacing: Tensor
    position: Tensor

    def __init__(self, grid: Grid, config: FnoConfig, seed: int = 0) -> None:
        super().__init__()
        self.grid, self.history, self.horizon = grid, config.history, config.horizon
        for name in ("mean", "spread", "change"):
            self.register_buffer(name, torch.ones(grid.fields, *[1] * (len(grid.shape) + 1)))
        self.register_buffer("spacing", torch.ones(len(grid.shape) + 1))
        self.register_buffer("position", _position(grid)[: None if config.position else 0], persistent=False)
        inputs = grid.fields * config.history + len(self.position) + len(self.spacing)
        with seeded(seed):
            self.network = fno(inputs, grid.fields * config.horizon, grid.shape, grid.periodic, config)

    def measure(self, clips: Sequence[Clip]) -> None:
        """Take the scales from the training trajectories."""
        lag = self.horizon
        values = torch.cat([each.values.flatten(1) for each in clips], dim=1)
        changes = torch.cat([(each.values[:, lag:] - each.values[:, :-lag]).flatten(1) for each in clips], dim=1)
        self.mean.view(-1).copy_(values.mean(1))
        # Dividing by a power of two is exact, and keeps the squares within the range of float32.
        unit = torch.exp2(values.std(1).frexp().exponent)
        change = unit * (changes / unit[:, None]).square().mean(1).sqrt()
        for buffer, size in ((self.spread, values.std(1)), (self.change, change)):
            buffer.view(-1).copy_(torch.where(size > 0, size, 1))
        self.spacing.copy_(torch.stack([each.spacing for each in clips]).mean(0))

    def step(self, past: Tensor, spacing: Tensor) -> Tensor:
        """From (batch, field, history, x, ...) to (batch, field, horizon, x, ...)."""
        last, shape = past[:, :, -1:], self.grid.shape
        states = torch.cat([past[:, :, :-1] - last, last - self.mean], dim=2) / self.spread
        steps = (spacing / self.spacing).log().view(-1, len(self.spacing), *[1] * len(shape))
        extras = [each.expand(len(past), -1, *shape) for each in (self.position, steps)]
        inputs = torch.cat([states.flatten(1, 2), *extras], dim=1).movedim((0, 1), (-2, -1)).contiguous()
        output = self.network(inputs).movedim((-2, -1), (0, 1))
        return last + self.change * output.unflatten(1, (self.grid.fields, -1))

    def forward(self, past: Tensor, steps: int | None = None, spacing: Tensor | None = None) -> Tensor:
        """The `steps` times after `past`, each block predicted from earlier predictions."""
        grid, past = self.grid, torch.as_tensor(past).to(self.mean)
        if grid.fields == 1 and past.ndim == len(grid.shape) + 2:
            return self(past[:, None], steps, spacing)[:, 0]
        for axis, (length, wraps) in enumerate(zip(grid.shape, grid.periodic, strict=True), start=3):
            # The last point of a periodic axis may repeat the first.
            if wraps and past.shape[axis : axis + 1] == (length + 1,):
                future = self(past.narrow(axis, 0, length), steps, spacing)
                return torch.cat([future, future.narrow(axis, 0, 1)], dim=axis)
        if past.shape[3:] != grid.shape or past.shape[1] != grid.fields or past.shape[2] < self.history:
            wanted = ", ".join(map(str, ("batch", grid.fields, f"{self.history} or more", *grid.shape)))
            raise InputError(
                f"the solver got the shape {tuple(past.shape)}; pass (batch, field, t, x, ...) = ({wanted})"
            )
        steps = self.horizon if steps is None else steps
        past = past[:, :, -self.history :]
        blocks = [past[:, :, :0]]
        for _ in range(0, steps, self.horizon):
            blocks.append(self.step(past, self.spacing if spacing is None else spacing.to(past)))
            past = torch.cat([past, blocks[-1]], dim=2)[:, :, -self.history :]
        return torch.cat(blocks, dim=2)[:, :, :steps]


def load_solver(path: str | Path) -> nn.Module:
    """The network that `fno fit` trained, from its folder or checkpoint. Call it as `solver(past, steps=100)`."""
    checkpoint = read_checkpoint(last_checkpoint(Path(path)) if Path(path).is_dir() else path, "fno")
    forecaster = Forecaster(Grid(**checkpoint["grid"]), load_config(checkpoint[STAMP]["config"]).fno)
    forecaster.to(checkpoint["state_dict"]["forecaster.mean"].dtype)
    forecaster.load_state_dict({key.partition(".")[2]: value for key, value in checkpoint["state_dict"].items()})
    return forecaster.eval().requires_grad_(False)


def _position(grid: Grid) -> Tensor:
    """Channels that tell the grid points apart: the place on a bounded axis, and its phase on a periodic one."""
    channels, places = list[Array](), np.meshgrid(*(np.arange(n) / n for n in grid.shape), indexing="ij")
    for place, wraps in zip(places, grid.periodic, strict=True):
        channels += [np.sin(2 * pi * place), np.cos(2 * pi * place)] if wraps else [2 * place - 1]
    return torch.tensor(np.array(channels), dtype=torch.float32)
