"""LieGAN (Yang et al., 2023): matrices L such that a discriminator cannot tell data from data moved by exp(Σ wL)."""

import numpy as np
import sympy as sp
import torch
from torch import Tensor, nn
from torch.nn import functional

from liediscover.arrays import Array
from liediscover.data.trajectories import Trajectories
from liediscover.symbolic.generator import Field
from liediscover.training.trainer import seeded

# The batch, the two learning rates and the weight against the identity are those that the paper gives.
BATCH, DISCRIMINATOR_RATE, GENERATOR_RATE, AGAINST_IDENTITY = 64, 2e-4, 1e-3, 1e-2
STEPS, WIDTH, AGAINST_LIKENESS = 4000, 128, 1e-1
# A patch of a field is this many points, within so many grid steps of its middle.
PATCH, PATCH_REACH = 12, 8


def learn(
    vectors: Array, labels: Array, names: tuple[str, ...], channels: int, seed: int, steps: int = STEPS
) -> list[Field]:
    """`vectors` has shape (row, vector, component). A component beyond the `names` is 1, and lets L translate."""
    scale = vectors[..., : len(names)].std()
    data, tags = torch.tensor(vectors, dtype=torch.float32), torch.tensor(labels, dtype=torch.float32)[:, None]
    data[..., : len(names)] /= scale
    size = data.shape[-1]
    with seeded(seed):
        basis = nn.Parameter(torch.randn(channels, len(names), size))
        layers = [nn.Linear(data[0].numel() + 1, WIDTH), nn.LeakyReLU(0.2), nn.Linear(WIDTH, WIDTH), nn.LeakyReLU(0.2)]
        discriminator = nn.Sequential(*layers, nn.Linear(WIDTH, 1))
        groups: list[dict] = [{"params": discriminator.parameters(), "lr": DISCRIMINATOR_RATE}, {"params": [basis]}]
        adam = torch.optim.Adam(groups, GENERATOR_RATE, fused=True)

        def loss(rows: Tensor, tag: Tensor, real: bool) -> Tensor:
            logits = discriminator(torch.cat([rows.flatten(1), tag], dim=1))
            return functional.softplus(-logits if real else logits).mean()

        for _ in range(steps):
            chosen = torch.randint(len(data), (BATCH,))
            rows, tag, units = data[chosen], tags[chosen], functional.normalize(basis.flatten(1))
            exponents = (torch.randn(BATCH, channels) / channels**0.5 @ units).view(BATCH, len(names), size)
            moved = rows @ torch.matrix_exp(functional.pad(exponents, (0, 0, 0, size - len(names)))).mT
            identity = functional.cosine_similarity(rows.flatten(1), moved.flatten(1)).abs().mean()
            likeness = (units @ units.T).triu(1).abs().sum()
            adam.zero_grad()
            (loss(moved, tag, True) + AGAINST_IDENTITY * identity + AGAINST_LIKENESS * likeness).backward(
                inputs=[basis]
            )
            (loss(rows, tag, True) + loss(moved.detach(), tag, False)).backward()
            adam.step()
    terms = sp.Matrix([*map(sp.Symbol, names), *[float(scale)] * (size - len(names))])
    return [dict(zip(names, sp.Matrix(matrix) * terms, strict=True)) for matrix in basis.tolist()]


def patches(data: Trajectories, count: int, seed: int) -> Array:
    """Small random pieces of a 1D field's graph, as vectors (t, x, u, 1)."""
    rng, (block,) = np.random.default_rng(seed), data.blocks
    t, x = (
        rng.integers(PATCH_REACH, len(axis) - PATCH_REACH, (count, 1))
        + rng.integers(-PATCH_REACH, PATCH_REACH + 1, (count, PATCH))
        for axis in block.axes
    )
    u = block.values[rng.integers(len(block.values), size=(count, 1)), 0, t, x]
    return np.stack([block.axes[0].points[t], block.axes[1].points[x], u, np.ones_like(u)], axis=-1)
