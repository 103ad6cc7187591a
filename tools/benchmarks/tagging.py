"""Top quark tagging on generated jets, and LieGAN beside this package on those and on five PDEs."""

import time
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import combinations
from pathlib import Path
from statistics import fmean

import numpy as np
import sympy as sp
import torch
from torchmetrics.functional.classification import binary_auroc

from liediscover import Generator
from liediscover.algebra.invariances import Invariances
from liediscover.config import load_config
from liediscover.data.table import Table
from liediscover.inputs import read_source, read_table
from liediscover.io.table_columns import COMPONENTS, LABEL
from liediscover.problems.catalog import PROBLEMS
from liediscover.surrogate.tabular.classifier import Classifier
from liediscover.surrogate.tabular.finite_test import FlowTest
from liediscover.surrogate.tabular.fit import table_law
from liediscover.surrogate.tabular.predictor import Predictor
from liediscover.symbolic.generator import Field
from liediscover.training.metrics import GrassmannDistance, field_values
from liediscover.training.setup import Setup, one_thread
from tools.baselines import liegan
from tools.benchmarks.discovery import SEEDS, neural_job
from tools.benchmarks.jobs import Job, Row
from tools.benchmarks.judge import distance
from tools.benchmarks.tables import among, table
from tools.jets import write_jets

# The last file is kept for the test.
FILES, JETS_IN_A_FILE = 7, 25_000
NETWORKS = ("default", "no products", "untrained")
PAPER_LIEGAN = {
    "jets": 0.251,
    "burgers": 1.58,
    "heat": 2.59,
    "kdv": 1.56,
    "damped_burgers": 2.20,
    "forced_transport": 1.83,
}
KNOWN: dict[str, Field] = {
    f"{'boost' if a == 'E' else 'rotation'} {a} {b}": {a: sp.Symbol(b), b: sp.Symbol(a) * (1 if a == "E" else -1)}
    for a, b in combinations(COMPONENTS, 2)
} | {"scaling": {name: sp.Symbol(name) for name in COMPONENTS}}


def _write(seed: int, folder: Path) -> Row:
    write_jets(folder / "jets.h5", JETS_IN_A_FILE, seed)
    return {}


JETS = tuple(Job("pythia", {"seed": seed}, partial(_write, seed)) for seed in range(FILES))


def _read(files: Sequence[Job], folder: Path) -> Table:
    return read_table([job.beside(folder) / "jets.h5" for job in files], load_config().data, LABEL)


def _from_known(fields: Sequence[Field]) -> float:
    """On a cube around zero, linear fields compare as their matrices do. Its side is that of a constituent, in GeV."""
    box = dict.fromkeys(COMPONENTS, (-100.0, 100.0))
    return float(GrassmannDistance()(field_values(fields, box), field_values(list(KNOWN.values()), box)))


def _tagging_job(network: str, seed: int) -> Job:
    return Job("tagging", {"network": network, "seed": seed}, partial(_tag, network, seed), JETS)


def tagging_jobs() -> Iterator[Job]:
    return (_tagging_job(network, seed) for seed in SEEDS for network in NETWORKS)


@one_thread()
def _tag(network: str, seed: int, folder: Path) -> Row:
    data, test, start = _read(JETS[:-1], folder), _read(JETS[-1:], folder), time.process_time()
    config = load_config({"seed": seed, "surrogate.kind": "neural", "classifier.products": network != "no products"})
    if network == "untrained":
        return _as_in_the_paper(Classifier.from_config(config).take(data, test, data).predictor, test)
    finder = Invariances(law := table_law(data, config, Setup()), config)
    found = finder.findings(finder.start)
    seconds = round(time.process_time() - start)
    assert isinstance(law.finite_test, FlowTest) and found.spectrum
    tests = {name: law.finite_test(Generator(field), exact=False)[0].finite for name, field in KNOWN.items()}
    return _as_in_the_paper(law.finite_test.first, test) | {
        "exact": len(found.generators),
        "approximate": len(found.approximate),
        "grassmann": _from_known([Generator(field).components for field in found.unrounded]),
        "spectrum": [round(value, 3) for value in found.spectrum.values[:9].tolist()],
        "finite": {name: [round(each.eps, 2), round(each.flipped or 0, 4)] for name, each in tests.items() if each},
        "cpu": seconds,
    }


def _as_in_the_paper(predictor: Predictor, test: Table) -> Row:
    """The last seven singular vectors of the plain matrix C, for the library of the four components."""
    rows = np.einsum("jca,jcb->jab", predictor.gradient(test, 0), test.values).reshape(len(test), -1)
    _, values, vectors = np.linalg.svd(rows, full_matrices=False)
    matrices = vectors[-len(KNOWN) :].reshape(len(KNOWN), len(COMPONENTS), -1)
    fields = [dict(zip(COMPONENTS, sp.Matrix(m) * sp.Matrix(sp.symbols(COMPONENTS)), strict=True)) for m in matrices]
    return {
        "auc": round(float(binary_auroc(torch.tensor(predictor(test)[:, 0]), torch.tensor(test.targets))), 4),
        "last_seven": _from_known(fields),
        "gap": round(float(values[-len(KNOWN) - 1] / values[-len(KNOWN)]), 1),
    }


def _each(runs: list[Row], key: str, form: str) -> str:
    return " ".join(format(run[key], form) for run in runs) if key in runs[0] else "–"


def tagging_table(rows: list[Row]) -> str:
    columns = {
        "auc": ".3f",
        "last_seven": ".3f",
        "gap": ".1f",
        "exact": "d",
        "approximate": "d",
        "grassmann": ".3f",
        "cpu": "d",
    }
    networks = among(rows, "network")
    lines = [[name, *(_each(runs, *column) for column in columns.items())] for name, runs in networks.items()]
    return table(["network", "AUC", "last seven", "gap", "exact", "approximate", "Grassmann", "CPU seconds"], lines)


def liegan_jobs() -> Iterator[Job]:
    for seed in SEEDS:
        for name in PAPER_LIEGAN:
            ours = _tagging_job(NETWORKS[0], seed) if name == "jets" else neural_job(name, seed)
            yield Job("liegan", {"problem": name, "seed": seed}, partial(_compare, name, seed, ours), (ours,))


@one_thread()
def _compare(name: str, seed: int, ours: Job, folder: Path) -> Row:
    """LieGAN is told the number of generators."""
    row = ours.row(folder.parents[1]) or {}
    if name == "jets":
        data = _read(JETS[:-1], folder)
        fields = liegan.learn(data.values, data.targets, data.names, len(KNOWN), seed)
        return {"ours": row["grassmann"], "liegan": _from_known(fields)}
    problem = PROBLEMS[name]
    vectors = liegan.patches(read_source(name, load_config().data, seed), JETS_IN_A_FILE, seed)
    fields = liegan.learn(vectors, np.zeros(len(vectors)), ("t", "x", "u"), problem.in_paper, seed)
    known = problem.generators[: problem.in_paper]
    return {"ours": row["unrounded_grassmann"], "liegan": distance(fields, known, problem)}


def liegan_table(rows: list[Row]) -> str:
    lines = [
        [name, *(f"{fmean(run[key] for run in runs):#.3g}" for key in ("ours", "liegan")), f"{PAPER_LIEGAN[name]:#.3g}"]
        for name, runs in among(rows, "problem").items()
    ]
    return table(["data", "liediscover", "LieGAN", "the paper's LieGAN"], lines)
