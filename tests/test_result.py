import json

import pytest
from support import STORED

import liediscover
from liediscover.config import load_config
from liediscover.io.writing import replacing
from liediscover.training.checkpoints import saved_config

RESULTS = sorted(STORED.glob("result*.json"))


@pytest.mark.parametrize("path", RESULTS, ids=lambda path: path.stem)
def test_stored_results_open_whole(path, tmp_path):
    stored = json.loads(path.read_text(encoding="utf-8"))
    result = liediscover.load(path)
    assert (
        json.loads(result.save(tmp_path).read_text(encoding="utf-8"))
        == {"approximate": [], "dimension": None, "whole": None} | stored
    )
    assert load_config(stored["config"]).seed == stored["seed"]


def test_a_stored_run_keeps_what_its_data_left_open(tmp_path):
    result = liediscover.load(STORED / "run-1-variant")
    for run in (result, result.save(tmp_path)):
        assert [liediscover.check(run, text).grade for text in ("d_x", "u*d_u")] == ["certain", "undecided"]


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
    (tmp_path / "result.json").write_text(json.dumps(json.loads(RESULTS[0].read_text(encoding="utf-8")) | change))
    with pytest.raises(liediscover.InputError, match=message):
        liediscover.load(tmp_path)


def test_a_failed_write_leaves_the_earlier_file(tmp_path):
    path = tmp_path / "result.json"
    path.write_text("earlier")
    with pytest.raises(KeyboardInterrupt), replacing(path) as file:
        file.write(b"half")
        raise KeyboardInterrupt
    assert [each.read_text() for each in tmp_path.iterdir()] == ["earlier"]


@pytest.mark.parametrize(
    ("kind", "generator", "grade"),
    [("series", "d_t", "certain"), ("typed", "t*d_x + d_u", "certain"), ("field", "t*d_x + d_u", "approximate")],
)
def test_stored_run_folders_open_whole(kind, generator, grade, tmp_path):
    folder = STORED / f"run-1-{kind}"
    stored, result = json.loads((folder / "result.json").read_text(encoding="utf-8")), liediscover.load(folder)
    assert json.loads(result.save(tmp_path).read_text(encoding="utf-8")) == stored
    assert liediscover.check(result, generator).grade == grade
    assert load_config(folder / "lightning_logs" / "version_0" / "config.yaml") == load_config(stored["config"])
    if kind != "typed":
        checkpoint = folder / "lightning_logs" / "version_0" / "checkpoints" / "last.ckpt"
        assert saved_config(checkpoint, "search") == load_config(stored["config"])
