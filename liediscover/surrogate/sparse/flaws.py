"""What was found wrong with the data, and what was done about it, in words."""

from collections.abc import Iterator

from liediscover.notation.numbers import percent
from liediscover.surrogate.sparse.fit import SparseFit


def notes(fit: SparseFit) -> Iterator[str]:
    yield from map(str, fit.strips)
    first = fit.weak.integrands[0]
    for i, (name, chosen) in enumerate(zip(fit.weak.space.dependent, fit.selections, strict=True)):
        if chosen.scheme:
            yield f"the truncation error of {chosen.scheme} was recognised in {name}, and left out of the law"
        if chosen.law.exact:
            continue
        if first.offsets[i]:
            yield f"each sensor of {name} has an offset of about {first.offsets[i]:.1g}, which the fit allows for"
        gain, baseline = first.flicker[i]
        if gain or baseline:
            what, size = ("gain", percent(gain)) if gain else ("baseline", f"{baseline:.1g}")
            yield f"the {what} of {name} flickers by {size} from frame to frame, which the error bars allow for"
        if chosen.noisy and fit.weak.design.strength.blur:
            yield f"neighbouring values of {name} share their noise, which the error bars allow for"
