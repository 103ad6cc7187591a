"""The short answer of the command."""

from dataclasses import replace

import numpy as np
import pytest
from support import LINE, planted

import liediscover
from liediscover.cli import main
from liediscover.report.terminal import summary
from liediscover.run import run


@pytest.fixture
def ring_down(tmp_path):
    t = np.linspace(0, 20, 500)
    volts = np.exp(-t / 10) * np.cos(3 * t) + np.random.default_rng(0).normal(0, 0.002, len(t))
    np.savetxt(path := tmp_path / "a.csv", np.c_[t, volts], delimiter=",", header="time (s),volts", comments="")
    return ["discover", str(path), "--out", str(tmp_path / "run"), "--search.iterations", "0", "--quiet"]


def test_the_reading_comes_before_the_fit_and_the_frequency_before_the_generators(ring_down, capsys, monkeypatch):
    before, discovery = [], run.run_discovery

    def watched(data, *arguments, **options):
        before.append(capsys.readouterr().out)
        return discovery(replace(data, notes=(*data.notes, "decided by the fit")), *arguments)

    monkeypatch.setattr(run, "run_discovery", watched)
    assert main(ring_down) == 0
    lines = capsys.readouterr().out.splitlines()
    assert before[0].startswith("Data ") and "u = 'volts'" in before[0]
    assert lines[0] == "Note       decided by the fit" and lines[1].startswith("Law        volts″ = −9.01 volts")
    title, frequency, _, error, unit = lines[4].split()[:5]
    assert (title, unit) == ("Frequency", "Hz;") and abs(float(frequency) - 1.5 / np.pi) < 3 * float(error) < 1e-3
    assert any(line.startswith("The report also has") for line in lines) and not any("[v1," in line for line in lines)
    assert any(line.startswith("Letters") and "u for volts" in line for line in lines)


def test_only_simple_approximate_generators_are_shown_under_one_reason():
    texts = ("2*t*d_t + x*d_x", "sin(1.2345*t)*d_t + 6.789*u*cos(1.2345*t)*d_u", "d_u", "t**2*d_t")
    rough = [replace(liediscover.Generator(text), name="kind", reason="broken by 3%") for text in texts]
    result = replace(planted(LINE, [{"t": 1}]), approximate=rough, uncertain=rough[1:2])
    assert [" ".join(line.split()) for line in summary(result).splitlines()[3:]] == [
        "Approximate (each): broken by 3%",
        "a3 ∂u kind",
        "a1 2t ∂t + x ∂x kind",
        "",
        "The report also has 2 more approximate generators and 1 undecided generator.",
    ]
