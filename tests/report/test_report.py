"""The page, the LaTeX and the figures."""

import json
import re
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest
import sympy as sp
from matplotlib.collections import QuadMesh
from support import LINE, PLANE, STORED, planted

import liediscover
from liediscover.cli import main
from liediscover.data.preview import Preview
from liediscover.notation.latex import latex_field, latex_name
from liediscover.report import files
from liediscover.report.charts import coefficient_figure
from liediscover.report.pictures import flow_figure


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += data

    def values(self, *keys):
        return [attributes[key] for _, attributes in self.tags for key in keys if key in attributes]


def test_a_stored_run_gives_the_whole_page_and_its_files(tmp_path):
    assert main(["report", str(STORED / "run-1"), "--out", str(tmp_path), "--figures", "svg"]) == 0
    page = Page((tmp_path / "report.html").read_text(encoding="utf-8"))
    assert page.values("id") == ["answer", "spectrum", "coefficients", "flows", "commutators", "search", "data"]
    assert {link[:5] for link in page.values("src", "href")} == {"data:"}
    assert page.text.index("generalised Galilean boost") < page.text.index("Singular values")
    names = {f"{kind}-v{i}" for kind in ("coefficients", "flow") for i in (1, 2, 3)} | {"spectrum", "rewards", "data"}
    assert {path.stem for path in tmp_path.glob("figures/*.svg")} == names
    formulas = (tmp_path / "result.tex").read_text(encoding="utf-8")
    assert r"v_{3} &= e^{- t} \partial_{x} - e^{- t} \partial_{u}" in formulas
    assert r"v_{1} & 0 & 0 & - v_{3}" in formulas and r"v_{3} & v_{3} & 0 & 0" in formulas


def test_stored_evidence_still_checks():
    texts = ("exp(-t)*(d_x - d_u)", "t*d_x + d_u")
    assert [liediscover.check(STORED / "run-1", text).holds for text in texts] == [True, False]


@pytest.mark.parametrize(
    ("name", "words"), [("families", "Infinite family"), ("uncertain", "not claimed"), ("table", "invariance")]
)
def test_results_without_evidence_have_a_report(name, words):
    report = liediscover.Report(STORED / f"result-1-{name}.json")
    assert words in Page(report.html).text
    assert report.latex.count("{") == report.latex.count("}") and report.latex.isascii()


def test_no_symmetry_is_said_first():
    assert "<h1>No symmetry found.</h1>" in liediscover.Report(planted(LINE, [])).html


def test_text_from_the_file_stays_text(tmp_path):
    a, b = np.random.default_rng(0).normal(size=(2, 600))
    names = ["<script>alert(1)</script>", r"$\input{x}$", '"><img src=//a>']
    pd.DataFrame(dict(zip(names, (a, b, a**2 + b**2), strict=True))).to_csv(path := tmp_path / "<b>&.csv", index=False)
    liediscover.discover(path, target=names[2], surrogate="sparse", out=tmp_path, progress=False)
    page = Page((tmp_path / "report.html").read_text(encoding="utf-8"))
    assert all(text in page.text for text in (*map(repr, names), path.name))
    assert "script" not in dict(page.tags) and {link[:5] for link in page.values("src")} == {"data:"}
    assert r"\input" not in (tmp_path / "result.tex").read_text(encoding="utf-8")


def test_a_failing_report_costs_no_result(tmp_path, monkeypatch):
    result = planted(LINE, [{"x": 1}])
    result.save(tmp_path)
    (tmp_path / "report.html").write_text("of an earlier run")
    monkeypatch.setattr(files, "figures", lambda _: 1 / 0)
    with pytest.warns(RuntimeWarning, match="its report failed"):
        files.write_beside(result, tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["result.json"]
    assert len(json.loads((tmp_path / "result.json").read_text())["generators"]) == 1


def test_a_heat_map_holds_the_coefficients():
    figure = coefficient_figure(liediscover.Generator({"x": "2*t", "u": "3 - x*u"}).components, LINE)
    (mesh,) = figure.findobj(QuadMesh)
    assert mesh.get_array().tolist() == [[0, 0, 0, 0, 0], [0, 2, 0, 0, 0], [3, 0, 0, 0, -1]]


def test_a_picture_of_a_rotation_turns_the_plane():
    axis = np.linspace(-1, 1, 9)
    wave = np.sin(np.add.outer(np.add.outer(axis, axis), 2 * axis))
    preview = Preview(dict.fromkeys("txy", axis) | {"u": wave, "v": -wave}, masked=wave > 0.9)
    figure = flow_figure(liediscover.Generator({"x": "-y", "y": "x"}).components, preview, PLANE)
    before, after = (axes.collections[0].get_coordinates() @ [1, 1j] for axes in figure.axes[:2])
    eps = float(re.search(r"ε = (.*)", figure.axes[1].get_title())[1])
    assert figure.axes[1].collections[0].get_array().mask.tolist() == (wave[3] > 0.9).tolist()
    assert eps > 0.1 and np.allclose(after, before * np.exp(1j * eps))


def test_latex():
    field = liediscover.Generator({"t": "-t**2 - 1", "x": "x/2", "u": sp.Rational(31, 50)}).components
    assert latex_field(field) == [
        r"- \left(t^{2} + 1\right) \partial_{t}",
        r"+ \frac{x}{2} \partial_{x}",
        r"+ 0.62 \partial_{u}",
    ]
    assert list(map(latex_name, ("u_xx", "theta", "θ2", "local"))) == [
        "u_{xx}",
        r"\theta",
        r"\theta_{2}",
        r"\mathrm{local}",
    ]


def test_a_notebook_gets_formulas_and_a_framed_page():
    result = planted(LINE, [{"x": "t", "u": 1}])
    assert r"t \partial_{x} + \partial_{u}" in result._repr_latex_()
    report = liediscover.Report(result)
    assert Page(report._repr_html_()).values("srcdoc") == [report.html]
