"""Find the continuous symmetries of PDE data, as formulas.

The names in `__all__` are the public interface; every module below this one is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from liediscover.checking.verdict import Verdict, check
    from liediscover.equations.find import FoundEquation, discover_equation
    from liediscover.errors import InconclusiveError, InputError
    from liediscover.pipeline import discover, discover_invariances
    from liediscover.report.files import Report
    from liediscover.result import Result, load
    from liediscover.solving.forecaster import load_solver
    from liediscover.solving.transform import Augmentation, AugmentedDataset
    from liediscover.symbolic.generator import Generator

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
    "check",
    "discover",
    "discover_equation",
    "discover_invariances",
    "load",
    "load_solver",
]

# Imported on first use, because Lightning takes seconds to load.
_HOMES = {
    "Augmentation": "solving.transform",
    "AugmentedDataset": "solving.transform",
    "FoundEquation": "equations.find",
    "Generator": "symbolic.generator",
    "InconclusiveError": "errors",
    "InputError": "errors",
    "Report": "report.files",
    "Result": "result",
    "Verdict": "checking.verdict",
    "check": "checking.verdict",
    "discover": "pipeline",
    "discover_equation": "equations.find",
    "discover_invariances": "pipeline",
    "load": "result",
    "load_solver": "solving.forecaster",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'liediscover' has no attribute '{name}'")
    return getattr(import_module(f"liediscover.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
