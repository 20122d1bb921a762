"""Pipelines on tangent vectors."""

from functools import cached_property

import numpy as np
from sklearn.dummy import DummyClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.svm import SVC

from earlab.formats.aliases import Array, Json
from earlab.formats.errors import EarlabError

from . import elm
from .learner import Chain, Learner, Model, Scaler, Score, TangentSpace, Training, best
from .linear import RowSpace, ShrinkageLda, logistic_predictions, shrinkage_lda
from .riemann import upper

_EAR_COUNTS = [1, *range(10, 111, 10)]
_SCALP_COUNTS = [1, *range(100, 2501, 100)]
_MAPPING_NODES = 2976
_FEW_TRIALS = 600
"""Up to here it pays to work with products of trials and not with features."""


class _OnTangents(Learner):
    def __init__(self, training: Training) -> None:
        super().__init__(training)
        self.tangent_space = TangentSpace(training.data, training.starts)
        self.features = self.tangent_space.vectors

    def transform(self, data: Array) -> Array:
        return self.tangent_space.transform(data)

    @cached_property
    def _space(self) -> tuple[RowSpace, Array]:
        space = RowSpace(self.features)
        return space, space.transform(self.features)


class TangentLogistic(_OnTangents):
    def fit(self, labels: Array, choices: Json) -> Model:
        regression = LogisticRegression(max_iter=1000)
        if len(labels) > _FEW_TRIALS:
            return Chain(np.asarray, regression.fit(self.features, labels))
        space, coordinates = self._space
        return Chain(space.transform, regression.fit(coordinates, labels))

    def predict_each(self, labellings: Array, test: Array, choices: Json) -> Array:
        space, coordinates = self._space
        return logistic_predictions(coordinates, labellings, space.transform(test))


class TangentLda(_OnTangents):
    def fit(self, labels: Array, choices: Json) -> Model:
        return Chain(self._space[0].transform, ShrinkageLda(*self._space, labels))

    def predict_each(self, labellings: Array, test: Array, choices: Json) -> Array:
        coordinates = self._space[0].transform(test)
        return np.array([ShrinkageLda(*self._space, labels).predict(coordinates) for labels in labellings])


def f_ranking(standardised: Array, labels: Array) -> Array:
    """Features by falling ANOVA F. At unit variance, F rises with the spread of the class means alone."""
    members = (labels == np.unique(labels)[:, None]).astype(standardised.dtype)
    return np.argsort(-((members @ standardised) ** 2 / members.sum(axis=1, keepdims=True)).sum(axis=0), kind="stable")


class _Selecting(_OnTangents):
    """Standardises, keeps the k features of highest F, and classifies."""

    def classifier(self, features: Array, labels: Array, choices: Json) -> Model:
        raise NotImplementedError

    def counts(self) -> list[Json]:
        available = self.features.shape[1]
        counts = self.context.settings.feature_counts or (_EAR_COUNTS if available < 500 else _SCALP_COUNTS)
        return [{"k": count} for count in sorted({min(count, available) for count in counts})]

    def search(self, score: Score) -> Json:
        return best(score, self.counts())

    def train(self, features: Array, labels: Array, choices: Json) -> Model:
        scaler = Scaler(features)
        kept = f_ranking(scaler.transform(features), labels)[: choices["k"]]

        def select(others: Array) -> Array:
            return (others if self.context.published else scaler.transform(others))[:, kept]

        return Chain(select, self.classifier(select(features), labels, choices))


class SelectedLda(_Selecting):
    def classifier(self, features: Array, labels: Array, choices: Json) -> Model:
        return shrinkage_lda(features, labels)


class SelectedSvm(_Selecting):
    def classifier(self, features: Array, labels: Array, choices: Json) -> Model:
        def kernel(others: Array) -> Array:
            return np.asarray(others @ features.T / features.shape[1])

        return Chain(kernel, SVC(kernel="precomputed").fit(kernel(features), labels))


class _OneRvmForEachClass:
    """fastrvm's own one-against-the-rest cannot predict when a machine has found nothing relevant."""

    def __init__(self, features: Array, labels: Array) -> None:
        try:
            from fastrvm import RVC
        except ImportError as error:
            raise EarlabError(
                "fb-ts-rvm needs the package fastrvm, which has no Windows build. Use Linux or macOS for it."
            ) from error
        self._classes, self._scale, self._machines = np.unique(labels), features.shape[1] ** -0.5, []
        for own in self._classes:
            members = (labels == own).astype(int)
            machine = RVC(kernel="linear", fit_intercept=True).fit(features * self._scale, members)
            self._machines.append(
                machine if len(machine.relevance_vectors_) else DummyClassifier().fit(features, members)
            )

    def predict(self, features: Array) -> Array:
        chances = [machine.predict_proba(features * self._scale)[:, 1] for machine in self._machines]
        return np.asarray(self._classes[np.argmax(chances, axis=0)])


class SelectedRvm(_Selecting):
    def classifier(self, features: Array, labels: Array, choices: Json) -> Model:
        return _OneRvmForEachClass(features, labels)


class _GrowingElm:
    """The ELM or MLELM of one split for any k and size. Products of the first k features are kept and added to."""

    def __init__(self, features: Array, labels: Array, layers: int, seed: int, widest: int) -> None:
        """`features` is standardised, as features by trials: first the training trials, then those to predict."""
        self._features, self._count = features, len(labels)
        self._ranking = f_ranking(features[:, : self._count].T, labels)
        self._layers, self._seed, self._widest = layers, seed, widest
        self._classes, codes = np.unique(labels, return_inverse=True)
        self._targets = (np.eye(len(self._classes)) - 1 / len(self._classes)).astype(features.dtype)[codes]
        self._k = 0

    def _grow(self, k: int) -> None:
        if not 0 < self._k <= k:
            trials, kind = self._features.shape[1], self._features.dtype
            self._k, self._sums, self._products = (
                0,
                np.zeros((trials, self._widest), kind),
                np.zeros((trials, trials), kind),
            )
        if k > self._k:
            added = self._features[self._ranking[self._k : k]]
            self._sums += added.T @ elm.random_layer(self._seed, 0, k, self._widest)[0][self._k :].astype(added.dtype)
            if self._layers:
                self._products += added.T @ added
            self._k = k

    def _first_layer(self, k: int, size: int, alpha: float) -> Array:
        count = self._count
        if self._layers and k < count:
            kept = self._features[self._ranking[:k]].T
            return np.asarray(np.tanh(kept @ elm.autoencode(kept[:count], self._seed, 0, size, alpha)))
        self._grow(k)
        biases = elm.random_layer(self._seed, 0, k, size)[1]
        if not self._layers:
            return elm.activate(self._sums[:, :size], biases, k)
        # The decoder is (HᵀH + αI)⁻¹HᵀX, so all that is needed of X is XXᵀ.
        hidden = elm.activate(self._sums[:count, :size], biases, k)
        sums = self._products[:, :count] @ elm.ridge(hidden, hidden.T, alpha).T
        return np.asarray(np.tanh(sums / elm.rms(sums[:count])))

    def predict(self, k: int, size: int) -> Array:
        count, alpha = self._count, elm.ALPHA
        units = self._first_layer(k, size, alpha)
        for layer in range(1, self._layers):
            units = np.tanh(units @ elm.autoencode(units[:count], self._seed, layer, size, alpha))
        outputs = units[count:] @ elm.ridge(units[:count], units[:count].T @ self._targets, alpha)
        return np.asarray(self._classes[outputs.argmax(axis=1)])


class _PublishedElm:
    """Weights from 0 to 1 on unscaled inputs, and a pseudo-inverse, as the paper has it."""

    def __init__(self, features: Array, labels: Array, size: int, layers: int, seed: int) -> None:
        random, self._steps = np.random.default_rng(seed), []
        for _ in range(max(layers, 1)):
            weights, biases = random.random((features.shape[1], size)), random.random(size)
            if layers:
                weights, biases = (
                    (np.linalg.pinv(self._sigmoid(features @ weights + biases)) @ features).T,
                    np.zeros(size),
                )
            self._steps.append((weights, biases))
            features = self._sigmoid(features @ weights + biases)
        self._classes, codes = np.unique(labels, return_inverse=True)
        self._output = np.linalg.pinv(features) @ np.eye(len(self._classes))[codes]

    @staticmethod
    def _sigmoid(sums: Array) -> Array:
        return np.asarray(0.5 + 0.5 * np.tanh(sums / 2))

    def predict(self, features: Array) -> Array:
        for weights, biases in self._steps:
            features = self._sigmoid(features @ weights + biases)
        return np.asarray(self._classes[(features @ self._output).argmax(axis=1)])


class SelectedMlelm(_Selecting):
    """k is searched at the middle size, then the size at that k."""

    layers = 2

    def classifier(self, features: Array, labels: Array, choices: Json) -> Model:
        size, seed = choices["hidden"], self.context.settings.seed
        if self.context.published:
            return _PublishedElm(features, labels, size, self.layers, seed)
        machine = elm.MLELM(size, self.layers, random_state=seed) if self.layers else elm.ELM(size, random_state=seed)
        return machine.fit(features, labels)

    def search(self, score: Score) -> Json:
        sizes = sorted(self.context.settings.hidden_sizes)
        chosen = best(score, [{**count, "hidden": sizes[(len(sizes) - 1) // 2]} for count in self.counts()])
        return best(score, [{**chosen, "hidden": size} for size in sizes])

    def scorer(self, labels: Array) -> Score:
        if len(labels) > _FEW_TRIALS:
            return super().scorer(labels)
        settings, machines = self.context.settings, []
        for fold in self.splits():
            features = _standardised(self.features[fold.train], self.features[fold.test])
            machine = _GrowingElm(features, labels[fold.train], self.layers, settings.seed, max(settings.hidden_sizes))
            machines.append((machine, labels[fold.test]))
        return lambda choices: float(
            sum(np.sum(each.predict(choices["k"], choices["hidden"]) == truth) for each, truth in machines)
        )

    def predict_each(self, labellings: Array, test: Array, choices: Json) -> Array:
        if labellings.shape[1] > _FEW_TRIALS:
            return super().predict_each(labellings, test, choices)
        features, size = _standardised(self.features, test), choices["hidden"]
        machines = (
            _GrowingElm(features, labels, self.layers, self.context.settings.seed, size) for labels in labellings
        )
        return np.array([machine.predict(choices["k"], size) for machine in machines])


def _standardised(train: Array, test: Array) -> Array:
    """As `_GrowingElm` takes them. Single precision is twice as fast, and its rounding is far below the ridge."""
    return np.ascontiguousarray(Scaler(train).transform(np.vstack([train, test])).astype(np.float32).T)


class SelectedElm(SelectedMlelm):
    layers = 0


class CovarianceMlelm(SelectedMlelm):
    def __init__(self, training: Training) -> None:
        Learner.__init__(self, training)
        self.features = self.transform(training.data)

    def transform(self, data: Array) -> Array:
        return upper(data).reshape(len(data), -1)


class MappedMlelm(SelectedMlelm):
    """Data hold the ear's covariances and then the scalp's along the diagonal. Only the ear's are used to predict."""

    def __init__(self, training: Training) -> None:
        Learner.__init__(self, training)
        ear = self._ear = training.context.channels
        self.tangent_space = TangentSpace(training.data[:, :, :ear, :ear])
        scalp = TangentSpace(training.data[:, :, ear:, ear:]).vectors
        self._scaler = Scaler(self.tangent_space.vectors)
        self._units = self._hidden(self.tangent_space.vectors)
        count = len(scalp)
        self.mapping = np.linalg.solve(self._units @ self._units.T + elm.ALPHA * count * np.eye(count), scalp)
        self.features = self._units @ self._units.T @ self.mapping

    def _hidden(self, vectors: Array) -> Array:
        weights, biases = elm.random_layer(self.context.settings.seed, 99, vectors.shape[1], _MAPPING_NODES)
        return elm.activate(self._scaler.transform(vectors) @ weights, biases, vectors.shape[1])

    def transform(self, data: Array) -> Array:
        units = self._hidden(self.tangent_space.transform(data[:, :, : self._ear, : self._ear]))
        return np.asarray(units @ self._units.T @ self.mapping)
