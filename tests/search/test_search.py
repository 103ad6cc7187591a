from dataclasses import replace
from math import exp

import lightning as L
import numpy as np
import pytest
import sympy as sp
import torch
from hypothesis import given
from hypothesis import strategies as st
from support import arrays, exact_criterion, search_in, t, u, x

from liediscover import InputError, discover
from liediscover.config import OPERATORS, load_config
from liediscover.criterion.spectrum import spectrum
from liediscover.notation.parse import parse
from liediscover.problems.catalog import PROBLEMS
from liediscover.search.environment import Environment
from liediscover.search.policy import risk_seeking_losses
from liediscover.search.reward import eta_bound
from liediscover.search.vocabulary import Vocabulary
from liediscover.symbolic.taylor import Taylor
from liediscover.training.setup import Setup
from liediscover.training.trainer import fit


def environment(name, **options):
    criterion, _, rates = exact_criterion(PROBLEMS[name])
    return Environment(criterion, rates, load_config({"search": options}).search)


HEAT = environment("heat", alpha=0.1, complexity_decay=0.2, eta=0.97)


def tree(text, env=HEAT):
    return tuple(map(env.vocabulary.names.index, text.split()))


@given(st.data())
def test_every_path_through_the_mask_ends_in_a_whole_tree(data):
    vocabulary, prefix = HEAT.vocabulary, ()
    while vocabulary.open_slots(prefix):
        prefix += (data.draw(st.sampled_from(vocabulary.mask(prefix).nonzero()[0].tolist())),)
    assert len(prefix) <= vocabulary.max_tokens
    assert all(term.free_symbols <= {t, x, u} for term in vocabulary.terms(prefix, lambda *_: [0.5]))


@pytest.mark.parametrize(
    ("prefix", "token", "allowed"),
    [
        ("", "add", False),
        ("", "1", False),
        ("sin", "sub", True),
        ("sin", "cos", False),
        ("sin mul t", "exp", False),
        ("mul sin t", "exp", True),
        ("exp", "const", True),
        ("square", "const", False),
        ("exp const", "mul", False),
        ("div", "1", True),
        ("mul t mul t", "mul", False),
    ],
)
def test_priors(prefix, token, allowed):
    assert HEAT.vocabulary.mask(tree(prefix))[tree(token)[0]] == allowed


@pytest.mark.parametrize(
    ("text", "terms"),
    [
        ("sin sub t x", [sp.sin(t - x)]),
        ("div u cube t", [u / t**3]),
        ("div t t", []),
        ("sqrt square x", []),
        ("div x log sub t t", []),
    ],
)
def test_trees_spell_terms(text, terms):
    assert [term.doit() for term in HEAT.vocabulary.terms(tree(text), lambda *_: [])] == terms


def test_transitions_and_rewards():
    episode = HEAT.reset()
    for text in ["square u", "mul u u", "square x", "div 1 x", "square add t x", "mul t x", "mul x u"]:
        HEAT.step([episode], [tree(text)])
    assert episode.accepted == [True, False, True, False, True, True, True]
    assert episode.spectrum.dimension == 8
    bonus = [0.1 * exp(-0.2 * tokens) for tokens in range(5)]
    expected = [bonus[2], 0, 0.97**2 + bonus[2], 0, bonus[4], bonus[3], 0.97**3 + bonus[3]]
    assert episode.rewards == pytest.approx(expected)
    HEAT.step([episode], [tree("square t")])
    assert not episode.accepted[-1], "t² is a combination of accepted terms, so it fails the condition test"


@given(st.integers(2, 6), st.integers(2, 25))
def test_above_the_bound_a_larger_gain_always_earns_more(variables, horizon):
    eta = eta_bound(variables, horizon) + 1e-9
    assert all(gain * eta ** (horizon - 1) > gain - 1 for gain in range(2, variables + 1))
    assert variables * (eta - 1e-6) ** (horizon - 1) < variables - 1


def test_a_library_holds_no_constant_factors():
    assert sp.exp(-u) in HEAT.library(HEAT.played([tree("exp sub 1 u")])).terms


def test_eta_under_its_bound_is_refused():
    with pytest.raises(InputError, match=r"search\.eta must be above"):
        environment("heat", eta=0.5)


def test_losses():
    log_probability, values = torch.tensor([[-1.0, -2.0]]), torch.tensor([[1.0, 0.5]])
    actor, critic = risk_seeking_losses(log_probability, values, torch.tensor([[1.0, 2.0]]))
    assert (actor, critic) == (1 * 2 + 2 * 1.5, (2**2 + 1.5**2) / 2)


def test_sampling_follows_the_scores():
    policy = search_in(HEAT).policy
    context = torch.linspace(-1, 1, HEAT.config.width).expand(4000, -1)
    with torch.no_grad():
        drawn = policy.sample(context, torch.Generator().manual_seed(0))
        trees = [tree("t"), tree("square x"), tree("mul t u")]
        expected = policy.score(context[:3], trees)[0].exp()
    assert [drawn.count(each) / 4000 for each in trees] == pytest.approx(expected.tolist(), abs=0.012)


def test_state_ignores_order_but_not_acceptance():
    policy = search_in(HEAT).policy
    start, proposed = policy.embed(HEAT.initial_trees), policy.embed([tree("square x"), tree("sin t"), tree("cube u")])

    def context(order, accepted):
        return policy.contexts(start, proposed[order][None], torch.tensor([accepted]))[0, -1]

    torch.testing.assert_close(context([0, 1, 2], [True, True, False]), context([2, 1, 0], [False, True, True]))
    assert not torch.allclose(context([0, 1, 2], [True, True, False]), context([0, 1, 2], [True, False, True]))


def test_each_batch_comes_from_the_current_policy():
    search = search_in(environment("heat", episodes=4))
    roll_out, steps = search.dataset.roll_out, []
    search.dataset.roll_out = lambda: steps.append(search.global_step) or roll_out()
    fit(search, "", Setup(), max_epochs=4)
    assert steps == [0, 1, 2, 3]


def test_no_tensor_is_made_on_the_default_device():
    """Without a GPU, the nearest test: the module stays on the CPU while the default moves away."""
    search = search_in(environment("heat", episodes=4))
    search.log = lambda *_, **__: None
    with torch.device("meta"):
        loss = search.training_step(next(iter(search.dataset)), 0)
    assert loss.isfinite()


def test_the_criterion_follows_the_module_to_its_device():
    search = search_in(environment("heat")).to("meta")
    search.on_train_start()
    assert search.environment.gram._columns(t).device.type == "meta"


@pytest.mark.parametrize("terms", [[], [x**2], [x * u, sp.sin(t), x**3, t * x]])
def test_gram_spectrum_agrees_with_the_svd(terms):
    terms = HEAT.initial.terms + terms
    quick, careful = HEAT.gram.spectra([(t, 2 * t), tuple(terms), (t, x)])[1], spectrum(HEAT.criterion.system(terms))
    assert quick.dimension == careful.dimension
    assert quick.values == pytest.approx(careful.values, abs=1e-6)


def test_policy_learns_and_proposes_the_exponential():
    class Rewards(L.Callback):
        def __init__(self):
            self.means = []

        def on_train_batch_end(self, trainer, *_):
            self.means.append(float(trainer.callback_metrics["reward/mean"]))

    search, rewards = search_in(environment("slow_damped_burgers", episodes=64)), Rewards()
    search.pipeline.finder.criterion = exact_criterion(PROBLEMS["slow_damped_burgers"])[0]
    fit(search, "", Setup(), callbacks=[rewards], max_epochs=20)
    (term,) = (term for term, step in search.pruning.library.found_by.items() if step == "search")
    assert float(term.diff(t) / term) == pytest.approx(-0.62)
    assert rewards.means[-1] > 3 * rewards.means[0]


@pytest.mark.parametrize("name", OPERATORS)
def test_every_operator_is_spelled_differentiated_and_read_back(name):
    vocabulary = Vocabulary(("t", "x"), [name], True, 5)
    index = vocabulary.names.index(name)
    (term,) = vocabulary.terms((index, 0, 1)[: 1 + vocabulary.arity[index]], lambda *_: [1.5])
    points = {"t": np.array([0.7]), "x": np.array([1.3])}
    taylor = Taylor(points, 1)
    slope = parse(str(term), points).diff(t).subs({t: 0.7, x: 1.3})
    assert taylor.series(term)[taylor.row["t",], 0] == pytest.approx(float(slope))


def test_the_dense_reward_pays_for_coming_nearer_to_a_missing_generator():
    """Heat's projective generator needs t², t x, t u and x² u. No one of them brings it."""

    def earned(reward):
        config = replace(HEAT.config, reward=reward, alpha=0.0)
        near = Environment(HEAT.criterion, HEAT.rates, config, [x * u, t**2, t * u], lacking=1)
        return near.played([tree("mul t x")]).total

    assert earned("paper") == 0 < earned("dense") < 1


@pytest.mark.parametrize(("iterations", "ran"), [(None, 1), (3, 3)])
def test_the_search_stops_once_the_algebra_is_whole_unless_its_length_is_set(iterations, ran):
    config = {"search.iterations": iterations, "search.episodes": 4}
    result = discover(arrays("damped_burgers"), config=config, progress=False)
    assert (result.dimension, result.whole, len(result.details["rewards"]["iteration"])) == (3, True, ran)
