"""Transformed trajectories are solutions on the same grid, and flows that cannot give such are left out."""

from dataclasses import replace

import numpy as np
import pytest
import sympy as sp
import torch
from support import arrays, law, planted, planted_flow, small_flow, t, texts, trajectories, u, x
from torch.utils.data import DataLoader, TensorDataset

from liediscover import Augmentation, AugmentedDataset, Generator, InputError
from liediscover.arrays import rms
from liediscover.data.jets import sample_jets
from liediscover.problems.catalog import PROBLEMS
from liediscover.problems.simulator import simulate, solve
from liediscover.symbolic.jets import JetSpace
from liediscover.symbolic.taylor import evaluate

ONE = sp.S.One
ROTATION, TURN = "x*d_y - y*d_x + u*d_v - v*d_u", "x → −y, y → x, u → −v, v → u"


def generators(problem):
    return [Generator(field) for field in problem.generators]


def augmentation(symmetries, data, **options):
    return Augmentation(symmetries, data["u"], t=data["t"], x=data["x"], **{"window": 40, "p_orig": 0.0} | options)


def residual(problem, data):
    values = sample_jets(trajectories(data), 500, 3, np.random.default_rng(0)).values
    return rms(np.array([evaluate(each, values) for each in problem.equation.residuals])) / rms(values["u_t"])


def draws(transform, trajectory, count):
    torch.manual_seed(0)
    return np.array([transform(torch.tensor(trajectory)).numpy() for _ in range(count)])


@pytest.mark.parametrize(
    ("name", "used"), [("burgers", 4), ("heat", 4), ("kdv", 3), ("damped_burgers", 3), ("forced_transport", 9)]
)
def test_augmented_trajectories_solve_their_equation_about_as_well_as_the_originals(name, used):
    problem, data = PROBLEMS[name], arrays(name)
    transform = augmentation(generators(problem), data)
    assert len(transform.used) == used
    moved, grid = draws(transform, data["u"][0], 6), {"t": data["t"][:40], "x": data["x"]}
    assert all(np.abs(data["u"][0] - each[0]).max(axis=1).min() > 1e-3 for each in moved)
    assert residual(problem, grid | {"u": moved}) < max(1e-5, 10 * residual(problem, data))


def test_a_field_that_is_no_symmetry_fails_that_test():
    data = arrays("damped_burgers")
    moved = draws(augmentation([Generator({"x": t, "u": ONE})], data), data["u"][0], 6)
    assert residual(PROBLEMS["damped_burgers"], {"t": data["t"][:40], "x": data["x"], "u": moved}) > 0.05


def test_a_system_in_2d():
    problem = law(
        "u_t = (u_xx + u_yy)/10 + v*(u**2 + v**2); v_t = (v_xx + v_yy)/10 - u*(u**2 + v**2)",
        *("x: 1", "y: 1", "u: -v; v: u", "x: -y; y: x"),
        dimensions=2, points=32, steps=21, times=(0, 0.2), trajectories=2, modes=2,
    )  # fmt: skip
    data = simulate(problem)
    grid, fields = {name: data[name] for name in "txy"}, np.stack([data["u"], data["v"]], axis=1)
    transform = Augmentation(generators(problem), fields, **grid, p_orig=0.0)
    assert texts(transform.used) == [*texts(generators(problem)[:3]), "x → −y, y → x"]
    moved = draws(transform, fields[0], 2)
    assert rms(moved - fields[0]) > 0.1 * rms(fields)
    assert residual(problem, grid | {"u": moved[:, 0], "v": moved[:, 1]}) < 10 * residual(problem, data)


def test_the_reasons_for_leaving_a_generator_out():
    whole = augmentation([Generator({"u": x}), Generator({"t": ONE})], arrays("heat"), window=None)
    assert str(whole).splitlines() == [
        "x ∂u: left out: it breaks the periodicity in x",
        "∂t: left out: it leaves the time window",
    ]
    times, line = np.linspace(0, 0.2, 50), np.linspace(0, 1, 41)
    modes = [np.exp(-times[:, None] * (k * np.pi) ** 2 / 10) * np.sin(k * np.pi * line) for k in (1, 2, 3)]
    rod = {"t": times, "x": line, "u": np.tensordot(np.random.default_rng(0).normal(size=(3, 3)), modes, 1)}
    shift, lift, scale = str(augmentation([Generator(f) for f in ({"x": ONE}, {"u": ONE}, {"u": u})], rod)).splitlines()
    assert ("moves the ends" in shift, "boundary condition" in lift, "used" in scale) == (True, True, True)


@pytest.mark.parametrize(("noise", "points"), [(0.001, 257), (0.01, 65), (0.02, 65)])
def test_noise_does_not_make_walls_periodic(noise, points):
    rng, times, line = np.random.default_rng(0), np.linspace(0, 0.1, 101), np.linspace(0, 1, points)
    for waves, periodic in (((1, 2, 3), False), ((2, 4), True)):
        grid = line * (1 - periodic / points)
        modes = [np.exp(-times[:, None] * k**2) * np.sin(k * np.pi * grid) for k in waves]
        values = np.tensordot(rng.normal(size=(3, len(waves))), modes, 1)
        rod = {"t": times, "x": grid, "u": values + noise * values.std() * rng.normal(size=values.shape)}
        assert bool(augmentation([Generator({"x": 1})], rod).used) == periodic


def test_a_target_that_would_stay_behind_is_refused():
    values = torch.tensor(arrays("heat")["u"])
    dataset = AugmentedDataset(
        TensorDataset(values, values[:, -1]), augmentation([Generator({"x": 1})], arrays("heat"))
    )
    with pytest.raises(InputError, match="after the augmentation"):
        dataset[0]


def test_steps_do_not_depend_on_a_generator_s_unit():
    data = arrays("heat")
    one, other = (draws(augmentation([Generator({"x": size})], data), data["u"][0], 2) for size in (ONE, ONE / 10**6))
    assert one == pytest.approx(other, abs=1e-8)


def test_the_dataset_works_in_a_loader_and_keeps_the_share_of_originals():
    data = arrays("heat")
    values = torch.tensor(data["u"], dtype=torch.float32)
    transform = augmentation([Generator({"x": ONE})], data, window=None, p_orig=0.75)
    loader = DataLoader(AugmentedDataset(TensorDataset(values, torch.arange(4)), transform), batch_size=4)
    torch.manual_seed(0)
    batches = [batch for _ in range(40) for batch in loader]
    assert all(fields.dtype == torch.float32 and labels.tolist() == [0, 1, 2, 3] for fields, labels in batches)
    kept = torch.cat([(fields == values).flatten(1).all(1) for fields, _ in batches])
    assert kept.float().mean() == pytest.approx(0.75, abs=0.1)


@pytest.mark.parametrize(
    ("field", "options", "message"),
    [
        ({"y": ONE}, {}, "have the variables y"),
        ({"x": ONE}, {"window": 1000}, "window cannot be 1000"),
        ({"x": ONE}, {"p_orig": 2}, "p_orig"),
    ],
)
def test_mistakes_are_named(field, options, message):
    with pytest.raises(InputError, match=message):
        augmentation([Generator(field)], arrays("heat"), **options)


@pytest.mark.parametrize("fields", [(), (1,)])
def test_each_member_of_a_batch_is_moved_by_itself(fields):
    data = arrays("heat")
    u = torch.tensor(data["u"]).reshape(4, *fields, *data["u"].shape[1:])
    augment = Augmentation([Generator({"x": 1})], u, t=data["t"], x=data["x"], window=30, p_orig=0)
    torch.manual_seed(0)
    batch = augment(u[[0, 0, 1]])
    torch.manual_seed(0)
    assert torch.equal(batch, torch.stack([augment(u[i]) for i in (0, 0, 1)]))
    assert batch.shape == (3, *fields, 30, 128) and not torch.allclose(batch[0], batch[1])


def flow_augmentation(symmetries, **options):
    """The transform, and the velocities that it is for."""
    data = small_flow()
    velocity, grid = np.stack([data["u"], data["v"]], axis=1), {name: data[name] for name in "txy"}
    return Augmentation(symmetries, velocity, **grid | {"p_orig": 0.0} | options), velocity


def flow_error(velocity):
    """How far trajectories (trajectory, field, t, x, y) are from the flows that follow their starts."""
    times = small_flow()["t"][: velocity.shape[2]]
    problem = replace(PROBLEMS["navier_stokes"], points=32, times=(0, times[-1]), steps=len(times))
    run = solve(problem, velocity[:, :, 0].swapaxes(0, 1))
    return rms(np.stack([run["u"], run["v"]], axis=1) - velocity) / rms(velocity)


@pytest.mark.parametrize("size", [1, -0.3])
def test_a_rotation_gives_all_four_quarter_turns_of_a_flow_and_each_is_a_flow(size):
    rotation = Generator({name: size * value for name, value in Generator(ROTATION).components.items()})
    transform, velocity = flow_augmentation([rotation])
    images = np.unique(draws(transform, velocity[0], 24), axis=0)
    assert len(transform.used) == 1 and len(images) == 4 and flow_error(images) < 1e-8
    # The origin is point 16 of 32, so a turn about the middle of the array is one point off.
    u, v = np.roll(np.rot90(velocity[0], axes=(2, 3)), 1, axis=2)
    assert any(np.array_equal(image, [-v, u]) for image in images)


def test_a_turn_that_leaves_the_vectors_alone_gives_no_flow():
    transform, velocity = flow_augmentation(["x*d_y - y*d_x"])
    assert flow_error(draws(transform, velocity[0], 4)) > 0.1


@pytest.mark.parametrize(
    ("symmetries", "stretch", "offset", "used"),
    [
        ([ROTATION], 3, 0, False),
        ([ROTATION], 1, 0.05, False),
        ([ROTATION, "d_x", "d_y"], 1, 0.05, True),
        (["3*x*d_y - y/3*d_x + u*d_v - v*d_u"], 3, 0, True),
        (["x*d_y + y*d_x"], 1, 0, False),
    ],
)
def test_a_turn_must_carry_the_grid_onto_itself(symmetries, stretch, offset, used):
    transform, _ = flow_augmentation(symmetries, y=stretch * small_flow()["y"] + offset)
    assert any("→" in each for each in texts(transform.used)) == used


def test_a_box_turns_only_in_the_plane_of_its_like_axes():
    lines = {"t": np.linspace(0, 1, 5), "x": np.arange(16) * np.pi / 8, "y": np.arange(20) * np.pi / 10}
    lines["z"] = lines["x"]
    time, x, y, z = np.meshgrid(*lines.values(), indexing="ij")

    def field(x, y, z):
        return np.exp(-time) * np.array([np.sin(z + 1) + np.cos(y), np.sin(x) + np.cos(z), np.sin(y) + np.cos(x + 2)])

    rotations = [ROTATION, "x*d_z - z*d_x + u*d_w - w*d_u", "y*d_z - z*d_y + v*d_w - w*d_v"]
    transform = Augmentation(rotations, field(x, y, z)[None], **lines, p_orig=0.0)
    assert texts(transform.used) == ["x → −z, z → x, u → −w, w → u"]
    u, v, w = field(z, y, -x)
    assert any(np.allclose(image, [-w, v, u]) for image in draws(transform, field(x, y, z), 12))


def test_a_square_with_walls_turns_unless_its_walls_differ():
    lines = {"t": np.linspace(0, 0.01, 9), "x": np.linspace(0, 1, 21), "y": np.linspace(0, 1, 21)}
    time, x, y = np.meshgrid(*lines.values(), indexing="ij")
    for across, turned in ((np.sin, ["x → −y, y → x"]), (np.cos, [])):
        plate = np.exp(-10 * np.pi**2 * time) * np.sin(np.pi * x) * across(3 * np.pi * y)
        assert texts(Augmentation(["d_x", "d_y", "x*d_y - y*d_x"], plate[None], **lines).used) == turned


def test_a_hidden_pressure_must_stay_periodic_and_the_rest_moves_flows_to_flows():
    transform, velocity = flow_augmentation(planted_flow(), window=15, discrete=True)
    assert texts(transform.used) == ["∂t", "∂x", "∂y", "t ∂x + ∂u", "t ∂y + ∂v", "x → −x, u → −u", TURN]
    assert str(transform).splitlines()[-4:] == [
        "t² ∂x + 2t ∂u − 2x ∂p: left out: it breaks the periodicity of the hidden p in x",
        "t² ∂y + 2t ∂v − 2y ∂p: left out: it breaks the periodicity of the hidden p in y",
        "∂p: left out: it moves only the hidden p",
        "t ∂p: left out: it moves only the hidden p",
    ]
    torch.manual_seed(0)
    moved = np.array([each.numpy() for each in AugmentedDataset(torch.tensor(velocity), transform)])
    assert rms(moved - velocity[:, :, :15]) > 0.3 * rms(velocity) and flow_error(moved) < 1e-5
    accelerated, _ = flow_augmentation(["t**2*d_x + 2*t*d_u"])
    assert flow_error(draws(accelerated, velocity[0], 3)) > 0.01


def test_vorticity_alone_is_not_boosted_nor_moved_by_its_stream_function():
    space = JetSpace(("t", "x", "y"), ("u", "psi"), hidden=("psi",))
    fields = [{"x": "t", "psi": "y"}, {"u": "psi"}, {"y": 1, "psi": "sin(x)"}, {"y": 1}, {"x": "-y", "y": "x"}]
    maps = [{"map": {"x": "-x", "u": "-u", "psi": "-psi"}}, {"map": {"psi": "psi + 1"}}]
    data = small_flow()
    run, grid = planted(space, fields, discrete=maps), {name: data[name] for name in "txy"}
    transform = Augmentation(run, data["u"], **grid, discrete=True)
    assert texts(transform.used) == ["∂y", "x → −x, u → −u", "x → −y, y → x"]
    assert [line.partition("left out: ")[2] for line in str(transform).splitlines()[-3:]] == [
        "it breaks the periodicity of the hidden psi in y",
        "it needs the values of the hidden psi",
        "it moves only the hidden psi",
    ]


def test_steady_and_scattered_data_are_refused():
    x, y = np.random.default_rng(0).random((2, 30))
    with pytest.raises(InputError, match="these points are scattered"):
        Augmentation(["d_x"], np.ones((2, 9, 30)), t=np.arange(9), x=x, y=y)
    with pytest.raises(InputError, match="a steady field has no time"):
        Augmentation(["d_x"], np.ones((2, 30, 30)), t=None, x=np.sort(x), y=np.sort(y))
