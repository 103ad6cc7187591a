"""Every layout, written as its producer writes it, must give the same arrays back."""

import pickle

import h5py
import numpy as np
import pandas as pd
import pytest
import scipy.io
import torch
import xarray as xr
from support import trajectories

from liediscover import InputError
from liediscover.io import subsampling
from liediscover.io.readers import matlab, numpy_files, text

T, X, Y = np.linspace(0, 1, 21), np.linspace(-1, 2, 25), np.linspace(3, 4, 17)
# Shape (trajectory, field, t, x, y), and no two entries alike.
PLANES = np.random.default_rng(0).normal(size=(4, 3, len(T), len(X), len(Y)))
LINES = PLANES[..., 0]
U = LINES[0, 0]


def check(data, values, *points):
    (block,) = data.blocks
    np.testing.assert_allclose(block.values, values, rtol=1e-6)
    for axis, expected in zip(block.axes, points or (T, X, Y)[: values.ndim - 2], strict=True):
        np.testing.assert_allclose(axis.points, expected, atol=1e-6)


def hdf5(path, arrays, **options):
    with h5py.File(path, "w", **options) as file:
        for key, values in arrays.items():
            file[key] = values
    return path


@pytest.mark.parametrize("suffix", [".npz", ".mat", ".h5"])
@pytest.mark.parametrize("field", [U, U.T, U[None], U.T[:, :, None], U + 1e-9j])
def test_either_axis_order_among_other_arrays(tmp_path, suffix, field):
    path, named = tmp_path / f"data{suffix}", {"usol": field, "tt": T[:, None], "x": X, "nu": 0.1, "u_x": 2 * U}
    {".npz": lambda p, a: np.savez(p, **a), ".mat": scipy.io.savemat, ".h5": hdf5}[suffix](path, named)
    data = trajectories(path)
    check(data, U[None, None])
    assert (data.keys, sorted(data.ignored)) == ({"t": "tt", "x": "x", "u": "usol"}, ["nu", "u_x"])


def test_matlab_struct_beside_cells(tmp_path):
    cells = np.array([U, "text"], dtype=object)
    scipy.io.savemat(tmp_path / "a.mat", {"run": {"h": U.T, "time": T, "x": X, "dhdx": U.T}, "cells": cells})
    check(trajectories(tmp_path / "a.mat"), U[None, None])


def test_matlab_v73(tmp_path):
    pairs = np.zeros(U.shape, [("real", float), ("imag", float)])
    pairs["real"], pairs["imag"] = LINES[0, :2]
    path = hdf5(tmp_path / "a.mat", {"uu": pairs, "t": T[None], "x": X[:, None], "#refs#/a": U}, userblock_size=512)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    check(trajectories(path, axes="xt"), LINES[:1, :2])


def test_a_virtual_dataset_without_its_source_is_not_read_as_zeros(tmp_path):
    layout = h5py.VirtualLayout(U.shape, float)
    layout[:] = h5py.VirtualSource(hdf5(tmp_path / "part.h5", {"u": U}), "u", U.shape)
    with h5py.File(path := hdf5(tmp_path / "a.h5", {"t": T, "x": X}), "a") as file:
        file.create_virtual_dataset("u", layout)
    check(trajectories(path), U[None, None])
    (tmp_path / "part.h5").unlink()
    with pytest.raises(InputError, match=r"part\.h5' is missing"):
        trajectories(path)


def test_bare_array_with_steps_or_coordinate_files(tmp_path):
    np.save(path := tmp_path / "field.npy", np.asfortranarray(U))
    np.save(tmp_path / "t.npy", T)
    np.savetxt(tmp_path / "x.txt", X)
    check(trajectories(path, t=str(tmp_path / "t.npy"), x=str(tmp_path / "x.txt")), U[None, None])
    check(trajectories(path, t=str(tmp_path / "t.npy"), dx=0.125), U[None, None], T, X + 1)
    check(trajectories(path, dt=0.05, dx=0.125, axes="tx"), U[None, None], T, X + 1)
    with pytest.raises(InputError, match=r"no t and x coordinates.*--dt STEP --dx STEP"):
        trajectories(path)


def test_steps_stored_in_the_file():
    check(trajectories({"u": U, "dt": 0.05, "x": X}), U[None, None])


def test_meshgrids_settle_a_square_grid():
    times, positions = np.meshgrid(T, X[:21])
    check(trajectories({"T": times, "X": positions, "data": U[:, :21].T}), U[None, None, :, :21], T, X[:21])


def test_capital_t_may_be_a_temperature():
    assert trajectories({"time": T, "z": X, "T": U}).keys == {"t": "time", "x": "z", "u": "T"}


def test_pickles_are_never_opened(tmp_path):
    class Trap:
        def __reduce__(self):
            return (tmp_path / "sprung").touch, ()

    np.savez(tmp_path / "a.npz", u=U, t=T, x=X, settings=np.array([Trap()], dtype=object))
    assert "'settings' is a pickled object" in trajectories(tmp_path / "a.npz").notes[0]
    np.save(tmp_path / "a.npy", np.array([Trap()], dtype=object))
    for name in ("a.pkl", "b.npz", "c.mat"):
        (tmp_path / name).write_bytes(pickle.dumps(Trap()))
    for name in ("a.npy", "a.pkl", "b.npz", "c.mat"):
        with pytest.raises(InputError, match=r"pickle|damaged"):
            trajectories(tmp_path / name)
    assert not (tmp_path / "sprung").exists()


def test_pdebench_1d(tmp_path):
    named = {"tensor": LINES[:, 0], "x-coordinate": X, "t-coordinate": np.append(T, 1.05)}
    check(trajectories(hdf5(tmp_path / "a.hdf5", {k: v.astype("float32") for k, v in named.items()})), LINES[:, :1])


def test_pdebench_2d(tmp_path):
    named = {f"{n:04}/data": PLANES[n, :2].transpose(1, 3, 2, 0) for n in range(4)}
    named |= {f"{n:04}/grid/{name}": points for n in range(4) for name, points in zip("txy", (T, X, Y), strict=True)}
    check(trajectories(hdf5(tmp_path / "a.h5", named)), PLANES[:, :2])


def test_lpsda(tmp_path):
    scales, solved = np.c_[[1.0, 1.1, 1.2, 0.0]], np.c_[[1, 1, 1, 0]][..., None]
    named = {"train/pde_21-25": LINES[:, 0] * solved, "train/t": T * scales, "train/x": X * scales, "train/dx": scales}
    data = trajectories(hdf5(tmp_path / "a.h5", named))
    assert [block.axes[1].points[-1] for block in data.blocks] == pytest.approx([2, 2.2, 2.4])
    np.testing.assert_array_equal([block.values[0, 0] for block in data.blocks], LINES[:3, 0])
    assert "left out: 1" in data.notes[0]


def test_the_well(tmp_path):
    stored = PLANES.transpose(0, 2, 4, 3, 1)
    named = {"dimensions/time": T, "dimensions/x": X, "dimensions/y": Y, "t0_fields/depth": stored[:, 0, ..., 0]}
    path = hdf5(tmp_path / "a.hdf5", named | {"t0_fields/h": stored[..., 0], "t1_fields/velocity": stored[..., 1:]})
    with h5py.File(path, "a") as file:
        file["dimensions"].attrs["spatial_dims"] = ["y", "x"]
        file["t0_fields/depth"].attrs["time_varying"] = False
    check(trajectories(path), PLANES)
    check(trajectories(path, field="velocity[1],h"), PLANES[:, [2, 0]])


@pytest.mark.parametrize("fields", [1, 2])
def test_py_pde(tmp_path, fields):
    import pde

    grid = pde.CartesianGrid([(-1, 2), (3, 4)], PLANES.shape[-2:])
    states = [[pde.ScalarField(grid, values) for values in PLANES[0, :fields, i]] for i in range(len(T))]
    states = [pde.FieldCollection(state) if fields > 1 else state[0] for state in states]
    storage = pde.FileStorage(tmp_path / "a.h5", max_length=30)
    storage.start_writing(states[0])
    for state, time in zip(states, T, strict=True):
        storage.append(state, time)
    storage.end_writing()
    storage.close()
    check(trajectories(tmp_path / "a.h5"), PLANES[:1, :fields], T, *grid.axes_coords)


@pytest.mark.parametrize("engine", ["h5netcdf", "scipy"])
def test_netcdf_with_dates_and_fill_values(tmp_path, engine):
    values = LINES[:, 0].copy()
    values[:, 7] = np.nan
    dates = np.datetime64("2024-02-28") + np.round(T * 1000).astype("timedelta64[ms]")
    dataset = xr.Dataset({"height": (("member", "when", "s"), values)}, {"when": dates, "s": X}).transpose()
    dataset.to_netcdf(tmp_path / "a.nc", engine=engine, encoding={"height": {"_FillValue": -999.0}})
    for source in (tmp_path / "a.nc", dataset, dataset["height"]):
        data = trajectories(source)
        check(data, np.delete(LINES[:, :1], 7, axis=2), np.delete(T, 7), X)
        assert "'when' is measured in seconds" in data.notes


def test_tensors_and_masked_arrays():
    check(trajectories({"u": torch.tensor(U, requires_grad=True), "t": torch.tensor(T), "x": X}), U[None, None])
    masked = np.ma.masked_where(np.broadcast_to(X > 1.9, U.shape), U)
    check(trajectories({"u": masked, "t": T, "x": X}), U[None, None, :, :-1], T, X[:-1])


def test_several_files_make_several_trajectories(tmp_path):
    np.savez(tmp_path / "a.npz", u=U, t=T, x=X)
    scipy.io.savemat(tmp_path / "b.mat", {"usol": U[:18].T, "t": T[:18], "x": X})
    np.savez(tmp_path / "c.npz", u=U, v=U, t=T, x=X)
    assert [len(block.axes[0]) for block in trajectories([tmp_path / "a.npz", tmp_path / "b.mat"]).blocks] == [21, 18]
    with pytest.raises(InputError, match="t, x, u and another t, x, u, v"):
        trajectories([tmp_path / "a.npz", tmp_path / "c.npz"])


LONG = pd.DataFrame({"t": np.repeat(T, len(X)), "x": np.tile(X, len(T)), "u": U.ravel()}).sample(frac=1, random_state=0)
WIDE = pd.DataFrame(U, pd.Index(T, name="t"), X)


@pytest.mark.parametrize(
    "table", [LONG.set_index("t"), LONG, WIDE, WIDE.T.rename_axis("x")], ids=["long", "numbered", "wide", "turned"]
)
@pytest.mark.parametrize(
    ("separator", "decimal", "encoding", "title"),
    [
        (",", ".", "utf-8", ""),
        (";", ",", "utf-8-sig", "sep=;\n"),
        ("\t", ",", "utf-16", "Messung 3, Düse 2\n\n"),
        (",", ",", "cp1252", "Größe,,\n,,\n"),
        ("|", ".", "utf-16-be", "# 21 times, 25 positions\n"),
    ],
)
def test_csv_dialects(tmp_path, table, separator, decimal, encoding, title):
    lines = table.to_csv(sep=separator, decimal=decimal).splitlines()
    lines[9:9] = lines[1:1] = ["", separator * 2]
    (tmp_path / "a.csv").write_bytes((title + "\r\n".join(lines) + "\r\n\r\n").encode(encoding))
    check(trajectories(tmp_path / "a.csv"), U[None, None])


def test_csv_as_numpy_writes_it(tmp_path):
    np.savetxt(tmp_path / "a.dat", LONG, header="t x u")
    check(trajectories(tmp_path / "a.dat"), U[None, None])
    np.savetxt(tmp_path / "a.txt", LONG, delimiter=",")
    check(trajectories(tmp_path / "a.txt", t="column1", x="column2"), U[None, None])
    np.savetxt(tmp_path / "a.csv", U, delimiter=",")
    check(trajectories(tmp_path / "a.csv", dt=0.05, dx=0.125, axes="tx"), U[None, None], T, X + 1)


def test_csv_with_units_and_runs(tmp_path):
    table = pd.concat([LONG.assign(run="first"), LONG.assign(run="second", u=-LONG.u)])
    table.rename(columns={"t": "Time (s)", "x": "x [m]", "u": "height"}).to_csv(tmp_path / "a.csv", index=False)
    np.testing.assert_allclose([block.values[0, 0] for block in trajectories(tmp_path / "a.csv").blocks], [U, -U])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda lines: [*lines[:5], "0.5,1,oops", *lines[5:]], "line 6 .*'oops' in 'u'"),
        (lambda lines: [*lines[:300], "0.5,1,2,3,4", *lines[300:]], "line 301"),
        (lambda lines: [*lines, "0.5,1,7"], "two values at t = 0.5, x = 1"),
        (lambda lines: ["a,b,c", *lines[1:]], "--t COLUMN and --x COLUMN"),
        (lambda lines: [*lines, "0.5,(1.0),7"], r"'\(1.0\)' in 'x'"),
        (lambda lines: [*lines, "#DIV/0!,1,7"], "'t' lacks a real value"),
        (lambda lines: lines[:1], "no rows of numbers"),
        (lambda lines: [lines[0], *(f"{i},{i / 7},0.5" for i in range(300))], "scattered"),
    ],
)
def test_csv_faults_are_named(tmp_path, change, message):
    (tmp_path / "a.csv").write_text("\n".join(change(LONG.to_csv(index=False).splitlines())))
    with pytest.raises(InputError, match=message):
        trajectories(tmp_path / "a.csv")


@pytest.mark.parametrize(
    ("write", "options"),
    [
        (lambda path, u: pd.DataFrame(u).to_csv(path, index=False), {"dt": 0.05, "dx": 0.125, "axes": "tx"}),
        (lambda path, u: pd.DataFrame(u, columns=X + 1).to_csv(path, index=False), {"dt": 0.05}),
        (lambda path, u: np.savetxt(path, np.c_[T, u]), {"dx": 0.125}),
        (lambda path, u: np.savetxt(path, np.r_[[np.r_[np.nan, X + 1]], np.c_[T, u]]), {}),
        (lambda path, u: pd.DataFrame(u, pd.Index(T, name="t"), X + 1).reset_index().to_csv(path), {}),
        (lambda path, u: pd.DataFrame(u.T, X + 1, [f"t={time}" for time in T]).to_csv(path), {}),
        (lambda path, u: pd.DataFrame(u.T, X + 1, T).to_csv(path), {"t": "x", "x": "t"}),
        (lambda path, u: pd.DataFrame(u, T, [f"TC-{i + 1}" for i in range(25)]).to_csv(path), {"dx": 0.125}),
    ],
)
def test_coordinates_in_a_wide_table_never_become_data(tmp_path, write, options):
    smooth = np.sin(3 * X - T[:, None]) - 2
    write(tmp_path / "a.csv", smooth)
    check(trajectories(tmp_path / "a.csv", **options), smooth[None, None], T, X + 1)


@pytest.mark.parametrize("frame", [LONG, LONG.set_index(["t", "x"]), WIDE, WIDE.T])
def test_data_frames(frame):
    check(trajectories(frame), U[None, None])


def test_fields_keep_their_names_whatever_their_order():
    one, other = LINES[0, :2]
    data = trajectories([{"u": one, "v": other, "t": T, "x": X}, {"v": other, "u": one, "t": T, "x": X}])
    np.testing.assert_array_equal(data.blocks[0].values, data.blocks[1].values)


def test_a_field_takes_the_coordinates_of_its_own_group(tmp_path):
    named = {f"run{n}/{key}": values * (n + 1) for n in range(2) for key, values in (("u", U), ("t", T), ("x", X))}
    check(trajectories(hdf5(tmp_path / "a.h5", named), field="run1/u"), 2 * U[None, None], 2 * T, 2 * X)


def test_named_dimensions_outrank_side_variables_and_survive_options(tmp_path):
    square = PLANES[0, 0, :, :17]
    side = {"T": ("time", 20 + T**2), "h": (("time", "lat", "lon"), square.swapaxes(1, 2))}
    dataset = xr.Dataset(side, {"time": T, "lon": X[:17], "lat": Y})
    dataset.to_netcdf(tmp_path / "a.nc", group="model", engine="h5netcdf")
    check(trajectories(tmp_path / "a.nc"), square[None, None], T, X[:17], Y)
    check(trajectories(dataset, x="lat", y="lon"), square.swapaxes(1, 2)[None, None], T, Y, X[:17])
    check(trajectories(dataset, t="T"), square[None, None], 20 + T**2, X[:17], Y)


def test_space_meshgrids_settle_a_square_plane():
    square, (xs, ys) = PLANES[0, 0, :, :17], np.meshgrid(X[:17], Y)
    check(trajectories({"u": square.swapaxes(1, 2), "t": T, "X": xs, "Y": ys}), square[None, None], T, X[:17], Y)


def test_netcdf_default_fill_and_clashing_units():
    def dataset(values, unit):
        return xr.Dataset({"u": (("t", "x"), values)}, {"t": ("t", T, {"units": f"{unit} since 2000-01-01"}), "x": X})

    check(trajectories(dataset(np.where(X > 1.9, 9.96921e36, U), "hours")), U[None, None, :, :-1], T, X[:-1])
    with pytest.raises(InputError, match="hours in one input and in minutes"):
        trajectories([dataset(U, "hours"), dataset(U, "minutes")])


@pytest.mark.parametrize("packing", [{"scale_factor": 0.01, "add_offset": 2.0}, {}])
@pytest.mark.parametrize(("kind", "fill"), [("i2", -32767), ("u2", 65535), ("i4", -2147483647)])
def test_netcdf_default_fill_of_whole_numbers(tmp_path, kind, fill, packing):
    counts = np.round(1000 + 100 * U)
    stored = np.where(X > 1.9, fill, counts).astype(kind)
    xr.Dataset({"u": (("t", "x"), stored, packing)}, {"t": T, "x": X}).to_netcdf(tmp_path / "a.nc")
    values = counts * packing.get("scale_factor", 1) + packing.get("add_offset", 0)
    check(trajectories(tmp_path / "a.nc"), values[None, None, :, :-1], T, X[:-1])


def test_names_that_only_look_like_coordinates():
    rising = np.tanh(X - T[:, None])
    check(trajectories({"t": T, "x": X, "y": rising}), rising[None, None])
    check(trajectories({"t": T, "x": X, "u": U, "z": X**2}), U[None, None])


def test_whole_number_times_stay_uneven():
    ticks = np.cumsum([0, *[9, 11] * 10])
    check(trajectories({"t": ticks, "x": X, "u": U}), U[None, None], ticks, X)


def test_numbered_columns_are_not_positions(tmp_path):
    WIDE.set_axis([f"u{i}" for i in range(len(X))], axis=1).to_csv(tmp_path / "a.csv")
    with pytest.raises(InputError, match="--dx STEP"):
        trajectories(tmp_path / "a.csv")
    check(trajectories(tmp_path / "a.csv", dx=0.125), U[None, None], T, X + 1)


@pytest.mark.parametrize(
    ("module", "limit", "name"),
    [(numpy_files, "LARGEST_ARCHIVE", "a.npz"), (matlab, "LARGEST_FILE", "a.mat"), (text, "LARGEST_FILE", "a.csv")],
)
def test_formats_that_load_whole_have_a_limit(tmp_path, monkeypatch, module, limit, name):
    np.savez_compressed(tmp_path / "a.npz", u=np.zeros((300, 300)))
    scipy.io.savemat(tmp_path / "a.mat", {"u": np.zeros((300, 300))}, do_compression=True)
    LONG.to_csv(tmp_path / "a.csv")
    monkeypatch.setattr(module, limit, 5000)
    with pytest.raises(InputError, match=r"loaded whole.*save it as HDF5"):
        trajectories(tmp_path / name)


def test_a_terabyte_is_sampled(tmp_path):
    """Chunks that were never written take no room in the file."""
    with h5py.File(tmp_path / "a.h5", "w") as file:
        field = file.create_dataset("u", (10**9, *U.shape), "float32", chunks=(1, *U.shape))
        for n in range(100):
            field[n * 10**7] = U + n
        file["t"], file["x"] = T, X
    data = trajectories(tmp_path / "a.h5")
    np.testing.assert_allclose(data.blocks[0].values[:, 0], U + np.arange(100)[:, None, None], atol=1e-5)
    assert data.notes == ("100 of the 1000000000 trajectories are sampled",)


@pytest.mark.parametrize(("width", "noise", "whole"), [(2, 0, True), (2, 0.05, True), (0.03, 0, False)])
def test_a_large_grid_is_thinned_or_cut_to_where_it_is_resolved(tmp_path, monkeypatch, width, noise, whole):
    monkeypatch.setattr(subsampling, "MOST_VALUES", 20_000)
    t, x = np.linspace(0, 1, 100), np.linspace(-10, 10, 4000)
    field = np.exp(-t[:, None] - ((x - 7) / width) ** 2) + noise * np.random.default_rng(0).normal(size=(100, 4000))
    np.save(tmp_path / "a.npy", field)
    (block,) = trajectories(tmp_path / "a.npy", dt=1, dx=1, axes="tx").blocks
    rows, columns = (axis.points.round().astype(int) for axis in block.axes)
    np.testing.assert_array_equal(block.values[0, 0], field[np.ix_(rows, columns)])
    assert block.values.size <= 20_000
    assert x[columns[0]] < 7 < x[columns[-1]]
    assert (np.ptp(columns) > 3900) == whole
    assert whole or block.axes[1].step <= 2
