"""From a study to its law. This is the only step that depends on what the user gave."""

from dataclasses import replace

from liediscover.config import Config
from liediscover.data.preview import of_trajectories
from liediscover.data.study import Study, Typed
from liediscover.data.table import ModelSamples, Table
from liediscover.surrogate.law import Law
from liediscover.surrogate.typed import typed_law
from liediscover.training.setup import Setup, one_thread


def fit_law(study: Study, config: Config, setup: Setup) -> Law:
    """Raises `InconclusiveError` if the study holds no law that can be fitted."""
    if isinstance(study, Typed):
        return typed_law(study.equation, config.seed)
    # A typed equation does not wait for torch.
    from liediscover.surrogate.choice import field_law
    from liediscover.surrogate.tabular.fit import table_law
    from liediscover.surrogate.tabular.user_model import model_law

    with one_thread():
        if isinstance(study, ModelSamples):
            return model_law(study, config.seed)
        if isinstance(study, Table):
            return table_law(study, config, setup)
        return replace(field_law(study, config.surrogate, config.seed, setup), preview=of_trajectories(study))
