"""Invariances of torch modules and of labelled tables, from planted functions."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import sympy as sp
import torch
from hypothesis import given, settings
from hypothesis import strategies as st
from support import components, x, y

import liediscover
from liediscover import InconclusiveError, InputError
from liediscover.cli import main
from liediscover.training.metrics import GrassmannDistance, field_values
from tools.baselines import liegan

NAMES = ("E", "px", "py", "pz")
E, px, py, pz = sp.symbols(NAMES)
LORENTZ = [
    {"E": px, "px": E}, {"E": py, "py": E}, {"px": py, "py": -px},
    {"E": pz, "pz": E}, {"px": pz, "pz": -px}, {"py": pz, "pz": -py},
]  # fmt: skip
NO_SEARCH = {"search.iterations": 0}
X, Y, Z = np.random.default_rng(0).uniform(-2, 2, (3, 800))
PLANE = np.stack([X, Y], axis=1)
RADIUS = np.hypot((X - 0.5) / 2, Y + 0.25)
ROTATION = {"x": 8 * y + 2, "y": 1 - 2 * x}


class Function(torch.nn.Module):
    def __init__(self, function):
        super().__init__()
        self.forward = function


def of_model(function, samples, names="xy", config=NO_SEARCH):
    return liediscover.discover_invariances(Function(function), samples, names=names, config=config, progress=False)


def of_table(target, **columns):
    config = NO_SEARCH | {"classifier.hidden": [16], "classifier.epochs": 2}
    return liediscover.discover(columns | {"f": target}, target="f", config=config, progress=False)


def jets(vectors, massless=False, boost=0.0):
    """Up to so many four-momenta in a row, padded with zeros."""
    rng = np.random.default_rng(0)
    momenta, masses = 30 * rng.normal(size=(800, vectors, 3)), rng.uniform(20, 80, (800, vectors, 1)) * (not massless)
    momenta[..., :2] += boost * rng.normal(size=(800, 1, 2))
    whole = np.concatenate([np.sqrt(masses**2 + (momenta**2).sum(2, keepdims=True)), momenta], axis=2)
    return whole * (np.arange(vectors) < rng.integers(2, vectors + 1, (800, 1)))[..., None]


def mass(vectors):
    total = vectors.sum(1)
    return (total[:, 0] ** 2 - (total[:, 1:] ** 2).sum(1)) ** 0.5


def angle(found, known):
    box = dict.fromkeys({name for field in known for name in field}, (-2, 2))
    return float(GrassmannDistance()(field_values(found, box), field_values(known, box)))


def test_a_function_of_the_mass_of_padded_sets_has_the_six_lorentz_generators():
    result = of_model(lambda p: torch.tanh(mass(p) / 300), jets(5), NAMES)
    assert components(result.generators) == LORENTZ and result.status == "certain" and not result.approximate
    assert max(generator.finite.change for generator in result.generators) < 1e-12


def test_mass_over_pt_has_three_exact_invariances_and_the_rest_of_lorentz_approximately():
    result = of_model(lambda p: mass(p) / p.sum(1)[:, 1:3].norm(dim=1), jets(3, boost=600), NAMES)
    assert components(result.generators) == [LORENTZ[2], LORENTZ[3], {"E": E, "px": px, "py": py, "pz": pz}]
    assert result.approximate and min(generator.finite.change for generator in result.approximate) > 1e-3


@settings(max_examples=5)
@given(st.integers(1, 5), st.integers(-3, 3), st.sampled_from([1e-3, 1.0, 1e4]))
def test_units_and_origin_only_rewrite_an_ellipse_s_rotation(ratio, centre, unit):
    result = of_model(lambda p: (p[:, 0] / unit - centre) ** 2 + ratio * p[:, 1] ** 2, PLANE * [unit, 1])
    (found,) = components(result.generators)
    assert (
        sp.simplify(
            found["x"] * (x / sp.Rational(str(unit)) - centre) + ratio * sp.Rational(str(unit)) * y * found["y"]
        )
        == 0
    )


def test_multiples_are_left_out_and_nonlinear_invariances_are_found():
    result = of_model(lambda p: p[:, 0] ** 2 + p[:, 1] ** 3, np.stack([X, Y, Z], axis=1), "xyz")
    assert components(result.generators) == [{"z": 1}, {"x": 3 * y**2, "y": -2 * x}]


def test_the_search_finds_a_function_that_no_polynomial_passes_for():
    def wavy(p):
        return p[:, 1] - p[:, 0].sin()

    assert not of_model(wavy, PLANE).generators
    short = {
        "search.iterations": 2,
        "search.episodes": 48,
        "search.operators": ["sin", "cos"],
        "search.constants": False,
    }
    assert components(of_model(wavy, PLANE, config=short).generators) == [{"x": 1, "y": sp.cos(x)}]


def test_the_finite_test_sees_a_step_that_the_gradient_does_not():
    result = of_model(lambda p: p.norm(dim=1) + (p[:, 0] > 0), PLANE)
    assert not result.generators and components(result.approximate) == [{"x": y, "y": -x}]


def test_codes_small_outputs_and_a_checked_domain_give_nothing_false():
    def model(p):
        density = torch.distributions.Gamma(2.0, 1.0).log_prob(p[:, 3])
        return torch.stack([1e9 * (p[:, 1] ** 2 + p[:, 2] ** 2 + (p[:, 0] > 0.5)), density], dim=1)

    result = of_model(model, np.stack([X * Y > 0, X, Y, Z + 2.01], axis=1), "cxyz")
    assert components(result.generators) == [{"x": y, "y": -x}] and result.details["data"]["fixed"] == ["c"]
    checked = of_model(lambda p: torch.distributions.Gamma(2.0, 1.0).log_prob(p).sum(1) + p.sum(1), PLANE + 2.01)
    assert components(checked.generators) == [{"x": x, "y": -y}]


def test_padding_may_have_no_gradient():
    result = of_model(lambda p: (p[..., 0] ** 2 + p[..., 1] ** 2).sqrt().sum(1), jets(9)[:300, :, 1:3])
    assert components(result.generators) == [{"x": y, "y": -x}]


def test_a_model_is_judged_in_evaluation_mode_and_left_as_it_is():
    model = torch.nn.Sequential(torch.nn.Linear(2, 1), torch.nn.Dropout(), torch.nn.Linear(1, 3))
    model[0].weight.data = torch.tensor([[0.3, 0.6]])
    result = liediscover.discover_invariances(model, pd.DataFrame(PLANE, columns=["a (m)", "lambda"]), progress=False)
    assert repr(result) == "2 ∂a_m − ∂lambda_"
    assert model.training and model[0].weight.dtype == torch.float32 and model[0].weight.grad is None


@pytest.mark.parametrize(
    ("function", "samples", "error", "message"),
    [
        (lambda p: p.sum(1).detach(), PLANE, InputError, "that torch can differentiate"),
        (lambda p: p.sum(1).round(), PLANE, InconclusiveError, "at only 0 samples"),
        (lambda p: p, PLANE[:20], InputError, "too few"),
        (lambda p: p, X, InputError, "row, variable"),
        (lambda p: p, np.tile(PLANE, 2), InputError, "2 names for 4 variables"),
    ],
)
def test_mistakes_with_a_model_are_named(function, samples, error, message):
    with pytest.raises(error, match=message):
        of_model(function, samples)


def test_the_command_gives_an_off_centre_ellipse_its_rotation(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    pd.DataFrame({"x": X, "y": Y, "height": np.exp(-(RADIUS**2)), "site": "a"}).to_csv("table.csv", index=False)
    assert main(["discover", "table.csv", "--target", "height", "--out", "run", "--quiet"]) == 0
    assert "1 exact invariance\n  v1  (8y + 2) ∂x + (1 − 2x) ∂y   rotation about a point" in capsys.readouterr().out
    result = liediscover.load("run")
    assert components(result.generators) == [ROTATION] and result.status == "certain"
    assert json.loads(result.save("again").read_text()) == json.loads(Path("run/result.json").read_text())
    assert main(["equation", "run"]) == 2 and "about a table" in capsys.readouterr().err


def test_shuffled_labels_give_exit_3(tmp_path, capsys):
    np.savez(tmp_path / "table.npz", inputs=PLANE, label=np.random.default_rng(0).permutation(RADIUS < 1))
    options = f"--target label --out {tmp_path} --classifier.hidden [16] --quiet"
    assert main(["discover", str(tmp_path / "table.npz"), *options.split()]) == 3
    assert "better than a constant" in capsys.readouterr().err and not (tmp_path / "result.json").exists()


@pytest.mark.slow
def test_classes_give_the_rotation_roughly_and_without_confidence():
    result = of_table(np.array(["inner", "middle", "outer"])[np.digitize(RADIUS, [0.6, 1.2])], x=X, y=Y)
    (found,) = result.generators + result.approximate
    assert angle([found.components], [ROTATION]) < 0.05 and found.finite.flipped < 0.02 and result.status == "uncertain"


def test_a_small_term_that_breaks_the_rotation_is_seen():
    result = of_table(X**2 + Y**2 + 0.01 * X**3, x=X, y=Y)
    assert list(map(str, result.generators)) == ["y ∂x − (0.015x² + x) ∂y"]


def test_a_small_step_in_the_target_is_no_exact_translation():
    assert {"z": 1} not in components(of_table(X**2 + Y**2 + 0.1 * (Z > 0), x=X, y=Y, z=Z).generators)


def test_a_motion_must_keep_a_relation_among_the_inputs():
    result = of_table(np.tanh(X), x=X, y=Y, s=X + Y)
    assert components(result.generators) == [{"y": 1, "s": 1}] and not result.approximate


def test_a_table_of_massless_sets_gives_the_lorentz_generators():
    vectors = jets(4, massless=True)
    columns = {f"{name}_{i}": vectors[:, i, j] for i in range(4) for j, name in enumerate(NAMES)}
    assert components(of_table(mass(vectors) ** 2, **columns).generators) == LORENTZ


def test_the_classifier_trains_on_its_own_and_then_serves_discovery(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    np.savez("table.npz", x=X, y=Y, inside=RADIUS < 1)
    options = "--data.target inside --classifier.hidden [32,32] --classifier.learning_rate 0.02 --classifier.epochs 4"
    options += " --wandb.mode disabled"
    assert main(["surrogate", "fit", "--data.source", "table.npz", *options.split()]) == 0
    (checkpoint,) = Path("runs").rglob("last.ckpt")
    command = ["discover", "table.npz", *options.split(), "--surrogate.checkpoint", str(checkpoint), "--out", "run"]
    assert main(command) == 0
    result = liediscover.load("run")
    assert not result.generators and angle(components(result.approximate), [ROTATION]) < 0.15
    assert main([*command, "--seed", "1"]) == 2 and "trained on other rows" in capsys.readouterr().err


@pytest.mark.slow
def test_liegan_learns_the_rotation_of_a_ring():
    ring = np.stack([np.cos(np.pi * X), np.sin(np.pi * X)], axis=1)[:, None]
    assert angle(liegan.learn(ring, np.zeros(len(ring)), ("x", "y"), 1, 0, 1500), [{"x": y, "y": -x}]) < 0.2
