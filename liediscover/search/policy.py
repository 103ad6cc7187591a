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
    """A BiLSTM embeds each tree, Deep Sets pool the two libraries, and an LSTM writes the next tree in preorder."""

    def __init__(self, vocabulary: Vocabulary, initial: Sequence[Tree], width: int) -> None:
        super().__init__()
        self.vocabulary, self.initial = vocabulary, list(initial)
        self.pad = len(vocabulary)
        self.embedding = nn.Embedding(self.pad + 1, width)
        self.reader = nn.LSTM(width, width // 2, batch_first=True, bidirectional=True)
        self.member = _mlp(2 * (width // 2), width, width)
        self.join = nn.Linear(2 * width, width)
        self.writer = nn.LSTM(width, width, batch_first=True)
        self.head = nn.Linear(width, self.pad)
        self.prior: Tensor
        self.register_buffer("prior", torch.tensor([PRIOR.get(name, 0.0) for name in vocabulary.names]))
        self.critic = _mlp(width, width, 1)

    @property
    def device(self) -> torch.device:
        return self.head.weight.device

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

    def _masks(self, prefixes: Sequence[Tree]) -> Tensor:
        return torch.from_numpy(np.array([self.vocabulary.mask(prefix) for prefix in prefixes])).to(self.device)

    def sample(self, context: Tensor, generator: torch.Generator, uniform: bool) -> list[Tree]:
        """One tree for each context. `uniform` ignores the network and the prior, and keeps only the masks."""
        trees: list[Tree] = [()] * len(context)
        writing = list(range(len(context)))
        state = (context[None], torch.zeros_like(context)[None])
        tokens = torch.full((len(context),), self.pad, device=self.device)
        while writing:
            output, state = self.writer((self.embedding(tokens) + context[writing])[:, None], state)
            logits = (self.head(output[:, 0]) + self.prior) * (not uniform)
            probabilities = logits.masked_fill(~self._masks([trees[i] for i in writing]), -torch.inf).softmax(dim=-1)
            tokens = torch.multinomial(probabilities.cpu(), 1, generator=generator)[:, 0].to(self.device)
            for i, token in zip(writing, tokens.tolist(), strict=True):
                trees[i] += (token,)
            going = [k for k, i in enumerate(writing) if self.vocabulary.open_slots(trees[i])]
            writing, tokens, state = (
                [writing[k] for k in going],
                tokens[going],
                (state[0][:, going], state[1][:, going]),
            )
        return trees

    def score(self, context: Tensor, trees: Sequence[Tree]) -> tuple[Tensor, Tensor]:
        """log π(tree | context), and the entropy summed over the tree's tokens; each of shape (tree,)."""
        tokens = self.padded(trees)
        real = tokens != self.pad
        previous = nn.functional.pad(tokens[:, :-1], (1, 0), value=self.pad)
        state = (context[None], torch.zeros_like(context)[None])
        logits = self.head(self.writer(self.embedding(previous) + context[:, None], state)[0])[real] + self.prior
        masks = self._masks([tree[:i] for tree in trees for i in range(len(tree))])
        choice = torch.distributions.Categorical(logits=logits.masked_fill(~masks, -torch.inf))
        per_token = context.new_zeros(2, *tokens.shape)
        per_token[:, real] = torch.stack([choice.log_prob(tokens[real]), choice.entropy()])
        log_probability, entropy = per_token.sum(dim=-1)
        return log_probability, entropy
