"""Subclasses as a user writes them. They lie in a module of their own so that a `class_path` can name them."""

import torch
from torch import nn

import liediscover


class DeepPolicy(liediscover.Policy):
    def __init__(self, vocabulary, width):
        super().__init__(vocabulary, width)
        self.head = nn.Sequential(nn.Linear(width, 8), nn.Tanh(), nn.Linear(8, len(vocabulary)))


class OwnSearch(liediscover.LibrarySearch):
    def __init__(self, momentum: float = 0.5, **arguments):
        super().__init__(**arguments)
        self.save_hyperparameters()

    def configure_policy(self, vocabulary):
        return DeepPolicy(vocabulary, self.hparams.width)

    def configure_optimizers(self):
        return torch.optim.SGD(self.parameters(), self.learning_rate, self.hparams.momentum)


class OwnSurrogate(liediscover.Surrogate):
    def configure_network(self, inputs, outputs):
        return nn.Sequential(nn.Linear(inputs, 16), nn.LayerNorm(16), nn.Tanh(), nn.Linear(16, outputs))

    def configure_optimizers(self):
        return torch.optim.AdamW(self.parameters(), 0.01)


class OwnFNO(liediscover.FNO):
    def configure_optimizers(self):
        return torch.optim.Adam(self.parameters(), self.learning_rate)
