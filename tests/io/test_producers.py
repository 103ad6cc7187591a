"""Exports of simulation programs, workbooks, and folders of snapshots give their arrays back."""

import os
from datetime import datetime, timedelta

import h5py
import numpy as np
import openpyxl
import pandas as pd
import pytest
import scipy.io
import xarray as xr
from support import trajectories
from test_readers import LINES, PLANES, T, U, X, Y, check, hdf5

from liediscover import InputError
from liediscover.io import folders


def comsol(path, axes, nodes, columns, separator=None):
    head = f"% Model:  a.mph\n% Version:  COMSOL 6.2\n% Dimension:  {len(axes)}\n% Description:  Температура\n"
    rows = [[f"% {axes[0]}", *axes[1:], *columns], *np.column_stack([nodes, *columns.values()]).tolist()]
    lines = [separator.join(map(str, row)) if separator else "".join(f"{c!s:25}" for c in row) for row in rows]
    path.write_text(head + "\n".join(lines), encoding="utf-8")
    return path


@pytest.mark.parametrize("separator", [None, ","])
@pytest.mark.parametrize("unit", ["", " s"])
def test_comsol_with_interleaved_expressions_and_unsorted_shared_nodes(tmp_path, separator, unit):
    at = np.r_[np.random.default_rng(0).permutation(len(X)), 3, 7]
    names = ("c (mol/m^3)", "T (K)") if unit else ("a_rather_long_name (mol/m^3)", "T (K)")
    columns = {f"{c} @ t={s:.10g}{unit}": LINES[0, j, i, at] for i, s in enumerate(T) for j, c in enumerate(names)}
    data = trajectories(comsol(tmp_path / "a.txt", ["X"], X[at], columns, separator))
    check(data, LINES[:1, :2])
    assert list(data.keys.values()) == ["t", "X", *names]


def test_comsol_in_a_plane_with_a_sweep(tmp_path):
    nodes = np.array([(x, y) for x in X for y in Y])
    columns = {f"u (1) @ t={s:.10g}, nu={n + 1}": PLANES[n, 0, i].ravel() for n in (0, 1) for i, s in enumerate(T)}
    data = trajectories(comsol(tmp_path / "a.txt", ["R", "Z"], nodes, columns))
    np.testing.assert_allclose(np.concatenate([block.values for block in data.blocks]), PLANES[:2, :1])
    assert "x stands for 'R', a radius, on which the law may depend" in data.notes


def test_a_truncated_comsol_export(tmp_path):
    path = comsol(tmp_path / "a.dat", ["X"], X, {f"u @ t={s:g}": U[i] for i, s in enumerate(T)})
    path.write_bytes(path.read_bytes()[:-200])
    with pytest.raises(InputError, match=r"a\.dat.*22 numbers"):
        trajectories(path)


def dedalus(folder, tasks, parts, **lines):
    """As `H5FileHandler` of Dedalus 3 writes its sets."""
    for number, rows in enumerate(parts, start=1):
        with h5py.File(folder / f"snapshots_s{number}.h5", "w") as file:
            scales = {"sim_time": T[rows], "wall_time": rows * 0.3, "iteration": rows * 10, "write_number": rows + 1}
            for key, values in (scales | {f"{name}_hash_0a1b": line for name, line in lines.items()}).items():
                file.create_dataset(f"scales/{key}", data=values).make_scale(key.partition("_hash")[0])
            for name, values in tasks.items():
                task = file.create_dataset(f"tasks/{name}", data=values[rows])
                task.dims[0].label = "t"
                for key in scales:
                    task.dims[0].attach_scale(file["scales"][key])
                for i, label in enumerate(lines, start=values.ndim - len(lines)):
                    task.dims[i].label = label
                    task.dims[i].attach_scale(file[f"scales/{label}_hash_0a1b"])
    return sorted(folder.glob("*.h5"))


def test_dedalus_over_eleven_sets_with_a_restart(tmp_path):
    parts = np.array_split(np.arange(len(T)), 11)
    parts[4] = np.r_[parts[3][-1], parts[4]]
    paths = dedalus(tmp_path, {"c": U, "mean": U.mean(1, keepdims=True)}, parts, x=X)
    for source in (paths, tmp_path):
        check(trajectories(source), U[None, None])


def test_dedalus_with_a_vector(tmp_path):
    (path,) = dedalus(tmp_path, {"u": PLANES[0, :2].swapaxes(0, 1)}, [np.arange(len(T))], x=X, z=Y)
    check(trajectories(path), PLANES[:1, :2])


WRITERS = {
    ".csv": lambda path, u: np.savetxt(path, np.c_[X, u][::-1], delimiter=",", header="x,c", comments=""),
    ".dat": lambda path, u: np.savetxt(path, np.c_[X, u]),
    ".npz": lambda path, u: np.savez(path, x=X, u=u, nu=0.1),
    ".mat": lambda path, u: scipy.io.savemat(path, {"x": X, "u": u}),
    ".nc": lambda path, u: xr.Dataset({"u": ("x", u)}, {"x": X}).to_netcdf(path),
}


@pytest.mark.parametrize("suffix", WRITERS)
@pytest.mark.parametrize("name", ["u_t={:g}", "run2_t{:.2f}", "{:.3e}_time_t{:g}"])
def test_snapshots_with_the_time_in_their_names(tmp_path, suffix, name):
    for time, u in zip(T, U, strict=True):
        WRITERS[suffix](tmp_path / (name.format(time, time) + suffix), u)
    (tmp_path / "README.txt").write_text("Made on a Monday.")
    for source in (tmp_path, f"{tmp_path}/*{suffix}", sorted(tmp_path.glob(f"*{suffix}"))):
        check(trajectories(source), U[None, None])


@pytest.mark.parametrize("where", ["column", "title"])
def test_snapshots_that_state_their_time(tmp_path, where):
    for i, (time, u) in enumerate(zip(T, U, strict=True)):
        if where == "column":
            pd.DataFrame({"time": time, "x": X, "u": u}).to_csv(tmp_path / f"out{i}.csv", index=False)
        else:
            np.savetxt(tmp_path / f"out{i}.txt", np.c_[X, u], header=f"time = {time}\nx u")
    check(trajectories(tmp_path), U[None, None])


def test_counted_snapshots_in_natural_order_with_one_missing(tmp_path):
    kept = np.delete(np.arange(len(T)), 7)
    for i in kept:
        np.save(tmp_path / f"frame-{50 * i}.npy", U[i])
    check(trajectories(tmp_path, dt=0.05, dx=0.125, x0=-1.0), U[None, None, kept], T[kept], X)
    assert any("--dt" in note for note in trajectories(tmp_path, dx=0.125).notes)


@pytest.mark.parametrize("suffix", [".csv", ".npz"])
def test_snapshots_of_a_plane_for_two_runs(tmp_path, suffix):
    x, y = np.meshgrid(X, Y, indexing="ij")
    for n, i in np.ndindex(2, len(T)):
        path, u = tmp_path / f"run{n}_t{T[i]:.2f}{suffix}", PLANES[n, 0, i]
        columns = pd.DataFrame({"x": x.ravel(), "y": y.ravel(), "u": u.ravel()}).sample(frac=1, random_state=i)
        columns.to_csv(path, index=False) if suffix == ".csv" else np.savez(path, x=X, y=Y, u=u.T)
    np.testing.assert_allclose([block.values[0] for block in trajectories(tmp_path).blocks], PLANES[:2, :1])


def test_a_folder_of_runs_is_not_taken_for_snapshots(tmp_path):
    for n in range(3):
        pd.DataFrame({"t_ms": T, "x": np.sin(3 * T + n)}).to_csv(tmp_path / f"trial{n}.csv", index=False)
    data = trajectories(tmp_path)
    assert (data.is_series, len(data)) == (True, 3)


def test_folders_that_are_refused(tmp_path, monkeypatch):
    with pytest.raises(InputError, match="has no data file"):
        trajectories(tmp_path)
    for i, u in enumerate(U):
        np.savez(tmp_path / f"u{i}.npz", x=X * (1 + (i == 12)), u=u)
    with pytest.raises(InputError, match=r"u12\.npz' has another grid"):
        trajectories(tmp_path)
    for i in range(len(U)):
        os.link(tmp_path / f"u{i}.npz", tmp_path / f"v{i}.npz")
    with pytest.raises(InputError, match="several kinds"):
        trajectories(tmp_path)
    monkeypatch.setattr(folders, "MOST_FILES", 30)
    with pytest.raises(InputError, match="over 30 files"):
        trajectories(tmp_path)


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.active.append(["Measured on the second rig, at", 20, "degrees"])
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in [["Dye, run of 3 May"], [], *rows]:
            sheet.append([None, *row])
    book.save(path)
    return path


def wide(u, spelled=lambda value: value):
    return [["t", *X], *([time, *map(spelled, row)] for time, row in zip(T, u, strict=True))]


@pytest.mark.parametrize("spelled", [float, str, lambda value: str(value).replace(".", ",")])
def test_a_wide_sheet_with_numbers_stored_as_text(tmp_path, spelled):
    check(trajectories(workbook(tmp_path / "a.xlsx", data=wide(U, spelled))), U[None, None])


def test_a_long_sheet_with_dates_and_an_error_cell(tmp_path):
    rows = [[datetime(2020, 1, 1) + timedelta(minutes=i), x, U[i, j]] for i in range(len(T)) for j, x in enumerate(X)]
    rows[40][2] = "#DIV/0!"
    data = trajectories(workbook(tmp_path / "a.xlsx", data=[["time", "x (mm)", "c"], *rows]))
    assert (data.extents["t"], np.isclose(data.blocks[0].values[0, 0], U).sum()) == ((0, 1200), U.size - 1)


def test_sheets_as_runs_as_fields_and_by_name(tmp_path):
    runs = workbook(tmp_path / "runs.xlsx", run1=wide(LINES[0, 0]), run2=wide(LINES[1, 0]))
    np.testing.assert_allclose([block.values[0] for block in trajectories(runs).blocks], LINES[:2, :1])
    check(trajectories(runs, sheet="run2"), LINES[1:2, :1])
    check(trajectories(workbook(tmp_path / "two.xlsx", prey=wide(U), hunter=wide(LINES[0, 1]))), LINES[:1, :2])
    with pytest.raises(InputError, match=r"no sheet 'run3'.*'run2'"):
        trajectories(runs, sheet="run3")


def test_a_truncated_workbook(tmp_path):
    path = workbook(tmp_path / "a.xlsx", data=wide(U))
    path.write_bytes(path.read_bytes()[:-500])
    with pytest.raises(InputError, match=r"a\.xlsx.*damaged"):
        trajectories(path)


def cell(members):
    found = np.empty(len(members), object)
    for i, member in enumerate(members):
        found[i] = member
    return found


def structs(**members):
    return np.rec.fromarrays([cell(each) for each in members.values()], names=list(members))


@pytest.mark.parametrize(
    ("variables", "count"),
    [
        ({"u": cell(LINES[:, 0].swapaxes(1, 2)), "t": T, "x": X}, 4),
        ({"frames": cell(U), "t": T, "x": X}, 1),
        ({"runs": structs(u=LINES[:, 0], t=[T] * 4, x=[X] * 4, name=list("abcd"))}, 4),
        ({"frames": structs(u=U, time=T), "x": X}, 1),
        ({"runs": cell([{"h": u, "grid": {"t": T, "x": X}} for u in LINES[:, 0]])}, 4),
        ({"out": cell([U, "remark"]), "t": T, "x": X}, 1),
    ],
)
def test_matlab_cells_and_arrays_of_structs(tmp_path, variables, count):
    scipy.io.savemat(tmp_path / "a.mat", variables)
    check(trajectories(tmp_path / "a.mat"), LINES[:count, :1])


def test_matlab_v73_cells_on_different_grids(tmp_path):
    with h5py.File(path := tmp_path / "a.mat", "w", userblock_size=512) as file:
        for key, members in {"u": [U, LINES[1, 0, :12]], "t": [T[None], T[None, :12]]}.items():
            refs = [[file.create_dataset(f"#refs#/{key}{i}", data=each.T).ref] for i, each in enumerate(members)]
            file.create_dataset(key, data=refs, dtype=h5py.ref_dtype)
        file["x"] = X[:, None]
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    for block, values in zip(trajectories(path).blocks, [U, LINES[1, 0, :12]], strict=True):
        np.testing.assert_allclose(block.values[0, 0], values)


@pytest.mark.parametrize(
    ("attributes", "encoding"),
    [
        ({"valid_range": [-9.0, 9.0]}, {}),
        ({"valid_min": np.float32(-9)}, {}),
        ({"valid_range": np.int16([-9000, 9000])}, {"dtype": "int16", "scale_factor": 1e-3, "_FillValue": 32767}),
    ],
)
def test_netcdf_values_outside_the_valid_range_are_missing(tmp_path, attributes, encoding):
    flagged = U.copy()
    flagged[5, 6] = -30
    times = ("time", T, {"units": "days since 1999-05-01"})
    dataset = xr.Dataset({"u": (("time", "x"), flagged, attributes)}, {"time": times, "x": X})
    dataset.to_netcdf(tmp_path / "a.nc", encoding={"u": encoding})
    data = trajectories(tmp_path / "a.nc")
    assert data.extents["u"] == pytest.approx((U.min(), U.max()), abs=1e-3)
    assert "'time' counts from 1999-05-01" in data.notes


def test_a_restart_may_repeat_frames_but_not_contradict_them():
    at = np.r_[:12, 9 : len(T)]
    check(trajectories({"u": U[at], "t": T[at], "x": X}), U[None, None])
    with pytest.raises(InputError, match="repeated value"):
        trajectories({"u": np.r_[U[:12], -U[9:]], "t": T[at], "x": X})


def test_arrays_of_one_shape_are_the_fields_unless_one_copies_another():
    check(trajectories({"Ca": U, "Cb": LINES[0, 1], "t": T, "x": X}), LINES[:1, :2])
    with pytest.raises(InputError, match="--field"):
        trajectories({"clean": U, "noisy": U + LINES[0, 1] / 10, "t": T, "x": X})


def test_an_assumed_origin_is_said_and_can_be_set():
    assert any("--x0" in note for note in trajectories({"u": U, "t": T}, dx=0.125).notes)
    data = trajectories({"u": U, "t": T}, dx=0.125, x0=-1.0)
    check(data, U[None, None])
    assert not data.notes


def well(path, fields):
    with h5py.File(hdf5(path, {"dimensions/time": T, "dimensions/x": X, "dimensions/y": Y}), "r+") as file:
        file["dimensions"].attrs["spatial_dims"] = ["x", "y"]
        for key, (values, varying) in fields.items():
            file[key] = values
            file[key].attrs["dim_varying"] = varying
    return path


def test_the_well_s_tensors_and_fields_that_do_not_vary(tmp_path):
    tensor = np.stack([PLANES[:, 0], PLANES[:, 1], PLANES[:, 2], -PLANES[:, 0]], -1).reshape(*PLANES[:, 0].shape, 2, 2)
    path = well(tmp_path / "a.hdf5", {"t0_fields/c": (PLANES[:, 0], True), "t2_fields/D": (tensor, True)})
    # The diagonal of D repeats c.
    check(trajectories(path), PLANES)
    check(trajectories(path, field="c,D[1],D[2]"), PLANES)
    for flat in (LINES[:, 1], LINES[:, 1, ..., None]):
        check(trajectories(well(tmp_path / "b.hdf5", {"t0_fields/h": (flat, [True, False])})), LINES[:, 1:2])
    both = {"t0_fields/c": (PLANES[:, 0], True), "t0_fields/h": (flat, [True, False])}
    check(data := trajectories(well(tmp_path / "c.hdf5", both)), PLANES[:, :1])
    assert "'t0_fields/h' is left out" in data.notes[0]


def test_pdebench_s_compressible_flow(tmp_path):
    lines = {"t-coordinate": np.r_[T, 1.05], "x-coordinate": X}
    fields = dict(zip(("Vx", "density", "pressure"), LINES.swapaxes(0, 1), strict=True))
    check(trajectories(hdf5(tmp_path / "a.hdf5", lines | fields)), LINES)
    values = np.concatenate([PLANES, PLANES[::-1, :1]], axis=1)
    fields = dict(zip(("Vx", "Vy", "density", "pressure"), values.swapaxes(0, 1), strict=True))
    check(trajectories(hdf5(tmp_path / "b.hdf5", lines | {"y-coordinate": Y} | fields)), values)


def test_py_pde_s_radial_grid_keeps_its_name(tmp_path):
    import pde

    field, storage = pde.ScalarField(pde.SphericalSymGrid((1, 4), 24)), pde.FileStorage(tmp_path / "a.h5")
    storage.start_writing(field)
    for time, u in zip(T, U, strict=True):
        storage.append(pde.ScalarField(field.grid, u[:24]), time)
    storage.end_writing()
    storage.close()
    data = trajectories(tmp_path / "a.h5")
    check(data, U[None, None, :, :24], T, field.grid.axes_coords[0])
    assert (data.keys["x"], "a radius" in data.notes[-1]) == ("r", True)


@pytest.mark.parametrize(
    ("name", "options", "step"),
    [
        (lambda i: f"p_{datetime(2024, 1, 25) + timedelta(days=i):%Y-%m-%d}", {}, 86400),
        (lambda i: f"p_{datetime(2024, 1, 1, 10, 58) + timedelta(seconds=20 * i):%Y%m%d_%H%M%S}", {}, 20),
        (lambda i: f"slice0.{i}", {"dt": 0.5}, 0.5),
        (lambda i: f"u_t{i / 4:.2f}".replace(".", ","), {}, 0.25),
        (lambda i: f"{i / 4:g}/line", {}, 0.25),
    ],
)
def test_dates_counters_and_folders_in_the_names_of_snapshots(tmp_path, name, options, step):
    for i, u in enumerate(U):
        (path := tmp_path / f"{name(i)}.csv").parent.mkdir(exist_ok=True)
        WRITERS[".csv"](path, u)
    check(trajectories(sorted(tmp_path.rglob("*.csv")), **options), U[None, None], step * np.arange(len(T)), X)


@pytest.mark.parametrize(
    "title",
    [
        lambda s: f"time = {s:.5E}".replace("E", "D"),
        lambda s: f"wall time = {3 + 9 * s}, T = 300 K, t = {s}",
        lambda s: f"t = {1000 * s:g} ms" if s < 0.5 else f"t = {s:g} s",
    ],
)
def test_the_time_in_a_title(tmp_path, title):
    for i, u in enumerate(U):
        np.savetxt(tmp_path / f"out{i}.txt", np.c_[X, u], header=f"{title(T[i])}\nx u")
    check(trajectories(tmp_path), U[None, None])


def test_more_runs_than_frames(tmp_path):
    for n, i in np.ndindex(7, 5):
        WRITERS[".npz"](tmp_path / f"frame{i}_run{n}.npz", U[i] + n)
    assert [block.values.shape[2] for block in trajectories(tmp_path).blocks] == [5] * 7


def test_netcdf_snapshots_that_each_count_from_their_own_date(tmp_path):
    for i, date in enumerate(pd.date_range("2020-01-01", periods=len(T), freq="6h")):
        xr.Dataset({"u": (("time", "x"), U[i : i + 1])}, {"time": [date], "x": X}).to_netcdf(tmp_path / f"a{i}.nc")
    check(trajectories(tmp_path), U[None, None], 21600 * np.arange(len(T)), X)


def test_units_and_sheet_names_tell_time_from_space(tmp_path):
    turned = [["Height (m)", *(f"{s:g} s" for s in T)], *np.c_[X, U.T].tolist(), ["Mean", *U.mean(1)]]
    check(trajectories(workbook(tmp_path / "a.xlsx", data=turned)), U[None, None])
    sheets = {f"t={s:g}": [["x", "u"], *np.c_[X, u].tolist()] for s, u in zip(T, U, strict=True)}
    check(trajectories(workbook(tmp_path / "b.xlsx", **sheets)), U[None, None])


def test_a_radius_is_an_axis_of_space():
    check(trajectories({"t": T, "r": X, "z": Y, "u": PLANES[0, 0]}), PLANES[:1, :1])
    times, radii = np.meshgrid(T, X, indexing="ij")
    check(trajectories({"t": times.ravel(), "r (mm)": radii.ravel(), "c": U.ravel()}), U[None, None])


def test_dedalus_tasks_on_two_grids_and_with_a_slash(tmp_path):
    (path,) = dedalus(tmp_path, {"b/N2": U, "c": LINES[0, 1]}, [np.arange(len(T))], x=X)
    check(data := trajectories(path), LINES[:1, :2])
    assert data.keys["u"] == "b/N2"
    with h5py.File(path, "a") as file:
        file["tasks/c"].dims[1].detach_scale(file["scales/x_hash_0a1b"])
        file.create_dataset("scales/x_hash_2c3d", data=X**3).make_scale("x")
        file["tasks/c"].dims[1].attach_scale(file["scales/x_hash_2c3d"])
    with pytest.raises(InputError, match=r"different grids.*--field"):
        trajectories(path)
    check(trajectories(path, field="b/N2"), U[None, None])
    check(trajectories(path, field="c"), LINES[:1, 1:2], T, X**3)


def test_netcdf_flags_and_uncertainties_are_no_fields(tmp_path):
    variables = {
        "c": (("t", "x"), 1e38 * U, {"ancillary_variables": "spread"}),
        "spread": (("t", "x"), LINES[0, 1]),
        "quality": (("t", "x"), (LINES[0, 2] > 0).astype("i1"), {"flag_values": [0, 1]}),
    }
    dataset = xr.Dataset(variables, {"t": T, "x": X})
    dataset.to_netcdf(tmp_path / "a.nc", encoding={"c": {"_FillValue": -999.0}})
    check(trajectories(tmp_path / "a.nc"), 1e38 * U[None, None])
    check(trajectories(tmp_path / "a.nc", field="spread"), LINES[:1, 1:2])
    assert trajectories(xr.open_dataset(tmp_path / "a.nc").isel(x=0, drop=True)).keys == {"t": "t", "u": "c"}


@pytest.mark.parametrize("noise", [0, 0.01])
def test_fields_that_follow_each_other_are_no_copies(noise):
    a = np.sin(2 * X - T[:, None]) + noise * U
    b = np.sin(2 * X - T[:, None] + 0.1) + noise * LINES[0, 1]
    check(trajectories({"Ca": a, "Cb": b, "t": T, "x": X}), np.array([[a, b]]))
    for other in ({"Cb": a}, {"Cb": a.astype("float32")}, {"Cb": 1.05 * a + 0.02 * LINES[0, 2]}, {"Ca_pred": b}):
        with pytest.raises(InputError, match="--field"):
            trajectories({"Ca": a, "t": T, "x": X} | other)


def test_a_fit_tells_a_cell_of_components_from_one_of_runs(tmp_path):
    def read(members, **lines):
        scipy.io.savemat(tmp_path / "a.mat", {"sol": cell(members), **lines})
        data = trajectories(tmp_path / "a.mat")
        return len(data), len(data.fields)

    t, x, k = np.linspace(0, 1, 41), np.linspace(0, 2 * np.pi, 48, endpoint=False), np.arange(1, 5)[:, None, None]
    heat = [np.sum(np.exp(-0.1 * k**2 * t[:, None]) * np.sin(k * x + n * k**2) / k, axis=0) for n in (1, 2)]
    turning = (heat[0] + 1j * heat[1]) * np.exp(2j * t[:, None])
    assert read(heat, t=t, x=x) == (2, 1)
    assert read([turning.real, turning.imag], t=t, x=x) == (1, 2)
    t = np.linspace(0, 8, 200)
    assert read([np.exp(-t / 5) * np.cos(t), np.exp(-t / 5) * np.sin(t)], t=t) == (1, 2)
    with pytest.raises(InputError, match="--axes ntx for runs, or --axes ctx"):
        read(LINES[0, :2], t=T, x=X)
    check(trajectories(tmp_path / "a.mat", axes="ctx"), LINES[:1, :2])
