"""Apple's GPU lacks float64 and some decompositions, which then run on the CPU."""

import torch

LIMITED = ("mps",)


def capable(device: torch.device) -> torch.device:
    return torch.device("cpu") if device.type in LIMITED else device
