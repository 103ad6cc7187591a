"""The actor and the critic."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor, nn

from liediscover.search.vocabulary import TRANSCENDENTAL, Tree, Vocabulary

# Added to the logits. Most generators are mostly polynomial, so the policy starts with a taste for products.
PRIOR = {"mul": 1.0, "cube": -1.0, "1": -1.0} | dict.fromkeys(("add", "sub", "div", *TRANSCENDENTAL), -1.5)


def _mlp(inputs: int, width: int, outputs: int) -> nn.Sequential:
    return nn.Sequential(nn.Linear(inputs, width), nn.ReLU(), nn.Linear(width, outputs))


class Policy(nn.Module):
    """A BiLSTM embeds each tree, Deep Sets pool the two libraries, and an LSTM writes the next tree in preorder.

    `head` maps the LSTM's output, of size `width`, to one logit for each token of `vocabulary.names`. These are added
    to the buffer `prior`. `critic` maps a state of that size to its value.
    """

    def __init__(
        self, vocabulary: Vocabulary, width: int = 32, exploration: float = 0.2, uniform: bool = False
    ) -> None:
        super().__init__()
        self.vocabulary, self.exploration, self.uniform, self.pad = vocabulary, exploration, uniform, len(vocabulary)
        self.embedding = nn.Embedding(self.pad + 1, width)
        self.reader = nn.LSTM(width, width // 2, batch_first=True, bidirectional=True)
        self.member = _mlp(2 * (width // 2), width, width)
        self.join = nn.Linear(2 * width, width)
        self.writer = nn.LSTMCell(width, width)
        self.head: nn.Module = nn.Linear(width, self.pad)
        self.prior: Tensor
        self.register_buffer("prior", torch.tensor([PRIOR.get(name, 0.0) for name in vocabulary.names]))
        self.critic = _mlp(width, width, 1)

    @property
    def device(self) -> torch.device:
        return self.prior.device

    def padded(self, trees: Sequence[Tree]) -> Tensor:
        """Shape (tree, token)."""
        length = max(self.vocabulary.max_tokens, *map(len, trees))
        return torch.tensor([tree + (self.pad,) * (length - len(tree)) for tree in trees], device=self.device)

    def embed(self, trees: Sequence[Tree]) -> Tensor:
        """Shape (tree, width); each distinct tree is read once."""
        distinct = {tree: i for i, tree in enumerate(dict.fromkeys(trees))}
        tokens = self.padded(list(distinct))
        real = (tokens != self.pad)[..., None]
        pooled = (self.reader(self.embedding(tokens))[0] * real).sum(dim=1) / real.sum(dim=1)
        return self.member(pooled)[[distinct[tree] for tree in trees]]

    def contexts(self, start: Tensor, proposed: Tensor, accepted: Tensor) -> Tensor:
        """h₀ before each step and after the last, from the embedded starting library and the proposals.

        `proposed` has shape (episode, step, width), and `accepted` (episode, step).
        """

        def mean(chosen: Tensor, base: Tensor) -> Tensor:
            weights = nn.functional.pad(chosen.to(proposed.dtype), (1, 0))[..., None]
            total = base.sum(dim=0) + (weights * nn.functional.pad(proposed, (0, 0, 1, 0))).cumsum(dim=1)
            return total / (len(base) + weights.cumsum(dim=1)).clamp(min=1)

        return self.join(torch.cat([mean(accepted, start), mean(~accepted, start[:0])], dim=-1))

    def _next_token(self, output: Tensor, prefixes: Sequence[Tree]) -> Tensor:
        """Probabilities under the masks. A share of them stays with the prior, so that the search never settles."""
        masks = torch.from_numpy(np.array([self.vocabulary.mask(prefix) for prefix in prefixes])).to(self.device)
        if self.uniform:
            return masks / masks.sum(dim=-1, keepdim=True)
        prior = self.prior.masked_fill(~masks, -torch.inf)
        return torch.lerp((self.head(output) + prior).softmax(dim=-1), prior.softmax(dim=-1), self.exploration)

    def sample(self, context: Tensor, generator: torch.Generator) -> list[Tree]:
        """One tree for each context."""
        trees: list[Tree] = [()] * len(context)
        writing = list(range(len(context)))
        state = (context, torch.zeros_like(context))
        tokens = torch.full((len(context),), self.pad, device=self.device)
        while writing:
            state = self.writer(self.embedding(tokens) + context, state)
            cumulative = self._next_token(state[0], [trees[i] for i in writing]).cumsum(dim=1)
            # Drawn on the CPU, so that a seed means the same on any device.
            level = torch.rand(len(writing), 1, generator=generator, device=generator.device).to(self.device)
            tokens = (cumulative < (1 - level) * cumulative[:, -1:]).sum(dim=1)
            for i, token in zip(writing, tokens.tolist(), strict=True):
                trees[i] += (token,)
            going = np.flatnonzero([self.vocabulary.open_slots(trees[i]) for i in writing])
            writing, rows = [writing[k] for k in going], torch.from_numpy(going).to(self.device)
            tokens, context, state = tokens[rows], context[rows], (state[0][rows], state[1][rows])
        return trees

    def score(self, context: Tensor, trees: Sequence[Tree]) -> tuple[Tensor, Tensor]:
        """log π(tree | context), and the entropy summed over the tree's tokens; each of shape (tree,)."""
        tokens = self.padded(trees)
        real = tokens != self.pad
        previous = nn.functional.pad(tokens[:, :-1], (1, 0), value=self.pad)
        states = [(context, torch.zeros_like(context))]
        for inputs in self.embedding(previous).unbind(dim=1):
            states.append(self.writer(inputs + context, states[-1]))
        output = torch.stack([hidden for hidden, _ in states[1:]], dim=1)[real]
        choice = torch.distributions.Categorical(
            self._next_token(output, [t[:i] for t in trees for i in range(len(t))])
        )
        per_token = context.new_zeros(2, *tokens.shape)
        per_token[:, real] = torch.stack([choice.log_prob(tokens[real]), choice.entropy()])
        log_probability, entropy = per_token.sum(dim=-1)
        return log_probability, entropy


def risk_seeking_losses(log_probability: Tensor, values: Tensor, rewards: Tensor) -> tuple[Tensor, Tensor]:
    """Over the elite, with shapes (episode, step) and G the return to go: −Σ log π (G − V), and ½ Σ (V − G)²."""
    advantage = rewards.flip(1).cumsum(dim=1).flip(1) - values
    return -(log_probability * advantage.detach()).sum(dim=1).mean(), advantage.square().sum(dim=1).mean() / 2
