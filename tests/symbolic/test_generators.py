"""The arithmetic of generators."""

import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st
from support import t, u, x

from liediscover import Generator, discover

terms = st.sampled_from([sp.S.One, t, x * u, u**2, sp.exp(-t), sp.sin(x)])
generators = st.dictionaries(st.sampled_from("txu"), terms, min_size=1).map(Generator)
ZERO = Generator({})


@given(generators, generators, generators, st.integers(-3, 3))
def test_generators_form_a_lie_algebra(a, b, c, k):
    assert a.bracket(b) == -b.bracket(a)
    assert (k * a + b).bracket(c) == a.bracket(c) * k + b.bracket(c)
    assert sum(p.bracket(q.bracket(r)) for p, q, r in ((a, b, c), (b, c, a), (c, a, b))) == ZERO == a - a


def test_found_generators_combine_as_their_table_says():
    time, space, boost, scaling = discover("u_t = -u*u_x - u_xxx").generators
    assert time.bracket(boost) == space and boost.bracket(scaling) / -2 == boost
    mixed = np.float64(2) * boost + 0.5 * time - sp.exp(t) * space
    assert (str(mixed), mixed.proved, mixed.name) == ("1/2 ∂t + (2t − e^t) ∂x + 2 ∂u", False, "")
    assert {0.5 * boost + boost / 2, Generator("t*d_x + d_u")} == {boost}
    with pytest.raises(TypeError):
        time * space
