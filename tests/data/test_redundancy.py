import numpy as np
import pytest
from support import trajectories

T = np.linspace(0, 40, 1601)
ANGLE = 0.9 * np.exp(-T / 60) * np.cos(2 * T)


def kept(noise=0.0, field=None, **columns):
    rng = np.random.default_rng(0)
    columns = {key: c + noise * c.std() * rng.normal(size=len(T)) for key, c in columns.items()}
    data = trajectories({"time": T, **columns}, field=field)
    return [data.keys[name] for name in data.fields], " ".join(data.notes)


def test_of_counts_and_volts_the_volts_are_kept():
    counts = np.round(512 + 400 * np.exp(-T / 9))
    keys, notes = kept(counts=counts, volts=counts * 5 / 1023)
    assert keys == ["volts"] and "'counts' is 'volts' in other units" in notes


@pytest.mark.parametrize("noise", [0, 0.002, 0.02])
@pytest.mark.parametrize("unit", [1, 180 / np.pi])
def test_of_a_pendulums_coordinates_the_angle_is_kept(noise, unit):
    keys, notes = kept(noise, across=np.sin(ANGLE), up=-np.cos(ANGLE), angle=unit * ANGLE)
    assert keys == ["angle"] and "'up' is a function of 'angle'" in notes


def test_columns_that_are_asked_for_stay():
    assert kept(field="a,b", a=ANGLE, b=2 * ANGLE)[0] == ["a", "b"]


@pytest.mark.parametrize("noise", [0, 0.01])
@pytest.mark.parametrize(
    "other",
    [np.gradient(ANGLE, T), np.interp(T - 0.02, T, ANGLE), ANGLE + 0.05 * np.sin(3.3 * T)],
    ids=["a rate", "a slight lag", "a weak second mode"],
)
def test_a_state_that_is_only_like_another_stays(other, noise):
    assert kept(noise, a=ANGLE, b=other)[0] == ["a", "b"]


def test_along_one_sweep_a_function_of_a_column_is_a_state_of_its_own():
    assert kept(a=np.exp(-T / 10), b=T * np.exp(-T / 10))[0] == ["a", "b"]


def test_a_column_of_noise_is_left_out():
    keys, notes = kept(a=ANGLE, room=np.random.default_rng(1).normal(21, 0.1, len(T)))
    assert keys == ["a"] and "'room' holds nothing but noise" in notes


@pytest.mark.parametrize("noise", [0, 0.003])
def test_a_constant_sum_is_reported_and_its_columns_stay(noise):
    a, b = np.exp(-T / 10), T / 10 * np.exp(-T / 10)
    keys, notes = kept(noise, a=a, b=b, c=(3 - a - b) / 2)
    assert keys == ["a", "b", "c"] and "the sum 'a' + 'b' + 2 × 'c' stays at 3," in notes
    assert "sum" not in kept(noise, a=a, b=b, c=a**3)[1]
    assert "sum is constant" in kept(noise, a=a, b=1 - a)[1]
