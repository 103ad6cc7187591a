"""What was found wrong with the data, and what was done about it, in words."""

from collections.abc import Iterator

import numpy as np

from liediscover.arrays import rms
from liediscover.notation.numbers import percent
from liediscover.notation.parse import parse_freely
from liediscover.notation.pretty import pretty
from liediscover.surrogate.sparse.candidates import Selection
from liediscover.surrogate.sparse.causes import cause, is_too_sparse, nonlocal_share
from liediscover.surrogate.sparse.equation_errors import EDGES
from liediscover.surrogate.sparse.schemes import HELD
from liediscover.surrogate.sparse.sources import BASELINE, GAIN, OFFSETS, SHARED
from liediscover.surrogate.sparse.variation import RUN, curve
from liediscover.thresholds import SMALL, SOLVER_ERROR


def notes(chosen: Selection) -> Iterator[str]:
    name, noise = chosen.lhs.inner.name, chosen.regression.noise
    # Among scattered points, a faint strip only takes up some of the quadrature's error.
    strips = [s for s in chosen.strips if not noise.weak.data.is_scattered or chosen.regression.error(s) > SOLVER_ERROR]
    yield from (f"the law does not hold for {strip}, and that part was left out" for strip in strips)
    if chosen.regression.error(EDGES) > SMALL / 10 and not chosen.strips:
        yield f"the law of {name} does not hold near the edges, and that part was given little weight"
    for nuisance in chosen.law.nuisances:
        if nuisance.scheme == HELD:
            yield f"an input acts on {name} a part of a step early or late, as one that is held between samples does"
            continue
        if nuisance.scheme:
            yield f"the truncation error of {nuisance.scheme} was recognised in {name}, and left out of the law"
            continue
        each = curve(chosen.regression.grammar, chosen.law, nuisance)
        how = "differs from run to run" if each.along == RUN else f"varies smoothly with {each.along}"
        ends = f"from {min(each.values):.3g} to {max(each.values):.3g}"
        what = "source" if each.term == "1" else f"coefficient of {pretty(parse_freely(each.term))}"
        yield f"the {what} in {each.lhs} {how}, {ends}; the law shows its mean, and no claim rests on that"
    field = noise.weak.space.dependent.index(name)
    fitted = [each for each in chosen.regression.data.sources if each.name in noise.variances and not chosen.exact]
    sizes = {each.name: rms(np.asarray(each.sizes[0][field])) for each in fitted}
    if sizes.get(OFFSETS):
        yield f"each sensor of {name} has an offset of about {sizes[OFFSETS]:.1g}, which the fit allows for"
    if sizes.get(GAIN) or sizes.get(BASELINE):
        gain = sizes.get(GAIN, 0) / rms(noise.weak.data.blocks[0].values[:, field])
        what, size = ("gain", percent(gain)) if gain else ("baseline", f"{sizes[BASELINE]:.1g}")
        yield f"the {what} of {name} flickers by {size} from frame to frame, which the error bars allow for"
    if SHARED in noise.variances and noise.weak.data.blocks[0].axes:
        yield f"neighbouring values of {name} share their noise, which the error bars allow for"
    if chosen.rough:
        yield f"the law leaves more than noise: {cause(chosen)}"
    elif nonlocal_share(chosen) or is_too_sparse(chosen):
        yield cause(chosen)
