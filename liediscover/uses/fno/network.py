"""The Fourier neural operator of Li et al. In 2D and 3D it is factorised by axis, as Tran et al. propose."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn

from liediscover.config import FnoConfig

# A bounded axis gets a period that is longer by this share, so that its two ends do not meet.
PADDING = 1 / 8


class SpectralLayer(nn.Module):
    """Mixes the channels of each low Fourier mode along the first axis with a complex matrix of its own.

    For so few modes, real matrix products are several times faster than an FFT and complex ones.
    """

    forth: Tensor
    back: Tensor

    def __init__(self, points: int, periodic: bool, width: int, modes: int) -> None:
        super().__init__()
        period, modes = points * (1 if periodic else 1 + PADDING), min(modes, points // 2)
        angles = 2 * torch.pi / period * torch.outer(torch.arange(modes), torch.arange(points)).double()
        waves = torch.stack([angles.cos(), -angles.sin()], dim=1).flatten(0, 1).float()
        turned = torch.stack([-angles.sin(), -angles.cos()], dim=1).flatten(0, 1).float()
        self.register_buffer("forth", 2 / period * waves, persistent=False)
        self.register_buffer("back", torch.stack([waves.T, turned.T]), persistent=False)
        self.real, self.imaginary = (nn.Parameter(torch.randn(modes, width, width) / width**1.5) for _ in range(2))

    def forward(self, x: Tensor) -> Tensor:
        """Shape (point, ..., channel)."""
        spectrum = (self.forth @ x.flatten(1)).view(len(self.real), -1, x.shape[-1])
        real, imaginary = (spectrum.bmm(part).view(len(self.forth), -1) for part in (self.real, self.imaginary))
        return torch.addmm(self.back[0] @ real, self.back[1], imaginary).view(x.shape)


class FourierLayer(nn.Module):
    def __init__(self, shape: Sequence[int], periodic: Sequence[bool], width: int, modes: int) -> None:
        super().__init__()
        self.local = nn.Linear(width, width)
        self.spectral = nn.ModuleList(SpectralLayer(*axis, width, modes) for axis in zip(shape, periodic, strict=True))

    def forward(self, x: Tensor) -> Tensor:
        mixed = self.local(x)
        for i, layer in enumerate(self.spectral):
            mixed = mixed + layer(x.movedim(i, 0)).movedim(0, i)
        return x + nn.functional.silu(mixed)


def fno(inputs: int, outputs: int, shape: Sequence[int], periodic: Sequence[bool], config: FnoConfig) -> nn.Module:
    """Maps channels to channels on a grid of `shape`; tensors have the shape (x, ..., batch, channel)."""
    blocks = [FourierLayer(shape, periodic, config.width, config.modes) for _ in range(config.layers)]
    return nn.Sequential(nn.Linear(inputs, config.width), *blocks, nn.Linear(config.width, outputs))
