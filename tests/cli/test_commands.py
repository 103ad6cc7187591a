import json
import subprocess
import sys

import numpy as np
import pytest
from support import arrays, same_run

from liediscover.cli import main

QUICK = ["--search.iterations", "2", "--search.episodes=8"]
T, X = np.linspace(0, 1, 50), np.linspace(0, 1, 64)


@pytest.mark.slow
def test_simulate_then_discover(tmp_path, capsys):
    data, out = tmp_path / "data.npz", tmp_path / "run"
    assert main(["simulate", "slow_damped_burgers", "--out", str(data), "--seed", "3"]) == 0
    with np.load(data) as saved:
        assert {key: saved[key].shape for key in saved} == {"t": (201,), "x": (128,), "u": (10, 201, 128)}
    assert main(["discover", str(data), "--out", str(out), "--seed", "3", *QUICK]) == 0
    printed = capsys.readouterr()
    assert "e^(-0.62t) ∂x − 0.62 e^(-0.62t) ∂u" in printed.out
    assert "fitted equation" in printed.out
    assert "search" in printed.err
    stored = json.loads((out / "result.json").read_text())
    assert (stored["format"], stored["seed"], stored["config"]["search"]["episodes"]) == (1, 3, 8)
    assert stored["variables"] == {"independent": ["t", "x"], "dependent": ["u"]}
    assert stored["generators"][2]["components"] == {"x": "exp(-31*t/50)", "u": "-31*exp(-31*t/50)/50"}

    assert main(["discover", "slow_damped_burgers", "--out", str(out), "--seed", "3", "--quiet", *QUICK]) == 0
    assert json.loads((out / "result.json").read_text())["spectrum"] == stored["spectrum"]
    assert capsys.readouterr().err == ""


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    noise = np.random.default_rng(0).normal(size=(50, 64))
    np.savez("noise.npz", u=noise, t=T, x=X)
    np.savez("empty.npz", t=T, x=X)
    np.savez("mismatched.npz", u=noise, t=T[1:], x=X)
    np.savez("tiny.npz", u=noise[:4, :5], t=T[:4], x=X[:5])
    for name, text in {
        "broken.mat": "text",
        "broken.npz": "",
        "broken.yaml": "a: [",
        "run/result.json": "kept",
    }.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text)
    yield
    assert [path.read_text() for path in (tmp_path / "run").iterdir()] == ["kept"]


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("discover absent.mat --out run", "no such file: 'absent.mat'"),
        ("discover damped_burger --out run", "did you mean the built-in 'damped_burgers'"),
        ("discover empty.npz --out run", "no field"),
        ("discover mismatched.npz --out run", "'t' has 49 entries"),
        ("discover tiny.npz --out run", "too few points"),
        ("discover broken.mat --out run", "damaged"),
        ("discover broken.npz --out run", "damaged"),
        ("discover heat", "--out"),
        ("discover heat --out noise.npz", "is not a folder"),
        ("discover heat --out run --sead 1", "did you mean --seed"),
        ("discover heat --out run --seed one", "'seed'"),
        ("discover heat --out run --surrogate magic", "auto, neural, sparse"),
        ("discover heat --out run --search.iteration 3", "did you mean 'search.iterations'"),
        ("discover heat --out run --search.episodes 0", "1 or more"),
        ("discover heat --out run --search.episodes", "needs a value"),
        ("discover heat --out run --config broken.yaml", "not readable YAML"),
        ("discover heat --out run --config absent.yaml", "no config file"),
        ("simulate cold --out a.npz", "choose from burgers"),
        ("simulate heat --out a.npz --noise -1", "zero or more"),
        ("simulate heat --out a.txt", ".npz"),
        ("", "COMMAND"),
    ],
)
def test_bad_input_gets_one_line_and_exit_2(folder, capsys, command, message):
    assert main(command.split()) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line


@pytest.mark.parametrize("kind", ["auto", "sparse", pytest.param("neural", marks=pytest.mark.slow)])
def test_white_noise_gets_exit_3(folder, capsys, kind):
    assert main(["discover", "noise.npz", "--out", "run", "--surrogate", kind, "--surrogate.steps", "5"]) == 3
    printed = capsys.readouterr()
    assert "no conclusion" in printed.err
    assert [line[:4] for line in printed.out.splitlines() if line[0] != " "] in (["Data"], ["Data", "Note"])


def test_inspect_says_how_a_file_is_read_without_torch(tmp_path):
    x = np.linspace(0, 2 * np.pi, 64, endpoint=False)
    field = np.sin(x - T[:, None]) + 0.02 * np.sqrt(0.5) * np.random.default_rng(0).normal(size=(50, 64))
    np.savez(tmp_path / "a.npz", usol=field.T, tt=T, x=x, nu=0.1)
    command = [sys.executable, "-X", "importtime", "-m", "liediscover", "inspect", tmp_path / "a.npz", "--names", "h"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert [" ".join(line.split()) for line in done.stdout.splitlines()] == [
        "Data NumPy; 1 trajectory",
        "t = 'tt' from 0 to 1; 50 points, even",
        "x = 'x' from 0 to 6.18501; 64 points, even, periodic",
        f"h = 'usol' from {field.min():.6g} to {field.max():.6g}; noise about 2.0% of its spread",
        "Ignored 'nu'",
    ]
    assert "torch" not in done.stderr


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "liediscover", "discover", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "--surrogate" in done.stdout
    assert not [name for name in ("torch", "sympy", "numpy") if name in done.stderr]


def run_alone(*arguments):
    """The exit status of a command in a process of its own, whether that loaded torch, and its errors."""
    code = "import sys; from liediscover.cli import main; print(main(sys.argv[1:]), 'torch' in sys.modules)"
    done = subprocess.run([sys.executable, "-c", code, *map(str, arguments)], capture_output=True, text=True)
    return done.stdout.splitlines()[-1], done.stderr


def test_a_sparse_law_without_a_search_needs_no_torch(tmp_path):
    np.savez(tmp_path / "a.npz", **arrays("kdv"))
    assert run_alone("discover", tmp_path / "a.npz", "--search.iterations=0", "--out", tmp_path)[0] == "0 False"
    assert (tmp_path / "report.html").is_file()


def test_a_law_that_is_fitted_while_torch_loads_is_the_same(tmp_path):
    np.savez(tmp_path / "a.npz", **arrays("damped_burgers"))
    words = ["discover", str(tmp_path / "a.npz"), "--search.episodes=4", "--out"]
    assert (run_alone(*words, tmp_path / "alone")[0], main([*words, str(tmp_path / "here")])) == ("0 True", 0)
    assert same_run(tmp_path / "alone", tmp_path / "here")


def test_a_refusal_comes_back_from_the_child_that_fits(tmp_path):
    np.savez(tmp_path / "a.npz", t=T, x=T, u=np.outer(np.ones(50), T))
    status, errors = run_alone("discover", tmp_path / "a.npz", "--axes", "tx", "--out", tmp_path)
    assert status.startswith("3") and "u is constant along t" in errors and "Traceback" not in errors
