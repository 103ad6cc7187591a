"""Meshes, scattered sensors and steady fields, in every layout, must give the same points and values back."""

import os

import h5py
import meshio
import numpy as np
import pandas as pd
import pytest
import scipy.io
import xarray as xr
from scipy.spatial import Delaunay
from support import trajectories

from liediscover import InputError
from liediscover.data.study import summarise
from liediscover.io import subsampling
from liediscover.report.inspection import inspection

T, POINTS = np.linspace(0, 1, 9), np.random.default_rng(0).uniform(0, 3, (120, 2))
(X, Y), CELLS = POINTS.T, Delaunay(POINTS).simplices
FLAT, CENTRES = np.column_stack([POINTS, 0 * X]), POINTS[CELLS].mean(axis=1)


def wave(points, k=1):
    return np.sin(k * points[:, 0] - T[:, None]) * np.cos(points[:, 1] + k)


U, V, P = (wave(POINTS, k) for k in (1, 2, 3))
LONG = pd.DataFrame({"t": T.repeat(120), "x": np.tile(X, 9), "y": np.tile(Y, 9), "u": U.ravel()})


def check(data, *fields, points=POINTS, times=T):
    (block,) = data.blocks
    np.testing.assert_allclose(block.points, points, atol=1e-6)
    np.testing.assert_allclose(block.values, [fields], atol=1e-6)
    assert data.is_steady if times is None else np.allclose(block.axes[0].points, times)


def frames(folder, names="u{i}.vtu", points=lambda i: FLAT, **data):
    paths = [folder / names.format(i=i, t=t) for i, t in enumerate(T)]
    for i, path in enumerate(paths):
        on_nodes = {key: a[i] for key, a in data.items() if a.shape[1] == len(points(i))}
        on_cells = {key: [a[i]] for key, a in data.items() if key not in on_nodes}
        meshio.Mesh(points(i), [("triangle", CELLS)], on_nodes, on_cells).write(path)
    return paths


def pvd(folder, names, prolog=""):
    entries = "".join(f'<DataSet timestep="{t}" file="{name}"/>' for t, name in zip(T, names, strict=False))
    (folder / "a.pvd").write_text(f'{prolog}<VTKFile type="Collection"><Collection>{entries}</Collection></VTKFile>')
    return folder / "a.pvd"


@pytest.mark.parametrize("label", ["id", "sensor"])
def test_sensors_in_a_long_table_with_runs_and_missing_readings(label):
    table = LONG.assign(**{label: np.tile(np.arange(120), 9)})
    check(trajectories(table), U)
    data = trajectories(pd.concat([table.assign(run=0).drop(250), table.assign(run=1, u=V.ravel())]))
    assert np.argwhere(data.blocks[0].masked).tolist() == [[0, 2, 10]]
    np.testing.assert_allclose(data.blocks[1].values[0, 0], V)
    assert "2 trajectories; 120 scattered points in 2D" in next(inspection(summarise(data)))


def test_sensors_in_wide_tables(tmp_path):
    def read(table, **options):
        table.to_csv(tmp_path / "a.csv")
        return trajectories(tmp_path / "a.csv", **options)

    index, file = pd.Index(T, name="t"), str(tmp_path / "places.csv")
    check(read(pd.DataFrame(U, index, pd.MultiIndex.from_arrays([X, Y], names=list("xy")))), U)
    check(read(pd.DataFrame(U, index, [f"u({x}, {y})" for x, y in POINTS])), U)
    check(read(pd.DataFrame(U.T, pd.MultiIndex.from_arrays([X, Y], names=list("xy")), T)), U)
    pd.DataFrame({"x": X, "y": Y}).to_csv(file, index=False)
    check(read(pd.DataFrame(U, index).add_prefix("s"), x=file, y=file), U)
    check(read(pd.DataFrame(U, index).add_prefix("s"), x=file, y=file, field="s*"), U)
    check(trajectories({"t": T, "x": X, "y": Y} | {f"s{i}": U[:, i] for i in range(120)}), U)


@pytest.mark.parametrize("suffix", [".npz", ".mat", ".h5"])
@pytest.mark.parametrize(
    "arrays",
    [
        {"points": POINTS, "cells": CELLS, "u": U},
        {"nodes": FLAT.T, "elements": CELLS.T + 1, "u": U.T},
        {"x": X, "y": Y, "T": U.T},
        {"coords": np.vstack([POINTS, POINTS[:7]]), "u": np.hstack([U, U[:, :7]])},
    ],
)
def test_a_mesh_in_arrays(tmp_path, suffix, arrays):
    path, arrays = tmp_path / f"a{suffix}", arrays | {"t": T}
    if suffix == ".h5":
        with h5py.File(path, "w") as file:
            file.update(arrays)
    else:
        np.savez(path, **arrays) if suffix == ".npz" else scipy.io.savemat(path, arrays)
    check(trajectories(path), U)


def test_vectors_cells_and_netcdf(tmp_path):
    check(trajectories({"points": POINTS, "t": T, "p": P, "velocity": np.stack([U, V], -1)}), U, V, P)
    check(
        trajectories({"points": POINTS, "cells": CELLS + 1, "t": T, "c": wave(CENTRES)}), wave(CENTRES), points=CENTRES
    )
    assert len(trajectories({"points": POINTS, "t": T, "u": np.array([U, V])})) == 2
    xr.Dataset({"c": (("node", "time"), U.T)}, {"time": T, "x": ("node", X), "y": ("node", Y)}).to_netcdf(
        tmp_path / "a.nc"
    )
    check(trajectories(tmp_path / "a.nc"), U)


def test_vtk_collections_folders_and_single_files(tmp_path):
    paths = frames(tmp_path, p=P, velocity=np.stack([U, V, 0 * U], -1), speed=np.hypot(U, V))
    check(trajectories(tmp_path, dt=0.125), U, V, P)
    check(trajectories(pvd(tmp_path, [path.name for path in paths])), U, V, P)
    check(trajectories(tmp_path), U, V, P)
    check(trajectories(paths[2]), U[2], V[2], P[2], times=None)
    frames(tmp_path, "c_t{t}.vtk", c=wave(CENTRES))
    check(trajectories(str(tmp_path / "c_*.vtk")), wave(CENTRES), points=CENTRES)


@pytest.mark.parametrize("suffix", ["vtu", "vtk"])
def test_times_in_the_field_data(tmp_path, suffix):
    for t, path in zip(T, frames(tmp_path, "u{i}." + suffix, u=U), strict=True):
        xml = f'<FieldData><DataArray type="Float64" Name="TimeValue">{t}</DataArray></FieldData>'.encode()
        legacy = b"FIELD FieldData 1\nTIME 1 1 double\n" + np.array(t, ">f8").tobytes() + b"\n"
        mark, time = (b"<Piece", xml) if suffix == "vtu" else (b"POINTS", legacy)
        path.write_bytes(path.read_bytes().replace(mark, time + mark, 1))
    check(trajectories(tmp_path), U)


def test_the_pieces_of_a_partitioned_mesh_are_joined(tmp_path):
    for name, rows in (("a.vtu", slice(70)), ("b.vtu", slice(60, None))):
        meshio.Mesh(FLAT[rows], [("triangle", [[0, 1, 2]])], {"T": U[0, rows]}).write(tmp_path / name)
    pieces = '<PUnstructuredGrid><Piece Source="a.vtu"/><Piece Source="b.vtu"/></PUnstructuredGrid>'
    (tmp_path / "all.pvtu").write_text(f'<VTKFile type="PUnstructuredGrid">{pieces}</VTKFile>')
    check(trajectories(tmp_path), U[0], times=None)


def test_xdmf(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with meshio.xdmf.TimeSeriesWriter("a.xdmf") as writer:
        writer.write_points_cells(POINTS, [("triangle", CELLS)])
        for t, u in zip(T, U, strict=True):
            writer.write_data(t, point_data={"u": u})
    meshio.Mesh(POINTS, [("triangle", CELLS)], {"T": U[0]}).write("b.xdmf")
    check(trajectories("a.xdmf"), U)
    check(trajectories("b.xdmf"), U[0], times=None)
    with h5py.File("a.h5", "r+") as file:
        del file["data3"]
        file["data3"] = h5py.ExternalLink("b.h5", "/data2")
    with pytest.raises(InputError, match="does not itself hold '/data3'"):
        trajectories("a.xdmf")


def test_comsol_at_its_nodes(tmp_path):
    def read(headings, values):
        header = "Model: a.mph\nVersion: COMSOL 6.1\nDimension: 2\n" + "     ".join(["X", "Y", *headings])
        np.savetxt(tmp_path / "a.txt", np.column_stack([POINTS, *values]), header=header, comments="% ")
        return trajectories(tmp_path / "a.txt")

    check(read([f"u (1) @ t={t}" for t in T], U), U)
    check(read(["T (K)", "c (mol/m^3)"], [U[0], V[0]]), U[0], V[0], times=None)


def test_nodes_that_form_a_grid_are_a_grid():
    x, y = np.linspace(0, 3, 12), np.linspace(0, 2, 10)
    nodes = np.stack(np.meshgrid(x, y, indexing="ij"), -1).reshape(-1, 2)
    order = np.random.default_rng(1).permutation(120)
    for timed, values in (({"t": T}, wave(nodes)), ({}, wave(nodes)[0])):
        (block,) = trajectories({"points": nodes[order], "u": values[..., order]} | timed).blocks
        assert block.points is None and np.allclose(block.axes[-1].points, y)
        np.testing.assert_allclose(block.values[0, 0], values.reshape(*values.shape[:-1], 12, 10))


def test_times_are_thinned_before_points(monkeypatch):
    t = np.linspace(0, 1, 128)
    source = {"points": POINTS, "t": t, "u": np.sin(X + Y * t[:, None])}
    for most, shape in ((8000, (64, 120)), (3200, (32, 100))):
        monkeypatch.setattr(subsampling, "MOST_VALUES", most)
        (block,) = (data := trajectories(source)).blocks
        assert block.values.shape[2:] == shape and "times are sampled" in data.notes[0]
        x, y = block.points.T
        np.testing.assert_allclose(block.values[0, 0], np.sin(x + y * block.axes[0].points[:, None]))


def test_bad_mesh_files_name_their_fault(tmp_path):
    def refused(source, message):
        with pytest.raises(InputError, match=message):
            trajectories(source)

    names = [path.name for path in frames(tmp_path, u=U)]
    refused(pvd(tmp_path, [*names[:5], "gone.vtu"]), "'gone.vtu', which is missing")
    os.mkfifo(tmp_path / "pipe.vtu")
    refused(pvd(tmp_path, ["pipe.vtu"]), "no plain local file")
    refused(pvd(tmp_path, ["file:///u0.vtu"]), "no plain local file")
    refused(pvd(tmp_path, names, '<!DOCTYPE VTKFile [<!ENTITY a "b">]>'), "declares XML entities")
    (tmp_path / names[4]).write_bytes((tmp_path / names[4]).read_bytes()[:900])
    refused(pvd(tmp_path, names), r"u4.vtu': it is damaged")
    frames(tmp_path, points=lambda i: FLAT * (1 + i / 100), u=U)
    refused(pvd(tmp_path, names), "moving mesh")


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ({"points": POINTS[:30], "t": T, "u": U[:, :30]}, "too few points: 30"),
        ({"points": np.column_stack([POINTS, np.sin(X) + Y**2 / 3]), "t": T, "u": U}, "curved surface"),
        ({"points": POINTS + T[:, None, None], "t": T, "u": U}, "moving mesh"),
        ({"points": POINTS, "u": U}, "--t KEY or --dt STEP"),
        (LONG.rename(columns={"t": "tau"}).sample(frac=1, random_state=0), "--t COLUMN"),
        (dict(zip("xyzu", np.sin(np.outer([1, 2.3, 3.1, 4.7], np.linspace(0, 9, 400))), strict=True)), "--dt STEP"),
        ({"u": U}, "no t and x coordinates"),
    ],
)
def test_unusable_points_name_their_fault(source, message):
    with pytest.raises(InputError, match=message):
        trajectories(source)


def test_steady_fields(tmp_path):
    x, y = np.linspace(0, 3, 40), np.linspace(0, 2, 30)
    field = np.round(np.exp(x[:, None] / 3) + y, 1)
    xr.Dataset({"T": (("y", "x"), field.T)}, {"x": x, "y": y}).to_netcdf(tmp_path / "a.nc")
    table = {"x": x.repeat(30), "y": np.tile(y, 40), "T": field.ravel()}
    bare = trajectories(field, axes="xy", dx=3 / 39, dy=2 / 29)
    for data in (*map(trajectories, (table, {"x": x, "y": y, "T": field.T}, tmp_path / "a.nc")), bare):
        assert data.independent == ("x", "y") and "1 steady solution" in next(inspection(summarise(data)))
        np.testing.assert_allclose(data.blocks[0].values, [[field]])
    check(trajectories({"x": X, "y": Y, "T": U[0]}), U[0], times=None)
    cloud = np.random.default_rng(2).random((300, 3))
    data = trajectories(dict(zip("xyz", cloud.T, strict=True)) | {"T": cloud.prod(axis=1)})
    check(data, cloud.prod(axis=1), points=cloud, times=None)
    check(trajectories(LONG.rename(columns={"t": "T"})), U)
    check(trajectories(LONG.rename(columns={"t": "time_s", "u": "T"})), U)
