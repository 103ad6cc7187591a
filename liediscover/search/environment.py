"""The symbolic environment: the MDP whose states are libraries."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cache

import numpy as np
import sympy as sp
import torch

from liediscover.config import SearchConfig
from liediscover.criterion.columns import Criterion
from liediscover.criterion.library import INITIAL, Library, initial_library
from liediscover.criterion.rates import Rates
from liediscover.criterion.spectrum import Spectrum, spectrum
from liediscover.search.gram import GRAM_FLOOR, GramCriterion
from liediscover.search.reward import discount, nearness, reward
from liediscover.search.vocabulary import Tree, Vocabulary

# A term must spread over this share of the samples. A spike, such as 1/x, is judged on too few to mean anything.
LEAST_SPREAD = 0.04
# The paper's horizons: for its static task, in one space dimension, and in more.
HORIZONS = (4, 10, 20)
ROWS_PER_COLUMN = 3
# The Gram matrices of so many steps are kept.
REMEMBERED_STEPS = 3


@dataclass
class Episode:
    """A trajectory so far. `trees[i]` went to the accepted library if `accepted[i]`, and else to the rejected one."""

    spectrum: Spectrum
    terms: list[sp.Expr] = field(default_factory=list)
    tried: set[sp.Expr] = field(default_factory=set)
    trees: list[Tree] = field(default_factory=list)
    accepted: list[bool] = field(default_factory=list)
    rewards: list[float] = field(default_factory=list)
    last_gain: int = -1

    @property
    def total(self) -> float:
        return sum(self.rewards)


def _plain(term: sp.Expr) -> sp.Expr:
    """Evaluated, and without a constant factor such as the e in e^(1 − u)."""
    return term.doit().replace(sp.exp, lambda power: sp.exp(sp.expand(power).as_coeff_Add()[1])).as_coeff_Mul()[1]


class Environment:
    """Judges trees against the cached Jacobians of one surrogate.

    An episode starts from Θ₀ and the `known` terms. `lacking` generators are known to be missing from those.
    """

    def __init__(
        self, criterion: Criterion, rates: Rates, config: SearchConfig, known: Sequence[sp.Expr] = (), lacking: int = 0
    ) -> None:
        space = criterion.space
        self.config, self.rates = config, rates
        self.vocabulary = Vocabulary(space.variables, config.operators, config.constants, config.max_tokens)
        self.initial = initial_library(space, config.library)
        self.initial_trees = list(map(self.vocabulary.spell, self.initial.terms))
        self.horizon = config.horizon or HORIZONS[min(space.dimensions, 2)]
        self.start = self.initial.extended(filter(criterion.admits, known), INITIAL)
        columns = (len(self.start.terms) + self.horizon) * len(space.variables)
        points = config.points or ROWS_PER_COLUMN * columns // criterion.samples.equations
        self.criterion = Criterion(criterion.samples.first(points), criterion.config, GRAM_FLOOR)
        self.eta = discount(config, len(space.variables), self.horizon)
        self._start = tuple(self.start.terms)
        self._first = spectrum(self.criterion.system(self._start))
        self._target = self._first.dimension + lacking if lacking and config.reward == "dense" else 0
        self.candidates, self.spreads = cache(self._candidates), cache(self._spreads)
        self.judged = 0
        self.to(torch.device("cpu"))

    def to(self, device: torch.device) -> None:
        """Judge libraries on `device` from now on."""
        self.gram = GramCriterion(self.criterion, device, REMEMBERED_STEPS * self.config.episodes)

    def reset(self) -> Episode:
        return Episode(self._first)

    def played(self, trees: Iterable[Tree]) -> Episode:
        """The episode that proposed `trees`. A checkpoint keeps no more of an episode than those."""
        episode = self.reset()
        for tree in trees:
            self.step([episode], [tuple(tree)])
        return episode

    def new_term(self, episode: Episode, tree: Tree) -> sp.Expr | None:
        """The first term that `tree` spells and that the episode has not yet tried."""
        return next((term for term in self.candidates(tree) if term not in episode.tried), None)

    def step(self, episodes: Sequence[Episode], trees: Sequence[Tree]) -> None:
        """Offer each episode its tree. The libraries are judged together."""
        terms = list(map(self.new_term, episodes, trees))
        pairs = zip(episodes, terms, strict=True)
        libraries = [() if term is None else (*self._start, *each.terms, term) for each, term in pairs]
        distinct = list(dict.fromkeys(filter(None, libraries)))
        spectra = dict(zip(distinct, map(self._fit_for_use, self.gram.spectra(distinct)), strict=True))
        self.judged += len(distinct)
        for episode, tree, term, library in zip(episodes, trees, terms, libraries, strict=True):
            self._settle(episode, tree, term, spectra.get(library))

    def _settle(self, episode: Episode, tree: Tree, term: sp.Expr | None, judged: Spectrum | None) -> None:
        """Accept `tree` and reward it, unless it spoils the library or loses a generator."""
        earned = 0.0
        accepted = judged is not None and judged.dimension >= episode.spectrum.dimension
        if judged is not None and accepted:
            gain, waited = judged.dimension - episode.spectrum.dimension, len(episode.trees) - episode.last_gain - 1
            earned = reward(gain, waited, len(tree), self.eta, self.config)
            if self._target:
                earned += nearness(judged, self._target) - nearness(episode.spectrum, self._target)
            if gain:
                episode.last_gain = len(episode.trees)
            episode.terms.append(term)
            episode.spectrum = judged
        episode.tried.add(term)
        episode.trees.append(tree)
        episode.accepted.append(accepted)
        episode.rewards.append(earned)

    def library(self, episode: Episode) -> Library:
        return self.start.extended(map(_plain, episode.terms), "search")

    def _fit_for_use(self, found: Spectrum | None) -> Spectrum | None:
        """None if it fails the condition test or has no clear gap."""
        if found is None or found.condition > self.criterion.config.kappa_max:
            return None
        # A term that blurs the gap could only earn its reward by passing for a symmetry.
        return found if found.clear or not self.criterion.whitened else None

    def _candidates(self, tree: Tree) -> list[sp.Expr]:
        return [t for t in self.vocabulary.terms(tree, self._constants) if t not in self._start and self.spreads(t)]

    def _spreads(self, term: sp.Expr) -> bool:
        if not self.criterion.admits(term):
            return False
        values = np.abs(self.criterion.taylor.series(term)[0])
        squares = (values / (values.max() or 1)) ** 2
        return bool(squares.sum() ** 2 > LEAST_SPREAD * len(squares) * (squares**2).sum())

    def _constants(self, function: str, z: sp.Symbol) -> list[float]:
        if function == "pow":
            return [power.real + whole for power in self.rates.powers(z) for whole in (0, 1, 2, -1)]
        parts = [rate.real if function == "exp" else rate.imag for rate in self.rates.exponents(z)]
        return [part for part in dict.fromkeys(parts) if part]
