"""Which of many arrays are the fields, and what they are called."""

import numpy as np
import pytest
from support import trajectories

from liediscover import InputError

AXES = {"t": np.linspace(0, 1, 9), "x": np.linspace(0, 3, 30), "y": np.linspace(0, 2, 24)}
T, X, Y = np.meshgrid(*AXES.values(), indexing="ij")
U, V = np.sin(X - T) * np.cos(2 * Y), np.cos(2 * X + T) * np.sin(Y)
RHO, P = 2 + np.sin(X * Y / 2 + T), 3 + np.cos(X + Y * T)
CURL = -2 * np.sin(2 * X + T) * np.sin(Y) + 2 * np.sin(X - T) * np.sin(2 * Y)


def check(arrays, expected, **options):
    data = trajectories(AXES | arrays, **options)
    assert data.fields == tuple(expected)
    np.testing.assert_allclose(data.blocks[0].values, [list(expected.values())])
    return data


def test_keys_keep_their_letters_and_names():
    arrays = {"h": RHO, "v": V, "u": U}
    check(arrays, {"u": U, "v": V, "w": RHO})
    check(arrays, {"h": RHO, "u": U, "v": V}, names=["h", "u", "v"])
    check(arrays, {"v": V, "depth": RHO, "u": U}, names=["v", "depth", "u"])
    check(arrays, {"u": U, "v": V}, names=["u", "v"])
    check({"p": P, "w": V, "u": U}, {"u": U, "v": P, "w": V})


@pytest.mark.parametrize(
    "velocity",
    [
        {"Vy": V, "Vx": U},
        {"uy": V, "ux": U},
        {"U_1": V, "U_0": U},
        {"velocity_y": V, "velocity_x": U},
        {"velocity": np.stack([U, V], -1)},
        {"u": np.stack([U, V, 0 * U], 1)},
    ],
)
def test_a_velocity_beside_a_density_and_a_pressure(velocity):
    check({"density": RHO, "pressure": P} | velocity, {"u": U, "v": V, "w": RHO, "u4": P})


@pytest.mark.parametrize(
    ("key", "values", "words"),
    [
        ("ux", P**2, "a saved derivative"),
        ("omega", CURL, "the vorticity"),
        ("w", CURL, "the vorticity"),
        ("a", X / 2 * np.cos(X * Y / 2 + T), "a derivative of 'rho'"),
        ("q", np.hypot(U, V), "the magnitude"),
        ("u_exact", U + 0.01 * P, "a version of 'u'"),
        ("b", V + np.random.default_rng(0).normal(0, 0.02, V.shape), "a copy of 'v'"),
        ("u_err", P**2, "an error"),
        ("solid", 1.0 * (X > Y + T), "a mask"),
        ("bed", np.sin(X * Y), "it is the same at all times"),
        ("theta", P / RHO / 287, "the quotient"),
    ],
)
def test_derived_arrays_are_left_out(key, values, words):
    data = check({key: values, "u": U, "v": V, "rho": RHO, "p": P}, {"u": U, "v": V, "w": RHO, "u4": P})
    assert key in data.ignored and any(f"'{key}' is left out as {words}" in note for note in data.notes)


def test_six_fields_and_no_more():
    fields = dict(zip("abcdefg", np.random.default_rng(0).normal(size=(7, *U.shape)), strict=True))
    with pytest.raises(InputError, match=r"7 real fields.*at most 6.*--field"):
        trajectories(AXES | fields)
    del fields["g"]
    check(fields, dict(zip(("u", "v", "w", "u4", "u5", "u6"), fields.values(), strict=True)))
