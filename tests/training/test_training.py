"""Optimisers, metrics and stored checkpoints."""

import numpy as np
import pytest
import torch
from support import STORED, t, u

from liediscover.cli import main
from liediscover.config import load_config
from liediscover.surrogate.neural.network import Network
from liediscover.training.levenberg_marquardt import parameter_jacobian
from liediscover.training.metrics import (
    CoefficientError,
    GrassmannDistance,
    MaxCoefficientError,
    TruePositivityRatio,
    aligned_coefficients,
)
from liediscover.training.soap import Soap
from liediscover.training.trainer import seeded


@pytest.mark.parametrize(
    ("kind", "longer"),
    [("search", "--search.iterations=2"), ("surrogate", "--surrogate.steps=3"), ("fno", "--fno.steps=3")],
)
def test_stored_checkpoints_resume(kind, longer, tmp_path):
    path = STORED / f"{kind}-1.ckpt"
    assert main([kind, "fit", f"--ckpt_path={path}", longer, f"--trainer.default_root_dir={tmp_path}"]) == 0
    (written,) = tmp_path.rglob("last.ckpt")
    assert torch.load(written)["global_step"] == torch.load(path)["global_step"] + 1


def test_a_stored_classifier_resumes(tmp_path):
    rows, path = np.arange(300.0), STORED / "classifier-1.ckpt"
    np.savez(tmp_path / "table.npz", a=np.sin(rows), b=np.cos(2 * rows), label=np.sin(rows) > 0)
    options = f"--ckpt_path={path} --data.source={tmp_path}/table.npz --trainer.default_root_dir={tmp_path}"
    assert main(["surrogate", "fit", *options.split(), "--classifier.epochs=2"]) == 0
    (written,) = tmp_path.rglob("last.ckpt")
    assert torch.load(written)["global_step"] == 2 * torch.load(path)["global_step"]


def test_grassmann_distance():
    plane = torch.eye(3, dtype=torch.float64)[:2]
    tilted = torch.tensor([[2.0, 0, 0], [1, np.cos(0.3), np.sin(0.3)]], dtype=torch.float64)
    metric = GrassmannDistance()
    assert metric(tilted, plane) == pytest.approx(0.3)
    assert metric(plane[:1], plane) == pytest.approx(np.pi / 2)
    assert metric(torch.eye(3), plane) == pytest.approx(0)
    assert metric.compute() == pytest.approx((0.3 + np.pi / 2) / 3)


def test_the_metrics_follow_their_definitions():
    pair = aligned_coefficients({"u_t": 2.2 * u + 0.4 * t}, {"u_t": 2 * u * (1 - u)})
    values = [float(metric()(*pair)) for metric in (TruePositivityRatio, MaxCoefficientError, CoefficientError)]
    assert values == pytest.approx([1 / 3, 1, np.sqrt((0.2**2 + 0.4**2 + 4) / 8)])


def test_soap_solves_an_ill_conditioned_problem_that_adam_does_not():
    torch.manual_seed(0)
    inputs = torch.randn(200, 8) * torch.logspace(0, -3, 8) @ torch.linalg.qr(torch.randn(8, 8)).Q
    targets, losses = inputs @ torch.randn(8, 8), []
    for kind in (Soap, torch.optim.Adam):
        weight = torch.zeros(8, 8, requires_grad=True)
        optimiser = kind([weight], lr=0.05)
        for _ in range(300):
            optimiser.zero_grad()
            (loss := (inputs @ weight - targets).square().mean()).backward()
            optimiser.step()
        losses.append(loss.item())
    assert losses[0] < losses[1] / 100


def test_parameter_jacobian_matches_autograd():
    with seeded(0):
        network = Network(4, 1, 2, load_config({"surrogate.hidden": [3, 3]}).surrogate)
        z = torch.randn(5, 4, dtype=torch.float64)
    rows = [torch.autograd.grad(out, network.parameters(), retain_graph=True) for out in network(z).T.flatten()]
    expected = torch.stack([torch.cat([part.flatten() for part in row]) for row in rows])
    torch.testing.assert_close(parameter_jacobian(network, z), expected)
