"""Find the continuous symmetries of PDE data, as formulas.

The names in `__all__` are the public interface; every module below this one is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from liediscover.errors import InconclusiveError, InputError
    from liediscover.pipeline import discover
    from liediscover.result import Result, load
    from liediscover.symbolic.generator import Generator

__all__ = ["Generator", "InconclusiveError", "InputError", "Result", "discover", "load"]

# Imported on first use, because Lightning takes seconds to load.
_HOMES = {
    "Generator": "symbolic.generator",
    "InconclusiveError": "errors",
    "InputError": "errors",
    "Result": "result",
    "discover": "pipeline",
    "load": "result",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'liediscover' has no attribute '{name}'")
    return getattr(import_module(f"liediscover.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
