"""SciPy's stiff solvers, made to give up. They are slow to import, so they stand apart from their user."""

from typing import Any

import numpy as np
from scipy.integrate import LSODA, OdeSolver, Radau

from liediscover.symbolic.integration import Budget

# A solution has ended if so many steps advance it by less than this share of the interval.
STALL_STEPS, STALL_SHARE = 5000, 1e-7


class _Guarded(OdeSolver):
    """Fails, and so keeps what has been integrated, where the solver itself would go on without end."""

    def __init__(self, *arguments: Any, budget: Budget, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self._budget, self._steps, self._milestone = budget, 0, 0.0

    def _step_impl(self) -> tuple[bool, str | None]:
        before = self.t
        success, message = super()._step_impl()
        self._steps += 1
        if self.t - self._milestone > STALL_SHARE:
            self._steps, self._milestone = 0, self.t
        moving = self.t > before and self._steps < STALL_STEPS
        return success and moving and self._budget.evaluations > 0 and np.isfinite(self.y).all(), message


class GuardedLSODA(_Guarded, LSODA):
    pass


class GuardedRadau(_Guarded, Radau):
    pass
