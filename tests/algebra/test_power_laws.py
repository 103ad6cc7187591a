"""Tables of positive columns: scalings, their groups, few rows, and formulas that only fit."""

import numpy as np
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st
from support import texts

import liediscover
from liediscover.algebra.invariant_fields import only_fits
from liediscover.report.figures import figures
from liediscover.symbolic.scalings import from_logarithms, groups, in_logarithms

a, b, c = SYMBOLS = sp.symbols("a b c")


def of_table(function, low, high, rows, noise=0.0, **options):
    rng = np.random.default_rng(1)
    columns = np.exp(rng.uniform(np.log(low), np.log(high), (rows, len(low)))).T
    table = dict(zip("abc", columns, strict=False), y=function(*columns) * (1 + noise * rng.normal(size=rows)))
    return liediscover.discover(table, target="y", config={"search.iterations": 0}, progress=False, **options)


def test_a_power_law_over_decades_gives_its_scalings_and_its_group(tmp_path):
    result = of_table(lambda a, b, c: -3e-9 * a * b / c**2, [1e18, 1e-3, 1e5], [1e29, 10, 1e12], 200, out=tmp_path)
    assert (texts(result.generators), result.details["groups"]) == (["a ∂a − b ∂b", "2a ∂a + c ∂c"], ["a*b/c**2"])
    verdicts = [liediscover.check(tmp_path, field) for field in ("2*b*d_b + c*d_c", "a*d_a", "d_b")]
    assert [each.holds for each in verdicts] == [True, False, False]
    assert str(verdicts[0].nearest) == "2b ∂b + c ∂c"
    assert figures(result)["data"].axes[0].get_xlabel() == "log a"


def test_a_function_of_one_group():
    result = of_table(lambda a, b: np.sin(np.log(a**2 / b) / 8), [1e-3] * 2, [1e3] * 2, 300)
    assert texts(result.generators) == ["a ∂a + 2b ∂b"]


def test_a_small_noisy_table_gets_error_bars():
    result = of_table(lambda a, b, c: np.sqrt(a / b), [1] * 3, [4] * 3, 45, 0.06)
    assert (result.generators, texts(result.approximate)) == ([], ["a ∂a + b ∂b", "∂c"])
    for each, true in zip(result.details["surrogate"]["coefficients"], (0.5, -0.5, 0), strict=True):
        assert abs(each["value"] - true) < 3 * each["error"] < 0.1


def test_a_small_table_of_a_sum_gets_no_exact_scaling():
    result = of_table(lambda a, b: a + 2 * b, [1] * 2, [3] * 2, 90, 0.03)
    assert (result.details["groups"], texts(result.generators + result.approximate)) == ([], ["2 ∂a − ∂b"])


def test_a_polynomial_that_only_fits_is_approximate():
    f, temperature = np.random.default_rng(0).uniform(1, 3, (2, 1500))
    table = {"f": f, "T": temperature, "y": f**3 / np.expm1(f / temperature)}
    assert liediscover.discover(table, target="y", config={"search.iterations": 0}, progress=False).generators == []
    fitted = {"a": a * b**2 + sp.Rational(2033, 5000) * a**2 * b, "b": sp.Rational(429, 625) * a * b**2 - 2 * b**3}
    plain = {"a": a**2, "b": a * b - sp.Rational(37, 100) * b**2}
    assert [only_fits(liediscover.Generator(each, residual=2e-5)) for each in (fitted, plain)] == [True, False]


@given(st.lists(st.integers(-4, 4).filter(bool), min_size=3, max_size=3))
def test_a_scaling_is_a_translation_of_the_logarithms_and_leaves_its_groups_alone(rates):
    shift = dict(zip("abc", map(sp.Integer, rates), strict=True))
    scaling = from_logarithms(shift, "abc")
    assert in_logarithms(scaling, "abc") == shift
    assert [sp.expand(sum(scaling[z.name] * g.diff(z) for z in SYMBOLS)) for g in groups([scaling], "abc")] == [0, 0]
