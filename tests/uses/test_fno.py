"""`fno fit`, its optimiser and its metric."""

import json
from pathlib import Path

import numpy as np
import pytest
import sympy as sp
import torch
from support import LINE, PLANE, arrays, planted, planted_flow, small_flow, weights

import liediscover
from liediscover.cli import main
from liediscover.config import load_config
from liediscover.data.trajectories import Axis, Block, Trajectories
from liediscover.problems.catalog import PROBLEMS
from liediscover.training.metrics import RolloutNMSE
from liediscover.uses.fno.network import SpectralLayer
from liediscover.uses.fno.plan import planned

SMALL = "--fno.width 8 --fno.layers 2 --fno.modes 8 --fno.epoch_steps 20 --fno.copies 2 --wandb.mode disabled"


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    data = arrays("damped_burgers")
    np.savez("data.npz", **data)
    np.savez("short.npz", **data | {"t": data["t"][:30], "u": data["u"][:, :30]})
    np.savez("coarse.npz", **data | {"x": data["x"][::2], "u": data["u"][..., ::2]})
    fields = [*PROBLEMS["damped_burgers"].generators, {"u": sp.Symbol("x")}]
    planted(LINE, fields).save("run")
    planted(PLANE, []).save("plane")
    np.savez("two.npz", **data | {"speed": data["u"], "heat": data["u"] ** 2})
    planted(LINE, fields, data={"keys": {"u": "speed"}}).save("speed")


def fit(out, options):
    assert main(["fno", "fit", *SMALL.split(), *options.split(), "--trainer.default_root_dir", out]) == 0
    return max(Path(out).glob("lightning_logs/version_*"))


def metrics(out):
    return json.loads(Path(out, "metrics.json").read_text(encoding="utf-8"))


def nmse(prediction, truth):
    return float(RolloutNMSE()(prediction[:, None], truth[:, None]))


def test_a_run_learns_and_reports_the_rollout_of_the_solver_that_it_saves(capsys):
    fit(
        "a",
        "--data.source data.npz --data.symmetries run --fno.steps 200 --fno.epoch_steps 100 --fno.learning_rate 0.01",
    )
    assert "3 of 4 used" in capsys.readouterr().out
    assert [each["reason"] for each in metrics("a")["symmetries"]] == [None] * 3 + ["it breaks the periodicity in x"]
    assert Path("a/prediction.png").read_bytes().startswith(b"\x89PNG")
    past, future = torch.tensor(arrays("damped_burgers")["u"][-1:]).tensor_split([20], dim=1)
    error = nmse(liediscover.load_solver("a")(past, steps=181), future)
    assert error == pytest.approx(metrics("a")["test_nmse"], rel=1e-3)
    assert metrics("a")["standstill_nmse"] == pytest.approx(nmse(past[:, -1:].expand_as(future), future))
    assert error < 0.01 * metrics("a")["standstill_nmse"]


def test_huge_values_and_a_repeated_endpoint_change_nothing():
    data = arrays("damped_burgers")
    values = 2.0**70 * np.pad(data["u"], [(0, 0), (0, 0), (0, 1)], "wrap")
    np.savez("huge.npz", t=data["t"], x=np.r_[data["x"], 2 * data["x"][-1] - data["x"][-2]], u=values)
    for name in ("data", "huge"):
        fit(name, f"--data.source {name}.npz --fno.steps 2")
    assert metrics("huge")["test_nmse"] == pytest.approx(metrics("data")["test_nmse"], rel=1e-3)
    assert liediscover.load_solver("huge")(values[:, :20]).shape == (4, 20, 129)


@pytest.mark.slow
def test_a_resumed_run_ends_as_an_unbroken_one_and_never_sees_the_test_data():
    options = "--data.source data.npz --data.symmetries run --fno.steps 40 --data.test"
    stop = '{"class_path":"EarlyStopping","init_args":{"monitor":"val/nmse","stopping_threshold":1e9}}'
    fit("a", f"{options} data.npz --trainer.callbacks {stop}")
    assert metrics("a")["optimiser_steps"] == 20
    assert torch.equal(weights(fit("a", "--ckpt_path last")), weights(fit("b", f"{options} heat")))
    assert metrics("a")["test_nmse"] != metrics("b")["test_nmse"]


def test_one_trajectory_of_a_2d_system_is_split_in_time():
    t, x, y = np.linspace(0, 1, 24), np.linspace(0, 1, 18), np.linspace(0, 1, 16)
    phase = t[:, None, None] + x[:, None] ** 2 - y
    np.savez("plane.npz", t=t, x=x, y=y, u=np.cos(phase), v=np.sin(phase))
    fit("a", "--data.source plane.npz --fno.steps 5 --fno.history 3 --fno.horizon 3")
    assert "last times" in metrics("a")["split"] and metrics("a")["test_nmse"] < 0.1
    assert liediscover.load_solver("a")(torch.zeros(1, 2, 3, 18, 16), steps=4).shape == (1, 2, 4, 18, 16)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("short.npz", "needs 40 time steps, and one has 30; record more, or lower --fno.history"),
        ("data.npz --data.symmetries plane", "has the variables t, x, y, u, v, but the data have t, x, u"),
        ("two.npz --data.field heat --data.symmetries speed", "is about ['speed'], but the data are ['heat']"),
        ("data.npz --data.symmetries absent", "absent"),
        ("data.npz --data.test coarse.npz", "grid of 64 points beside one of 128"),
        ("data.npz --fno.p_orig 1.5", "'fno.p_orig' cannot be 1.5"),
    ],
)
def test_mistakes_get_exit_2_and_are_named(capsys, options, message):
    assert main(["fno", "fit", "--data.source", *options.split()]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line


def test_the_spectral_layer_multiplies_the_low_fourier_modes():
    torch.manual_seed(0)
    layer, x = SpectralLayer(16, True, 3, 5), torch.randn(16, 2, 3)
    spectrum = torch.fft.rfft(x, dim=0)[:5] @ torch.complex(layer.real, layer.imaginary)
    spectrum[0] *= 2
    assert torch.allclose(layer(x), torch.fft.irfft(spectrum, 16, dim=0), atol=1e-5)


def test_nmse_weighs_every_time_alike():
    truth = torch.tensor([[[1.0, 1.0], [0.01, 0.01], [0.0, 0.0]]])
    assert nmse(truth * torch.tensor([[1.0], [1.2], [1.0]]), truth) == pytest.approx(0.02)


@pytest.mark.parametrize(("precision", "dtype"), [("64-true", torch.float64), ("bf16-mixed", torch.float32)])
def test_other_precisions_train_and_load(precision, dtype):
    fit("a", f"--data.source data.npz --fno.steps 40 --trainer.precision {precision} --trainer.devices 0,")
    fit("b", "--data.source data.npz --fno.steps 40")
    assert metrics("a")["test_nmse"] == pytest.approx(metrics("b")["test_nmse"], rel=0.3)
    assert liediscover.load_solver("a")(torch.zeros(1, 20, 128)).dtype == dtype


def test_a_run_is_not_resumed_once_its_symmetries_or_its_data_have_changed(capsys):
    data = arrays("damped_burgers")
    np.savez("held.npz", **data)
    fit("a", "--data.source data.npz --data.symmetries run --data.validation held.npz --fno.steps 1")

    def refusal():
        assert main(["fno", "fit", "--ckpt_path", "last", "--fno.steps", "2", "--trainer.default_root_dir", "a"]) == 2
        return capsys.readouterr().err

    np.savez("held.npz", **data | {"u": -data["u"]})
    assert "the validation data" in refusal()
    np.savez("data.npz", **data | {"u": data["u"] + 1})
    np.savez("held.npz", **data)
    assert "the training and test data" in refusal()
    np.savez("data.npz", **data)
    planted(LINE, [{"x": 1}]).save("run")
    assert "∂t; ∂x, not ∂x;" in refusal()


FLOW = "--data.source flow.npz --data.axes ntxy --data.symmetries flow --fno.history 4 --fno.horizon 4"
TURN = "x → −y, y → x, u → −v, v → u"


@pytest.fixture
def flow():
    np.savez("flow.npz", **small_flow())
    planted_flow().save("flow")


def reasons(out):
    return {each["generator"]: each["reason"] for each in metrics(out)["symmetries"]}


def test_a_run_with_a_hidden_pressure_augments_the_velocity(flow):
    fit("a", f"{FLOW} --fno.steps 2")
    used = [generator for generator, reason in reasons("a").items() if reason is None]
    assert used == ["∂t", "∂x", "∂y", "t ∂x + ∂u", "t ∂y + ∂v", TURN]
    assert "t² ∂x + 2t ∂u − 2x ∂p: left out: it breaks the periodicity of the hidden p in x" in metrics("a")["notes"]
    fit("a", "--ckpt_path last --fno.steps 3")
    assert reasons("a")[TURN] is None


def test_a_checkpoint_that_was_trained_without_quarter_turns_resumes_without_them(flow, monkeypatch):
    with monkeypatch.context() as earlier:
        earlier.setattr("liediscover.uses.augment.steps.quarter_turns", lambda *_: [])
        for out in "ab":
            fit(out, f"{FLOW} --fno.steps 2")
        expected = weights(fit("b", "--ckpt_path last --fno.steps 4"))
    assert torch.equal(weights(fit("a", "--ckpt_path last --fno.steps 4")), expected)
    assert reasons("a")[TURN] == "the checkpoint was trained without it"


def test_steady_and_scattered_data_are_refused():
    rng, (t, x, y) = np.random.default_rng(0), (Axis(name, np.arange(50.0)) for name in "txy")
    values = rng.random((3, 1, 50, 50))
    blocks = {"has no time": Block(values, (x, y)), "are scattered": Block(values, (t,), points=rng.random((50, 2)))}
    for message, block in blocks.items():
        with pytest.raises(liediscover.InputError, match=message):
            planned(Trajectories((block,), ("u",)), load_config({}))
