"""Levenberg–Marquardt steps: second-order training, which reaches errors that Adam cannot."""

from collections.abc import Callable, Sequence
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn.utils import parameters_to_vector

FIRST_DAMPING = 1e-2
DAMPING_RANGE = (1e-16, 1e4)
# Length of the probe for the second directional derivative, as a share of the step.
PROBE = 0.1
BLOCK = 128
# Training ends at this error, or when so many steps make too little progress.
CONVERGED, PATIENCE = 1e-7, 10


class LevenbergMarquardt(torch.optim.Optimizer):
    """Minimises the squared error of a network whose parameters all sit in linear layers.

    Each step carries a geodesic correction, which lets it follow the curved valleys of a network's loss.
    The damping sets the length of a step, and `lr` is a factor on that, which is 1 unless a scheduler changes it.
    """

    def __init__(self, network: nn.Module, damping: float = FIRST_DAMPING) -> None:
        super().__init__(network.parameters(), {"damping": damping, "lr": 1.0})
        self.network = network

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        for group in self.param_groups:
            group.setdefault("lr", 1.0)

    @torch.no_grad()
    def step(self, closure: Any = None, *, z: Tensor, target: Tensor, pool: Tensor | None = None) -> None:  # type: ignore[override]
        """Lower ‖pool (network(z) − target)‖."""
        if closure is not None:
            closure()
        jacobian, weights = parameter_jacobian(self.network, z), list(self.network.parameters())
        free: Tensor | slice = slice(None)
        if not all(weight.requires_grad for weight in weights):
            free = torch.cat([torch.full((w.numel(),), w.requires_grad, device=w.device) for w in weights])
            jacobian = jacobian[:, free]
        if pool is not None:
            jacobian = torch.cat([pool @ part for part in jacobian.chunk(target.shape[1])])
        self.lower(lambda: pooled(pool, self.network(z) - target).T.flatten(), jacobian, free)

    def lower(self, residuals: Callable[[], Tensor], jacobian: Tensor, free: Tensor | slice = slice(None)) -> None:
        """One step in the `free` parameters, of which `jacobian` has the columns; or none if no damping helps."""
        (group,) = self.param_groups
        flat = parameters_to_vector(group["params"])
        start, residual = flat[free].clone(), residuals()

        def at(values: Tensor) -> Tensor:
            flat[free] = values
            assign(self.network, flat)
            return residuals()

        curvature = _gram(jacobian) / len(residual)
        identity = torch.eye(len(start), dtype=start.dtype, device=start.device)
        while (damping := group["damping"]) < DAMPING_RANGE[1]:
            factor, failed = torch.linalg.cholesky_ex(curvature + damping * identity)
            if not failed:
                velocity = group["lr"] * _newton(factor, jacobian, residual)
                bend = 2 / PROBE * ((at(start + PROBE * velocity) - residual) / PROBE - jacobian @ velocity)
                if at(start + velocity + _newton(factor, jacobian, bend) / 2).norm() < residual.norm():
                    group["damping"] = max(damping / 4, DAMPING_RANGE[0])
                    return
            group["damping"] *= 3
        at(start)


def is_trainable(network: nn.Module) -> bool:
    """Whether all its parameters are the weights and biases of linear layers, and no layer mixes the points."""
    layers = [module for module in network.modules() if isinstance(module, nn.Linear)]
    linear = [id(weight) for layer in layers for weight in (layer.weight, layer.bias)]
    mixing = any(isinstance(module, nn.modules.batchnorm._BatchNorm | nn.Dropout) for module in network.modules())
    return linear == list(map(id, network.parameters())) and not mixing


def has_ended(errors: Sequence[float], progress: float, converged: float = CONVERGED) -> bool:
    """Whether the error is small enough, or PATIENCE steps have lowered it by less than the factor `progress`."""
    return errors[-1] < converged or (len(errors) > PATIENCE and errors[-1 - PATIENCE] < progress * errors[-1])


def pooled(pool: Tensor | None, values: Tensor) -> Tensor:
    return values if pool is None else pool @ values


def assign(network: nn.Module, flat: Tensor) -> None:
    parameters = list(network.parameters())
    for parameter, part in zip(parameters, flat.split([p.numel() for p in parameters]), strict=True):
        parameter.data.copy_(part.view_as(parameter))


def _gram(jacobian: Tensor) -> Tensor:
    """The lower triangle of JᵀJ, which is all that Cholesky reads, at little over half the cost of the whole."""
    gram = jacobian.new_zeros(jacobian.shape[1], jacobian.shape[1])
    for start in range(0, len(gram), BLOCK):
        gram[start:, start : start + BLOCK] = jacobian[:, start:].T @ jacobian[:, start : start + BLOCK]
    return gram


def _newton(factor: Tensor, jacobian: Tensor, residual: Tensor) -> Tensor:
    return -torch.cholesky_solve((residual @ jacobian / len(residual))[:, None], factor)[:, 0]


def parameter_jacobian(network: nn.Module, z: Tensor) -> Tensor:
    """Shape (output × point, parameter). For a linear layer it is the outer product of its input and its gradient."""
    layers = [module for module in network.modules() if isinstance(module, nn.Linear)]
    seen: dict[nn.Module, tuple[Tensor, Tensor]] = {}
    hooks = [layer.register_forward_hook(lambda m, args, out: seen.update({m: (args[0], out)})) for layer in layers]
    with torch.enable_grad():
        outputs = network(z.detach().requires_grad_())
        for hook in hooks:
            hook.remove()
        results = [seen[layer][1] for layer in layers]
        gradients = [torch.autograd.grad(f.sum(), results, retain_graph=True) for f in outputs.unbind(dim=1)]
    jacobian = z.new_empty(len(gradients), len(z), sum(p.numel() for p in network.parameters()))
    blocks = iter(jacobian.split([p.numel() for p in network.parameters()], dim=2))
    for i, layer in enumerate(layers):
        gradient = torch.stack([per_output[i] for per_output in gradients])
        weight = next(blocks).unflatten(2, layer.weight.shape)
        torch.mul(gradient[..., None], seen[layer][0].detach()[:, None], out=weight)
        next(blocks).copy_(gradient)
    return jacobian.flatten(0, 1)
