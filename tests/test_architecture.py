from pathlib import Path

from importlinter.cli import lint_imports

import liediscover


def test_imports_point_one_way():
    assert lint_imports(str(Path(__file__).parents[1] / "pyproject.toml"), no_cache=True) == 0


def test_public_names_resolve():
    assert [getattr(liediscover, name).__name__ for name in liediscover.__all__] == liediscover.__all__
