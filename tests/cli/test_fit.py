"""The fit commands: configs, checkpoints, logs and sweeps."""

import csv
import json
import multiprocessing
import os
import signal
import subprocess
import sys
import time
from collections import defaultdict
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import Mock

import numpy as np
import pytest
import torch
import wandb
import yaml
from lightning.pytorch.utilities import rank_zero_only
from support import ROOT, STORED, arrays, same_run, weights

import liediscover
from liediscover.cli import main
from liediscover.config import flatten
from liediscover.training.wandb_run import wandb_mode

SMALL = ["--search.episodes", "16", "--wandb.mode", "disabled"]
NETWORK = ["--surrogate.inputs", "[u, u_x, u_xx]", "--surrogate.time_order", "1", "--surrogate.points", "1500"]


@pytest.fixture(autouse=True)
def data(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.savez("data.npz", **arrays("damped_burgers"))


def fit(kind, out, *options):
    assert main([kind, "fit", *options, "--trainer.default_root_dir", out]) == 0
    return max(Path(out).glob("lightning_logs/version_*"))


def logged(version):
    with (version / "metrics.csv").open() as file:
        return list(csv.DictReader(file))


def history(version):
    (run,) = version.glob("wandb/offline-run-*/*.wandb")
    command = [sys.executable, "-m", "wandb", "leet", "inspect", "--json", run]
    curves = defaultdict(list)
    for record in map(json.loads, subprocess.run(command, capture_output=True, check=True).stdout.splitlines()):
        for name, value in record.get("history", {}).get("item", {}).items():
            curves[name].append(value)
    return curves


@pytest.mark.slow
def test_discover_and_search_fit_are_one_run():
    options = ["--search.iterations", "3", "--seed", "4", *SMALL]
    version = fit("search", "a", "--data.source", "data.npz", *options)
    assert main(["discover", "data.npz", "--out", "b", *options]) == 0
    fit("search", "c", "--config", str(version / "fit.yaml"))
    assert main(["discover", "data.npz", "--out", "d", "--config", str(version / "config.yaml")]) == 0
    assert all(same_run("a", other) for other in "bcd")
    assert len(logged(version)) == 3


def test_configs_are_layered_and_interpolated(capsys):
    Path("a.yaml").write_text("search:\n  width: 8\n  episodes: ${search.width}\n  learning_rate: 1e-4\n")
    Path("b.yaml").write_text("search:\n  width: 12\n")
    layers = ["--config", "lienlsd", "--config", "a.yaml", "--config=b.yaml", "--search.library", "linear"]
    search = printed_config(capsys, "search", "fit", *layers)["model"]["init_args"]
    assert [search[key] for key in ("iterations", "episodes", "learning_rate", "library")] == [0, 12, 1e-4, "linear"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("search fit --search.iteration 3", "'search.iteration'; did you mean 'search.iterations'"),
        ("surrogate fit --config typo.yaml", "'surrogate.stepz'; did you mean 'surrogate.steps'"),
        ("search fit --trainer.max_epoch 3", "'trainer.max_epoch'; did you mean 'trainer.max_epochs'"),
        ("search fit --search.episodes many", "search.episodes"),
        ("search fit --model.episode 3", "did you mean 'model.episodes'"),
        ("search fit --model liediscover.FNO", "subclass of LibrarySearch"),
        ("search fit --data.source heat --model.policy my.Policy", "override its configure_policy"),
        ("search fit --data.source 007", "no such file: '007'"),
        ("search fit --search.episodes 0", "'search.episodes' cannot be 0"),
        ("search fit --config absent.yaml", "absent.yaml"),
        ("search fit", "--data.source"),
        ("search", "fit"),
        ("search fit --field u", "did you mean 'data.field'"),
        ("fno fit --data.source data.npz --data.field h", "--data.field names 'h'"),
        ("search fit --data.source data.npz --trainer.devices 2", "liediscover seeds"),
        ("search fit --data.source data.npz --trainer.devices 0,1", "liediscover seeds"),
        ("search fit --data.source data.npz --trainer.precision bf16-mixed", "use 32-true or 64-true"),
        ("fno fit --data.source data.npz --trainer.precision bf16-true", "use bf16-mixed"),
        ("search fit --ckpt_path absent.ckpt", "no such checkpoint"),
        ("search fit --ckpt_path data.npz", "no checkpoint of liediscover"),
        ("search fit --ckpt_path last", "no checkpoint under"),
        ("surrogate fit --data.source data.npz --surrogate.kind sparse", "trains a network"),
    ],
)
def test_mistakes_get_exit_2_and_are_named(capsys, arguments, message):
    Path("typo.yaml").write_text("surrogate:\n  stepz: 3\n")
    assert main(arguments.split()) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line


@pytest.mark.parametrize("ending", [pytest.param(signal.SIGKILL, marks=pytest.mark.slow), signal.SIGINT])
def test_a_search_that_is_stopped_and_resumed_ends_as_an_unbroken_one(ending, capfd):
    options = ["--data.source", "data.npz", "--search.iterations", "8", *SMALL]
    command = ["search", "fit", "--trainer.default_root_dir", "broken", *options]
    checkpoint = Path("broken/lightning_logs/version_0/checkpoints/last.ckpt")
    process = multiprocessing.get_context("fork").Process(target=lambda: sys.exit(main(command)))
    process.start()
    while not checkpoint.exists() and process.is_alive():
        time.sleep(0.01)
    os.kill(process.pid, ending)
    process.join()
    printed = capfd.readouterr().err
    assert 0 < torch.load(checkpoint)["global_step"] < 8
    if ending == signal.SIGINT:
        assert (process.exitcode, "--ckpt_path" in printed, "Traceback" in printed) == (130, True, False)
        so_far = liediscover.load("broken")
        assert (so_far.status, len(so_far.generators)) == ("uncertain", 3)

    resumed, unbroken = fit("search", "broken", "--ckpt_path", "last"), fit("search", "unbroken", *options)
    assert same_run("broken", "unbroken")
    assert torch.equal(weights(resumed), weights(unbroken))
    assert logged(resumed)[-1] == logged(unbroken)[-1]


@pytest.mark.slow
def test_flags_are_never_silently_beaten_by_a_checkpoint(capsys):
    version = fit("search", "a", "--data.source", "data.npz", "--trainer.max_epochs", "2", *SMALL)
    resume = ["--ckpt_path", str(version / "checkpoints/last.ckpt")]
    assert [row["epoch"] for row in logged(fit("search", "a", *resume, "--search.iterations", "4"))] == ["2", "3"]
    for change, message in (
        (["--search.width", "8"], "search.width = 32, not 8"),
        (["--data.source", "heat"], "other data"),
    ):
        assert main(["search", "fit", *resume, *change]) == 2
        assert message in capsys.readouterr().err


@pytest.mark.parametrize("optimizer", [[], ["--surrogate.optimizer", "adam"]], ids=["lm", "adam"])
@pytest.mark.slow
def test_a_network_is_resumed_as_it_was(optimizer):
    options = ["--data.source", "data.npz", "--wandb.mode", "disabled", *NETWORK, *optimizer]
    options += ["--surrogate.steps", "200" if optimizer else "6"]
    stop = '{"class_path": "EarlyStopping", "init_args": {"monitor": "val/error", "stopping_threshold": 1e9}}'
    assert len({row["epoch"] for row in logged(fit("surrogate", "a", *options, "--trainer.callbacks", stop))}) == 1
    assert torch.equal(weights(fit("surrogate", "a", "--ckpt_path", "last")), weights(fit("surrogate", "b", *options)))


def test_a_longer_run_of_adam_follows_its_own_schedule():
    options = ["--data.source", "data.npz", "--wandb.mode", "disabled", *NETWORK, "--surrogate.optimizer", "adam"]
    path = fit("surrogate", "a", *options, "--surrogate.steps", "10") / "checkpoints/last.ckpt"
    checkpoint = torch.load(path)
    del checkpoint["lr_schedulers"][0]["lr_lambdas"]
    torch.save(checkpoint, path)
    path = fit("surrogate", "a", "--ckpt_path", "last", "--surrogate.steps", "20") / "checkpoints/last.ckpt"
    assert torch.load(path)["lr_schedulers"][0]["_last_lr"] == [0]


def test_a_job_s_rank_and_a_failing_wandb_cost_no_log(monkeypatch, capsys):
    monkeypatch.setattr(rank_zero_only, "rank", 3)
    monkeypatch.setattr(
        "wandb.init", lambda **_: SimpleNamespace(id="a", name="a", config=Mock(), log=Mock(side_effect=OSError))
    )
    options = ["--data.source", "data.npz", *NETWORK, "--surrogate.steps", "2"]
    assert (len(logged(fit("surrogate", "a", *options))), rank_zero_only.rank) == (2, 3)
    assert capsys.readouterr().err.count("wandb failed") == 1


def test_no_logger_means_no_wandb(monkeypatch):
    monkeypatch.delenv("WANDB_MODE")
    monkeypatch.setattr("liediscover.training.wandb_run.has_login", lambda: False)
    options = ["--data.source", "data.npz", *NETWORK, "--surrogate.steps", "2", "--trainer.logger", "false"]
    version = fit("surrogate", "a", *options)
    assert len(logged(version)) == 2 and not (version / "wandb").exists()


def test_a_user_s_own_loggers_get_the_curves_and_the_tables():
    loggers = [
        {"class_path": "WandbLogger", "init_args": {"save_dir": str(Path("theirs").resolve()), "name": "mine"}},
        {"class_path": "CSVLogger", "init_args": {"save_dir": "theirs", "flush_logs_every_n_steps": 1}},
    ]
    Path("theirs").mkdir()
    options = ["--search.episodes=8", "--search.iterations=2", "--trainer.precision=64-true"]
    version = fit("search", "a", "--data.source=data.npz", *options, "--trainer.logger", json.dumps(loggers))
    wandb.finish()
    curve = [float(row["reward/mean"]) for row in logged(version)]
    assert history(Path("theirs"))["reward/mean"] == pytest.approx(curve) and not (version / "wandb").exists()
    assert logged(Path("theirs/lightning_logs/version_0")) == logged(version)
    assert len(list(Path("theirs").rglob("*.table.json"))) == 2


@pytest.mark.slow
def test_search_takes_a_trained_network(capsys):
    version = fit("surrogate", "net", "--data.source", "data.npz", "--wandb.mode", "disabled", *NETWORK)
    given = ["--surrogate.checkpoint", str(version / "checkpoints/last.ckpt"), "--search.iterations", "1", *SMALL]
    fit("search", "run", "--data.source", "data.npz", *given)
    result = liediscover.load("run")
    assert str(result.generators[2]) == "e^(-t) ∂x − e^(-t) ∂u"
    assert result.details["surrogate"]["fit_error"] == pytest.approx(float(logged(version)[-1]["val/error"]))
    assert main(["search", "fit", "--data.source", "heat", *given]) == 3
    assert "the checkpoint's network does not predict" in capsys.readouterr().err


def test_curves_read_back_from_an_offline_run():
    version = fit(
        "search", "a", "--data.source", "damped_burgers", "--search.episodes", "16", "--search.iterations", "3"
    )
    curves = history(version)
    for name in ("reward/mean", "reward/elite", "reward/best", "dimension", "entropy", "grassmann"):
        assert curves[name] == pytest.approx([float(row[name]) for row in logged(version)])
    assert curves["grassmann"][-1] == pytest.approx(np.pi / 2 * (3 - curves["dimension"][-1]), abs=1e-6)
    tables = {path.name.partition("_")[0]: json.loads(path.read_text()) for path in version.rglob("*.table.json")}
    assert ["u", "initial"] in tables["best"]["data"]
    assert sum(null for *_, null in tables["spectrum"]["data"]) == curves["dimension"][-1]


@pytest.mark.parametrize("kind", [pytest.param("search", marks=pytest.mark.slow), "surrogate"])
def test_the_command_of_a_sweep_agent_logs_the_sweep_s_metric(kind):
    sweep = yaml.safe_load((ROOT / "conf" / "sweeps" / f"{kind}.yaml").read_text())
    drawn = {
        key: each.get("value", each.get("values", [each.get("max")])[0]) for key, each in sweep["parameters"].items()
    }
    drawn |= {"search.iterations": 2, "search.episodes": 8, "surrogate.steps": 3}
    program, *arguments = (json.dumps(drawn) if word == "${args_json}" else word for word in sweep["command"])
    assert Path(sys.executable).with_name(program).is_file() and main(arguments) == 0
    (version,) = Path("runs", kind).glob("lightning_logs/*")
    assert np.isfinite(history(version)[sweep["metric"]["name"]]).sum() >= 2
    assert drawn.items() <= dict(flatten(yaml.safe_load((version / "config.yaml").read_text()))).items()


def test_wandb_goes_online_only_with_a_login(tmp_path, monkeypatch):
    for name in ("WANDB_MODE", "WANDB_API_KEY", "WANDB_IDENTITY_TOKEN_FILE", "WANDB_BASE_URL"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("NETRC", str(tmp_path / "netrc"))
    assert [wandb_mode("online", "online"), wandb_mode(None, "disabled")] == ["offline", "disabled"]
    (tmp_path / "netrc").write_text("machine api.wandb.ai login user password secret")
    assert [wandb_mode(None, "online"), wandb_mode("offline", "online")] == ["online", "offline"]
    (tmp_path / "netrc").write_text("machine api.forge.coreweave.com login user password secret")
    assert wandb_mode(None, "online") == "online"
    Path("wandb").mkdir()
    for setting in ("mode = offline", "base_url = https://wandb.example"):
        Path("wandb/settings").write_text(f"[default]\n{setting}\n")
        assert wandb_mode(None, "online") == "offline"
    Path("wandb/settings").unlink()
    monkeypatch.setenv("WANDB_MODE", "offline")
    assert wandb_mode(None, "online") == "offline"


def printed_config(capsys, *words):
    with pytest.raises(SystemExit) as stop:
        main([*words, "--print_config"])
    assert stop.value.code == 0
    return yaml.safe_load(capsys.readouterr().out)


@pytest.mark.parametrize(
    "words",
    [
        "--model.episodes 5",
        "--search.episodes=9 --model.init_args.episodes=5",
        "--model.episodes 9 --search.episodes 5",
        "--config new.yaml --search.episodes 5",
        "--config old.yaml --model.episodes 5",
        "--search.width 5 --config new.yaml --config refers.yaml",
        '--config old.yaml --config {"model.episodes":5}',
        '--config new.yaml --config {"search.episodes":5}',
    ],
)
def test_the_later_of_two_spellings_wins(capsys, words):
    Path("old.yaml").write_text("search:\n  episodes: 9\n")
    Path("new.yaml").write_text("model:\n  episodes: 9\n")
    Path("refers.yaml").write_text("model:\n  episodes: ${search.width}\n")
    assert printed_config(capsys, "search", "fit", *words.split())["model"]["init_args"]["episodes"] == 5


def test_a_class_of_one_s_own_runs_and_resumes_only_as_itself(capsys):
    own = ["--model", "custom.OwnSearch", "--model.momentum", "0.7", "--data.source", "data.npz", *SMALL]
    known = ["--trainer.callbacks+=liediscover.KnownAlgebra", "--trainer.callbacks.generators", "[d_t, d_x]"]
    version = fit("search", "a", *own, *known, "--model.iterations", "1")
    assert torch.load(version / "checkpoints/last.ckpt")["optimizer_states"][0]["param_groups"][0]["momentum"] == 0.7
    assert float(logged(version)[0]["grassmann"]) < 1e-6 and len(liediscover.load("a").generators) == 3
    resume = ["--ckpt_path", str(version / "checkpoints/last.ckpt"), "--model.iterations", "2"]
    assert main(["search", "fit", *resume]) == 2
    assert "trained by custom.OwnSearch" in capsys.readouterr().err
    assert [row["epoch"] for row in logged(fit("search", "a", "--config", str(version / "fit.yaml"), *resume))] == ["1"]


def test_the_learning_rate_of_the_network_can_be_monitored():
    options = ["--data.source=data.npz", *NETWORK, "--model.steps=2", "--wandb.mode=disabled"]
    version = fit("surrogate", "a", *options, "--trainer.callbacks+=LearningRateMonitor")
    assert "1.0" in [row["lr-LevenbergMarquardt"] for row in logged(version)]


@pytest.mark.parametrize("release", ["8056eb1", "4cf7d91"])
def test_the_config_and_the_checkpoint_of_a_released_fit_still_run(release):
    folder = STORED / f"fit-{release}"
    version = fit("search", "a", "--config", str(folder / "fit.yaml"))
    then, now = (yaml.safe_load((each / "config.yaml").read_text()) for each in (folder, version))
    assert dict(flatten(then)).items() <= dict(flatten(now)).items()
    resumed = fit("search", "b", "--ckpt_path", str(folder / "last.ckpt"), "--search.iterations", "3")
    assert [row["epoch"] for row in logged(resumed)] == ["2"]
