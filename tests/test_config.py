"""Layers of settings."""

from dataclasses import asdict

import numpy as np
import pytest

from liediscover.config import load_config, named_configs


@pytest.mark.parametrize("name", sorted(named_configs()))
def test_every_shipped_config_loads_by_name(name):
    assert (asdict(load_config(name)) == asdict(load_config())) == (name == "default")


def test_numpy_values_and_empty_sections_are_taken():
    config = load_config({"seed": np.int64(3), "surrogate.hidden": np.array([4, 4]), "search": None})
    assert (config.seed, config.surrogate.hidden, config.search) == (3, [4, 4], load_config().search)


def test_later_layers_win(tmp_path):
    (tmp_path / "a.yaml").write_text("search:\n  iterations: 3\n  learning_rate: 1e-4\n")
    search = load_config(tmp_path / "a.yaml", {"search.iterations": 5}).search
    assert (search.iterations, search.learning_rate) == (5, 1e-4)
