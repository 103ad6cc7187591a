import numpy as np
import pytest
from support import arrays, trajectories

from liediscover import InputError
from liediscover.data.derivatives import stencils
from liediscover.data.jets import sample_jets
from liediscover.data.noise import noise_levels
from liediscover.data.smoothing import Smoother
from liediscover.data.trajectories import Axis

T, X = np.linspace(0, 1, 30), np.linspace(0, 2 * np.pi, 48, endpoint=False)
U = np.sin(X + 1 - T[:, None]) + 0.3 * np.cos(2 * X) * T[:, None]


def test_complex_field_becomes_two():
    data = trajectories({"psi": U + 2j * U, "t": T, "x": X})
    np.testing.assert_array_equal(data.blocks[0].values[0], [U, 2 * U])
    assert (data.keys["u"], data.keys["v"]) == ("Re psi", "Im psi")


def test_trajectories_may_come_last():
    data = trajectories({"u": np.stack([U.T, 2 * U.T] * 2, axis=-1), "t": T, "x": X})
    np.testing.assert_array_equal(data.blocks[0].values[:, 0], [U, 2 * U] * 2)


def test_reversed_axis_and_repeated_endpoint():
    data = trajectories({"u": np.c_[U, U[:, 0]][:, ::-1], "t": T, "x": np.r_[X, 2 * np.pi][::-1]})
    np.testing.assert_array_equal(data.blocks[0].values[0, 0], U)
    assert data.blocks[0].axes[1].periodic


def test_part_of_a_period_is_not_periodic():
    assert not trajectories({"u": U[:, :40], "t": T, "x": X[:40]}).blocks[0].axes[1].periodic


def test_rounded_coordinates_are_even():
    for rounded in (X.round(3), (X + 5000).astype("float32")):
        assert trajectories({"u": U, "t": T, "x": rounded}).blocks[0].axes[1].periodic


def test_small_gaps_are_filled_and_wide_ones_masked():
    holed = np.where(np.random.default_rng(0).random(U.shape) < 0.03, np.nan, U)
    holed[8:20, 20:34] = np.inf
    (block,) = trajectories({"u": holed, "t": T, "x": X}).blocks
    assert block.masked[0, 9:19, 21:33].all()
    assert block.masked.sum() < 13 * 15
    np.testing.assert_allclose(block.values[0, 0][~block.masked[0]], U[~block.masked[0]], atol=1e-4)


@pytest.mark.parametrize("kept", [slice(None), np.arange(30) % 7 != 3])
@pytest.mark.parametrize("level", [0, 1e-5, 0.2])
def test_noise_is_measured_and_smoothed_away(level, kept):
    clean = arrays("heat")["u"][:, :30][:, kept]
    noise = level * np.random.default_rng(0).normal(size=clean.shape)
    (block,) = trajectories({"u": clean + noise, "t": T[kept], "x": arrays("heat")["x"]}).blocks
    assert noise_levels(block)[0] == pytest.approx(level, rel=0.05, abs=1e-9)
    assert np.std(Smoother(block)(block.values[0]) - clean[0]) <= level / 3


def test_fields_can_be_renamed():
    assert trajectories({"psi": U + 1j, "t": T, "x": X}, names=["p", "q"]).space.variables == ("t", "x", "p", "q")


@pytest.mark.parametrize(
    ("named", "options", "message"),
    [
        ({"t": T, "x": X}, {}, "no field among"),
        ({"u": U, "x": X}, {}, "no t coordinates.*--t KEY"),
        ({"u": U, "t": T[1:], "x": X}, {}, "30×48 but 't' has 29 entries"),
        ({"u": U[:4], "t": T[:4], "x": X}, {}, "too few points: 't' has 4"),
        ({"a": U, "b": U, "t": T, "x": X}, {}, "--field KEY"),
        ({"u": U, "t": T, "x": X}, {"field": "w"}, "--field names 'w'"),
        ({"u": U, "t": T, "x": X}, {"axes": "xt"}, "--axes xt does not fit"),
        ({"u": U, "t": T, "x": X}, {"names": ["x"]}, "cannot be called 'x'"),
        ({"u": U, "t": T, "x": X}, {"t": "when"}, "--t names 'when'"),
        ({"u": U * np.nan, "t": T, "x": X}, {}, "only NaN"),
        ({"u": U, "v": U[1:].T, "t": T, "x": X}, {"field": "u,v"}, "differ in shape"),
        (dict.fromkeys("abcd", U + 1j * U**2) | {"t": T, "x": X}, {}, "8 real fields"),
    ],
)
def test_unusable_arrays_name_their_fault(named, options, message):
    with pytest.raises(InputError, match=message):
        trajectories(named, **options)


@pytest.mark.parametrize(
    ("axis", "tolerance"),
    [
        (Axis("x", X, periodic=True), 1e-9),
        (Axis("x", np.linspace(0, 2, 48)), 1e-4),
        (Axis("x", np.linspace(0, 2, 48) + 0.01 * np.sin(np.arange(48) * 2.3)), 1e-4),
    ],
)
@pytest.mark.parametrize("order", [1, 2, 3, 4])
def test_derivatives_up_to_the_ends(axis, tolerance, order):
    found = stencils(axis, 4).differentiate(np.sin(axis.points), 0, order)
    np.testing.assert_allclose(found, np.sin(axis.points + order * np.pi / 2), atol=tolerance)


def test_jets_hold_mixed_derivatives():
    jets = sample_jets(trajectories({"u": U, "t": T, "x": X}), 200, 3, np.random.default_rng(0)).values
    expected = np.cos(jets["x"] + 1 - jets["t"]) - 1.2 * np.cos(2 * jets["x"])
    np.testing.assert_allclose(jets["u_txx"], expected, atol=1e-8)
