import json
import os
import signal
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import torch
from support import arrays, same_run, t, weights

import liediscover
from liediscover.cli import main
from liediscover.seeds import launch
from liediscover.seeds.summary import found_by

SMALL = ["--search.episodes", "8", "--search.iterations", "3", "--wandb.mode", "disabled"]
VERSION = "lightning_logs/version_0"


@pytest.fixture(autouse=True)
def data(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(os, "environ", os.environ.copy())
    np.savez("data.npz", **arrays("damped_burgers"))


def command(*options, start=("-m", "liediscover")):
    return [sys.executable, *start, "seeds", "data.npz", "--devices", "2", "--out", "run", *SMALL, *options]


def summary():
    return json.loads(Path("run/summary.json").read_text())


def here(capfd, *options):
    return main(command(*options)[3:]), *capfd.readouterr()


def under_torchrun(_, *options):
    start = ("-m", "torch.distributed.run", "--nproc-per-node=2", "--master-addr=127.0.0.1", "-m", "--", "liediscover")
    done = subprocess.run(command(*options, start=start), capture_output=True, text=True, timeout=200)
    return done.returncode, done.stdout, done.stderr


@pytest.mark.parametrize("start", [here, pytest.param(under_torchrun, marks=pytest.mark.slow)])
def test_two_processes_give_the_results_of_single_runs(start, capfd):
    status, out, err = start(capfd, "--seeds", "5", "6", "7")
    assert status == 0, err
    assert "seed 6 on rank 1" in err
    assert out.count("3/3  e^(-t) ∂x − e^(-t) ∂u") == 1
    assert main(["discover", "data.npz", "--out", "alone", "--seed", "6", *SMALL]) == 0
    assert same_run("alone", "run/6")
    assert torch.equal(weights(f"alone/{VERSION}"), weights(f"run/6/{VERSION}"))
    assert Path(f"alone/{VERSION}/metrics.csv").read_text() == Path(f"run/6/{VERSION}/metrics.csv").read_text()
    assert not torch.allclose(weights(f"run/5/{VERSION}"), weights(f"run/6/{VERSION}"))
    assert summary()["metrics"]["generators"] == {"mean": 3, "std": 0}


@pytest.mark.skipif(sys.platform != "linux", reason="the planted faults reach only forked processes")
@pytest.mark.slow
def test_failing_seeds_lose_no_other_seed(monkeypatch, capfd):
    def sabotaged(study, run, real=launch.run_discovery):
        if run.config.seed == 1:
            raise RuntimeError("planted")
        if run.config.seed == 2:
            os.kill(os.getpid(), signal.SIGKILL)
        return real(study, run)

    monkeypatch.setattr(launch, "run_discovery", sabotaged)
    status, _, err = here(capfd, "--seeds", *"01234")
    assert (status, "Traceback" in err) == (1, False)
    assert [seed["outcome"] for seed in summary()["seeds"]] == ["done", "failed", "failed", "done", "done"]
    assert "planted" in Path("run/1/log.txt").read_text()
    assert [generator["seeds"] for generator in summary()["generators"]] == [[0, 3, 4]] * 3


@pytest.mark.slow
def test_ctrl_c_leaves_each_running_seed_s_best_result():
    arguments = command("--seeds", *"012", "--search.iterations", "5000")
    with subprocess.Popen(arguments, stderr=subprocess.PIPE, text=True, start_new_session=True) as process:
        while len(list(Path("run").glob("*/*/*/checkpoints/last.ckpt"))) < 2 and process.poll() is None:
            time.sleep(0.05)
        os.killpg(process.pid, signal.SIGINT)
        assert "Traceback" not in process.communicate(timeout=100)[1]
    assert process.returncode == 130
    assert [len(liediscover.load(f"run/{seed}").generators) for seed in "01"] == [3, 3]
    assert summary()["seeds"][2]["message"] == "not started"


def test_a_generator_counts_in_whatever_basis_a_seed_wrote_it():
    result = liediscover.discover("data.npz", config={"search.iterations": 0}, progress=False)
    time_shift, space_shift, _ = result.generators
    mixed = replace(time_shift, components={"t": t**0, "x": t**0})
    results = {0: result, 1: replace(result, generators=[mixed, space_shift]), 2: replace(result, generators=[])}
    assert [entry["seeds"] for entry in found_by(results)] == [[0, 1], [0, 1], [0], [0, 1]]


@pytest.mark.parametrize(
    ("options", "message"),
    [("--seeds 1 1", "different numbers"), ("--devices 0", "1 or more"), ("--field h", "--field names 'h'")],
)
def test_bad_input_starts_nothing(capsys, options, message):
    assert main(["seeds", "data.npz", "--out", "run", *options.split()]) == 2
    assert message in capsys.readouterr().err
    assert not Path("run").exists()


JOB = {
    "SLURM_NTASKS": "2",
    "SLURM_NTASKS_PER_NODE": "2",
    "SLURM_JOB_NAME": "train",
    "SLURM_JOB_ID": "7",
    "SLURM_PROCID": "0",
    "SLURM_LOCALID": "0",
}


@pytest.mark.parametrize(
    ("step", "launched"), [({}, False), ({"SLURM_STEP_ID": "4294967290"}, False), ({"SLURM_STEP_ID": "0"}, True)]
)
def test_only_srun_counts_as_a_launch(step, launched):
    os.environ.update(JOB | step)
    assert (launch._cluster(2) is not None) == launched


def test_a_batch_script_without_srun_starts_its_own_ranks(capfd):
    os.environ.update(JOB)
    status, _, err = here(capfd, "--seeds", "0", "1", "--search.iterations", "0")
    assert (status, "seed 1 on rank 1: done" in err) == (0, True)
