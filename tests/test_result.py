import json

import pytest
from support import STORED

import liediscover
from liediscover.config import load_config
from liediscover.io.writing import replacing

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
