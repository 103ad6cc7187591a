"""`surrogate fit`: the network alone, as the main module of a run."""

from pathlib import Path

from liediscover.data.spikes import without_spikes
from liediscover.data.study import Typed
from liediscover.data.table import Table
from liediscover.errors import InputError, Interrupted
from liediscover.run.run import Run
from liediscover.run.training import train
from liediscover.surrogate.neural.fit import Networks
from liediscover.surrogate.neural.module import NeuralSurrogate
from liediscover.surrogate.tabular.classifier import Classifier
from liediscover.surrogate.tabular.predictor import split
from liediscover.training.checkpoints import read_checkpoint
from liediscover.training.folder import CHECKPOINT, resuming
from liediscover.training.setup import one_thread


@one_thread()
def run_surrogate(run: Run) -> tuple[Path, float]:
    """Choose the network's inputs and train it. Returns its checkpoint and its held-out error."""
    data, config, resume = run.study, run.config, run.setup.resume
    model: Classifier | NeuralSurrogate
    if isinstance(data, Typed):
        raise InputError("a typed equation needs no surrogate; pass it to discover, or pass data here")
    if isinstance(data, Table):
        rows, held_out = split(data, config.seed)
        model = Classifier(rows, held_out, rows, config.classifier, config.seed)
        outcome = train(run, model, "an MLP", max_epochs=config.classifier.epochs)
    else:
        networks = Networks(without_spikes(data)[0], config.surrogate, config.seed, run.setup)
        if resume is not None:
            signature = networks.signature_in(read_checkpoint(resume, "surrogate"))
        else:
            signature = networks.stated() or networks.chosen().signature
        model = networks.new(signature, config.seed)
        outcome = train(run, model, networks.label(signature), max_steps=config.surrogate.steps)
    checkpoint = (outcome.version or Path()) / CHECKPOINT
    if outcome.interrupted and outcome.version:
        raise Interrupted(f"go on with {resuming('surrogate', outcome.version)}")
    return checkpoint if checkpoint.exists() or resume is None else resume, model.held_out_error()
