"""The test that tells time from space where a file does not."""

import sympy as sp

from liediscover.data.spikes import without_spikes
from liediscover.data.trajectories import Trajectories
from liediscover.errors import InconclusiveError
from liediscover.surrogate.sparse.candidates import Search
from liediscover.surrogate.sparse.fit import measurement_of
from liediscover.surrogate.sparse.flows import solenoidal
from liediscover.surrogate.weak.terms import Term
from liediscover.thresholds import SMALL


def evolves(data: Trajectories) -> bool:
    """Whether each field obeys a short equation of first order in time, to 1% or to its noise.

    With t and x exchanged, u_t = u_xx is of second order in time, and so fails. Several fields must act on each
    other, or they are as likely the runs of one. The components of an incompressible flow pass by their divergence.
    """
    try:
        measurement = measurement_of(without_spikes(data)[0])
    except InconclusiveError:
        return False
    if len(data.fields) >= len(data.space.directions) > 1 and solenoidal(measurement, SMALL):
        return True
    coupled = len(data.fields) == 1
    for name in data.fields:
        chosen = Search(measurement, Term(sp.Symbol(name), "t")).settle()
        terms, allowed = chosen.law.terms, SMALL / 10 if chosen.rough else 2 * SMALL
        if chosen.unexplained > allowed or any("t" in term.along for term in terms):
            return False
        coupled |= any(data.space.split(z.name)[0] != name for term in terms for z in term.inner.free_symbols)
    return coupled
