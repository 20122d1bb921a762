"""ShallowNet (Schirrmeister et al. 2017), on the CPU."""

import math

import numpy as np

from earlab.formats.aliases import Array, Json
from earlab.formats.errors import EarlabError

from .learner import Learner, Model

_FILTERS, _KERNEL, _POOL, _STRIDE = 40, 25, 75, 15
_PASSES, _BATCH = 30, 32


class _Network:
    def __init__(self, epochs: Array, labels: Array, seed: int) -> None:
        try:
            import torch
        except ImportError as error:
            raise EarlabError('shallownet needs PyTorch. In a clone of earlab, run: pip install ".[deep]"') from error
        if epochs.shape[2] < _KERNEL + _POOL:
            raise EarlabError(f"shallownet needs epochs of at least {_KERNEL + _POOL} samples. Widen --window.")
        torch.set_num_threads(1)
        self._torch = torch
        # A generator of its own: folds are fitted in threads, and the global one would mix their draws.
        self._random = torch.Generator().manual_seed(seed)
        self._scale = epochs.std(axis=(0, 2), keepdims=True) + 1e-9
        self._classes, codes = np.unique(labels, return_inverse=True)
        pooled = _FILTERS * ((epochs.shape[2] - _KERNEL + 1 - _POOL) // _STRIDE + 1)
        shapes = (_FILTERS, _KERNEL), (_FILTERS, _FILTERS, epochs.shape[1]), (len(self._classes), pooled)
        self.weights = [
            (torch.randn(shape, generator=self._random) / math.prod(shape[1:]) ** 0.5).requires_grad_()
            for shape in shapes
        ]
        self._bias, self._norm = torch.zeros(len(self._classes), requires_grad=True), torch.nn.BatchNorm1d(_FILTERS)
        optimiser = torch.optim.AdamW([*self.weights, self._bias, *self._norm.parameters()], lr=2e-3)
        targets = torch.from_numpy(codes)
        for _ in range(_PASSES):
            for batch in torch.randperm(len(epochs), generator=self._random).split(_BATCH):
                optimiser.zero_grad()
                torch.nn.functional.cross_entropy(self._forward(epochs[batch.numpy()]), targets[batch]).backward()
                optimiser.step()
        self._norm.eval()

    def _forward(self, epochs: Array) -> Array:
        torch, (temporal, spatial, dense) = self._torch, self.weights
        # Nothing lies between the temporal and the spatial convolution, so they are applied as one.
        kernels = torch.einsum("fgc,gk->fck", spatial, temporal)
        sums = self._norm(
            torch.nn.functional.conv1d(torch.from_numpy((epochs / self._scale).astype(np.float32)), kernels)
        )
        powers = torch.nn.functional.avg_pool1d(sums**2, _POOL, _STRIDE).clamp(min=1e-6).log().flatten(1)
        if self._norm.training:
            powers = powers * 2 * (torch.rand(powers.shape, generator=self._random) < 0.5)
        outputs: Array = powers @ dense.T + self._bias
        return outputs

    def predict(self, epochs: Array) -> Array:
        with self._torch.no_grad():
            return np.asarray(self._classes[np.asarray(self._forward(epochs)).argmax(axis=1)])


class ShallowNet(Learner):
    def train(self, features: Array, labels: Array, choices: Json) -> Model:
        return _Network(features, labels, self.context.settings.seed)
