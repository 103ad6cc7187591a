"""The weak form, the noise model and the fit at scattered points and for steady fields."""

from functools import cache

import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from support import u, x

from liediscover.config import load_config
from liediscover.data.cloud import cloud_of
from liediscover.data.noise import noise_levels
from liediscover.data.trajectories import Axis, Block, Trajectories
from liediscover.errors import InconclusiveError, InputError
from liediscover.problems.simulator import simulate
from liediscover.surrogate.choice import field_law
from liediscover.surrogate.sparse.fit import fit_sparse
from liediscover.surrogate.weak.form import Design, WeakForm
from liediscover.surrogate.weak.terms import Term
from liediscover.training.setup import Setup
from tools.benchmarks import calibration, scattered

TIMES, LINE = np.linspace(0, 2, 41), np.linspace(-3, 3, 25)
HEAT = {"u_xx": 0.2, "u_yy": 0.2}


def data_of(values, axes=(), points=None, masked=None):
    block = Block(values[None, None], axes, None if masked is None else masked[None], points)
    return Trajectories((block,), ("u",), {name: name for name in (*block.coordinates, "u")})


def evolving(values, points, masked=None):
    return data_of(values, (Axis("t", TIMES),), points, masked)


def on_grid(line):
    return np.stack(np.meshgrid(line, line, indexing="ij"), axis=-1).reshape(-1, 2)


def noisy(values, level):
    return np.random.default_rng(1).normal(values, level * values.std())


def spread(kind, count):
    return scattered.layout(kind, count, np.random.default_rng(0))


@cache
def heat_run():
    return simulate(scattered.LAWS["heat"])


def heat(points, level=0.0):
    return noisy(scattered.at_points(heat_run(), points), level)


def plane_waves(points, wavenumber):
    """Shape (wave, point). Each solves Helmholtz's equation with its own of the `wavenumber`, or with the one."""
    rng = np.random.default_rng(2)
    directions = rng.normal(size=(24, points.shape[1]))
    directions *= np.c_[wavenumber / np.linalg.norm(directions, axis=1)]
    return np.sin(directions @ points.T + rng.uniform(0, 7, (24, 1)))


def law_of(data, kind="auto"):
    return field_law(data, load_config({"surrogate.kind": kind}, {}).surrogate, 0, Setup(False, "cpu"))


def coefficients(law):
    return {each.term: each.value for each in law.uncertainty.coefficients}


@settings(max_examples=12, deadline=None)
@given(st.integers(0, 999), st.sampled_from([2, 3]), st.sampled_from(["x", "y", "xx", "xy", "xxy"]))
def test_a_derivative_of_a_polynomial_moves_onto_the_bumps_exactly(seed, dimension, word):
    rng = np.random.default_rng(seed)
    points, direction = rng.uniform(-1, 1, (300 * dimension, dimension)), rng.uniform(0.5, 1, dimension)
    polynomial, along = np.polynomial.Polynomial(np.cos(np.arange(5))), points[None] @ direction
    (operator,) = WeakForm(data_of(polynomial(along[0]), points=points)).operators
    derivative = polynomial.deriv(len(word))(along) * np.prod([direction["xy".index(name)] for name in word])
    assert operator.apply(polynomial(along), word) == pytest.approx(operator.apply(derivative), rel=1e-5, abs=1e-5)
    assert np.median(np.abs(operator.differentiate(polynomial(along), word) - derivative)) < 1e-6


@pytest.mark.parametrize("constant", [(), (0,), (1,)])
def test_the_covariance_of_the_rows_is_j_sigma_j_transposed(constant):
    points = spread("graded", 120)
    (operator,) = WeakForm(evolving(heat(points), points)).operators
    maps = {"t": np.ones(operator.grid), "xy": operator.block.values[:, 0]}
    pulled = [sum(w * operator.transposed(row, z) for z, w in maps.items()) for row in np.eye(np.prod(operator.shape))]
    jacobian = np.array([each.sum(axis=tuple(i + 1 for i in constant)).ravel() for each in pulled])
    band = operator.coherent_covariance([maps], constant) if constant else operator.covariance([maps])
    lower = sum(np.diag(row[: len(row) - k], -k) for k, row in enumerate(band))
    assert np.allclose(lower, np.tril(jacobian @ jacobian.T), atol=1e-8)


def test_a_coefficient_that_varies_in_space_is_integrated_with_its_term():
    points = spread("random", 900)
    weak = WeakForm(data_of(np.sin(points[:, 1] + points[:, 0]), points=points))
    varying, plain = Design(weak, [weak.data.blocks[0].values]).columns([Term(u, "xy", x**2), Term(u, "", x**2)]).T
    assert varying == pytest.approx(-plain, abs=1e-4 * np.abs(plain).max())


def test_bumps_keep_out_of_holes_and_shrink_where_points_crowd():
    cloud = cloud_of(points := spread("holes", 3000))
    centres, radii = cloud.clear_balls(100)
    centres, radii = centres * cloud.units, radii * cloud.units[0]
    for *centre, radius in scattered.HOLES:
        assert (np.linalg.norm(centres + points.mean(axis=0) - centre, axis=1) > radius + radii / 4).all()
    centres, radii = cloud_of(spread("graded", 3000)).clear_balls(100)
    assert np.corrcoef(np.linalg.norm(centres, axis=1), radii)[0, 1] > 0.9


@pytest.mark.parametrize("steady", [False, True])
def test_the_noise_is_measured_along_time_or_else_in_space(steady):
    values = heat(points := spread("holes", 1200))[0 if steady else ...]
    data = data_of(noisy(values, 0.02), points=points) if steady else evolving(noisy(values, 0.02), points)
    assert noise_levels(data.blocks[0]) == pytest.approx([0.02 * values.std()], rel=0.1)


def test_a_grid_given_as_points_has_the_law_of_the_grid():
    values, axes = heat(points := on_grid(LINE), 0.01), (Axis("t", TIMES), Axis("x", LINE), Axis("y", LINE))
    forms = evolving(values, points), data_of(values.reshape(-1, len(LINE), len(LINE)), axes)
    cloud, grid = (fit_sparse(data).selections[0] for data in forms)
    assert cloud.law.coefficients == pytest.approx(grid.law.coefficients, rel=0.01)
    assert cloud.regression.noise.variances["white"] == pytest.approx(1, rel=0.25)


def test_the_units_of_an_axis_only_rescale_the_law():
    law = law_of(evolving(heat(points := spread("random", 700), 0.002), points * [1000, 1] + [5000, 0]))
    assert coefficients(law) == pytest.approx({"u_xx": 0.2e6, "u_yy": 0.2}, rel=0.01)


def test_missing_readings_spikes_and_offsets_leave_the_law_alone():
    rng, values = np.random.default_rng(3), heat(points := spread("random", 600), 0.01)
    values += values.std() * (0.02 * rng.normal(size=len(points)) + (rng.random(values.shape) < 0.002))
    masked = rng.random(values.shape) < 0.05
    masked[20:, :20] = masked[:, -5:] = True
    law = law_of(evolving(np.where(masked, 0, values), points, masked))
    assert coefficients(law) == pytest.approx(HEAT, rel=0.03)
    assert all(any(word in flaw for flaw in law.flaws) for word in ("spikes", "offset"))


def test_points_in_space_give_their_law():
    points, wavenumbers = np.random.default_rng(4).uniform(-3, 3, (1200, 3)), np.linspace(0.4, 1.5, 24)
    values = np.exp(-0.2 * np.outer(TIMES, wavenumbers**2)) @ plane_waves(points, wavenumbers)
    assert coefficients(law_of(evolving(noisy(values, 0.005), points))) == pytest.approx(HEAT | {"u_zz": 0.2}, rel=0.02)


@pytest.mark.parametrize("grid", [False, True])
def test_a_steady_field_gives_its_law(grid):
    line = np.linspace(-3, 3, 41)
    values = noisy(plane_waves(points := on_grid(line) if grid else spread("holes", 1500), 2).sum(axis=0), 0.005)
    axes = Axis("x", line), Axis("y", line)
    law = law_of(data_of(values.reshape(41, 41), axes) if grid else data_of(values, points=points))
    assert coefficients(law) == pytest.approx({"u": -4, "u_yy": -1}, rel=0.01)


def test_the_source_of_a_steady_field_is_found():
    xs, ys = (points := spread("random", 1200)).T
    z = (xs + 1j * ys) / 3
    harmonic = np.real(np.exp(1.5 * z) + 1j * z**3 + 1 / (z - 1.6 - 0.4j) + 0.5j * np.exp(-2j * z))
    law = law_of(data_of(harmonic + np.sin(xs) * np.sin(ys), points=points))
    assert law.equation.solved == {"u_xx": sp.sympify("-u_yy - 2*sin(x)*sin(y)")}


@pytest.mark.parametrize(("count", "wavenumber"), [(40, 1), (250, 6)])
def test_too_few_points_are_named_as_the_cause(count, wavenumber):
    points, wavenumbers = spread("random", count), wavenumber * np.linspace(0.5, 1, 24)
    values = np.exp(-np.outer(TIMES, wavenumbers**2) / wavenumber**2) @ plane_waves(points, wavenumbers)
    with pytest.raises(InconclusiveError, match="points are too few"):
        law_of(evolving(values, points))


@pytest.mark.parametrize("steady", [False, True])
def test_a_network_is_refused(steady):
    values, axes = heat(points := on_grid(LINE)), (Axis("x", LINE), Axis("y", LINE))
    with pytest.raises(InputError, match="a network needs a grid"):
        law_of(data_of(values[0].reshape(len(LINE), -1), axes) if steady else evolving(values, points), "neural")


@pytest.mark.parametrize("seed", [1, 4, 6])
def test_no_false_generator_is_certain_at_scattered_points(seed):
    row = calibration.measure_scattered(seed)
    assert row["visible"] or row["certain"] == row["true"]
    assert not row["false"] and "refused" not in row
