"""A user's module or function, with its further arguments, as a module of the samples alone."""

from collections.abc import Callable, Mapping, Sequence
from copy import deepcopy
from typing import Any

import torch
from torch import Tensor, nn


class Call(nn.Module):
    """Computes `model(samples, *args, **kwargs)` on copies, on the CPU, with all floating-point tensors as `dtype`.

    A tensor among the arguments whose first axis has the length `count` holds one entry for each sample.
    """

    def __init__(
        self, model: Callable[..., Any], args: Sequence[Any], kwargs: Mapping[str, Any], count: int, dtype: torch.dtype
    ) -> None:
        super().__init__()

        def prepared(value: Any) -> Any:
            if isinstance(value, Tensor):
                return value.detach().to("cpu", dtype if value.is_floating_point() else None, copy=True)
            return deepcopy(value).to("cpu", dtype).eval() if isinstance(value, nn.Module) else value

        if isinstance(owner := getattr(model, "__self__", None), nn.Module):
            self.model = getattr(prepared(owner), model.__name__)
        else:
            self.model = prepared(model)
        self.args, self.kwargs, self.count = _mapped(prepared, tuple(args)), _mapped(prepared, dict(kwargs)), count

    def forward(self, samples: Tensor, positions: Tensor) -> Tensor:
        """`positions` are those of the `samples` among all."""

        def selected(value: Any) -> Any:
            return value[positions] if isinstance(value, Tensor) and value.shape[:1] == (self.count,) else value

        # A force field differentiates its own energy, so it needs gradients even where the caller wants none.
        differentiated = samples.requires_grad
        with torch.enable_grad():
            given = samples if differentiated else samples.detach().requires_grad_().clone()
            outputs = self.model(given, *_mapped(selected, self.args), **_mapped(selected, self.kwargs))
        if not isinstance(outputs, Tensor):
            raise TypeError(f"it returns a {type(outputs).__name__}")
        if outputs.dtype != samples.dtype:
            raise TypeError(f"it returns {outputs.dtype}")
        if outputs.shape[:1] != samples.shape[:1] and outputs.numel() % len(samples):
            raise TypeError(f"it returns the shape {tuple(outputs.shape)} for {len(samples)} rows")
        return outputs if differentiated else outputs.detach()


def _mapped(function: Callable[[Any], Any], value: Any) -> Any:
    """`function` applied to everything inside plain tuples, lists and dictionaries."""
    if type(value) in (tuple, list):
        return type(value)(_mapped(function, each) for each in value)
    if type(value) is dict:
        return {key: _mapped(function, each) for key, each in value.items()}
    return function(value)
