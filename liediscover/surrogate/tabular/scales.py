"""The scales on which a table is fitted: logarithms, where a scaling is a translation, and asinh for heavy tails."""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np
import torch
from torch import Tensor, nn

from liediscover.arrays import Array
from liediscover.data.table import Table
from liediscover.surrogate.tabular.predictor import Predictor

# A column spans decades if the middle nine tenths of its sizes cover this factor. One spread evenly about 0 covers 19.
DECADES = 50.0
# A target has heavy tails if its standard deviation is so many times its median deviation.
HEAVY_TAILS = 10.0
MOST_SIGNED = 12


@dataclass(frozen=True)
class Monomial:
    """The product of the absolute values of the inputs to these `powers`, and of the signs of the `odd` ones."""

    powers: Array
    odd: Array
    coefficient: float = 1.0

    @classmethod
    def of(cls, powers: Array) -> "Monomial":
        return cls(powers, powers % 2 == 1)

    def __call__(self, x: Tensor) -> Tensor:
        used = self.powers != 0
        size = (x[:, used].abs().log() @ torch.tensor(self.powers[used])).exp()
        return self.coefficient * size * x[:, self.odd].sign().prod(1)


@dataclass(frozen=True)
class Scale:
    """A fit predicts (g - mean) / spread, which has the level sets of the target y.

    With a `sign`, which is that of y as a function of the inputs, g is log|y|. With a `unit` it is
    asinh((y - origin) / unit), and else y itself.
    """

    sign: Monomial | None = None
    unit: float | None = None
    origin: float = 0.0
    mean: float = 0.0
    spread: float = 1.0

    @classmethod
    def for_tails(cls, targets: Array) -> "Scale | None":
        """None unless the tails are so heavy that a few rows would decide a fit."""
        origin = float(np.median(targets))
        unit = float(np.median(np.abs(targets - origin)))
        return cls(unit=unit, origin=origin) if 0 < HEAVY_TAILS * unit < targets.std() else None

    def standardised(self, g: Array) -> "Scale":
        return replace(self, mean=float(g.mean()), spread=float(g.std()))

    def compressed(self, y: Tensor) -> Tensor:
        return ((y - self.origin) / self.unit).asinh() if self.unit else y

    def of(self, y: Array) -> Array:
        """The ideal predictions for these targets."""
        g = np.log(np.abs(y)) if self.sign else self.compressed(torch.tensor(y)).numpy()
        return np.asarray((g - self.mean) / self.spread)

    def restored(self, prediction: Tensor, values: Tensor, fixed: Tensor) -> Tensor:
        """The target, from a prediction at these plain columns."""
        g = self.mean + self.spread * prediction
        if self.sign:
            return g.exp() * self.sign(torch.cat([values[:, 0], fixed], dim=1))
        return self.origin + self.unit * g.sinh() if self.unit else g


@dataclass(frozen=True)
class Logarithms:
    """`table` is `plain` with the logarithms of the absolute values of the variables in `names`.

    The signs of the `signed` ones among those are further fixed columns, the last ones. With a `sign`, which
    gives that of the target from the plain inputs, the target is replaced too.
    """

    plain: Table
    table: Table
    names: tuple[str, ...]
    signed: tuple[str, ...]
    sign: Monomial | None

    @property
    def stretch(self) -> Array:
        """The derivative of each plain variable by that of `table`, like `table.values`."""
        return np.where(np.isin(self.plain.names, self.names), self.plain.values, 1)


class OfLogarithms(nn.Module):
    """A `network` of the plain columns, as one of their logarithms."""

    def __init__(self, network: nn.Module, logs: Logarithms) -> None:
        super().__init__()
        self.network, self.logged_fixed = network, torch.tensor((logs.plain.fixed > 0).all(axis=0))
        self.logged, self.signed = (torch.tensor(np.isin(logs.plain.names, each)) for each in (logs.names, logs.signed))

    def forward(self, values: Tensor, fixed: Tensor) -> Tensor:
        count, signs = len(self.logged_fixed), torch.ones_like(values)
        signs[:, 0, self.signed] = fixed[:, count:]
        values = torch.where(self.logged, signs * (values * self.logged).exp(), values)
        return self.network(values, torch.where(self.logged_fixed, fixed[:, :count].exp(), fixed[:, :count]))


class InOwnUnits(nn.Module):
    """A fit on any scale, as a function of the plain columns that returns the target itself, with the shape (row,)."""

    def __init__(self, predictor: Predictor, scale: Scale, logs: Logarithms | None) -> None:
        super().__init__()
        self.predictor, self.scale, self.logs = predictor, scale, logs

    def forward(self, values: Tensor, fixed: Tensor) -> Tensor:
        seen = (
            _logged(self.logs.plain, self.logs.names, self.logs.signed, values, fixed) if self.logs else (values, fixed)
        )
        prediction = self.predictor.network(*(each.to(self.predictor.dtype) for each in seen))
        return self.scale.restored(prediction[:, 0].double(), values, fixed)


def logarithms(table: Table, signs: bool = False) -> Logarithms:
    """Of the positive variables, and with `signs` of all that are never zero.

    The target is replaced too, if its sign is constant or a product of the signs of those and of fixed columns.
    """
    positive = (table.values > 0).all(axis=(0, 1)) & (not table.is_set)
    signed = table.values.all(axis=(0, 1)) & ~positive & (signs and not table.is_set)
    names, signed_names = (tuple(np.array(table.names)[each].tolist()) for each in (positive | signed, signed))
    values, fixed = _logged(table, names, signed_names, torch.tensor(table.values).double(), torch.tensor(table.fixed))
    inputs, sign, targets = np.hstack([np.where(signed, table.values[:, 0], 1), table.fixed]), None, table.targets
    if not table.classes and (odd := sign_rule(inputs, targets)) is not None:
        sign = Monomial(np.zeros(len(odd)), odd, float(np.sign(targets[0]) * np.sign(inputs[0, odd]).prod()))
        targets = np.log(np.abs(targets))
    logs = replace(table, values=values.numpy(), fixed=fixed.numpy(), targets=targets)
    return Logarithms(table, logs, names, signed_names, sign)


def _logged(
    table: Table, names: tuple[str, ...], signed: tuple[str, ...], values: Tensor, fixed: Tensor
) -> tuple[Tensor, Tensor]:
    """The `values` and `fixed` columns of rows like those of `table`, as `Logarithms` holds them."""

    def logged(columns: Tensor, where: Array) -> Tensor:
        return torch.where(torch.tensor(where), torch.where(torch.tensor(where), columns, 1).abs().log(), columns)

    signs = values[:, 0, [table.names.index(name) for name in signed]].sign()
    fixed = torch.cat([logged(fixed, table.fixed.min(axis=0) > 0), signs], dim=1)
    return logged(values, np.isin(table.names, names)), fixed


def spans_decades(column: Array) -> bool:
    low, high = np.quantile(np.abs(column), [0.05, 0.95])
    return bool(high > DECADES * low)


def sign_rule(x: Array, y: Array) -> Array | None:
    """Which columns' signs multiply to that of `y`, up to a constant. None if no choice does."""
    signed = np.flatnonzero((x < 0).any(axis=0) & (x > 0).any(axis=0))[:MOST_SIGNED]
    for chosen in product((False, True), repeat=len(signed)) if y.all() else ():
        odd = np.isin(np.arange(x.shape[1]), signed[list(chosen)])
        if abs(np.mean(np.sign(y) * np.sign(x[:, odd]).prod(axis=1))) == 1:
            return odd
    return None
