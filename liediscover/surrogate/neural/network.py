"""The network that maps jets to a time derivative."""

from collections.abc import Sequence
from itertools import pairwise

import torch
from torch import Tensor, nn

from liediscover.config import SurrogateConfig

ACTIVATIONS = {"silu": nn.SiLU, "sigmoid": nn.Sigmoid, "tanh": nn.Tanh}
# Starting frequencies of the sine units, in standardised coordinates: from half a wave to six across the data.
FREQUENCIES = (1.0, 2.5, 4.0, 5.5, 7.0, 9.0, 11.0)


class Network(nn.Module):
    """An MLP beside a linear path and product units, all under one linear read-out; float64, standardised units.

    Laws of physics mostly multiply their inputs, which an MLP can only approximate. The first `coordinates`
    inputs are t, x, ...; they also pass through sine units, since an MLP learns an oscillation very slowly.
    """

    def __init__(self, inputs: int, coordinates: int, outputs: int, config: SurrogateConfig) -> None:
        super().__init__()
        products = config.products * outputs
        self.waves = _sine_units(coordinates) if coordinates and products else None
        inputs += self.waves.out_features if self.waves else 0
        widths: Sequence[int] = [inputs, *config.hidden]
        self.layers = nn.ModuleList(nn.Linear(a, b) for a, b in pairwise(widths))
        self.activation = ACTIVATIONS[config.activation]()
        # A product unit multiplies three affine forms.
        self.factors = nn.Linear(inputs, 3 * products) if products else None
        self.readout = nn.Linear(widths[-1] + (products + inputs if products else 0), outputs)
        self.double()

    def features(self, z: Tensor) -> Tensor:
        if self.waves is not None:
            z = torch.cat([z, torch.sin(self.waves(z[..., : self.waves.in_features]))], dim=-1)
        hidden = z
        for layer in self.layers:
            hidden = self.activation(layer(hidden))
        if self.factors is None:
            return hidden
        first, second, third = self.factors(z).chunk(3, dim=-1)
        return torch.cat([hidden, first * second * third, z], dim=-1)

    def forward(self, z: Tensor) -> Tensor:
        return self.readout(self.features(z))


@torch.no_grad()
def _sine_units(coordinates: int) -> nn.Linear:
    layer = nn.Linear(coordinates, coordinates * len(FREQUENCIES))
    layer.weight.copy_(torch.kron(torch.eye(coordinates), torch.tensor(FREQUENCIES)[:, None]))
    layer.bias.uniform_(-torch.pi, torch.pi)
    return layer


def input_jacobian(network: nn.Module, z: Tensor) -> Tensor:
    """Appendix D.1: ∂f/∂z by automatic differentiation; shape (point, output, input)."""
    with torch.enable_grad():
        z = z.detach().requires_grad_()
        outputs = network(z).unbind(dim=1)
        return torch.stack([torch.autograd.grad(f.sum(), z, retain_graph=True)[0] for f in outputs], dim=1)


@torch.no_grad()
def solve_readout(network: Network, z: Tensor, target: Tensor) -> None:
    """Set the last layer to its least-squares optimum."""
    features = nn.functional.pad(network.features(z), (0, 1), value=1.0)
    solution = torch.linalg.pinv(features, rtol=1e-10) @ target
    network.readout.weight.copy_(solution[:-1].T)
    network.readout.bias.copy_(solution[-1])
