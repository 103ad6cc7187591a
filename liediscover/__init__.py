"""Find the continuous symmetries of PDE data, as formulas.

The names in `__all__` are the public interface; every module below this one is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from liediscover.api import discover, discover_invariances
    from liediscover.errors import InconclusiveError, InputError
    from liediscover.report.files import Report
    from liediscover.result import Result, load
    from liediscover.symbolic.generator import Generator
    from liediscover.uses.augment.assertion import assert_symmetric
    from liediscover.uses.augment.augmentation import Augmentation, AugmentedDataset
    from liediscover.uses.check.verdict import Verdict, check
    from liediscover.uses.equation.find import FoundEquation, discover_equation
    from liediscover.uses.fno.forecaster import load_solver

__all__ = [
    "Augmentation",
    "AugmentedDataset",
    "FoundEquation",
    "Generator",
    "InconclusiveError",
    "InputError",
    "Report",
    "Result",
    "Verdict",
    "assert_symmetric",
    "check",
    "discover",
    "discover_equation",
    "discover_invariances",
    "load",
    "load_solver",
]

# Imported on first use, because Lightning takes seconds to load.
_HOMES = {
    "Augmentation": "uses.augment.augmentation",
    "AugmentedDataset": "uses.augment.augmentation",
    "FoundEquation": "uses.equation.find",
    "Generator": "symbolic.generator",
    "InconclusiveError": "errors",
    "InputError": "errors",
    "Report": "report.files",
    "Result": "result",
    "Verdict": "uses.check.verdict",
    "assert_symmetric": "uses.augment.assertion",
    "check": "uses.check.verdict",
    "discover": "api",
    "discover_equation": "uses.equation.find",
    "discover_invariances": "api",
    "load": "result",
    "load_solver": "uses.fno.forecaster",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'liediscover' has no attribute '{name}'")
    return getattr(import_module(f"liediscover.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
