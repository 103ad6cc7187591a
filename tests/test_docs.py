import re
from pathlib import Path

import pytest

from liediscover.training.trainer import seeded

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def run_example(page):
    (example,) = re.findall(r"```python\n(.*?)```", (ROOT / "docs" / page).read_text(encoding="utf-8"), re.S)
    exec(example, names := {})
    return names


def test_the_python_example_runs(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    run_example("python.md")
    assert capsys.readouterr().out == "e^(-t) ∂x − e^(-t) ∂u | generalised Galilean boost | exp(-t)\n"


def test_the_augmentation_example_runs():
    assert list(map(str, run_example("solvers.md")["augment"].used)) == ["∂x", "u ∂u"]


def test_the_model_example_runs():
    with seeded(0):
        assert str(run_example("tables.md")["result"].generators[0]) == "px ∂E + E ∂px"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\(([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []
