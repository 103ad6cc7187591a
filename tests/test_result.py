import json
from dataclasses import asdict
from pathlib import Path

import numpy as np
import pytest
import torch

import liediscover
from liediscover.cli import main
from liediscover.config import load_config, named_configs
from liediscover.io.writing import replacing

ROOT = Path(__file__).parents[1]
# Results written by released versions. They are never regenerated.
STORED = sorted((ROOT / "tests" / "stored").glob("result*.json"))


@pytest.mark.parametrize("path", STORED, ids=lambda path: path.stem)
def test_stored_results_open_whole(path, tmp_path):
    stored = json.loads(path.read_text(encoding="utf-8"))
    result = liediscover.load(path)
    assert json.loads(result.save(tmp_path).read_text(encoding="utf-8")) == {"approximate": []} | stored
    assert load_config(stored["config"]).seed == stored["seed"]


def test_a_stored_run_keeps_what_its_data_left_open(tmp_path):
    result = liediscover.load(ROOT / "tests" / "stored" / "run-1-variant")
    for run in (result, result.save(tmp_path)):
        assert [liediscover.check(run, text).grade for text in ("d_x", "u*d_u")] == ["certain", "undecided"]


@pytest.mark.parametrize(
    ("kind", "longer"),
    [("search", "--search.iterations=2"), ("surrogate", "--surrogate.steps=3"), ("fno", "--fno.steps=3")],
)
def test_stored_checkpoints_resume(kind, longer, tmp_path):
    path = ROOT / "tests" / "stored" / f"{kind}-1.ckpt"
    assert main([kind, "fit", f"--ckpt_path={path}", longer, f"--trainer.default_root_dir={tmp_path}"]) == 0
    (written,) = tmp_path.rglob("last.ckpt")
    assert torch.load(written)["global_step"] == torch.load(path)["global_step"] + 1


def test_a_stored_classifier_resumes(tmp_path):
    rows, path = np.arange(300.0), ROOT / "tests" / "stored" / "classifier-1.ckpt"
    np.savez(tmp_path / "table.npz", a=np.sin(rows), b=np.cos(2 * rows), label=np.sin(rows) > 0)
    options = f"--ckpt_path={path} --data.source={tmp_path}/table.npz --trainer.default_root_dir={tmp_path}"
    assert main(["surrogate", "fit", *options.split(), "--classifier.epochs=2"]) == 0
    (written,) = tmp_path.rglob("last.ckpt")
    assert torch.load(written)["global_step"] == 2 * torch.load(path)["global_step"]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format": 99}, "upgrade liediscover"),
        ({"generators": [{"components": {"x": "print(1)"}}]}, "cannot read the formula"),
        ({"generators": [{"components": {"q": "1"}}]}, "not a whole result"),
        ({"variables": None}, "not a whole result"),
    ],
)
def test_unusable_results_are_refused(tmp_path, change, message):
    (tmp_path / "result.json").write_text(json.dumps(json.loads(STORED[0].read_text(encoding="utf-8")) | change))
    with pytest.raises(liediscover.InputError, match=message):
        liediscover.load(tmp_path)


def test_a_failed_write_leaves_the_earlier_file(tmp_path):
    path = tmp_path / "result.json"
    path.write_text("earlier")
    with pytest.raises(KeyboardInterrupt), replacing(path) as file:
        file.write(b"half")
        raise KeyboardInterrupt
    assert [each.read_text() for each in tmp_path.iterdir()] == ["earlier"]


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
