"""Find the continuous symmetries of PDE data, as formulas.

The names in `__all__` are the public interface; every module below this one is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from liediscover.algebra.structure import LieAlgebra as LieAlgebra
    from liediscover.api import discover as discover
    from liediscover.api import discover_equivariances as discover_equivariances
    from liediscover.api import discover_invariances as discover_invariances
    from liediscover.callbacks.best_library import BestLibrary as BestLibrary
    from liediscover.callbacks.done import StopWhenDone as StopWhenDone
    from liediscover.callbacks.known_algebra import KnownAlgebra as KnownAlgebra
    from liediscover.callbacks.logged_tables import LoggedTables as LoggedTables
    from liediscover.callbacks.sparsify import SparsifyAndPrune as SparsifyAndPrune
    from liediscover.errors import InconclusiveError as InconclusiveError
    from liediscover.errors import InputError as InputError
    from liediscover.modules.data import LieDataModule as LieDataModule
    from liediscover.modules.search import LibrarySearch as LibrarySearch
    from liediscover.report.files import Report as Report
    from liediscover.result import Result as Result
    from liediscover.result import load as load
    from liediscover.search.policy import Policy as Policy
    from liediscover.surrogate.neural.module import Surrogate as Surrogate
    from liediscover.surrogate.tabular.classifier import Classifier as Classifier
    from liediscover.symbolic.generator import Generator as Generator
    from liediscover.uses.augment.assertion import assert_symmetric as assert_symmetric
    from liediscover.uses.augment.augmentation import Augmentation as Augmentation
    from liediscover.uses.augment.augmentation import AugmentedDataset as AugmentedDataset
    from liediscover.uses.check.verdict import Verdict as Verdict
    from liediscover.uses.check.verdict import check as check
    from liediscover.uses.equation.find import FoundEquation as FoundEquation
    from liediscover.uses.equation.find import discover_equation as discover_equation
    from liediscover.uses.fno.forecaster import load_solver as load_solver
    from liediscover.uses.fno.module import FNO as FNO
    from liediscover.uses.reduce import ReducedEquation as ReducedEquation
    from liediscover.uses.reduce import reduce_equation as reduce_equation

# Each is imported on first use, because Lightning takes seconds to load.
_HOMES = {
    "Augmentation": "uses.augment.augmentation",
    "AugmentedDataset": "uses.augment.augmentation",
    "BestLibrary": "callbacks.best_library",
    "Classifier": "surrogate.tabular.classifier",
    "FNO": "uses.fno.module",
    "FoundEquation": "uses.equation.find",
    "Generator": "symbolic.generator",
    "InconclusiveError": "errors",
    "InputError": "errors",
    "KnownAlgebra": "callbacks.known_algebra",
    "LibrarySearch": "modules.search",
    "LieDataModule": "modules.data",
    "LoggedTables": "callbacks.logged_tables",
    "Policy": "search.policy",
    "ReducedEquation": "uses.reduce",
    "LieAlgebra": "algebra.structure",
    "reduce_equation": "uses.reduce",
    "Report": "report.files",
    "Result": "result",
    "SparsifyAndPrune": "callbacks.sparsify",
    "StopWhenDone": "callbacks.done",
    "Surrogate": "surrogate.neural.module",
    "Verdict": "uses.check.verdict",
    "assert_symmetric": "uses.augment.assertion",
    "check": "uses.check.verdict",
    "discover": "api",
    "discover_equation": "uses.equation.find",
    "discover_equivariances": "api",
    "discover_invariances": "api",
    "load": "result",
    "load_solver": "uses.fno.forecaster",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'liediscover' has no attribute '{name}'")
    return getattr(import_module(f"liediscover.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
