"""The test that tells time from space where a file does not."""

from liediscover.data.spikes import without_spikes
from liediscover.data.trajectories import Trajectories
from liediscover.surrogate.sparse.admissible import is_mixed
from liediscover.surrogate.sparse.fit import pilot
from liediscover.surrogate.sparse.misfit import is_noise
from liediscover.surrogate.weak.form import WeakForm

# The fit need only be good enough to tell the right order of axes from a wrong one.
ROUGH_FIT = 1e-2
WORST_NOISY_FIT = 0.2


def evolves(data: Trajectories) -> bool:
    """Whether each field obeys a short equation of first order in time.

    With t and x exchanged, u_t = u_xx is of second order in time, and so fails. Several fields must act on each
    other, or they are as likely the runs of one.
    """
    weak, laws = pilot(WeakForm(without_spikes(data)[0]))
    used = [{data.space.split(s.name)[0] for t in (law.lhs, *law.terms) for s in t.inner.free_symbols} for law in laws]
    coupled = any(len(each) > 1 for each in used)
    return (
        bool(laws)
        and (coupled or len(laws) == 1)
        and all(
            law.lhs.along == "t"
            and not any(is_mixed(term, law.lhs) for term in law.terms)
            and (law.residual <= ROUGH_FIT or (law.residual <= WORST_NOISY_FIT and is_noise(weak, law)))
            for law in laws
        )
    )
