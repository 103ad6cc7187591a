"""Ko, Kim and Lee (2024): neural vector fields whose flows keep the residual of a *known* 1D PDE low."""

from collections.abc import Callable
from dataclasses import dataclass
from math import factorial, pi

import numpy as np
import sympy as sp
import torch
from torch import Tensor, nn

from liediscover.data.jets import sample_jets
from liediscover.data.trajectories import Trajectories
from liediscover.symbolic.equation import Equation
from liediscover.training.trainer import seeded
from liediscover.uses.augment.moves import PointMap, Points

FIELDS, WIDTH, HARMONICS = 4, 32, 3
STEPS, BATCH, LEARNING_RATE = 800, 24, 1e-2
# The longest flow in training, and the spacing of a patch's points, in units of each variable's spread.
REACH, SPACING = 0.1, 3e-3
ORTHONORMALITY, LIPSCHITZ, STEEPEST = 3.0, 1.0, 3.0
# What a field's flow adds to the relative residual, for each unit of ε: training hardly cares below the first figure,
# and a field is kept below the second.
FLOOR, VALID = 0.1, 0.01


class Fields(nn.Module):
    """One small MLP for each field. It sees x through sines and cosines, so that its flow keeps the period."""

    def __init__(self, centre: Tensor, spread: Tensor, period: float) -> None:
        super().__init__()
        self.centre, self.spread, self.waves = centre, spread, 2 * pi / period * torch.arange(1, HARMONICS + 1)
        self.networks = nn.ModuleList(
            nn.Sequential(
                nn.Linear(2 + 2 * HARMONICS, WIDTH), nn.SiLU(), nn.Linear(WIDTH, WIDTH), nn.SiLU(), nn.Linear(WIDTH, 3)
            )
            for _ in range(FIELDS)
        )

    def forward(self, z: Tensor, i: int) -> Tensor:
        """Field i at the points `z` (..., 3) of (t, x, u), in units of their spreads."""
        phases, network = z[..., 1:2] * self.waves, self.networks[i]
        features = torch.cat([((z - self.centre) / self.spread)[..., ::2], phases.sin(), phases.cos()], dim=-1)
        return network(features.to(next(network.parameters())))

    def carried(self, z: Tensor, i: int, eps: Tensor | float, steps: int = 1) -> Tensor:
        """By the midpoint rule."""
        step = eps / steps * self.spread
        for _ in range(steps):
            z = z + step * self(z + step / 2 * self(z, i), i)
        return z


@dataclass(frozen=True)
class Learned:
    fields: Fields
    index: int

    def __str__(self) -> str:
        return f"neural field {self.index}"

    def flow(self, eps: float) -> PointMap:
        @torch.no_grad()
        def move(points: Points) -> Points:
            z = torch.tensor(np.stack([points[name] for name in "txu"], axis=-1))
            return dict(zip("txu", self.fields.carried(z, self.index, eps, 2).numpy().transpose(2, 0, 1), strict=True))

        return move


def learn(data: Trajectories, equation: Equation, seed: int) -> list[Learned]:
    """The fields that come out valid."""
    order = max(map(data.space.order, equation.coordinates))
    patches, centre, spread = _patches(data, order, np.random.default_rng(seed))
    residual, x = _residual(equation, patches), data.blocks[0].axes[1]

    def invalidity(z: Tensor, eps: Tensor) -> Tensor:
        moved = torch.stack([z, *(fields.carried(z, i, eps) for i in range(FIELDS))])
        before, after = residual(moved).tensor_split([1])
        return (after - before).abs().mean(dim=1) / eps.abs().mean()

    with seeded(seed):
        fields = Fields(centre, spread, len(x) * x.step).double()
        adam = torch.optim.Adam(fields.parameters(), LEARNING_RATE)
        schedule = torch.optim.lr_scheduler.CosineAnnealingLR(adam, STEPS)
        for _ in range(STEPS):
            z = patches[torch.randint(len(patches), (BATCH,))]
            eps = REACH * (2 * torch.rand(BATCH, 1, 1, 1) - 1)
            loss = (invalidity(z, eps) + FLOOR).log().sum() + _penalties(fields, patches)
            adam.zero_grad()
            loss.backward()
            adam.step()
            schedule.step()
    with torch.no_grad():
        scores = invalidity(patches[:1000], torch.tensor(REACH))
    fields.float()
    return [Learned(fields, i) for i in range(FIELDS) if scores[i] < VALID]


def _penalties(fields: Fields, patches: Tensor) -> Tensor:
    """Each field has unit size, is orthogonal to the earlier ones, and is no steeper than `STEEPEST`."""
    ends = patches[torch.randint(len(patches), (8 * BATCH,))][:, [0, -1], [0, -1]]
    values = torch.stack([fields(ends, i) for i in range(FIELDS)])
    flat = values[:, :, 0].flatten(1) / len(ends) ** 0.5
    overlaps = (flat @ flat.detach().T).tril(-1).abs().sum() + (flat.norm(dim=1) - 1).abs().sum()
    slopes = values.diff(dim=2).norm(dim=-1) / (ends.diff(dim=1) / fields.spread).norm(dim=-1)
    return ORTHONORMALITY * overlaps + LIPSCHITZ * (slopes - STEEPEST).relu().mean()


def _patches(data: Trajectories, order: int, rng: np.random.Generator) -> tuple[Tensor, Tensor, Tensor]:
    """Small pieces of the data's graph, shape (patch, t, x, 3), and the mean and the spread of (t, x, u)."""
    jets = sample_jets(data, 5000, order, rng)
    z = jets.stack(["t", "x", "u"])
    dt, dx = np.meshgrid(*(SPACING * size * np.arange(-order, order + 1) for size in z.std(0)[:2]), indexing="ij")
    rise = np.zeros((len(z), *dt.shape))
    for name in data.space.jets(order)[1:]:
        m, n = map(name.count, "tx")
        rise += np.multiply.outer(jets.values[name], dt**m * dx**n / (factorial(m) * factorial(n)))
    patches = z[:, None, None] + np.stack(np.broadcast_arrays(dt, dx, rise), axis=-1)
    return torch.tensor(patches), torch.tensor(z.mean(0)), torch.tensor(z.std(0))


def _residual(equation: Equation, patches: Tensor) -> Callable[[Tensor], Tensor]:
    """The PDE's residual at the middle of bent patches, against the size of u_t in the data."""
    names = equation.coordinates
    compiled = sp.lambdify(sp.symbols(names), equation.residuals[0], "torch")

    def value(z: Tensor, name: str) -> Tensor:
        t, x, u = z.unbind(-1)
        f = {"t": t, "x": x}.get(name, u)
        for along in name[2:]:
            (t_s, t_r), (x_s, x_r), (f_s, f_r) = (_differences(each) for each in (t, x, f))
            f = (f_s * x_r - f_r * x_s if along == "t" else f_r * t_s - f_s * t_r) / (t_s * x_r - t_r * x_s)
            t, x = t[..., 1:-1, 1:-1], x[..., 1:-1, 1:-1]
        return f[..., f.shape[-1] // 2, f.shape[-1] // 2]

    size = value(patches, "u_t").abs().mean()
    return lambda z: compiled(*(value(z, name) for name in names)) / size


def _differences(f: Tensor) -> tuple[Tensor, Tensor]:
    return f[..., 2:, 1:-1] - f[..., :-2, 1:-1], f[..., 1:-1, 2:] - f[..., 1:-1, :-2]
