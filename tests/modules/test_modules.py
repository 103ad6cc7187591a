"""The public modules in a Trainer of one's own."""

import csv
import pickle
from dataclasses import asdict
from inspect import signature
from pathlib import Path

import lightning as L
import numpy as np
import pytest
import torch
import xarray
from custom import DeepPolicy, OwnFNO, OwnSearch, OwnSurrogate
from lightning.pytorch.callbacks import LearningRateMonitor
from lightning.pytorch.cli import LightningCLI
from support import STORED, arrays, texts

import liediscover
from liediscover import FNO, Classifier, InputError, LibrarySearch, LieDataModule, Surrogate
from liediscover.cli import main
from liediscover.config import load_config, plain

ALGEBRA = ["∂t", "∂x", "e^(-t) ∂x − e^(-t) ∂u"]
NETWORK = {"inputs": ["u", "u_x", "u_xx"], "time_order": 1, "points": 1500}
SOLVER = {"width": 4, "modes": 4, "layers": 1, "copies": 1, "epoch_steps": 3, "batch_size": 2}


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("PL_GLOBAL_SEED", "PL_SEED_WORKERS"):
        monkeypatch.setenv(name, "0")


def burgers(**options):
    return LieDataModule(arrays("damped_burgers"), **options)


def table():
    a, b = np.random.default_rng(0).normal(size=(2, 500))
    return LieDataModule({"a": a, "b": b, "r": a**2 + b**2}, target="r")


def fitted(module, data, **options):
    trainer = L.Trainer(enable_progress_bar=False, enable_model_summary=False, accelerator="cpu", **options)
    trainer.fit(module, datamodule=data)
    return trainer


def checkpoint(trainer):
    return trainer.checkpoint_callback.best_model_path


def column(trainer, name):
    with Path(trainer.log_dir, "metrics.csv").open() as file:
        return [float(row[name]) for row in csv.DictReader(file) if row[name]]


def same_weights(one, other):
    first, second = one.state_dict(), other.state_dict()
    return list(first) == list(second) and all(torch.equal(first[key], second[key]) for key in first)


@pytest.mark.parametrize("kind", [LibrarySearch, Surrogate, Classifier, FNO])
def test_the_arguments_are_the_config_s_keys_with_its_defaults(kind):
    defaults = asdict(load_config())[kind.section]
    arguments = {name: plain(each.default) for name, each in signature(kind).parameters.items()}
    assert {key: arguments[key] for key in kind.argument_names()} == {
        key: defaults[key] for key in kind.argument_names()
    }
    assert plain(dict(kind().hparams)) == arguments


def test_the_data_module_takes_every_key_of_the_data():
    arguments = {name: each.default for name, each in signature(LieDataModule).parameters.items()}
    assert arguments == asdict(load_config().data) | {"seed": None}


def test_a_search_in_a_plain_trainer_is_that_of_discover():
    trainer = fitted(search := LibrarySearch(episodes=8, iterations=2, seed=3), burgers())
    config = {"search.episodes": 8, "search.iterations": 2}
    same = liediscover.discover(arrays("damped_burgers"), seed=3, config=config, progress=False)
    assert texts(search.result().generators) == ALGEBRA
    assert search.result().details | {"timings": 0} == same.details | {"timings": 0}
    assert column(trainer, "reward/best") == pytest.approx(same.details["rewards"]["best"], abs=1e-4)


def test_the_trainer_s_length_goes_before_the_module_s():
    assert fitted(LibrarySearch(episodes=4, iterations=5), burgers(), max_epochs=1).global_step == 1
    assert fitted(Surrogate(**NETWORK, steps=3), burgers()).global_step == 3


def test_the_seed_is_lightning_s_unless_it_is_given():
    L.seed_everything(7, verbose=False)
    assert [LibrarySearch().settings.seed, LibrarySearch(seed=1).settings.seed] == [7, 1]


def test_a_loaded_search_has_its_weights_and_its_best_library():
    np.savez("data.npz", **arrays("damped_burgers"))
    search = LibrarySearch(episodes=np.int64(64), algebra={"completion": False})
    loaded = LibrarySearch.load_from_checkpoint(checkpoint(fitted(search, LieDataModule("data.npz"), max_epochs=8)))
    assert same_weights(loaded, search) and loaded.hparams.episodes == 64
    assert texts(loaded.result().generators) == texts(search.result().generators) == ALGEBRA


def test_a_search_on_arrays_asks_for_them_again():
    trainer = fitted(LibrarySearch(episodes=4), burgers(), max_epochs=1)
    loaded = LibrarySearch.load_from_checkpoint(checkpoint(trainer))
    with pytest.raises(InputError, match=r"result\(liediscover.LieDataModule"):
        loaded.result()
    assert texts(loaded.result(burgers()).generators) == ALGEBRA
    with pytest.raises(InputError, match="other variables"):
        loaded.result(LieDataModule(arrays("pendulum")))


def test_a_resumed_search_ends_as_an_unbroken_one():
    fitted(unbroken := LibrarySearch(episodes=4), burgers(), max_epochs=3)
    path = checkpoint(fitted(LibrarySearch(episodes=4), burgers(), max_epochs=1))
    L.Trainer(max_epochs=3, logger=False).fit(
        resumed := LibrarySearch(episodes=4), datamodule=burgers(), ckpt_path=path
    )
    assert same_weights(resumed, unbroken) and resumed.tracker.rewards == unbroken.tracker.rewards


def test_a_search_with_its_own_policy_and_optimiser():
    trainer = fitted(search := OwnSearch(momentum=0.8, episodes=8), burgers(), max_epochs=2)
    loaded = OwnSearch.load_from_checkpoint(checkpoint(trainer))
    assert trainer.optimizers[0].param_groups[0]["momentum"] == loaded.hparams.momentum == 0.8
    assert isinstance(loaded.policy, DeepPolicy) and same_weights(loaded, search)
    assert texts(search.result().generators) == ALGEBRA


def test_one_s_own_callbacks_replace_the_search_s():
    tracker, known = liediscover.BestLibrary(), liediscover.KnownAlgebra(["d_x", "t*d_x + d_u"])
    callbacks = [known, liediscover.StopWhenDone(), tracker]
    trainer = fitted(search := LibrarySearch(episodes=4), burgers(), callbacks=callbacks)
    assert search.tracker is tracker and tracker.rewards["iteration"] == [1]
    assert [type(each) for each in trainer.callbacks].count(liediscover.BestLibrary) == 1
    assert column(trainer, "grassmann")[0] > 0.1
    trainer = fitted(
        LibrarySearch(episodes=4), burgers(), max_epochs=1, callbacks=liediscover.KnownAlgebra("d_x + d_t")
    )
    assert column(trainer, "grassmann") == [pytest.approx(0, abs=1e-6)]


@pytest.mark.parametrize("kind", ["array", "xarray", "equation", "equation with a constant", "table"])
def test_the_data_module_takes_what_discover_does(kind):
    u, t, x = (arrays("damped_burgers")[key] for key in "utx")
    a, b = np.random.default_rng(0).uniform(1, 9, size=(2, 200))
    source, options = {
        "array": (torch.tensor(u), {"t": t, "x": x.tolist()}),
        "xarray": (xarray.DataArray(u, {"t": t, "x": x}, ("run", "t", "x"), "h"), {}),
        "equation": ("u_t = u_xx - u*u_x", {}),
        "equation with a constant": ("u_t = nu*u_xx - u*u_x", {}),
        "table": ({"a": a, "b": b, "c": a * b**2}, {"target": "c"}),
    }[kind]
    fitted(search := LibrarySearch(episodes=4), LieDataModule(source, **options), max_epochs=1)
    expected = liediscover.discover(source, **options, config={"search.iterations": 0}, progress=False)
    assert search.result().generators == expected.generators != []


def test_the_search_takes_a_trained_surrogate():
    trainer = fitted(network := Surrogate(**NETWORK), data := burgers(), callbacks=[LearningRateMonitor()])
    loaded = Surrogate.load_from_checkpoint(checkpoint(trainer))
    assert loaded(torch.tensor([0.5, 0.2, -0.1])).item() == pytest.approx(-0.1 - 0.5 * 0.2 - 0.5, abs=1e-3)
    assert loaded.held_out_error() == network.held_out_error()
    assert set(column(trainer, "lr-LevenbergMarquardt")) == {1}

    trainer = fitted(search := LibrarySearch(episodes=4, surrogate=loaded), data, max_epochs=1)
    law = search.result().details["surrogate"]
    assert (law["kind"], law["fit_error"]) == ("neural", pytest.approx(network.held_out_error()))
    assert texts(search.result().generators) == ALGEBRA and same_weights(loaded, network)
    assert all(key.startswith("policy.") for key in search.state_dict())
    with pytest.raises(InputError, match="pass it to load_from_checkpoint as surrogate"):
        LibrarySearch.load_from_checkpoint(checkpoint(trainer)).result(data)


def test_a_surrogate_with_its_own_network_and_optimiser_has_its_inputs_chosen():
    trainer = fitted(network := OwnSurrogate(points=1500), LieDataModule(arrays("heat")), max_epochs=2)
    assert (network.signature.inputs, trainer.global_step) == (("u_xx",), 200)
    assert column(trainer, "val/error")[-1] < 0.1
    assert same_weights(OwnSurrogate.load_from_checkpoint(checkpoint(trainer)), network)


def test_a_classifier_trains_loads_and_serves_the_search():
    trainer = fitted(network := Classifier(hidden=[16, 16], epochs=3), data := table())
    loaded = Classifier.load_from_checkpoint(checkpoint(trainer))
    assert same_weights(loaded, network) and trainer.current_epoch == 3
    assert loaded(torch.tensor([[2.0, 0], [0, 0]])).flatten().diff().item() < -1
    result = LibrarySearch(surrogate=loaded, iterations=0).result(data)
    assert result.details["surrogate"]["reason"] == "an MLP"
    assert "b ∂a − a ∂b" in texts(result.generators + result.approximate)


def test_the_solver_is_fitted_tested_and_loaded():
    heat = arrays("heat")
    held_out = heat | {"u": heat["u"][:2] / 2}
    data = LieDataModule(heat, symmetries=["d_x", liediscover.Generator({"u": "u"})], test=held_out)
    trainer = fitted(solver := OwnFNO(**SOLVER), data, max_epochs=2)
    (tested,), predicted = trainer.test(solver, datamodule=data), trainer.predict(solver, datamodule=data)
    truth = torch.tensor(held_out["u"][:, None, 20:])
    nmse = ((torch.cat(predicted) - truth).square().sum(-1) / truth.square().sum(-1)).mean()
    assert tested["test/nmse"] == pytest.approx(float(nmse), rel=1e-4)
    assert (len(column(trainer, "val/nmse")), solver.plan.signature["symmetries"]) == (2, ["u ∂u", "∂x"])

    past = torch.tensor(held_out["u"][:1, :20])
    for loaded in (OwnFNO.load_from_checkpoint(checkpoint(trainer)), liediscover.load_solver(checkpoint(trainer))):
        torch.testing.assert_close(loaded(past, steps=5), predicted[0][:, 0, :5])
    again = L.Trainer(logger=False).test(FNO.load_from_checkpoint(checkpoint(trainer)), datamodule=data)
    assert again == [tested]


@pytest.mark.parametrize(
    ("kind", "name", "key"),
    [
        (LibrarySearch, "search", "width"),
        (Surrogate, "surrogate", "hidden"),
        (Classifier, "classifier", "hidden"),
        (FNO, "fno", "width"),
    ],
)
def test_the_checkpoints_of_the_first_release_load_as_modules(kind, name, key):
    module, stored = kind.load_from_checkpoint(path := STORED / f"{name}-1.ckpt"), torch.load(path)
    assert module.hparams[key] == stored["liediscover"]["config"][name][key] != kind().hparams[key]
    assert all(torch.equal(value, stored["state_dict"][key]) for key, value in module.state_dict().items())


@pytest.mark.parametrize("run", ["series", "field"])
def test_the_checkpoints_of_the_second_release_load_as_modules(run):
    path = STORED / f"run-1-{run}" / "lightning_logs" / "version_0" / "checkpoints" / "last.ckpt"
    search = LibrarySearch.load_from_checkpoint(path)
    assert search.tracker.rewards == liediscover.load(path.parents[3]).details["rewards"]
    assert torch.equal(search.policy.head.weight, torch.load(path)["state_dict"]["policy.head.weight"])


@pytest.mark.filterwarnings("ignore:LightningCLI's args parameter")
def test_a_stock_lightning_cli_runs_the_search():
    np.savez("data.npz", **arrays("damped_burgers"))
    words = "fit --data.source data.npz --model.episodes 8 --model.algebra.degree 2 --trainer.max_epochs 2"
    cli = LightningCLI(LibrarySearch, LieDataModule, args=words.split())
    assert texts(cli.model.result().generators) == ALGEBRA
    loaded = LibrarySearch.load_from_checkpoint(path := checkpoint(cli.trainer))
    assert (loaded.settings.search.episodes, loaded.settings.algebra.degree) == (8, 2)
    words = f"fit --config {cli.trainer.log_dir}/config.yaml --ckpt_path {path} --trainer.max_epochs 3"
    assert LightningCLI(LibrarySearch, LieDataModule, args=words.split()).model.tracker.rewards["iteration"] == [
        1,
        2,
        3,
    ]
    assert main(["search", "fit", "--ckpt_path", path, "--search.iterations", "3", "--wandb.mode", "disabled"]) == 0


SMALL = {
    "search": (lambda: LibrarySearch(episodes=4, iterations=2), burgers),
    "surrogate": (lambda: Surrogate(**NETWORK, steps=2), burgers),
    "classifier": (lambda: Classifier(hidden=[8], epochs=1), table),
    "fno": (lambda: FNO(**SOLVER, steps=3), burgers),
}


@pytest.mark.parametrize("name", SMALL)
def test_a_loaded_module_is_tuned_with_a_frozen_layer_and_then_pickled(name):
    new, data = SMALL[name]
    fitted(first := new(), data())
    first.trainer.save_checkpoint("weights.ckpt", weights_only=True)
    module = type(first).load_from_checkpoint("weights.ckpt")
    frozen, *_ = names = [name for name, weight in module.named_parameters() if weight.requires_grad]
    module.get_parameter(frozen).requires_grad_(False)
    fitted(module, data())
    kept = [name for name in names if torch.equal(module.get_parameter(name), first.get_parameter(name))]
    assert frozen in kept and len(kept) < len(names) / 2
    assert same_weights(pickle.loads(pickle.dumps(module)), module)


def test_weights_wait_for_the_network():
    fitted(solver := FNO(**SOLVER, steps=2), data := burgers())
    (other := FNO(**SOLVER, seed=5)).load_state_dict(solver.state_dict())
    L.Trainer(logger=False).validate(other, datamodule=data, verbose=False)
    assert same_weights(other, solver)


class Normalised(Surrogate):
    def configure_network(self, inputs, outputs):
        return OwnSurrogate.configure_network(self, inputs, outputs)


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: fitted(Normalised(**NETWORK), burgers()), "pass optimizer='adam'"),
        (lambda: FNO()(torch.zeros(1, 20, 8)), "no network yet"),
        (
            lambda: L.Trainer().fit(LibrarySearch(width=4), datamodule=burgers(), ckpt_path=STORED / "search-1.ckpt"),
            "trained on other data",
        ),
        (lambda: LibrarySearch(episodes=0), "episodes' cannot be 0"),
        (lambda: LibrarySearch(algebra={"degre": 2}), "did you mean 'algebra.degree'"),
        (lambda: LibrarySearch(surrogate=FNO()), "pass a liediscover.Surrogate"),
        (lambda: LieDataModule(), "pass source= with a file"),
        (lambda: fitted(LibrarySearch(), None), "pass datamodule="),
        (lambda: fitted(Surrogate(), table()), "needs liediscover.Classifier"),
        (lambda: fitted(Classifier(), burgers()), "name that with target="),
        (lambda: fitted(FNO(history=300), burgers()), "lower history= and horizon="),
        (lambda: fitted(LibrarySearch(), burgers(), precision="bf16-mixed"), "too coarse"),
        (lambda: fitted(LibrarySearch(), burgers(), callbacks=liediscover.KnownAlgebra(["d_q"])), "d_q"),
        (lambda: FNO.load_from_checkpoint(STORED / "search-1.ckpt"), "of search fit, not of fno fit"),
    ],
)
def test_mistakes_are_named(attempt, message):
    with pytest.raises(InputError, match=message):
        attempt()
