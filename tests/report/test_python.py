"""What a result and an error say in Python."""

import re
from functools import cache

import numpy as np
import pytest
import xarray
from latex2mathml.converter import convert
from support import STORED, arrays, without_search

import liediscover
from liediscover.errors import as_keywords
from liediscover.report.names import Names


@cache
def swings():
    data = arrays("pendulum")
    angle = data["u"] + np.random.default_rng(0).normal(0, 0.01, data["u"].shape)
    return without_search({"time (s)": data["t"], "angle [rad]": angle})


def test_a_printed_result_has_the_law_and_its_error_bars_under_the_file_s_names(tmp_path):
    text = str(result := swings())
    assert "Law        angle″ = −0.2 angle′ − sin(angle)" in text and "v1  ∂time" in text
    assert re.search(r"angle″: angle′ +−0\.\d+ ± 0\.\d+ 1/s\n", text)
    assert re.search(r"angle″: sin\(angle\) +−[\d.]+ ± 0\.\d+ rad/s²\n", text)
    assert "Limit " in text and "t for time, u for angle" in text
    assert '"u_tt"' in result.save(tmp_path).read_text() and str(liediscover.load(tmp_path)) == text


def test_a_notebook_typesets_the_same():
    page = swings()._repr_markdown_()
    assert r"{\mathrm{angle}}^{\prime\prime}} &=" in page and r"\partial_{\mathrm{time}}" in page
    assert r"\pm" in page and "could have been missed" in page
    assert all(convert(formula) for formula in re.findall(r"\$(.*?)\$", page)) and page.count("$") == 4


def test_the_units_of_a_netcdf_file_reach_the_coefficients():
    data = arrays("heat")
    noisy = data["u"] + np.random.default_rng(0).normal(0, 0.003, data["u"].shape)
    axes = {"t": ("t", data["t"], {"units": "s"}), "x": ("x", data["x"], {"units": "mm"})}
    text = str(without_search(xarray.DataArray(noisy, axes, ("run", "t", "x"), "T", {"units": "K"})))
    assert re.search(r"T_t: T_xx .* mm²/s\n", text) and "T ∂T" in text and "ψ ∂T, for any ψ(t, x)" in text


def test_columns_that_are_named_like_other_letters_are_swapped_at_once():
    names = Names({"t": "t", "u": "v", "v": "u"}, axes=("t",))
    assert names.text("u_tt = 2v e^(-u) + v_t²;  v1 is a turn") == "v_tt = 2u e^(-v) + u_t²;  v1 is a turn"


@pytest.mark.parametrize("path", sorted([*STORED.glob("result*.json"), *STORED.glob("run-*")]), ids=lambda p: p.stem)
def test_stored_results_print(path):
    result = liediscover.load(path)
    assert len(re.findall(r"(?m)^  v\d+ ", str(result))) == len(result.generators)
    assert result._repr_markdown_().count("v_{") == len(result.generators)


@pytest.mark.parametrize(
    ("flags", "keywords"),
    [
        ("choose with --field KEY[,KEY]", "choose with field=KEY[,KEY]"),
        ("pass --t KEY or --dt STEP; or --axes nt", 'pass t=KEY or dt=STEP; or axes="nt"'),
        ("pass --t a --x b or --t b --x a", 'pass t="a" x="b" or t="b" x="a"'),
        ("--x names 'q', which is no file", "x= names 'q', which is no file"),
        ("--fno.approximate true takes them", "approximate=True takes them"),
        ("with --data.vectors 0 each", 'with config={"data.vectors": 0} each'),
        ("--algebra.seconds allows more", 'config={"algebra.seconds": ...} allows more'),
        ("cannot read 'u_t = --u' or 'a--b.csv'", "cannot read 'u_t = --u' or 'a--b.csv'"),
    ],
)
def test_flags_are_respelled_as_keyword_arguments(flags, keywords):
    assert as_keywords(flags) == keywords


def test_an_error_in_python_names_an_argument_that_works():
    u = arrays("heat")["u"]
    with pytest.raises(liediscover.InputError, match="dt=STEP dx=STEP") as refusal:
        without_search(u)
    assert "--" not in str(refusal.value)
    assert without_search(u, dt=0.01, dx=20 / 128, x0=-10, names=["h"]).space.dependent == ("h",)
