"""From a study to its law. This is the only step that depends on what the user gave."""

from dataclasses import replace
from typing import Any

from liediscover.config import Config
from liediscover.data.preview import of_trajectories
from liediscover.data.study import Study, Typed
from liediscover.data.table import ModelSamples, Table
from liediscover.data.trajectories import Trajectories
from liediscover.errors import InputError
from liediscover.surrogate.law import Law
from liediscover.surrogate.typed import typed_law
from liediscover.symbolic.user_terms import read_terms
from liediscover.training.setup import Setup, one_thread


def fit_law(study: Study, config: Config, setup: Setup, trained: Any = None) -> Law:
    """`trained` is a `Surrogate` or a `Classifier` that stands for the law, as `surrogate.checkpoint` would.

    Raises `InconclusiveError` if the study holds no law that can be fitted. Each kind loads only what it needs.
    """
    if (terms := config.surrogate.terms) is not None:
        _check_terms(terms, study, trained)
    if isinstance(study, Typed):
        return typed_law(study.equation, config.seed)
    if isinstance(study, ModelSamples):
        from liediscover.surrogate.tabular.user_model import model_law

        with one_thread():
            return model_law(study, config.seed)
    if isinstance(study, Table) and study.outputs:
        from liediscover.surrogate.tabular.several_targets import targets_law

        if trained is not None or config.surrogate.checkpoint:
            raise InputError("a trained classifier predicts one target; name only that, or drop the classifier")
        with one_thread():
            return targets_law(study, config, setup)
    if trained is not None or config.surrogate.checkpoint:
        trained = _network_for(study, trained, config.surrogate.checkpoint)
    if isinstance(study, Table):
        from liediscover.surrogate.tabular.fit import table_law

        with one_thread():
            return table_law(study, config, setup, trained)
    from liediscover.surrogate.choice import field_law

    with one_thread():
        law = field_law(study, config.surrogate, config.seed, setup, trained)
    return replace(law, preview=of_trajectories(study.with_inputs(law.input_keys)))


def _network_for(study: Study, trained: Any, path: str | None) -> Any:
    """`trained`, or else the module in the checkpoint at `path`, if it is of the kind that `study` needs."""
    from liediscover.surrogate.neural.module import Surrogate
    from liediscover.surrogate.tabular.classifier import Classifier

    kind = Classifier if isinstance(study, Table) else Surrogate
    if trained is None:
        return kind.loaded(str(path))
    if not isinstance(trained, kind):
        raise InputError(f"these data need a {kind.__name__} as their surrogate, not a {type(trained).__name__}")
    return trained


def _check_terms(terms: str, study: Study, trained: Any) -> None:
    """Terms must be readable, and the run must fit an equation."""
    if isinstance(study, Typed):
        raise InputError("--terms adds to a fitted equation, but a typed one is not fitted; write them into it")
    if not isinstance(study, Trajectories):
        raise InputError("--terms adds to a fitted equation, but a table or a model has none; drop the terms")
    if trained is not None:
        raise InputError("--terms adds to a fitted equation, but the law is a given network; drop the terms")
    read_terms(terms, study.space)
