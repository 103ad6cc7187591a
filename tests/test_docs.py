import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def test_the_python_example_runs(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (example,) = re.findall(r"```python\n(.*?)```", (ROOT / "docs" / "python.md").read_text(encoding="utf-8"), re.S)
    exec(example, {})
    assert capsys.readouterr().out == "e^(-t) ∂x − e^(-t) ∂u | generalised Galilean boost | exp(-t)\n"


def test_the_augmentation_example_runs():
    (example,) = re.findall(r"```python\n(.*?)```", (ROOT / "docs" / "solvers.md").read_text(encoding="utf-8"), re.S)
    exec(example, names := {})
    assert [str(generator) for generator in names["augment"].used] == ["∂x", "u ∂u"]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\(([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []
