"""The report of scattered, steady and partly hidden fields."""

import re
from dataclasses import replace

import numpy as np
import pytest
from support import planted, trajectories

import liediscover
from liediscover.data.preview import of_trajectories
from liediscover.data.study import summarise
from liediscover.evidence import Evidence
from liediscover.surrogate.samples import Samples
from liediscover.symbolic.equation import Equation

T, LINE = np.linspace(0, 1, 7), np.linspace(-1, 1, 12)
SQUARE = np.random.default_rng(0).uniform(-1, 1, (900, 2))
RING = SQUARE[np.hypot(*SQUARE.T) > 0.4]
TURN = {"x": "-y", "y": "x"}


def result_for(source, law, fields, hidden=()):
    data = trajectories(source)
    space = replace(data.space, dependent=data.fields + hidden, hidden=hidden)
    surrogate = {"kind": "sparse", "fit_error": 1e-6, "reason": "it fits"}
    result = planted(space, fields, data=summarise(data), surrogate=surrogate)
    evidence = Evidence(Samples(space, {}, {}, 0.0), of_trajectories(data))
    return replace(result, equation=Equation.from_text(space, law), evidence=evidence)


def test_a_picture_turns_the_scattered_points_of_a_saved_run(tmp_path):
    u = np.sin(3 * RING[:, 0] + T[:, None])
    u[2, 5] = np.nan
    result_for({"points": RING, "t": T, "u": u}, {"u_t": "u_xx + u_yy"}, [TURN, {"t": 1}]).save(tmp_path)
    report = liediscover.Report(tmp_path)
    before, after = (axes.collections[0].get_offsets() for axes in report.figures["flow-v1"].axes[:2])
    eps = float(re.search(r"ε = (.*)", report.figures["flow-v1"].axes[1].get_title())[1])
    before, after = (np.ma.compress_rows(each) @ [1, 1j] for each in (before, after))
    assert np.allclose(before, np.delete(RING, 5, 0) @ [1, 1j]) and np.allclose(after, before * np.exp(1j * eps))
    assert "flow-v2" in report.figures and f"{len(RING)} scattered points in 2D" in report.html


@pytest.mark.parametrize(
    "source",
    [{"points": RING, "T": np.sin(RING.sum(axis=1))}, {"x": LINE, "y": LINE, "T": np.sin(LINE[:, None] + 2 * LINE)}],
)
def test_the_text_and_pictures_of_a_steady_result(source):
    result = result_for(source, {"u_xx": "-u_yy - 4*u"}, [TURN, {"u": "u"}])
    report = liediscover.Report(result)
    assert {"flow-v1", "flow-v2", "data"} <= set(report.figures) and "u_{xx}" in report.latex
    assert "1 steady solution" in str(result) and "your first solution" in report.html
    assert "T" in result._repr_markdown_()


def test_hidden_fields_are_named_and_left_out_of_pictures():
    t, x, y = np.meshgrid(T, LINE, LINE, indexing="ij")
    fields = {name: np.sin(k * x + t + y / k) for k, name in enumerate("uvabcd", start=1)}
    law = {"u_t": "-u*u_x - v*u_y - p_x + u6", "v_t": "-u*v_x - v*v_y - p_y", "v_y": "-u_x"}
    generators = [{"x": "t**2", "u": "2*t", "p": "-2*x"}, {"p": "t"}, {"u": "p"}]
    result = result_for({"t": T, "x": LINE, "y": LINE} | fields, law, generators, hidden=("p",))
    report = liediscover.Report(result)
    assert [name for name in report.figures if name.startswith("flow")] == ["flow-v1"]
    assert len(report.figures["data"].axes) == 12 and "moves only what is hidden" in report.html
    for text in (str(result), result._repr_markdown_(), report.html):
        assert "p is in the law, but not in your data" in text
