"""SOAP (Vyas et al., 2024): Adam in the eigenbases of each weight matrix's gradients.

A stack of matrices, such as one for each Fourier mode, gets a pair of bases for each of them.
"""

from collections.abc import Iterable
from math import cos, inf, pi
from typing import Any

import torch
from torch import Tensor

from liediscover.training.devices import capable

MOMENTUM, MEMORY = 0.95, 0.99
# The covariances take in the gradient of one step in so many, and the bases follow them once in so many.
SAMPLED, TURNED = 4, 20
TINY = 1e-10
# Share of the steps over which the learning rate rises.
WARM_UP = 0.03


class Soap(torch.optim.Optimizer):
    def __init__(self, parameters: Iterable[Tensor], lr: float, weight_decay: float = 0.0) -> None:
        super().__init__(parameters, {"lr": lr, "step": 0})
        self.weight_decay = weight_decay

    @torch.no_grad()
    def step(self, closure: Any = None) -> Any:
        with torch.enable_grad():
            loss = closure() if closure else None
        (group,) = self.param_groups
        count = group["step"] = group["step"] + 1
        rate = group["lr"] * (1 - MEMORY**count) ** 0.5 / (1 - MOMENTUM**count)
        for weight in (each for each in group["params"] if each.grad is not None):
            direction = _direction(self.state[weight], torch.atleast_2d(weight.grad), count)
            weight.mul_(1 - group["lr"] * self.weight_decay).sub_(direction.view_as(weight), alpha=rate)
        return loss


def with_schedule(optimizer: torch.optim.Optimizer, steps: float, warm_up: float = WARM_UP) -> dict[str, Any]:
    """For Lightning: the learning rate rises at first, and then falls along a cosine. In an endless run it stays."""
    total = max(steps, 1)
    rise = warm_up * total if warm_up and total < inf else 1
    schedule = torch.optim.lr_scheduler.LambdaLR(
        optimizer, lambda step: min((step + 1) / rise, (1 + cos(pi * step / total)) / 2)
    )
    return {"optimizer": optimizer, "lr_scheduler": {"scheduler": schedule, "interval": "step"}}


def _direction(state: dict[str, Any], gradient: Tensor, count: int) -> Tensor:
    """L (LᵀmR / √v) Rᵀ, where m is the mean gradient and v the mean square of LᵀgR."""
    sides, host = (gradient, gradient.mT), capable(gradient.device)
    if not state:
        state.update(mean=torch.zeros_like(gradient), square=torch.zeros_like(gradient))
        state["covariances"] = [side @ side.mT for side in sides]
        state["bases"] = [torch.linalg.svd(side.nan_to_num().to(host)).U.to(side) for side in sides]
    if count % SAMPLED == 0:
        for covariance, side in zip(state["covariances"], sides, strict=True):
            covariance.lerp_(side @ side.mT, 1 - MEMORY**SAMPLED)
    if count % TURNED == 0:
        state["bases"] = [
            torch.linalg.qr((a @ b).to(host)).Q.to(a) for a, b in zip(state["covariances"], state["bases"], strict=True)
        ]
    left, right = state["bases"]
    state["mean"].lerp_(gradient, 1 - MOMENTUM)
    state["square"].lerp_((left.mT @ gradient @ right).square_(), 1 - MEMORY)
    return left @ (left.mT @ state["mean"] @ right).div_(state["square"].sqrt().add_(TINY)) @ right.mT
