import numpy as np
import pytest
import torch

import liediscover
from liediscover import Generator, InputError
from liediscover.cli import main

RNG = np.random.default_rng(0)
PLANE, SPACE, SETS = RNG.normal(size=(400, 2)), RNG.normal(size=(400, 3)), RNG.normal(size=(200, 4, 2))
ROTATION = "y*d_x - x*d_y + v*d_u - u*d_v"


def hopf(p, twist=2.0):
    return p * (1 - p.square().sum(-1, keepdim=True)) + twist * p.flip(-1) * torch.tensor([-1.0, 1.0])


def nearly_hopf(p):
    return hopf(p) + 0.03 * torch.sin(3 * p.flip(-1) + 1)


def forces(points):
    """Between all pairs of a set, in which a vector of zeros is padding."""
    apart, present = points[:, :, None] - points[:, None], points.any(-1)[:, None, :, None]
    return (present * apart * torch.exp(-apart.square().sum(-1, keepdim=True))).sum(2)


def in_plane(model, samples=PLANE, **options):
    options = {"names": ["x", "y"], "outputs": ["u", "v"], "progress": False} | options
    return liediscover.discover_equivariances(model, samples, **options)


@pytest.fixture(scope="module")
def exact():
    return in_plane(hopf)


def test_a_rotation_of_the_inputs_turns_the_outputs(exact):
    assert exact.generators == [Generator(ROTATION)]
    assert (exact.status, exact.approximate, exact.generators[0].name) == ("certain", [], "rotation")
    assert exact.generators[0].finite.change < 1e-8
    assert "1 exact equivariance" in str(exact)


def test_gravity_has_the_rotations_a_scaling_and_a_mirror():
    result = liediscover.discover_equivariances(lambda p: -p / p.norm(dim=1, keepdim=True) ** 3, SPACE, progress=False)
    assert sorted(g.name for g in result.generators) == ["rotation"] * 3 + ["scaling"]
    assert Generator("x0*d_x0 + x1*d_x1 + x2*d_x2 - 2*y0*d_y0 - 2*y1*d_y1 - 2*y2*d_y2") in result.generators
    assert list(map(str, result.discrete)) in [[f"x{i} → −x{i}, y{i} → −y{i}"] for i in range(3)]


def test_what_vanishes_on_the_range_of_a_softmax_is_not_listed():
    result = liediscover.discover_equivariances(lambda p: p.softmax(1), SPACE, progress=False)
    assert [set(g.components) for g in result.generators] == [{"x0", "x1", "x2"}] * 4


@pytest.mark.parametrize(
    "model",
    [
        lambda p: hopf(p) + 1e-4 * torch.sin(3 * p + 1),
        lambda p: hopf(p) + 0.1 * (p[:, :1] > 0.5),
        lambda p: p / p.norm(dim=1, keepdim=True) ** 14 + torch.sin(p + 1),
    ],
    ids=["slight term", "step", "pole"],
)
def test_a_broken_symmetry_is_not_exact(model):
    assert in_plane(model).generators == []


def test_a_flip_must_hold_beyond_the_samples_too():
    """About a point far enough to the left, a flip of x changes nothing within the range of the samples."""
    assert list(map(str, in_plane(torch.relu).discrete)) == ["x → y, y → x, u → v, v → u"]


def test_a_constant_output_stays():
    def direction_and_length(p):
        unit = p / p.norm(dim=1, keepdim=True)
        return torch.cat([unit, 0.7 * unit.norm(dim=1, keepdim=True)], dim=1)

    result = in_plane(direction_and_length, outputs=["u", "v", "w"])
    assert set(result.generators) == {Generator(ROTATION), Generator("x*d_x + y*d_y")}
    assert [set(each.images) for each in result.discrete] in ([{"x", "u"}], [{"y", "v"}])


def test_a_near_symmetry_is_approximate_with_its_degree():
    result = in_plane(nearly_hopf)
    assert (result.generators, result.approximate) == ([], [Generator(ROTATION)])
    assert 1e-3 < result.approximate[0].broken < 2e-2
    verdict = liediscover.check(result, ROTATION)
    assert (verdict.grade, verdict.holds) == ("approximate", None)
    assert liediscover.check(result, "y*d_x - x*d_y").holds is False
    with pytest.raises(InputError, match="approximate=True"):
        liediscover.assert_symmetric(nearly_hopf, result, PLANE)
    assert liediscover.assert_symmetric(nearly_hopf, result, PLANE, approximate=True, tolerance=0.02)


def test_a_closer_near_symmetry_does_not_hide_a_rougher_one():
    def model(p):
        return (1 + 1e-5 * torch.sin(p[:, 2:])) * (hopf(p[:, :2]) + 0.1 * torch.sin(3 * p[:, :2] + 1))

    result = in_plane(model, SPACE, names=["x", "y", "z"])
    assert {Generator("d_z"), Generator(ROTATION)} <= set(result.approximate)


def test_a_near_invariance_of_a_model_is_approximate_too():
    result = liediscover.discover_invariances(
        lambda p: p.square().sum(1) + 0.01 * torch.sin(3 * p[:, 0]),
        PLANE,
        names=["x", "y"],
        progress=False,
        config={"search.iterations": 0},
    )
    assert liediscover.check(result, "y*d_x - x*d_y").grade == "approximate"


def test_a_set_of_vectors_moves_alike_and_its_padding_stays():
    padded = SETS * (np.arange(4) < RNG.integers(2, 5, (len(SETS), 1)))[..., None]
    result = in_plane(forces, padded)
    assert set(result.generators) == set(map(Generator, ["d_x", "d_y", ROTATION]))
    assert max(liediscover.assert_symmetric(forces, result, padded).values()) < 1e-8


def test_the_outputs_may_belong_to_a_whole_set():
    result = in_plane(lambda points: hopf(points).sum(1), SETS)
    assert result.generators == [Generator(ROTATION)]


def test_further_arguments_follow_their_rows():
    class Scaled(torch.nn.Module):
        def forward(self, p, mass, *, twist):
            return hopf(p, twist) * mass @ torch.eye(2, dtype=p.dtype)

    options = {"args": (torch.full((len(PLANE), 1), 2.0),), "kwargs": {"twist": 1.0}}
    assert in_plane(Scaled(), **options).generators == [Generator(ROTATION)]

    def squared_radius(p, first_column):
        mismatches.append(float((p[:, 0].detach() - first_column).abs().max()))
        return p.square().sum(1)

    mismatches = []
    result = liediscover.discover_invariances(
        squared_radius,
        PLANE,
        names=["x", "y"],
        args=(torch.tensor(PLANE[:, 0]),),
        progress=False,
    )
    assert result.generators == [Generator("y*d_x - x*d_y")]
    assert mismatches[0] == 0


def test_a_force_may_be_the_gradient_of_an_energy():
    def force(p):
        energy = torch.log(1 + p.square().sum(1)).sum()
        return -torch.autograd.grad(energy, p, create_graph=True)[0]

    result = in_plane(force)
    assert result.generators == [Generator(ROTATION)]
    assert liediscover.assert_symmetric(force, result, PLANE)


def test_a_function_of_float32_weights_is_run_in_float32():
    weights = torch.tensor([[1.0, 2.0], [-2.0, 1.0]])
    result = in_plane(lambda p: hopf(p) @ weights)
    assert result.generators == [Generator(ROTATION)]
    assert "float32" in result.details["surrogate"]["reason"]
    assert liediscover.assert_symmetric(lambda p: hopf(p) @ weights, result, PLANE)


def test_invariances_say_that_equivariances_were_not_sought():
    result = liediscover.discover_invariances(hopf, PLANE, progress=False, config={"search.iterations": 0})
    assert (result.generators, result.status) == ([], "uncertain")
    assert "discover_equivariances" in str(result)
    assert "discover_equivariances" in repr(result)


def test_a_saved_result_loads_reports_and_checks(exact, tmp_path):
    exact.save(tmp_path)
    loaded = liediscover.load(tmp_path)
    assert (loaded.generators, loaded.space.outputs) == (exact.generators, ("u", "v"))
    assert main(["report", str(tmp_path)]) == 0
    assert "Equivariances of" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert liediscover.check(tmp_path, ROTATION).holds
    assert liediscover.check(tmp_path, "y*d_x - x*d_y + 1.01*v*d_u - u*d_v").holds is False
    with pytest.raises(InputError, match="along x holds u"):
        liediscover.check(tmp_path, "u*d_x")


def test_an_assertion_moves_the_outputs_too(exact):
    assert max(liediscover.assert_symmetric(hopf, exact, PLANE).values()) < 1e-8
    with pytest.raises(AssertionError, match="breaks y ∂x"):
        liediscover.assert_symmetric(nearly_hopf, exact, PLANE, tolerance=1e-4)
    with pytest.raises(InputError, match="return rows of u, v"):
        liediscover.assert_symmetric(lambda p: p[:, 0], exact, PLANE)


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (hopf, {"outputs": ["u"]}, "1 names, but the model returns 2"),
        (hopf, {"outputs": ["u", "x"]}, "'x' names two variables"),
        (hopf, {"args": 2.0}, "pass a tuple"),
        (lambda p, t: p, {}, "args= and kwargs="),
        (lambda p: (p, p), {}, "returns a tuple"),
        (lambda p: p - p.mean(0), {}, "from one batch to the next"),
        (lambda p: p.repeat(1, 20), {"outputs": None}, "2 inputs and 40 outputs"),
        ("net.pt", {}, "the model is a str"),
    ],
)
def test_mistakes_with_a_model_are_named(model, options, message):
    with pytest.raises(InputError, match=message):
        in_plane(model, **options)


def test_the_command_takes_several_targets(tmp_path, capsys):
    x, y = PLANE.T
    u = np.where(np.arange(len(x)) == 7, np.nan, x**2 - y**2)
    np.savetxt(path := tmp_path / "square.csv", np.c_[x, u, y, x * y], delimiter=",", header="x,u,y,v", comments="")
    assert main(["discover", str(path), "--target", "u,v", "--surrogate", "sparse", "--out", str(tmp_path)]) == 0
    assert "2 exact equivariances" in capsys.readouterr().out
    assert liediscover.check(tmp_path, "x*d_x + y*d_y + 2*u*d_u + 2*v*d_v").holds
    assert liediscover.check(tmp_path, "y*d_x - x*d_y + 4*v*d_u - u*d_v").holds


def test_a_rare_step_in_one_target_breaks_a_flip():
    x, y = np.random.default_rng(1).uniform(-1, 1, (2, 1500))
    table = {"x": x, "y": y, "u": x**2 - y**2 + 0.5 * (np.hypot(x - 0.5, y - 0.4) < 0.07), "v": x * y}
    result = liediscover.discover(table, target="u,v", surrogate="sparse", progress=False)
    assert (result.generators, result.discrete) == ([], [])


def test_power_laws_scale_their_targets():
    a, b = np.exp(PLANE.T / 2)
    result = liediscover.discover({"a": a, "b": b, "p": a**1.5 * b, "q": -a / b}, target="p,q", progress=False)
    assert len(result.generators) == 2
    assert liediscover.check(result, "2*a*d_a + 3*p*d_p + 2*q*d_q").holds
    assert liediscover.check(result, "b*d_b + p*d_p - q*d_q").holds


@pytest.mark.parametrize(("target", "message"), [("u,u", "twice"), ("u,w", "no column"), ("u,k", "continuous")])
def test_mistakes_with_targets_are_named(target, message):
    x, y = PLANE.T
    with pytest.raises(InputError, match=message):
        liediscover.discover({"x": x, "y": y, "u": x * y, "k": np.sign(x)}, target=target)
