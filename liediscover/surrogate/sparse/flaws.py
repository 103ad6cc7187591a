"""What was found wrong with the data, and what was done about it, in words."""

from collections.abc import Iterator

from liediscover.notation.numbers import percent
from liediscover.notation.parse import parse_freely
from liediscover.notation.pretty import pretty
from liediscover.surrogate.sparse.fit import SparseFit
from liediscover.surrogate.sparse.variation import RUN, curve


def notes(fit: SparseFit) -> Iterator[str]:
    yield from map(str, fit.strips)
    first = fit.weak.integrands[0]
    for i, (name, chosen) in enumerate(zip(fit.weak.space.dependent, fit.selections, strict=True)):
        if chosen.scheme:
            yield f"the truncation error of {chosen.scheme} was recognised in {name}, and left out of the law"
        for each in (curve(fit.weak, chosen.law, variation) for variation in chosen.variations):
            how = "differs from run to run" if each.along == RUN else f"varies smoothly with {each.along}"
            ends = f"from {min(each.values):.3g} to {max(each.values):.3g}"
            what = "source" if each.term == "1" else f"coefficient of {pretty(parse_freely(each.term))}"
            yield f"the {what} in {each.lhs} {how}, {ends}; the law shows its mean, and no claim rests on that"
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
