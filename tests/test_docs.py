import re
import shlex

import numpy as np
import pytest
import scipy.io
import scipy.signal
from support import ROOT, arrays

from liediscover.cli import main
from liediscover.training.trainer import seeded

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def run_example(page):
    (example,) = re.findall(r"```python\n(.*?)```", (ROOT / "docs" / page).read_text(encoding="utf-8"), re.S)
    exec(example, names := {})
    return names


@pytest.mark.parametrize("number", range(3))
def test_a_worked_example_prints_its_comment_and_draws_its_picture(number, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    exec(example := blocks("python", [ROOT / "docs" / "examples.md"])[number], {})
    assert capsys.readouterr().out.splitlines() == re.findall(r"(?m)^# (.*)", example)
    assert [(ROOT / "docs" / path.name).exists() for path in tmp_path.glob("*.png")] == [True]


@pytest.mark.parametrize("number", range(3))
def test_a_training_example_prints_its_comment(number, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    exec(example := blocks("python", [ROOT / "docs" / "training.md"])[number], {"__name__": "example"})
    assert capsys.readouterr().out.splitlines()[-1].endswith(re.findall(r"(?m)^# (.*)", example)[0])


def test_the_augmentation_example_runs():
    assert list(map(str, run_example("solvers.md")["augment"].used)) == ["∂x", "u ∂u"]


def test_the_simulation_example_prints_its_comment(capsys):
    run_example("python.md")
    assert capsys.readouterr().out == "True\n"


def test_the_model_example_runs():
    with seeded(0):
        exec(blocks("python", [ROOT / "docs" / "models.md"])[0], names := {})
    assert str(names["result"].generators[0]) == "px ∂E + E ∂px"


@pytest.mark.parametrize("number", [1, 2])
def test_an_equivariance_example_prints_its_comment(number, capsys):
    with seeded(0):
        exec(example := blocks("python", [ROOT / "docs" / "models.md"])[number], {})
    assert capsys.readouterr().out.splitlines() == re.findall(r"(?m)^# (.*)", example)


def blocks(kind, pages=PAGES):
    return [b for page in pages for b in re.findall(rf"```{kind}\n(.*?)```", page.read_text(encoding="utf-8"), re.S)]


def test_commands_print_what_the_docs_show(tmp_path, monkeypatch, capsys):
    """`...` stands for some lines, and errors at the level of rounding differ between machines."""
    monkeypatch.chdir(tmp_path)
    examples = re.findall(r"\$ liediscover (.*)\n([^$]*)", "".join(blocks("console")))
    assert len(examples) >= 4
    for command, shown in examples:
        main(shlex.split(command))
        shown, printed = (re.sub(r"\d\.\de(-1\d|\+00)", "tiny", text) for text in (shown, capsys.readouterr().out))
        assert re.fullmatch(".*".join(map(re.escape, shown.split("...\n"))), printed, re.S), printed


def test_the_readme_s_commands_run_on_small_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    scipy.io.savemat("measurements.mat", arrays("kdv"))
    a, b = np.random.default_rng(0).normal(size=(2, 600))
    np.savetxt("table.csv", np.c_[a, b, a * b], delimiter=",", header="a,b,label", comments="")
    t, power = np.arange(300.0), np.repeat([0.0, 80, 20, 50, 0, 80], 50)
    heat = scipy.signal.lsim(([0.3], [30, 1]), power, t, interp=False)[1] + a[:300] / 20
    np.savetxt("heater.csv", np.c_[t, power, heat], delimiter=",", header="time,power,heat", comments="")
    short = {"discover": ["--search.iterations=0"], "fno": ["--fno.steps=1", "--fno.copies=1", "--wandb.mode=disabled"]}
    commands = [
        shlex.split(line, comments=True)
        for line in re.findall(r"(?m)^liediscover (.*)", "".join(blocks("sh", PAGES[:1])))
    ]
    assert [main(words + short.get(words[0], [])) for words in commands] == [0] * 8


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r'(?:\]\(|src=")([^)#"]+)', page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []
    for target, anchor in re.findall(r"\]\(([^)#]*)#([^)]+)\)", page.read_text(encoding="utf-8")):
        headings = re.findall(r"(?m)^#+ (.*)", (page.parent / target if target else page).read_text(encoding="utf-8"))
        assert anchor in [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings]
