"""The finite transformation exp(εv) of a vector field."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike

from liediscover.arrays import Array
from liediscover.errors import InputError
from liediscover.notation.pretty import pretty
from liediscover.symbolic.closed_form import EPS, ClosedForm, closed_form
from liediscover.symbolic.taylor import evaluate

# A point has arrived when twice the steps move it by less than this share of its size and its way.
TOLERANCE = 1e-8
MOST_STEPS = 256
# The same two for a picture.
ROUGH = (1e-3, 8)


@dataclass(frozen=True, repr=False)
class Flow:
    """Carries points along a field for the parameter `eps`: `flow(t=0.0, x=x, u=u)` gives their new coordinates."""

    components: Mapping[str, sp.Expr]
    eps: float | sp.Expr

    @property
    def formulas(self) -> dict[str, sp.Expr] | None:
        """The new value of each variable that moves; None if there is no closed form, and the flow is integrated."""
        if (form := self._form) is None:
            return None
        return {name: value.subs(EPS, self.eps) for name, value in form.formulas.items()}

    @property
    def _form(self) -> ClosedForm | None:
        return closed_form(tuple(self.components.items()))

    def __repr__(self) -> str:
        if (formulas := self.formulas) is None:
            return f"the flow for ε = {self.eps}, which has no closed form and is integrated"
        return ",  ".join(f"{name} → {pretty(value)}" for name, value in formulas.items())

    def __call__(self, points: Mapping[str, ArrayLike] | None = None, /, **named: ArrayLike) -> dict[str, Array]:
        """Coordinates broadcast against each other. A point that the flow carries to infinity on its way is NaN."""
        given = {name: np.asarray(values, dtype=float) for name, values in {**(points or {}), **named}.items()}
        needed = {*self.components, *(s.name for value in self.components.values() for s in value.free_symbols)}
        if missing := sorted(needed - set(given)):
            raise InputError(f"this flow needs {', '.join(missing)}; pass each as in flow({missing[0]}=values)")
        if getattr(self.eps, "free_symbols", None):
            raise InputError(f"a flow with the symbol {self.eps} only has formulas; pass a number to move points")
        if (form := self._form) is None:
            moved = integrated(self.components, {name: given[name] for name in sorted(needed)}, float(self.eps))
        else:
            where = given | {EPS.name: np.asarray(float(self.eps))}
            moved = {name: evaluate(value, where) for name, value in form.formulas.items()}
            for condition in form.positive:
                moved = {name: np.where(evaluate(condition, where) > 0, a, np.nan) for name, a in moved.items()}
        moved = given | {name: moved[name] for name in self.components}
        return dict(zip(moved, map(np.array, np.broadcast_arrays(*moved.values())), strict=True))


def integrated(
    components: Mapping[str, sp.Expr], points: Mapping[str, Array], eps: float, rough: bool = False
) -> dict[str, Array]:
    def velocity(at: dict[str, Array]) -> Array:
        return np.stack([evaluate(components.get(name, sp.S.Zero), at) for name in at])

    return carried(velocity, points, eps, rough)


def carried(
    velocity: Callable[[dict[str, Array]], Array], points: Mapping[str, Array], eps: float, rough: bool = False
) -> dict[str, Array]:
    """Integrate dz/dε = velocity(z), with as many steps as each point needs.

    One adaptive solver for all points would stall at the first that blows up.
    """
    from scipy.integrate import DOP853

    tolerance, most = ROUGH if rough else (TOLERANCE, MOST_STEPS)
    start = np.array(np.broadcast_arrays(*points.values()))
    flat = start.reshape(len(start), -1)

    def after(steps: int, z: Array) -> Array:
        # Only scipy's tableau is used: its solver would share one step size, and so one blow-up, among all points.
        slopes = np.zeros((len(DOP853.B), *z.shape))
        for _ in range(steps):
            for i, row in enumerate(DOP853.A):
                stage = z + eps / steps * np.tensordot(row[:i], slopes[:i], 1)
                slopes[i] = velocity(dict(zip(points, stage, strict=True)))
            z = z + eps / steps * np.tensordot(DOP853.B, slopes, 1)
        return z

    with np.errstate(all="ignore"):
        steps, end, open_ = 1, after(1, flat), np.arange(flat.shape[1])
        while len(open_) and (steps := 2 * steps) <= most:
            finer = after(steps, flat[:, open_])
            allowed = tolerance * (np.abs(flat[:, open_]) + np.abs(finer - flat[:, open_]))
            arrived = (np.abs(finer - end[:, open_]) <= allowed).all(axis=0) & np.isfinite(finer).all(axis=0)
            end[:, open_], open_ = finer, open_[~arrived]
    end[:, open_] = np.nan
    return dict(zip(points, end.reshape(start.shape), strict=True))
