"""ShallowNet (Schirrmeister et al. 2017), on the CPU."""

import math
from typing import Any

import numpy as np

from earlab.formats.aliases import Array
from earlab.formats.errors import EarlabError

from .base import Classifier

_FILTERS, _KERNEL, _POOL, _STRIDE = 40, 25, 75, 15
_BATCH = 32


def _torch() -> Any:
    try:
        import torch
    except ImportError as error:
        raise EarlabError('ShallowNet needs PyTorch. In a clone of earlab, run: pip install ".[deep]"') from error
    return torch


class ShallowNet(Classifier):
    """Takes trials by channels by samples, at about 250 Hz."""

    takes_trials_of_rows = True

    def __init__(self, n_passes: int = 30, random_state: int = 0) -> None:
        self.n_passes, self.random_state = n_passes, random_state

    def _fit(self, X: Array, codes: Array) -> None:
        torch = _torch()
        if X.shape[2] < _KERNEL + _POOL:
            raise EarlabError(f"ShallowNet needs epochs of at least {_KERNEL + _POOL} samples. Widen --window.")
        torch.set_num_threads(1)
        # A generator of its own: folds are fitted in threads, and the global one would mix their draws.
        random = torch.Generator().manual_seed(self.random_state)
        self.scale_ = X.std(axis=(0, 2), keepdims=True) + 1e-9
        pooled = _FILTERS * ((X.shape[2] - _KERNEL + 1 - _POOL) // _STRIDE + 1)
        shapes = (_FILTERS, _KERNEL), (_FILTERS, _FILTERS, X.shape[1]), (len(self.classes_), pooled)
        self.weights_ = [
            (torch.randn(shape, generator=random) / math.prod(shape[1:]) ** 0.5).requires_grad_() for shape in shapes
        ]
        self.bias_, self.norm_ = torch.zeros(len(self.classes_), requires_grad=True), torch.nn.BatchNorm1d(_FILTERS)
        optimiser = torch.optim.AdamW([*self.weights_, self.bias_, *self.norm_.parameters()], lr=2e-3)
        targets = torch.from_numpy(codes)
        for _ in range(self.n_passes):
            for batch in torch.randperm(len(X), generator=random).split(_BATCH):
                optimiser.zero_grad()
                torch.nn.functional.cross_entropy(self._forward(X[batch.numpy()], random), targets[batch]).backward()
                optimiser.step()
        self.norm_.eval()

    def _forward(self, epochs: Array, dropout: Any = None) -> Any:
        torch, (temporal, spatial, dense) = _torch(), self.weights_
        # Nothing lies between the temporal and the spatial convolution, so they are applied as one.
        kernels = torch.einsum("fgc,gk->fck", spatial, temporal)
        scaled = torch.from_numpy((epochs / self.scale_).astype(np.float32))
        sums = self.norm_(torch.nn.functional.conv1d(scaled, kernels))
        powers = torch.nn.functional.avg_pool1d(sums**2, _POOL, _STRIDE).clamp(min=1e-6).log().flatten(1)
        if dropout is not None:
            powers = powers * 2 * (torch.rand(powers.shape, generator=dropout) < 0.5)
        return powers @ dense.T + self.bias_

    def _scores(self, X: Array) -> Array:
        with _torch().no_grad():
            return np.asarray(self._forward(X))
