"""Reading labelled tables."""

import h5py
import numpy as np
import pandas as pd
import pytest

from liediscover import InputError
from liediscover.cli import main
from liediscover.config import load_config
from liediscover.inputs import read_study

RNG = np.random.default_rng(0)
MOMENTA = RNG.normal(size=(300, 30, 4)).astype(np.float32) * (np.arange(30) < RNG.integers(5, 30, (300, 1)))[..., None]
LABELS = RNG.integers(2, size=300)
COLUMNS = {"a": RNG.normal(size=300), "b": RNG.normal(size=300), "y": LABELS}


def table(source, target="y", **options):
    return read_study(source, load_config({"data": options | {"target": target}}).data)


@pytest.mark.parametrize(("layout", "library"), [("table", "blosc"), ("fixed", "blosc"), ("table", "zlib")])
def test_top_tagging_files_give_twenty_constituents_and_never_the_truth(tmp_path, layout, library):
    names = [f"{name}_{i}" for i in range(30) for name in ("E", "PX", "PY", "PZ")]
    frame = pd.DataFrame(MOMENTA.reshape(300, -1), columns=names).assign(truthE=LABELS * COLUMNS["a"], ttv=0)
    path = tmp_path / "train.h5"
    frame.assign(is_signal_new=LABELS).to_hdf(path, key="table", format=layout, complib=library, complevel=5)
    read = table(path, "is_signal_new")
    assert read.names == ("E", "PX", "PY", "PZ") and not read.fixed.size
    assert np.array_equal(read.values, MOMENTA[:, :20]) and np.array_equal(read.targets, LABELS)
    assert np.array_equal(read.present, MOMENTA[:, :20, 0] != 0)
    assert table([path, path], "is_signal_new", vectors=25).values.shape == (600, 25, 4)


def test_every_format_gives_the_same_table(tmp_path):
    frame = pd.DataFrame(COLUMNS)
    frame.to_csv(tmp_path / "a.csv", index=False, sep=";", decimal=",")
    frame.to_hdf(tmp_path / "frame.h5", key="any")
    np.savez(tmp_path / "a.npz", **COLUMNS)
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.update(COLUMNS)
    for source in (frame, *tmp_path.iterdir()):
        read = table(source)
        assert read.values[:, 0] == pytest.approx(frame[["a", "b"]].to_numpy()) and read.classes == ("0", "1")


@pytest.mark.filterwarnings("ignore::pandas.errors.PerformanceWarning")
@pytest.mark.parametrize("layout", ["table", "fixed"])
@pytest.mark.parametrize("labels", [[0, 1, 2], [2, 1, "y"], ["é", 0.5, "y"]])
def test_pandas_columns_may_be_labelled_by_numbers(tmp_path, layout, labels):
    values = np.column_stack(list(COLUMNS.values()))
    pd.DataFrame(values, columns=labels).to_hdf(tmp_path / "a.h5", key="any", format=layout)
    read = table(tmp_path / "a.h5", str(labels[-1]))
    assert np.array_equal(read.values[:, 0], values[:, :2]) and np.array_equal(read.targets, LABELS)


@pytest.mark.parametrize("layout", ["table", "fixed"])
def test_pandas_columns_in_several_levels_are_refused(tmp_path, layout):
    labels = pd.MultiIndex.from_product([["a", "b"], ["x", "y"]])
    pd.DataFrame(MOMENTA[:, 0], columns=labels).to_hdf(tmp_path / "a.h5", key="any", format=layout)
    with pytest.raises(InputError, match="list of strings"):
        table(tmp_path / "a.h5")


def test_a_wide_csv_with_words_codes_and_gaps(tmp_path, capsys):
    frame = pd.DataFrame({f"size {c} (m)": RNG.normal(size=300) for c in "abcdefghi"})
    frame = frame.assign(site=LABELS, remark="fine", y=np.array(["cat", "dog"])[LABELS])
    frame.iloc[3, 0] = frame.iloc[5, -1] = None
    frame.assign(site=LABELS > 0).to_csv(tmp_path / "a.csv")
    assert main(["inspect", str(tmp_path / "a.csv"), "--target", "y"]) == 0
    out = capsys.readouterr().out
    for text in ("298 rows", "size_i = 'size i (m)'", "classes cat, dog", "Held fixed 'site'", "Ignored    'remark'"):
        assert text in out and "column1" not in out


def test_vectors_are_told_by_shape_or_by_name():
    assert table({"p": MOMENTA, "y": LABELS}).names == ("p0", "p1", "p2", "p3")
    named = {f"jet{i}_{c}": MOMENTA[:, i, j] for j, c in enumerate("xy") for i in range(2)} | COLUMNS
    assert np.array_equal(table(named).values, MOMENTA[:, :2, :2]) and table(named).fixed.shape == (300, 2)
    assert table({"p": MOMENTA[:, 0], "q": MOMENTA[:, 1], "y": LABELS}).values.shape == (300, 1, 8)
    assert table(named, vectors=0).values.shape == (300, 1, 6)


def test_a_long_file_is_sampled_along_its_whole_length():
    read = table({"a": np.arange(50_000.0), "y": np.arange(50_000) // 25_000}, rows=1000)
    assert len(read) == 1000 and 0.3 < read.targets.mean() < 0.7


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({}, "--target yy", "did you mean 'y'?"),
        ({}, "--target y --field a,y", "'y' cannot be an input"),
        ({}, "--target y --dt 1", "has no grid"),
        ({"y": np.ones(300)}, "--target y", "the same in every row"),
        ({"y": np.ones((300, 2))}, "--target y", "no single column"),
        ({"a": np.r_[np.ones(20), np.full(280, np.nan)]}, "--target y", "only 20 of 300 rows are complete"),
        ({"a": MOMENTA[..., 0]}, "--target y", "variables are more than 24"),
        ({"a": MOMENTA[:, :3].reshape(300, -1)}, "--target y", "13 variables need 546 rows"),
        ({"a": LABELS, "b": LABELS}, "--target y", "needs continuous ones"),
    ],
)
def test_mistakes_get_exit_2_and_are_named(tmp_path, capsys, change, options, message):
    np.savez(tmp_path / "a.npz", **COLUMNS | change)
    assert main(["inspect", str(tmp_path / "a.npz"), *options.split()]) == 2
    assert message in capsys.readouterr().err
