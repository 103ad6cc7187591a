import numpy as np
import pandas as pd
import pytest
import xarray as xr
from support import trajectories

from liediscover import InputError

T = np.linspace(0, 5, 101)
PHASES = np.random.default_rng(0).uniform(0, 7, (9, 1))
A, B = np.sin(2 * T + PHASES), np.cos(3 * T + PHASES)


def shape(data):
    return len(data), data.fields, len(data.blocks[0].axes[0])


@pytest.mark.parametrize(
    ("source", "options", "runs", "states"),
    [
        ({"t": T, "u": A}, {}, 9, 1),
        ({"time": T, "prey": A.T, "hunter": B.T}, {}, 9, 2),
        ({"t": T, "x": A[0], "y": B[0], "z": B[1]}, {}, 1, 3),
        ({"t": T, "y": np.array([A[0], B[0]])}, {}, 1, 2),
        ({"t": T, "states": np.stack([A, B], axis=-1)}, {}, 9, 2),
        ({"t": T, "states": A[:6].T}, {}, 1, 6),
        ({"t": T, "u": A.T}, {}, 9, 1),
        ({"t": T, "y": A}, {}, 1, 9),
        ({"t": T, "states": A[:3].T}, {"axes": "tn"}, 3, 1),
        ({"t": T, "states": A[:3].T}, {"field": "states[0]"}, 1, 1),
        (A[0], {"dt": 0.05}, 1, 1),
        (xr.Dataset({"a": (("run", "time"), A)}, {"time": T}), {}, 9, 1),
    ],
)
def test_arrays_without_space(source, options, runs, states):
    data = trajectories(source, **options)
    assert shape(data) == (runs, ("u", "v", "w", "u4", "u5", "u6", "u7", "u8", "u9")[:states], 101)
    assert data.blocks[0].values[0, 0] == pytest.approx(A[0]) and data.blocks[0].axes[0].points == pytest.approx(T)


@pytest.mark.parametrize("label", ["run", "shot"])
def test_a_table_of_runs_keeps_its_names(tmp_path, label):
    columns = {label: np.arange(9).repeat(101), "t_ms": np.tile(T, 9), "V_C": A.ravel(), "load": 5.0, "x": B.ravel()}
    pd.DataFrame(columns).to_csv(tmp_path / "a.csv")
    data = trajectories(tmp_path / "a.csv")
    assert data.keys == {"t": "t_ms", "u": "V_C", "v": "x"} and {"column1", "load"} <= set(data.ignored)
    assert data.blocks[0].values == pytest.approx(np.stack([A, B], axis=1))


def test_holes_and_repeats_are_dropped_and_a_wide_gap_cuts_the_record():
    rows = np.r_[:40, 39, 60:101]
    data = trajectories({"t": T[rows], "a": np.where(rows == 10, np.nan, A[0, rows])})
    assert [len(block.axes[0]) for block in data.blocks] == [41, 39]
    assert data.blocks[0].values[0, 0] == pytest.approx(A[0, 60:])


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ({"t": T, "u": np.sin(T + np.linspace(0, 3, 30)[:, None])}, "--dx STEP.*--axes nt"),
        ({"t": T.repeat(9), "q": np.tile(np.arange(9) / 4, 101), "u": A.T.ravel()}, "--x COLUMN"),
        ({"t": T, "x": np.random.default_rng(0).random(101), "u": A[0]}, "scattered"),
        ({"t": T} | {f"s{i}": A[i % 9] + i for i in range(13)}, "at most 12 states"),
        ({"t": T[:9], "u": A[0, :9]}, "record at least 16"),
    ],
)
def test_what_is_no_series_is_refused(source, message):
    with pytest.raises(InputError, match=message):
        trajectories(source)
