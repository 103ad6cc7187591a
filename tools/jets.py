"""Make top and QCD jets with Pythia 8, in the layout of the top tagging reference files.

As there: 14 TeV, no multiple interactions, anti-kT jets of radius 0.8, and a top's three quarks inside its jet.
Unlike there, no detector is simulated, and both jets of an event may be used.
"""

import argparse
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from liediscover.arrays import Array
from liediscover.io.table_columns import COMPONENTS, LABEL

RADIUS, LOWEST_PT, HIGHEST_PT, LARGEST_ETA = 0.8, 550.0, 650.0, 2.0
SLOTS = 200
SETTINGS = (
    "Beams:eCM = 14000",
    "PartonLevel:MPI = off",
    "PhaseSpace:pTHatMin = 500",
    "PhaseSpace:pTHatMax = 720",
    "Check:event = off",
    "Print:quiet = on",
    "Random:setSeed = on",
)
PROCESSES = (
    ("HardQCD:all = on",),
    ("Top:gg2ttbar = on", "Top:qqbar2ttbar = on", "24:onMode = off", "24:onIfAny = 1 2 3 4 5"),
)
# In Pythia's record of a hard process, the two tops stand here.
TOPS = (5, 6)


def write_jets(path: Path, count: int, seed: int) -> None:
    """Half of them tops, in a random order."""
    labels = np.random.default_rng(seed).permutation(count) % 2
    momenta = np.zeros((count, SLOTS, len(COMPONENTS)), dtype=np.float32)
    for label in (0, 1):
        rows = np.flatnonzero(labels == label)
        for row, jet in zip(rows, islice(_jets(label, 1 + 2 * seed + label), len(rows)), strict=True):
            momenta[row, : len(jet)] = jet
    frame = pd.DataFrame(momenta.reshape(count, -1), columns=[f"{c}_{i}" for i in range(SLOTS) for c in COMPONENTS])
    frame.assign(**{LABEL: labels}).to_hdf(path, key="table", mode="w", format="table", complib="blosc", complevel=5)


def _jets(label: int, seed: int) -> Iterator[Array]:
    """The constituents of one jet after another, hardest first."""
    try:
        import pythia8mc
    except ImportError:
        raise SystemExit("making jets needs Pythia, which is under the GPL; run: pip install pythia8mc") from None
    pythia = pythia8mc.Pythia("", False)
    for line in (*SETTINGS, *PROCESSES[label], f"Random:seed = {seed}"):
        pythia.readString(line)
    if not pythia.init():
        raise SystemExit("Pythia did not start; if it misses its settings, set PYTHIA8DATA to its xmldoc folder")
    finder = pythia8mc.SlowJet(-1, RADIUS, LOWEST_PT, LARGEST_ETA + RADIUS, 2, 2)
    while True:
        if not (pythia.next() and finder.analyze(event := pythia.event)):
            continue
        for i in range(finder.sizeJet()):
            axis = finder.p(i)
            if axis.pT() > HIGHEST_PT or abs(axis.eta()) > LARGEST_ETA:
                continue
            if label and not any(
                all(pythia8mc.REtaPhi(axis, quark.p()) < RADIUS for quark in _quarks(event, top)) for top in TOPS
            ):
                continue
            particles = (event[j] for j in finder.constituents(i))
            momenta = np.array([(p.e(), p.px(), p.py(), p.pz()) for p in particles])
            yield momenta[np.argsort(-np.hypot(momenta[:, 1], momenta[:, 2]))[:SLOTS]]


def _quarks(event: Any, top: int) -> list[Any]:
    """The b of a top's decay, and the two quarks of its W."""
    products = [event[j] for j in event[event[top].iBotCopyId()].daughterList()]
    decayed = (event[p.iBotCopyId()].daughterList() if p.idAbs() == 24 else [p.index()] for p in products)
    return [event[j] for each in decayed for j in each]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m tools.jets", description=__doc__)
    parser.add_argument("out", type=Path, help="the HDF5 file to write")
    parser.add_argument("--jets", type=int, default=10_000)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    write_jets(options.out, options.jets, options.seed)
